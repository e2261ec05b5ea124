/* A job in memory, shared by its worker and by whoever is watching it.
 *
 * Its events are numbered from 0: queued, running, one for each trace point, and done. A job that
 * is cancelled in the queue has only the first and the last. They are not kept apart: each is
 * written from the job when a stream wants it, so a subscriber costs the solver nothing. */
#ifndef SERVER_JOBS_JOB_H
#define SERVER_JOBS_JOB_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "server/store/store.h"

#define JOB_ENDED INT64_MAX

typedef struct job {
    atomic_size_t references;
    atomic_bool cancelled;
    atomic_bool deleted;
    atomic_llong events; /* how many there are so far; JOB_ENDED once there are all */

    /* Only whoever runs or ends the job writes these, with the lock held. */
    pthread_mutex_t lock;
    job_record record;
    job_outcome outcome;

    /* The scheduler's, under its lock. */
    bool in_queue;
    TAILQ_ENTRY(job) queue_link;
    LIST_ENTRY(job) bucket_link;
} job;

/* With one reference. It takes over the outcome, which may be NULL, even if it returns NULL. */
job *job_create(const job_record *record, job_outcome *outcome);
job *job_retain(job *j);
void job_drop(job *j); /* it accepts NULL */

/* Changes, for the job's owner. */
void job_update(job *j, const job_record *record);
void job_add_point(job *j, const descent_progress *point);
void job_end(job *j, const job_record *record, buffer *answer); /* which it takes over */

/* `answer` is its result or its error, or NULL; `trace` may be NULL too. */
void write_job_record(buffer *out, const job_record *record, const char *answer,
                      const buffer *trace);

/* Returns whether it has ended. */
bool write_job(buffer *out, job *j);

/* The record that a listing found, with the job's progress. */
void write_job_as_listed(buffer *out, job *j, const job_record *record);

void job_copy_record(job *j, job_record *copy);
void job_copy_trace(job *j, buffer *copy);

/* ---- Events ---- */

/* Ids rise across the daemon's restarts, after which a job's events begin again. */
int64_t job_event_id(const job *j, int64_t index);
int64_t job_event_after(const job *j, int64_t id);

/* For an event that there is: appends its data, and returns its kind. */
const char *write_job_event(buffer *out, job *j, int64_t index);

/* How many there are now; `all` says whether the last of them is `done`. */
int64_t job_event_count(job *j, bool *all);

#endif
