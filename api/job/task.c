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
        !form_integer(task, task_forms[TASK_PATH].fields, "count", &number) ||
        !field_number(&ratio, &path->min_ratio)) {
        return false;
    }
    path->values = list.values;
    path->count = values.json ? list.length : (size_t)number;
    return !ratio.json || path->min_ratio != 0 ||
           field_expected(&ratio, "a number above 0 and below 1");
}

static bool read_path(const field *task, descent_path *path) {
    const form_field *fields = task_forms[TASK_PATH].fields;
    double fold_count = 0;
    size_t chosen = 0;
    const bool valid = read_values(task, path) &&
                       form_integer(task, fields, "folds", &fold_count) &&
                       form_choice(task, fields, "rule", &chosen);
    path->folds = (size_t)fold_count;
    path->one_se = chosen == 1;
    return valid;
}

bool read_task(const field *task, job_spec *job) {
    size_t chosen = TASK_SOLVE;
    if (!form_choose(task, task_forms, &chosen) ||
        (json_is_object(task->json) && !form_check(task, task_forms[chosen].fields))) {
        return false;
    }
    job->task = (job_task)chosen;
    return job->task != TASK_PATH || read_path(task, &job->path);
}
