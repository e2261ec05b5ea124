#include "server/http/chores.h"

static void *chore_main(void *argument) {
    chore_pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    while (!pool->closed || !STAILQ_EMPTY(&pool->queue)) {
        chore *work = STAILQ_FIRST(&pool->queue);
        if (!work) {
            pthread_cond_wait(&pool->posted, &pool->lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&pool->queue, link);
        pthread_mutex_unlock(&pool->lock);
        work->run(work->context);
        pthread_mutex_lock(&pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

bool chores_open(chore_pool *pool, size_t threads) {
    *pool = (chore_pool){.lock = PTHREAD_MUTEX_INITIALIZER,
                         .posted = PTHREAD_COND_INITIALIZER,
                         .queue = STAILQ_HEAD_INITIALIZER(pool->queue)};
    threads = threads < MAX_CHORE_THREADS ? threads : MAX_CHORE_THREADS;
    while (pool->thread_count < threads &&
           pthread_create(&pool->threads[pool->thread_count], NULL, chore_main, pool) == 0) {
        pool->thread_count++;
    }
    return pool->thread_count == threads;
}

void chores_close(chore_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->closed = true;
    pthread_cond_broadcast(&pool->posted);
    pthread_mutex_unlock(&pool->lock);
    while (pool->thread_count > 0) {
        pthread_join(pool->threads[--pool->thread_count], NULL);
    }
}

bool chores_post(chore_pool *pool, chore *work) {
    pthread_mutex_lock(&pool->lock);
    const bool open = !pool->closed;
    if (open) {
        STAILQ_INSERT_TAIL(&pool->queue, work, link);
    }
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->posted);
    return open;
}
