#include "server/http/parking.h"

#include <poll.h>

#include "server/clock.h"

enum { STREAMS_PER_TICK = 50, TICKS_PER_HANG_UP_CHECK = 40 };

static const double TICK_SECONDS = 0.05;

static bool is_due(const parking *lot, const parked *visitor, double now) {
    return lot->closed || visitor->awaited->last_event >= visitor->event ||
           now >= visitor->deadline;
}

/* With the lock held. */
static void resume_due(parking *lot, size_t streams) {
    const double now = clock_seconds();
    for (parked *visitor = TAILQ_FIRST(&lot->waiting), *next = NULL; visitor; visitor = next) {
        next = TAILQ_NEXT(visitor, link);
        const bool can_wait = !lot->closed && visitor->event != JOB_ENDED &&
                              visitor->awaited->last_event != JOB_ENDED;
        if ((!can_wait || streams > 0) && is_due(lot, visitor, now)) {
            streams -= can_wait;
            TAILQ_REMOVE(&lot->waiting, visitor, link);
            MHD_resume_connection(visitor->connection); /* which may free the visitor */
        }
    }
}

/* libmicrohttpd does not watch a suspended connection. With the lock held. */
static void notice_hang_ups(parking *lot) {
    for (parked *visitor = TAILQ_FIRST(&lot->waiting); visitor;
         visitor = TAILQ_NEXT(visitor, link)) {
        if (poll(&(struct pollfd){.fd = visitor->socket, .events = POLLRDHUP}, 1, 0) > 0) {
            visitor->deadline = 0;
        }
    }
}

static void *ticker_main(void *argument) {
    parking *lot = argument;
    pthread_mutex_lock(&lot->lock);
    for (size_t tick = 1; !lot->closed; tick++) {
        lot->idle = TAILQ_EMPTY(&lot->waiting);
        if (lot->idle) {
            pthread_cond_wait(&lot->changed, &lot->lock);
            lot->idle = false;
        }
        if (!lot->closed) {
            clock_wait(&lot->changed, &lot->lock, TICK_SECONDS);
        }
        if (tick % TICKS_PER_HANG_UP_CHECK == 0) {
            notice_hang_ups(lot);
        }
        resume_due(lot, STREAMS_PER_TICK);
    }
    resume_due(lot, 0);
    pthread_mutex_unlock(&lot->lock);
    return NULL;
}

bool parking_open(parking *lot) {
    *lot = (parking){.lock = PTHREAD_MUTEX_INITIALIZER,
                     .changed = PTHREAD_COND_INITIALIZER,
                     .waiting = TAILQ_HEAD_INITIALIZER(lot->waiting)};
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
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(visitor->connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    visitor->socket = info ? info->connect_fd : -1;
    pthread_mutex_lock(&lot->lock);
    const bool waits = !is_due(lot, visitor, clock_seconds());
    if (waits) {
        MHD_suspend_connection(visitor->connection);
        TAILQ_INSERT_TAIL(&lot->waiting, visitor, link);
        if (lot->idle) {
            pthread_cond_signal(&lot->changed);
        }
    }
    pthread_mutex_unlock(&lot->lock);
    return waits;
}

void parking_review(parking *lot) {
    pthread_mutex_lock(&lot->lock);
    resume_due(lot, 0);
    pthread_mutex_unlock(&lot->lock);
}
