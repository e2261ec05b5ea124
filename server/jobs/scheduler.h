/* Jobs, from their submission to their end.
 *
 * A job is stored before it is queued, and its start and its end are stored before anyone is told
 * of them. So what a client has seen is never undone by a crash, except that a running job starts
 * again. */
#ifndef SERVER_JOBS_SCHEDULER_H
#define SERVER_JOBS_SCHEDULER_H

#include "server/config.h"
#include "server/jobs/job.h"
#include "server/metrics.h"
#include "server/tables.h"
#include "server/webhooks/policy.h"

typedef struct scheduler scheduler;

/* What it borrows from the rest of the daemon. */
typedef struct {
    const config *settings;
    store *storage;
    table_cache *tables;
    memory_budget *memory;
    descent_cores *cores;
    metrics *counts;
    const webhook_policy *webhooks;

    /* Told, on any thread, that some jobs have ended, and whether any has a webhook to call. */
    void (*on_end)(void *context, bool has_webhook);
    void *context;
} surroundings;

/* Takes up the store's unfinished jobs. NULL on failure. */
scheduler *scheduler_start(const surroundings *around, api_error *error);

/* Stops the workers, and gives their jobs back to the queue. Jobs are still accepted. */
void scheduler_halt(scheduler *s);
void scheduler_destroy(scheduler *s);

/* Has the workers look for a job, in case they missed one. Call it now and then. */
void scheduler_nudge(scheduler *s);

/* These return a reference, or NULL. A submission whose key has been used is a 409. */
job *scheduler_submit(scheduler *s, const char *owner, const document *request,
                      const idempotency *repeat, api_error *error);
job *scheduler_find(scheduler *s, const char *owner, const char *id, api_error *error);

/* These never block. The first gives only what is surely up to date. */
job *scheduler_find_at_once(scheduler *s, const char *owner, const char *id);
job *scheduler_find_in_memory(scheduler *s, const char *id);

/* A queued job has ended when this returns; a running one ends soon. */
bool scheduler_cancel(scheduler *s, job *j, api_error *error);

bool scheduler_delete(scheduler *s, const char *owner, const char *id, api_error *error);

/* The first is negative if the store cannot say. */
int64_t scheduler_count_queued(scheduler *s);
int64_t scheduler_count_running(scheduler *s);

#endif
