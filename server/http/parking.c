#include "server/http/parking.h"

#include "server/clock.h"

static const double TICK_SECONDS = 0.05;

static bool is_due(const parking *lot, const parked *visitor, double now) {
    return lot->closed || visitor->awaited->last_event >= visitor->event || now >= visitor->deadline;
}

/* With the lock held. */
static void resume_due(parking *lot) {
    const double now = clock_seconds();
    for (parked *visitor = LIST_FIRST(&lot->waiting), *next = NULL; visitor; visitor = next) {
        next = LIST_NEXT(visitor, link);
        if (is_due(lot, visitor, now)) {
            LIST_REMOVE(visitor, link);
            MHD_resume_connection(visitor->connection); /* which may free the visitor */
        }
    }
}

static void *ticker_main(void *argument) {
    parking *lot = argument;
    pthread_mutex_lock(&lot->lock);
    while (!lot->closed) {
        lot->idle = LIST_EMPTY(&lot->waiting);
        if (lot->idle) {
            pthread_cond_wait(&lot->changed, &lot->lock);
            lot->idle = false;
        }
        if (!lot->closed) {
            clock_wait(&lot->changed, &lot->lock, TICK_SECONDS);
        }
        resume_due(lot);
    }
    resume_due(lot);
    pthread_mutex_unlock(&lot->lock);
    return NULL;
}

bool parking_open(parking *lot) {
    *lot = (parking){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    if (pthread_create(&lot->ticker, NULL, ticker_main, lot) != 0) {
        lot->closed = true;
    }
    return !lot->closed;
}

void parking_close(parking *lot) {
    pthread_mutex_lock(&lot->lock);
    const bool was_open = !lot->closed;
    lot->closed = true;
    pthread_cond_signal(&lot->changed);
    pthread_mutex_unlock(&lot->lock);
    if (was_open) {
        pthread_join(lot->ticker, NULL);
    }
}

bool parking_enter(parking *lot, parked *visitor) {
    pthread_mutex_lock(&lot->lock);
    const bool waits = !is_due(lot, visitor, clock_seconds());
    if (waits) {
        MHD_suspend_connection(visitor->connection);
        LIST_INSERT_HEAD(&lot->waiting, visitor, link);
        if (lot->idle) {
            pthread_cond_signal(&lot->changed);
        }
    }
    pthread_mutex_unlock(&lot->lock);
    return waits;
}

void parking_review(parking *lot) {
    pthread_mutex_lock(&lot->lock);
    resume_due(lot);
    pthread_mutex_unlock(&lot->lock);
}
