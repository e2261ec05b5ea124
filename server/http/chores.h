/* Threads for the part of a request that may block, so that the HTTP threads never do. */
#ifndef SERVER_HTTP_CHORES_H
#define SERVER_HTTP_CHORES_H

#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

enum { MAX_CHORE_THREADS = 32 };

typedef struct chore {
    void (*run)(void *context);
    void *context;
    STAILQ_ENTRY(chore) link;
} chore;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t posted;
    STAILQ_HEAD(, chore) queue;
    bool closed;
    size_t thread_count;
    pthread_t threads[MAX_CHORE_THREADS];
} chore_pool;

/* Close the pool whatever the outcome. */
bool chores_open(chore_pool *pool, size_t threads);

/* Finishes the chores that it has, and takes no more. */
void chores_close(chore_pool *pool);

/* False if the pool is closed. */
bool chores_post(chore_pool *pool, chore *work);

#endif
