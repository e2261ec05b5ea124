#include "server/jobs/task.h"

#include "api/result.h"
#include "server/log.h"

bool task_open(task *t, table_cache *tables, const document *request, api_error *error) {
    const char *dataset = job_dataset(request);
    *t = (task){.tables = tables, .data = dataset ? tables_acquire(tables, dataset, error) : NULL};
    if (dataset && !t->data && error->status != STATUS_NOT_FOUND) {
        return false;
    }
    return job_read(request, t->data, &t->spec, error);
}

void task_close(task *t) {
    job_release(&t->spec);
    tables_release(t->tables, t->data);
}

static job_state solve(const job_spec *spec, const descent_hooks *hooks, job_outcome *outcome,
                       api_error *error) {
    descent_result result;
    descent_error cause;
    const descent_code code =
        descent_solve(&spec->problem, &spec->algorithm, hooks, &result, &cause);
    if (code != DESCENT_OK) {
        refuse_for_solver(error, code, &cause);
        return JOB_FAILED;
    }
    write_result(&outcome->answer, spec, &result, false);
    write_result(&outcome->summary, spec, &result, true);
    const job_state state = result.status == DESCENT_CANCELLED ? JOB_CANCELLED : JOB_DONE;
    descent_result_free(&result);
    if (outcome->answer.failed || outcome->summary.failed) {
        refuse_for_memory(error);
        return JOB_FAILED;
    }
    return state;
}

static void report_failure(const char *id, const api_error *error, job_outcome *outcome) {
    if (error->status >= STATUS_INTERNAL) {
        log_line("job %s failed: %s", id, error->detail);
    }
    job_outcome_release(outcome);
    write_error(&outcome->answer, error);
    write_error(&outcome->summary, error);
    if (outcome->answer.failed || outcome->summary.failed) {
        job_outcome_release(outcome);
    }
}

job_state task_run(table_cache *tables, const char *id, const descent_hooks *hooks,
                   job_outcome *outcome) {
    store *storage = tables->storage;
    api_error error = {0};
    json_error_t cause;
    stored_request request;
    job_state state = JOB_FAILED;
    if (storage->type->load_request(storage, id, &request, &error) &&
        (document_parse(&request.text, &cause) ||
         refuse(&error, STATUS_INTERNAL, "could not read the stored job: %s", cause.text))) {
        task t;
        if (task_open(&t, tables, &request.text, &error)) {
            state = solve(&t.spec, hooks, outcome, &error);
        }
        task_close(&t);
    }
    stored_request_release(&request);
    if (state == JOB_FAILED) {
        report_failure(id, &error, outcome);
    }
    return state;
}
