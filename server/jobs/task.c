#include "server/jobs/task.h"

#include "api/result.h"
#include "server/log.h"

bool task_open(task *t, table_cache *tables, const char *owner, const document *request,
               api_error *error) {
    const char *dataset = job_dataset(request);
    *t = (task){.tables = tables,
                .data = dataset ? tables_acquire(tables, owner, dataset, error) : NULL};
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
                         const char **word, api_error *error) {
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
    if (outcome->answer.size > MAX_VALUE_BYTES) {
        refuse(error, STATUS_INVALID, "the result has %zu bytes, and the store takes up to %d",
               outcome->answer.size, MAX_VALUE_BYTES);
        return JOB_FAILED;
    }
    *word = spec->task == TASK_ANALYZE && status == DESCENT_OPTIMAL ? "analyzed"
                                                                    : descent_status_name(status);
    return status == DESCENT_CANCELLED ? JOB_CANCELLED : JOB_DONE;
}

job_state task_fail(const char *id, const api_error *error, job_outcome *outcome,
                    const char **status) {
    if (error->status >= STATUS_INTERNAL) {
        log_line("job %s failed: %s", id, error->detail);
    }
    job_outcome_release(outcome);
    write_error(&outcome->answer, error);
    write_error(&outcome->summary, error);
    if (outcome->answer.failed || outcome->summary.failed) {
        job_outcome_release(outcome);
    }
    *status = job_state_names[JOB_FAILED];
    return JOB_FAILED;
}

job_state task_run(const task_setting *setting, job_outcome *outcome, const char **status,
                   api_error *error) {
    stored_request request;
    job_state state = JOB_FAILED;
    *error = (api_error){0};
    if (stored_request_open(setting->tables->storage, setting->record->id, &request, error)) {
        task t;
        if (task_open(&t, setting->tables, setting->record->owner, &request.text, error) &&
            job_cap_time(&t.spec, setting->max_seconds, error)) {
            state = perform(&t.spec, &setting->hooks, outcome, status, error);
        }
        task_close(&t);
    }
    stored_request_release(&request);
    return state;
}
