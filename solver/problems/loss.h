/* A loss is a descriptor. Its functions take a block of rows at a time. */
#ifndef SOLVER_PROBLEMS_LOSS_H
#define SOLVER_PROBLEMS_LOSS_H

#include "solver/linalg/kernels.h"

typedef struct {
    double z;
    double target;
    double weight;
    double u; /* times the weight */
    double coupling;
} dual_row;

typedef struct {
    double u;
    double
        pressure; /* of the old multiplier on a limit; negative by as much as it wanted to move */
    double gap;   /* about the row's share, before the step */
} dual_move;

typedef struct {
    descent_loss about;
    bool quadratic;
    bool counts; /* no target is negative */

    /* Only for losses of the clipped family. */
    clipped_shape (*shape)(double parameter);

    /* For the rest: bounds on the second derivative, and on the length of the first. */
    double curvature_bound;
    double slope_bound;

    /* The loss takes the prediction less this as its z, which keeps the digits when the two are
     * close. NULL means 0. */
    double (*origin)(double target);

    double (*evaluate)(const kernel_set *kernels, const loss_block *block);

    /* Of one row with one output and a weight of 1. NULL if there are several outputs. */
    double (*slope)(const clipped_shape *shape, double z, double target);

    /* For an evaluated block and the dual point w u = slope + change, an upper bound on
     * sum w [loss(z) + conjugate(u) - u z]. If u leaves the conjugate's domain, either the change
     * is cut back or the bound is infinite. */
    double (*dual_gap)(const loss_block *block, double *change);

    /* The row's best multiplier, given the others: it is now u, the prediction is z, and that falls
     * by `coupling` for each unit that u rises. NULL if the loss has no such step. */
    dual_move (*dual_step)(const clipped_shape *shape, dual_row row);

    /* Only for a loss that can fall toward 0 without getting there. Writes a margin for each z,
     * positively homogeneous in z, such that the loss falls for ever where the margins grow. */
    void (*margins)(const loss_block *block, double *out);

    /* The target that one row's outputs stand for. `chances`, if not NULL, gets each class's. */
    double (*predict)(const double *z, size_t outputs, double *chances);
} loss_function;

/* NULL if there is none of that name. A NULL name means the default. */
const loss_function *loss_named(const char *name);

/* A problem's loss, with its parameter applied. */
typedef struct {
    const loss_function *type;
    clipped_shape shape;
    size_t outputs;         /* predictions for each row */
    double curvature_bound; /* infinite if there is none, as is the next */
    double slope_bound;
    bool smooth;
} row_loss;

/* For a problem whose loss has been checked. */
row_loss loss_of(const descent_problem *problem);

static inline double loss_origin(const row_loss *loss, double target) {
    return loss->type->origin ? loss->type->origin(target) : 0;
}

#endif
