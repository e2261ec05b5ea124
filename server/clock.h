#ifndef SERVER_CLOCK_H
#define SERVER_CLOCK_H

#include <pthread.h>
#include <stdint.h>

/* For intervals: seconds since an arbitrary start. */
double clock_seconds(void);

/* For dates: milliseconds since 1970. */
int64_t clock_date(void);

enum { DATE_SIZE = 32 };

/* As 2026-01-05T10:00:00.123Z. */
void clock_spell_date(int64_t date, char text[DATE_SIZE]);

/* As pthread_cond_wait, but for no longer than this. */
void clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds);

#endif
