/* Timing for benchmarks. Rivals take turns, so that a change in the machine's speed hits all alike.
 */
#ifndef TESTS_SUPPORT_RACE_H
#define TESTS_SUPPORT_RACE_H

#include <stddef.h>

typedef struct {
    void (*run)(void *context);
    void *context;
    double seconds; /* the median, once the race is run */
} rival;

/* After one round that is not counted. */
void race(rival *rivals, size_t count, size_t rounds);

/* One line of a benchmark's table. `target` is as in "<= 1.3", or empty. */
void report_ratio(const char *what, double ratio, const char *target);

#endif
