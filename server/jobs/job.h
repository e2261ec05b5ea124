/* A job in memory, shared by its worker and by whoever is watching it.
 *
 * The events of a run are: queued, running, one for each trace point, and done. A job that
 * is cancelled in the queue has only the first and the last. They are not kept apart: each is
 * written from the job when a stream wants it, so a subscriber costs the solver nothing. A job that
 * runs again has its events afresh, under higher ids. */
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
    atomic_llong last_event; /* its id; JOB_ENDED once there are all */
    atomic_llong run;        /* the record's restarts */

    /* Its id and owner never change, nor does anything once it has ended. The rest needs the lock.
     */
    pthread_mutex_t lock;
    job_record record;
    job_outcome outcome;
    buffer point_texts; /* its first points as JSON, kept while many are watching */
    buffer text_ends;   /* a size_t for each */

    LIST_ENTRY(job) roster_link;

    /* For a local queue, under its lock. */
    bool in_queue;
    TAILQ_ENTRY(job) queue_link;

    /* For a shared queue. */
    atomic_llong leased_run; /* that this node holds, or -1 */
    int64_t shared_run;      /* and how much of that one's trace the database has */
    size_t shared_bytes;
} job;

/* With one reference. It takes over the outcome, which may be NULL, even if it returns NULL. */
job *job_create(const job_record *record, job_outcome *outcome);
job *job_retain(job *j);
void job_drop(job *j); /* it accepts NULL */

/* These pass over news that is stale: of an earlier run or state, or of a job that has ended. For
 * an end, the first may take over the outcome's answer and trace, leaving others in their place. */
void job_advance(job *j, const job_record *record, job_outcome *outcome);
void job_add_point(job *j, int64_t run, const descent_progress *point);
void job_extend_trace(job *j, int64_t run, size_t start, const buffer *bytes);

/* `answer` is its result or its error, or NULL; `trace` may be NULL too. */
void write_job_record(buffer *out, const job_record *record, const char *answer,
                      const buffer *trace);

/* Returns whether it has ended. */
bool write_job(buffer *out, job *j);

/* The record that a listing found, with the job's progress. */
void write_job_as_listed(buffer *out, job *j, const job_record *record);

/* Returns the size of its trace. */
size_t job_copy_record(job *j, job_record *copy);

/* From this byte on. */
void job_copy_trace(job *j, size_t start, buffer *copy);

/* Appends the data of the event after the one with this id, moves the id on, and returns the
 * event's kind. NULL if there is none yet; `ended` then says whether there will be none. */
const char *write_next_event(buffer *out, job *j, int64_t *id, bool *ended);

#endif
