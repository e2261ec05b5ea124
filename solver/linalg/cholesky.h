/* Cholesky's factorisation by blocks, so that it can use idle cores and be interrupted. */
#ifndef SOLVER_LINALG_CHOLESKY_H
#define SOLVER_LINALG_CHOLESKY_H

#include "solver/support/runtime.h"

typedef enum { CHOLESKY_DONE, CHOLESKY_NOT_DEFINITE, CHOLESKY_INTERRUPTED } cholesky_outcome;

/* Replaces the upper triangle of a column-major H with R, where H = R'R. */
cholesky_outcome cholesky(size_t size, double *H, runtime *run);

/* In the runtime's units. */
double cholesky_work(size_t size);

#endif
