/* What a point or a ray proves about the program as it was sent. Nothing here trusts the method. */
#ifndef SOLVER_PROGRAMS_VERDICT_H
#define SOLVER_PROGRAMS_VERDICT_H

#include "solver/programs/program.h"

typedef struct {
    double objective;
    double dual_objective;

    /* In the maximum norm, relative to 1 plus the largest of their own terms. */
    double primal_residual;
    double dual_residual;

    /* The worst of them when each is held against its own row's or column's terms alone. */
    double local_primal;
    double local_dual;

    double
        violation; /* the worst row's, against its bound alone, so that a huge x cannot hide it */
    double doubt;  /* the residuals times their multipliers: how far they may move the objective */
} verdict;

/* `duals` has z and then y. x is first put within its bounds or its simplex, and a multiplier of a
 * bound that does not exist is set to 0. */
verdict judge_point(const program *p, double *x, double *duals);

/* Both take a candidate, and if it holds a proof leave that in its place, with its largest entry 1.
 * The scratch is as long as the program's size. */

/* The candidate is multipliers for the rows, in their places among the duals. */
bool proves_infeasible(const program *p, double *ray, double *scratch);

/* The candidate is a direction in x. This shows that if any point is feasible, none is optimal. */
bool proves_unbounded(const program *p, double *ray, double *scratch);

#endif
