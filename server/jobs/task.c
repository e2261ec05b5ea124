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

/* Each of these writes the outcome and sets the status, unless it returns a failure. */
typedef descent_code (*task_function)(const job_spec *spec, const descent_hooks *hooks,
                                      job_outcome *outcome, descent_status *status,
                                      descent_error *cause);

static descent_code solve(const job_spec *spec, const descent_hooks *hooks, job_outcome *outcome,
                          descent_status *status, descent_error *cause) {
    descent_result result;
    const descent_code code =
        descent_solve(&spec->problem, &spec->algorithm, hooks, &result, cause);
    if (code == DESCENT_OK) {
        write_result(&outcome->answer, spec, &result, false);
        write_result(&outcome->summary, spec, &result, true);
        *status = result.status;
        descent_result_free(&result);
    }
    return code;
}

static descent_code analyze(const job_spec *spec, const descent_hooks *hooks, job_outcome *outcome,
                            descent_status *status, descent_error *cause) {
    descent_analysis analysis;
    const descent_code code =
        descent_analyze(&spec->problem, &spec->algorithm, hooks, &analysis, cause);
    if (code == DESCENT_OK) {
        write_analysis(&outcome->answer, &analysis);
        write_analysis(&outcome->summary, &analysis);
        *status = analysis.interrupted ? analysis.status : DESCENT_OPTIMAL;
    }
    return code;
}

static descent_code follow_path(const job_spec *spec, const descent_hooks *hooks,
                                job_outcome *outcome, descent_status *status,
                                descent_error *cause) {
    descent_path_result result;
    const descent_code code =
        descent_path_solve(&spec->problem, &spec->algorithm, &spec->path, hooks, &result, cause);
    if (code == DESCENT_OK) {
        write_path_result(&outcome->answer, spec, &result, false);
        write_path_result(&outcome->summary, spec, &result, true);
        *status = result.fit.status;
        descent_path_result_free(&result);
    }
    return code;
}

static job_state perform(const job_spec *spec, const descent_hooks *hooks, job_outcome *outcome,
                         api_error *error) {
    static const task_function functions[] = {
        [TASK_SOLVE] = solve, [TASK_ANALYZE] = analyze, [TASK_PATH] = follow_path};
    descent_status status = DESCENT_OPTIMAL;
    descent_error cause;
    const descent_code code = functions[spec->task](spec, hooks, outcome, &status, &cause);
    if (code != DESCENT_OK) {
        refuse_for_solver(error, code, &cause);
        return JOB_FAILED;
    }
    if (outcome->answer.failed || outcome->summary.failed) {
        refuse_for_memory(error);
        return JOB_FAILED;
    }
    return status == DESCENT_CANCELLED ? JOB_CANCELLED : JOB_DONE;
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
    api_error error = {0};
    stored_request request;
    job_state state = JOB_FAILED;
    if (stored_request_open(tables->storage, id, &request, &error)) {
        task t;
        if (task_open(&t, tables, &request.text, &error)) {
            state = perform(&t.spec, hooks, outcome, &error);
        }
        task_close(&t);
    }
    stored_request_release(&request);
    if (state == JOB_FAILED) {
        report_failure(id, &error, outcome);
    }
    return state;
}
