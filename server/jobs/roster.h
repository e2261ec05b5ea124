/* Unfinished jobs in memory, by id. It holds a reference to each. */
#ifndef SERVER_JOBS_ROSTER_H
#define SERVER_JOBS_ROSTER_H

#include "server/jobs/job.h"

enum { ROSTER_BUCKETS = 4096 };

typedef struct {
    pthread_mutex_t lock;
    size_t count;
    LIST_HEAD(roster_bucket, job) buckets[ROSTER_BUCKETS];
} roster;

void roster_init(roster *jobs);
void roster_clear(roster *jobs);

/* These return a reference, or NULL. The first makes the job if it is not there. */
job *roster_enter(roster *jobs, const job_record *record);
job *roster_find(roster *jobs, const char *id);

/* If it is there. */
void roster_remove(roster *jobs, job *j);

/* Removes those that nobody else refers to, and calls the function for the rest, without the lock.
 */
void roster_review(roster *jobs, void (*visit)(void *context, job *j), void *context);

#endif
