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
bool task_open(task *t, table_cache *tables, const document *request, api_error *error);
void task_close(task *t);

/* Loads and solves a stored job. Fills in the answer and the summary, and returns how it ended. */
job_state task_run(table_cache *tables, const char *id, const descent_hooks *hooks,
                   job_outcome *outcome);

#endif
