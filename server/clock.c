#include "server/clock.h"

#include <time.h>

#include "solver/support/text.h"

static int64_t nanoseconds(clockid_t clock) {
    struct timespec time = {0};
    return clock_gettime(clock, &time) == 0 ? time.tv_sec * 1000000000LL + time.tv_nsec : 0;
}

double clock_seconds(void) {
    return 1e-9 * (double)nanoseconds(CLOCK_MONOTONIC);
}

int64_t clock_date(void) {
    return nanoseconds(CLOCK_REALTIME) / 1000000;
}

void clock_spell_date(int64_t date, char text[DATE_SIZE]) {
    const time_t seconds = date / 1000;
    struct tm parts;
    if (!gmtime_r(&seconds, &parts) || strftime(text, DATE_SIZE, "%FT%T", &parts) == 0) {
        text[0] = '\0';
    }
    text_append(text, DATE_SIZE, ".%03dZ", (int)(date % 1000));
}

void clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds) {
    const int64_t end = nanoseconds(CLOCK_REALTIME) + (int64_t)(seconds * 1e9);
    const struct timespec deadline = {end / 1000000000, end % 1000000000};
    (void)pthread_cond_timedwait(condition, lock, &deadline); /* callers test what they await */
}
