/* The queue and its workers.
 *
 * A job is stored before it is queued, and its end is stored before anyone is told of it. So what a
 * client has seen is never undone by a crash, except that a running job starts again. */
#ifndef SERVER_JOBS_SCHEDULER_H
#define SERVER_JOBS_SCHEDULER_H

#include "server/config.h"
#include "server/jobs/job.h"
#include "server/tables.h"

typedef struct scheduler scheduler;

/* Told, on any thread, that some job has ended. */
typedef struct {
    void (*call)(void *context);
    void *context;
} end_listener;

/* Takes up the store's unfinished jobs. NULL on failure. */
scheduler *scheduler_start(const config *settings, table_cache *tables, descent_cores *cores,
                           end_listener listener, api_error *error);

/* Stops the workers, leaving their jobs to run again at the next start. Jobs are still accepted. */
void scheduler_halt(scheduler *s);
void scheduler_destroy(scheduler *s);

/* These return a reference, or NULL. */
job *scheduler_submit(scheduler *s, const document *request, api_error *error);
job *scheduler_find(scheduler *s, const char *id, api_error *error);
job *scheduler_find_unfinished(scheduler *s, const char *id);

/* A queued job has ended when this returns; a running one ends soon. */
bool scheduler_cancel(scheduler *s, job *j, api_error *error);

bool scheduler_delete(scheduler *s, const char *id, api_error *error);

#endif
