/* The "task" of a job. */
#include "api/job/parts.h"

enum { DEFAULT_PATH_COUNT = 100 };

static bool read_values(const field *task, descent_path *path) {
    const field values = field_member(task, "values");
    const field count = field_member(task, "count");
    const field ratio = field_member(task, "min_ratio");
    if (values.json && (count.json || ratio.json)) {
        return field_refuse(count.json ? &count : &ratio,
                            "\"values\" already lists the path; keep one of the two");
    }
    number_list list = {0};
    double number = DEFAULT_PATH_COUNT;
    if (!field_numbers(&values, &list) ||
        !field_integer(&count, 1, DESCENT_MAX_PATH_VALUES, &number) ||
        !field_number(&ratio, &path->min_ratio)) {
        return false;
    }
    path->values = list.values;
    path->count = values.json ? list.length : (size_t)number;
    return !ratio.json || path->min_ratio != 0 ||
           field_expected(&ratio, "a number above 0 and below 1");
}

static bool read_path(const field *task, descent_path *path) {
    static const char *const keys[] = {"type",  "count", "min_ratio", "values",
                                       "folds", "rule",  NULL};
    static const char *const rules[] = {"min", "one_se", NULL};
    const field folds = field_member(task, "folds");
    const field rule = field_member(task, "rule");
    double fold_count = 0;
    size_t chosen = 0;
    const bool valid = (!json_is_object(task->json) || field_has_only(task, keys)) &&
                       read_values(task, path) &&
                       field_integer(&folds, 2, DESCENT_MAX_FOLDS, &fold_count) &&
                       field_choice(&rule, rules, &chosen) && field_has_no_parameters(&rule);
    path->folds = (size_t)fold_count;
    path->one_se = chosen == 1;
    return valid;
}

bool read_task(const field *task, job_spec *job) {
    static const char *const tasks[] = {
        [TASK_SOLVE] = "solve", [TASK_ANALYZE] = "analyze", [TASK_PATH] = "path", NULL};
    size_t chosen = TASK_SOLVE;
    if (!field_choice(task, tasks, &chosen)) {
        return false;
    }
    job->task = (job_task)chosen;
    return job->task == TASK_PATH ? read_path(task, &job->path) : field_has_no_parameters(task);
}
