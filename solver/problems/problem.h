/* A type of problem is a descriptor. To add one, write its files and list it in problem.c. */
#ifndef SOLVER_PROBLEMS_PROBLEM_H
#define SOLVER_PROBLEMS_PROBLEM_H

#include "solver/problems/objective.h"

typedef struct {
    /* All that is cheap to check. The rest take only problems that have passed. */
    bool (*check)(const descent_problem *problem, descent_error *error);
    descent_shape (*shape)(const descent_problem *problem);
    unsigned (*traits)(const descent_problem *problem);

    /* An upper estimate of what `create` and the objective allocate. */
    double (*bytes)(const descent_problem *problem, bool always_factors);

    /* The objective lives in the runtime's arena. */
    descent_code (*create)(const descent_problem *problem, uint64_t seed, runtime *run,
                           objective **created, descent_error *error);

    /* Only for problems with rows. Writes each row's outputs, offset included, for a problem in
     * which b and the weights may be missing. False if memory runs out. */
    bool (*score)(const descent_problem *problem, const double *x, double *outputs);
} problem_kind;

extern const problem_kind model_kind;
extern const problem_kind quadratic_kind;
extern const problem_kind formula_kind;
extern const problem_kind network_kind;

/* The rows' weights in the objective, for a problem that has rows. */
row_weights problem_weights(const descent_problem *problem);

/* NULL if the type is unknown. */
const problem_kind *kind_of(const descent_problem *problem);

#endif
