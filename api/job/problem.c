/* The "problem" of a job: its type and, where it has rows, its loss and penalty. */
#include <math.h>

#include "api/job/parts.h"
#include "solver/problems/check.h"

enum { MAX_LOSSES = 16 };

static bool read_type(const field *problem, job_spec *job) {
    if (!json_is_object(problem->json)) {
        return field_expected(problem, "the problem as an object, such as {\"type\": "
                                       "\"least_squares\", \"A\": [[1], [2]], \"b\": [2, 4]}");
    }
    size_t type = 0;
    const bool valid = form_choose(problem, problem_forms, &type);
    job->problem.type = (descent_problem_type)type;
    return valid;
}

/* It is checked here, since to the solver a 0 means the default. */
static bool read_loss_parameter(const field *f, const descent_setting *parameter, double *value) {
    const char *const keys[] = {"type", parameter->name, NULL};
    const field given = field_member(f, parameter->name);
    descent_error cause;
    return (!json_is_object(f->json) || field_has_only(f, keys)) && field_number(&given, value) &&
           (!given.json || check_setting(parameter, *value, "", &cause) ||
            field_refuse(&given, "%s", cause.message));
}

static bool read_loss(const field *f, descent_problem *problem, const descent_loss **loss) {
    const char *names[MAX_LOSSES + 1] = {0};
    for (size_t i = 0; i < MAX_LOSSES && descent_loss_at(i); i++) {
        names[i] = descent_loss_at(i)->name;
    }
    size_t index = 0;
    const bool known = field_choice(f, names, &index);
    *loss = descent_loss_at(index);
    problem->loss = (*loss)->name;
    return known && ((*loss)->parameter
                         ? read_loss_parameter(f, (*loss)->parameter, &problem->loss_parameter)
                         : field_has_no_parameters(f));
}

static bool read_layers(const field *f, job_spec *job) {
    const field hidden = field_member(f, "hidden");
    const field activation = field_member(f, "activation");
    number_list list = {0};
    if (!field_numbers(&hidden, &list) || !field_text(&activation, &job->problem.activation)) {
        return false;
    }
    size_t *widths = arena_take(&job->memory, list.length, sizeof *widths);
    if (!widths) {
        return refuse_for_memory(f->error);
    }
    for (size_t k = 0; k < list.length; k++) {
        const double width = list.values[k];
        if (!(width >= 1 && width <= DESCENT_MAX_LAYER_WIDTH && width == floor(width))) {
            const field entry = field_entry(&hidden, &list, k, NULL);
            return field_refuse(&entry, "found %.15g; give a whole number from 1 to %d", width,
                                DESCENT_MAX_LAYER_WIDTH);
        }
        widths[k] = (size_t)width;
    }
    job->problem.hidden = widths;
    job->problem.hidden_count = list.length;
    return true;
}

bool read_model_form(const field *f, job_spec *job, const descent_loss **loss) {
    descent_problem *problem = &job->problem;
    const field loss_field = field_member(f, "loss");
    const field intercept = field_member(f, "intercept");
    if (!read_type(f, job) || !read_loss(&loss_field, problem, loss)) {
        return false;
    }
    problem->intercept = problem->type == DESCENT_FIT;
    return problem->type == DESCENT_NETWORK ? read_layers(f, job)
                                            : field_flag(&intercept, &problem->intercept);
}

static bool read_penalty(const field *f, size_t columns, descent_numbers *penalty) {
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
    descent_problem *problem = &job->problem;
    const field standardize = field_member(f, "standardize");
    const field l1 = field_member(f, "l1");
    const field l2 = field_member(f, "l2");
    const field constraint = field_member(f, "constraint");
    const descent_loss *loss = NULL;
    return form_check(f, problem_forms[problem->type].fields) && read_model_form(f, job, &loss) &&
           field_flag(&standardize, &problem->standardize) &&
           read_data(f, data,
                     problem->type == DESCENT_LEAST_SQUARES ? DESCENT_NUMBERS : loss->targets,
                     job) &&
           read_penalty(&l1, problem->A.columns, &problem->l1) &&
           read_penalty(&l2, problem->A.columns, &problem->l2) &&
           read_constraint(&constraint, problem->A.columns, job);
}

bool read_problem(const field *problem, const table *data, job_spec *job) {
    if (!read_type(problem, job)) {
        return false;
    }
    return is_program(&job->problem)              ? read_program(problem, data, job)
           : job->problem.type == DESCENT_FORMULA ? read_formula(problem, job)
                                                  : read_model(problem, data, job);
}
