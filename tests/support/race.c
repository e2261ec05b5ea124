#include "tests/support/race.h"

#include <stdio.h>
#include <time.h>

#include "tests/support/check.h"

enum { MAX_RIVALS = 8, MAX_ROUNDS = 64 };

static double now(void) {
    struct timespec time;
    require(clock_gettime(CLOCK_MONOTONIC, &time) == 0);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static int compare_times(const void *first, const void *second) {
    const double a = *(const double *)first;
    const double b = *(const double *)second;
    return (a > b) - (a < b);
}

void race(rival *rivals, size_t count, size_t rounds) {
    double times[MAX_RIVALS][MAX_ROUNDS + 1];
    require(count <= MAX_RIVALS && rounds <= MAX_ROUNDS);
    for (size_t round = 0; round <= rounds; round++) {
        for (size_t i = 0; i < count; i++) {
            const double start = now();
            rivals[i].run(rivals[i].context);
            times[i][round] = now() - start;
        }
    }
    for (size_t i = 0; i < count; i++) {
        qsort(times[i] + 1, rounds, sizeof(double), compare_times);
        rivals[i].seconds = times[i][1 + rounds / 2];
    }
}

void report_ratio(const char *what, double ratio, const char *target) {
    printf("  %-66s %6.2f  %s\n", what, ratio, target);
}
