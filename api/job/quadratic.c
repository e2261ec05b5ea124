/* The problem type "quadratic". */
#include "api/job/matrix.h"
#include "api/job/parts.h"

static bool read_linear_term(const field *f, descent_problem *problem) {
    number_list list = {0};
    const bool valid = field_numbers(f, &list);
    problem->c = list.values;
    return valid && (!f->json || list.length == problem->P.columns ||
                     field_refuse(f, "found %zu entries, but P has %zu columns; give one for each",
                                  list.length, problem->P.columns));
}

bool read_quadratic(const field *f, job_spec *job) {
    static const char *const keys[] = {"type", "P", "c", "constant", "sense", "constraint", NULL};
    static const char *const senses[] = {"minimize", "maximize", NULL};
    descent_problem *problem = &job->problem;
    const field P = field_member(f, "P");
    const field c = field_member(f, "c");
    const field constant = field_member(f, "constant");
    const field sense = field_member(f, "sense");
    const field constraint = field_member(f, "constraint");
    size_t maximize = 0;
    const bool valid =
        field_has_only(f, keys) && read_symmetric_matrix(&P, &job->memory, &problem->P) &&
        read_linear_term(&c, problem) && field_number(&constant, &problem->constant) &&
        field_choice(&sense, senses, &maximize) && field_has_no_parameters(&sense) &&
        read_constraint(&constraint, problem->P.columns, job);
    problem->maximize = maximize;
    return valid;
}
