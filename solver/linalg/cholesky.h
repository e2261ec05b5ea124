/* Cholesky's factorisation by blocks, so that it can use idle cores and be interrupted. */
#ifndef SOLVER_LINALG_CHOLESKY_H
#define SOLVER_LINALG_CHOLESKY_H

#include "solver/support/runtime.h"

typedef enum { CHOLESKY_DONE, CHOLESKY_NOT_DEFINITE, CHOLESKY_INTERRUPTED } cholesky_outcome;

/* Replaces the upper triangle of a column-major H with R, where H = R'R. */
cholesky_outcome cholesky(size_t size, size_t stride, double *H, runtime *run);
cholesky_outcome cholesky_single(size_t size, float *H, runtime *run);

/* For an H with ones on its diagonal. Factors H + shift I, for about the least shift that allows
 * it, keeping a copy of H below the diagonal. False if interrupted. */
bool cholesky_shifted(size_t size, double *H, double *shift, runtime *run);

/* Replaces the vector with H^-1 times it, destroying H. False if H is not definite. */
bool cholesky_solve_small(size_t size, size_t stride, double *H, double *vector);

/* Makes R, with columns `stride` apart, the factor of H without one of its rows and columns. The
 * scratch is 2 * size long. */
void cholesky_remove(size_t size, size_t stride, double *R, size_t index, double *scratch);

/* Copies the upper triangle of a square to the lower, or the lower to the upper. */
void mirror_triangle(size_t size, size_t stride, double *H, bool upward);

/* In the runtime's units. */
double cholesky_work(size_t size);

#endif
