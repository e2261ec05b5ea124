/* The scheduler's parts. A queue gives jobs to the workers, who give their starts and ends to the
 * recorder, which stores them in groups so that no worker waits for the disk. */
#ifndef SERVER_JOBS_PARTS_H
#define SERVER_JOBS_PARTS_H

#include "server/jobs/roster.h"
#include "server/jobs/scheduler.h"

/* One attempt at a job. */
typedef struct job_run {
    job *j;            /* a reference */
    job_record record; /* once the recorder has it, under the recorder's lock */
    job_outcome outcome;
    const char *status; /* once it has ended, its word in logs and metrics */

    bool is_over; /* but without a finished_at, it was abandoned */
    bool is_listed;
    STAILQ_ENTRY(job_run) link;
} job_run;

/* The jobs that wait: in this process's memory, or in a database that a cluster shares. */
typedef struct job_queue job_queue;
struct job_queue {
    /* For a job that is in the roster. */
    bool (*admit)(job_queue *q, job *j, const submission *sent, api_error *error);

    /* For a job in the roster, or one that the store says is unfinished: brings it up to date. NULL
     * if jobs in memory always are. */
    bool (*refresh)(job_queue *q, job *j, api_error *error);

    /* Fills in the job and the record, which says "running" if the start has been stored. No job
     * overtakes one that waits for room, or a large job might never run. */
    bool (*take)(job_queue *q, int64_t room, job_run *run);

    /* The run is over, stored or not. NULL if that does not matter. */
    void (*let_go)(job_queue *q, const job_run *run);

    bool (*cancel)(job_queue *q, job *j, api_error *error);
    int64_t (*count)(job_queue *q);

    /* For a stop: puts this daemon's running jobs back in the queue. */
    bool (*release)(job_queue *q, api_error *error);
    void (*destroy)(job_queue *q);
};

typedef struct worker_pool worker_pool;
typedef struct recorder recorder;

struct scheduler {
    surroundings around;
    size_t core_count; /* for estimates; in a cluster, any node may run the job */
    atomic_bool halting;
    atomic_llong running; /* from being taken until the end is stored */
    roster jobs;
    worker_pool *workers;
    recorder *writer;
    job_queue *queue;
};

/* scheduler.c */
bool refuse_as_full(const scheduler *s, api_error *error);

/* For an end that this daemon has stored: logs and counts it, and gives it to the job. Then call
 * announce_ends. */
void conclude(scheduler *s, job_run *run);
void announce_ends(scheduler *s, bool has_webhook);

/* local_queue.c and shared_queue.c; NULL on failure. */
job_queue *local_queue_open(scheduler *s, api_error *error);
job_queue *shared_queue_open(scheduler *s, api_error *error);

/* workers.c. Here and below, the functions for stopping accept NULL. */
worker_pool *workers_create(scheduler *s);
bool workers_start(worker_pool *pool);
void workers_wake(worker_pool *pool);
void workers_halt(worker_pool *pool); /* it waits only briefly */
void workers_join(worker_pool *pool);
void workers_destroy(worker_pool *pool);

/* recorder.c. It takes over a run that is over. */
recorder *recorder_start(scheduler *s);
void recorder_note_start(recorder *r, job_run *run, int64_t date);
void recorder_note_end(recorder *r, job_run *run, job_state state); /* JOB_QUEUED abandons it */
void recorder_halt(recorder *r); /* after one last try at what it has */
void recorder_destroy(recorder *r);

#endif
