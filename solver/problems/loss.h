/* A loss is a descriptor. Its functions take a block of rows at a time. */
#ifndef SOLVER_PROBLEMS_LOSS_H
#define SOLVER_PROBLEMS_LOSS_H

#include "solver/linalg/kernels.h"

typedef struct {
    descent_loss about;
    bool of_residual; /* takes z - b as its z, which keeps the digits when the two are close */
    bool quadratic;
    bool vanishes_with_margin; /* falls toward 0 as yz grows, and never gets there */
    double curvature_bound;

    double (*evaluate)(const kernel_set *kernels, const loss_block *block);

    /* For an evaluated block and the dual point w u = slope + change, an upper bound on
     * sum w [loss(z) + conjugate(u) - u z]. Infinite if u leaves the conjugate's domain. */
    double (*dual_gap)(const loss_block *block, const double *change);

    /* The least sum w loss that one constant prediction reaches. */
    double (*best_constant_value)(size_t rows, const double *b, row_weights weights);
} loss_function;

/* NULL if there is none of that name. A NULL name means the default. */
const loss_function *loss_named(const char *name);

#endif
