/* From a job's request to its answer. */
#ifndef SERVER_JOBS_TASK_H
#define SERVER_JOBS_TASK_H

#include "server/tables.h"

/* A request with everything that it refers to. */
typedef struct {
    table_cache *tables;
    const table *data;
    job_spec spec;
} task;

/* Validates the request. Close the task whatever the outcome. */
bool task_open(task *t, table_cache *tables, const char *owner, const document *request,
               api_error *error);
void task_close(task *t);

typedef struct {
    table_cache *tables;
    const job_record *record;
    descent_hooks hooks;
    double max_seconds;
} task_setting;

/* Loads and solves a stored job, and returns how it ended. It fills in the answer, the summary and
 * a word for the result's status, or else the error. */
job_state task_run(const task_setting *setting, job_outcome *outcome, const char **status,
                   api_error *error);

/* Makes the error the outcome, and returns JOB_FAILED. */
job_state task_fail(const char *id, const api_error *error, job_outcome *outcome,
                    const char **status);

#endif
