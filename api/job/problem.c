/* The "problem" of a job: its type, loss and penalty. */
#include "api/job/parts.h"

enum { MAX_LOSSES = 16 };

static bool read_loss(const field *f, const descent_loss **loss) {
    const char *names[MAX_LOSSES + 1] = {0};
    for (size_t i = 0; i < MAX_LOSSES && descent_loss_at(i); i++) {
        names[i] = descent_loss_at(i)->name;
    }
    size_t index = 0;
    const bool valid = field_choice(f, names, &index) && field_has_no_parameters(f);
    *loss = descent_loss_at(index);
    return valid;
}

static bool read_penalty(const field *f, size_t columns, descent_penalty *penalty) {
    if (!json_is_array(f->json)) {
        return field_number(f, &penalty->all);
    }
    number_list list = {0};
    if (!field_numbers(f, &list)) {
        return false;
    }
    penalty->each = list.values;
    return list.length == columns ||
           field_refuse(f, "found %zu entries; give one number, or %zu, one for each column",
                        list.length, columns);
}

static bool read_model(const field *f, const table *data, job_spec *job) {
    static const char *const keys[] = {"type",     "A",    "b",  "weights",   "dataset", "target",
                                       "features", "loss", "l2", "intercept", NULL};
    descent_problem *problem = &job->problem;
    const field loss_field = field_member(f, "loss");
    const field intercept = field_member(f, "intercept");
    const field l2 = field_member(f, "l2");
    const descent_loss *loss = NULL;
    problem->intercept = problem->type == DESCENT_FIT;
    if (!field_has_only(f, keys) || !read_loss(&loss_field, &loss)) {
        return false;
    }
    problem->loss = loss->name;
    return field_flag(&intercept, &problem->intercept) &&
           read_data(f, data, loss->two_class && problem->type == DESCENT_FIT, job) &&
           read_penalty(&l2, problem->A.columns, &problem->l2);
}

bool read_problem(const field *problem, const table *data, job_spec *job) {
    static const char *const types[] = {
        [DESCENT_LEAST_SQUARES] = "least_squares", [DESCENT_FIT] = "fit", NULL};
    if (!json_is_object(problem->json)) {
        return field_expected(problem, "the problem as an object, such as {\"type\": "
                                       "\"least_squares\", \"A\": [[1], [2]], \"b\": [2, 4]}");
    }
    size_t type = 0;
    if (!field_choice(problem, types, &type)) {
        return false;
    }
    job->problem.type = (descent_problem_type)type;
    return read_model(problem, data, job);
}
