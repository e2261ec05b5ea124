/* A thread that does something at its start, and then every so often. */
#ifndef SERVER_TICKER_H
#define SERVER_TICKER_H

#include <pthread.h>
#include <stdbool.h>

typedef struct {
    void (*tick)(void *context);
    void *context;
    double seconds;
    pthread_mutex_t lock;
    pthread_cond_t stopped;
    bool is_running;
    pthread_t thread;
} ticker;

bool ticker_start(ticker *t, double seconds, void (*tick)(void *context), void *context);

/* It accepts one that is zeroed, or that failed to start. */
void ticker_stop(ticker *t);

#endif
