/* The proximal Newton step: minimise the quadratic model plus the penalty, then search the line. */
#ifndef SOLVER_METHODS_NEWTON_PROXIMAL_H
#define SOLVER_METHODS_NEWTON_PROXIMAL_H

#include "solver/methods/method.h"
#include "solver/methods/newton/dense_qp.h"

typedef struct proximal_newton proximal_newton;

/* When to form the Hessian, rather than work from its products or its columns. */
typedef enum { MATRIX_IF_CHEAPER, MATRIX_ALWAYS, MATRIX_NEVER } matrix_policy;

enum { PROXIMAL_VECTORS = DENSE_QP_VECTORS + 11 };

/* The objective may change its size between steps, up to the capacity. NULL if memory runs out. */
proximal_newton *proximal_create(objective *f, size_t capacity, matrix_policy policy);

/* For a new problem, whose Hessian is the last one's among the first `unchanged` coordinates. */
void proximal_begin(proximal_newton *p, size_t unchanged);

/* `goal` is an objective_promise that need not be bettered. The iterate's vectors must be of the
 * capacity, since they are swapped. */
step_outcome proximal_step(proximal_newton *p, double goal, iterate *at);

/* The damping for the next Hessian, after this share of Newton's step was taken. */
static inline double damping_after(double damping, double share) {
    return share >= 1 ? fmax(damping / 10, 1e-10) : share >= 0.3 ? damping : fmin(damping * 10, 1);
}

#endif
