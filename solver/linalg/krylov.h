/* Conjugate gradients, which need only products with a symmetric operator. */
#ifndef SOLVER_LINALG_KRYLOV_H
#define SOLVER_LINALG_KRYLOV_H

#include "solver/support/runtime.h"

typedef struct {
    size_t size;
    void *context;
    void (*multiply)(void *context, const double *vector, double *out);
    void (*precondition)(void *context, double *vector); /* in place */
} linear_operator;

enum { KRYLOV_SCRATCH_VECTORS = 3 };

typedef struct {
    double reduction; /* of the residual, in the preconditioner's norm */
    double max_products;
} krylov_goal;

/* Preconditioned conjugate gradients from 0: replaces the right-hand side with the solution.
 * Returns whether the goal was met; if not, the vector is the best approximation so far. */
bool conjugate_gradients(const linear_operator *H, krylov_goal goal, double *vector,
                         double *scratch, runtime *run);

#endif
