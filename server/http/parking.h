/* Where a connection waits for a job without holding a thread.
 *
 * The test for news, the suspension and the resumption all happen under one lock, so no news is
 * missed and no connection is resumed twice. A solver never comes here: progress is noticed by a
 * ticker, and only the end of a job is announced at once. Each tick wakes only so many streams, so
 * a crowd of them gets its events in larger batches instead of taking the solvers' cores. */
#ifndef SERVER_HTTP_PARKING_H
#define SERVER_HTTP_PARKING_H

#include <microhttpd.h>

#include "server/jobs/job.h"

/* Wait until the job has the event with this id, or until the deadline. */
typedef struct parked {
    struct MHD_Connection *connection;
    job *awaited;
    int64_t event;
    double deadline;
    int socket;
    TAILQ_ENTRY(parked) link;
} parked;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    TAILQ_HEAD(, parked) waiting; /* the longest there first */
    bool idle;                    /* the ticker sleeps until someone parks */
    atomic_bool closed;
    pthread_t ticker;
} parking;

bool parking_open(parking *lot);

/* Resumes everyone, and from then on parks no one. */
void parking_close(parking *lot);

/* From the connection's own callback. False if there is no reason to wait, or the lot is closed. */
bool parking_enter(parking *lot, parked *visitor);

/* Resumes those whose jobs have ended. */
void parking_review(parking *lot);

#endif
