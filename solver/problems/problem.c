/* The table of problem types. */
#include "solver/problems/problem.h"

const problem_kind *kind_of(const descent_problem *problem) {
    switch (problem->type) {
    case DESCENT_LEAST_SQUARES:
    case DESCENT_FIT:
        return &model_kind;
    case DESCENT_QUADRATIC:
    case DESCENT_LINEAR:
        return &quadratic_kind;
    case DESCENT_FORMULA:
        return &formula_kind;
    case DESCENT_NETWORK:
        return &network_kind;
    default:
        return NULL;
    }
}

descent_shape descent_shape_of(const descent_problem *problem) {
    return kind_of(problem)->shape(problem);
}

row_weights problem_weights(const descent_problem *problem) {
    if (problem->type == DESCENT_LEAST_SQUARES) {
        return (row_weights){problem->weights, 1};
    }
    exact_sum total = {problem->weights ? 0 : (double)problem->A.rows, 0};
    for (size_t i = 0; problem->weights && i < problem->A.rows; i++) {
        exact_add(&total, problem->weights[i]);
    }
    return (row_weights){problem->weights, 1 / exact_total(total)};
}
