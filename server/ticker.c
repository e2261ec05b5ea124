#include "server/ticker.h"

#include "server/clock.h"

static void *ticker_main(void *argument) {
    ticker *t = argument;
    for (bool goes_on = true; goes_on;) {
        t->tick(t->context);
        pthread_mutex_lock(&t->lock);
        if (t->is_running) {
            clock_wait(&t->stopped, &t->lock, t->seconds);
        }
        goes_on = t->is_running;
        pthread_mutex_unlock(&t->lock);
    }
    return NULL;
}

bool ticker_start(ticker *t, double seconds, void (*tick)(void *context), void *context) {
    *t = (ticker){tick,
                  context,
                  seconds,
                  PTHREAD_MUTEX_INITIALIZER,
                  PTHREAD_COND_INITIALIZER,
                  .is_running = true};
    if (pthread_create(&t->thread, NULL, ticker_main, t) != 0) {
        t->is_running = false;
    }
    return t->is_running;
}

void ticker_stop(ticker *t) {
    if (t->is_running) {
        pthread_mutex_lock(&t->lock);
        t->is_running = false;
        pthread_cond_signal(&t->stopped);
        pthread_mutex_unlock(&t->lock);
        pthread_join(t->thread, NULL);
    }
}
