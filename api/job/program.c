/* The problem types "linear" and "quadratic", inline or from an MPS file. */
#include <math.h>

#include "api/job/matrix.h"
#include "api/job/parts.h"

static bool read_sense(const field *f, descent_problem *problem) {
    size_t maximize = problem->maximize;
    const bool valid = form_choice(f, problem_forms[problem->type].fields, "sense", &maximize);
    problem->maximize = maximize;
    return valid;
}

static bool read_linear_term(const field *f, descent_problem *problem) {
    number_list list = {0};
    if (problem->type == DESCENT_LINEAR && !f->json) {
        return field_expected(
            f, "a list with the cost of each variable, or the id of an MPS file as \"dataset\"");
    }
    const bool valid = field_numbers(f, &list);
    problem->c = list.values;
    problem->variable_count = problem->type == DESCENT_LINEAR ? list.length : problem->P.columns;
    return valid && (!f->json || list.length == problem->variable_count ||
                     field_refuse(f, "found %zu entries, but P has %zu columns; give one for each",
                                  list.length, problem->P.columns));
}

static bool read_constraint_rows(const field *f, job_spec *job) {
    descent_problem *problem = &job->problem;
    const field A = field_member(f, "A");
    const field lower = field_member(f, "lower");
    const field upper = field_member(f, "upper");
    size_t allowance = row_allowance(f->source);
    if (!A.json) {
        return !(lower.json || upper.json) ||
               field_refuse(lower.json ? &lower : &upper,
                            "this bounds the rows of \"A\", and there are none; bound x with a "
                            "\"constraint\" of the type \"box\"");
    }
    if (!lower.json && !upper.json) {
        return field_refuse(&A, "the rows have no bounds; give \"lower\", \"upper\" or both");
    }
    return read_lone_matrix(&A, &allowance, &job->memory, &problem->A) &&
           read_bounds(&lower, problem->A.rows, -INFINITY, &job->memory, &problem->row_lower) &&
           read_bounds(&upper, problem->A.rows, INFINITY, &job->memory, &problem->row_upper);
}

static bool read_inline(const field *f, job_spec *job) {
    descent_problem *problem = &job->problem;
    const bool linear = problem->type == DESCENT_LINEAR;
    const field P = field_member(f, "P");
    const field c = field_member(f, "c");
    const field constant = field_member(f, "constant");
    const field constraint = field_member(f, "constraint");
    if (linear && P.json) {
        return field_refuse(&P, "a linear program has no P; use the type \"quadratic\"");
    }
    return form_check(f, problem_forms[problem->type].fields) &&
           (linear || read_symmetric_matrix(&P, &job->memory, &problem->P)) &&
           read_linear_term(&c, problem) && field_number(&constant, &problem->constant) &&
           read_constraint(&constraint, problem->variable_count, job) &&
           read_constraint_rows(f, job);
}

static bool take_file(const field *f, const field *dataset, const table *data, job_spec *job) {
    static const char *const keys[] = {"type", "dataset", "sense", NULL};
    const char *id = NULL;
    if (!field_text(dataset, &id) || !field_has_only(f, keys)) {
        return false;
    }
    if (!data) {
        return refuse_unknown_dataset(dataset);
    }
    if (!data->program.c) {
        return field_refuse(dataset, "this dataset is a table, not a program; give an MPS or QPS "
                                     "file, or use the type \"fit\"");
    }
    if (job->problem.type == DESCENT_LINEAR && data->program.type == DESCENT_QUADRATIC) {
        const field type = field_member(f, "type");
        return field_refuse(&type, "the file's objective is quadratic; use the type \"quadratic\"");
    }
    job->problem = data->program;
    job->column_names = data->names;
    job->row_names = data->row_names;
    return true;
}

bool read_program(const field *problem, const table *data, job_spec *job) {
    const field dataset = field_member(problem, "dataset");
    return (dataset.json ? take_file(problem, &dataset, data, job) : read_inline(problem, job)) &&
           read_sense(problem, &job->problem);
}
