/* Solves a subproblem whose Hessian is a dense matrix. Coordinate descent finds which coordinates
 * are free, and Newton steps on those finish the job, however ill conditioned it is. The factor
 * behind them is updated as coordinates come and go, and is kept from one call to the next. */
#ifndef SOLVER_METHODS_NEWTON_DENSE_QP_H
#define SOLVER_METHODS_NEWTON_DENSE_QP_H

#include "solver/problems/subproblem.h"

typedef struct dense_qp dense_qp;

enum { DENSE_QP_VECTORS = 9 };

/* For up to `capacity` coordinates. NULL if memory runs out. */
dense_qp *dense_qp_create(size_t capacity, arena *memory);

/* Says that the matrix has changed, except among the first `unchanged` coordinates. */
void dense_qp_forget(dense_qp *qp, size_t unchanged);

bool dense_qp_solve(dense_qp *qp, square_matrix H, const subproblem *q, double price, double *x);

#endif
