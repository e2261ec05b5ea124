/* The coordinates' side of the proof behind `optimal`. It trusts nothing that a method computed.
 *
 * Write the objective as h(x) + g(x), with g the penalty, l2 included. A dual point gives a plane
 * under h, with slope v, that at x lies below h by the "rows' gap". Then
 *
 *   f(x) - f* <= rows' gap + [g(x) + v.x - min (g(y) + v.y)],
 *
 * and once a coupled set has a price, the bracket is a sum over coordinates. Every term is
 * non-negative, so the gap is found without cancellation.
 *
 * The minimum is finite only if v fits under l1 wherever there is neither l2 nor a bound. Shrinking
 * the dual point sees to that. Where there is no l1 either, v must vanish, and Newton's step on the
 * free coordinates makes it; that step also tightens the other terms from first order to second.
 * The step is merely a way to find a dual point: v is then computed afresh from the data. */
#ifndef SOLVER_PROBLEMS_PROOF_H
#define SOLVER_PROBLEMS_PROOF_H

#include "solver/problems/objective.h"

typedef struct proof proof;

struct proof {
    objective *f;
    const double *x;
    const double *l2; /* or NULL */
    double target;    /* a gap this small needs no tightening */
    double work_limit;
    bool kinked;     /* the system's matrix is no Hessian, only a way to move the dual point */
    bool presses_l1; /* and it moves v onto l1 wherever x is not 0 */

    /* Entry j of v counts as right if it is off by no more than noise * spread[j]: what a change in
     * the data at the level of the rule for rank would explain. */
    const double *spread;
    double noise;

    /* Moves the dual point as a step in x would, updates v, and returns the rows' gap. */
    double (*correct)(proof *p, const double *step, int round);

    /* The rows' gap for the dual point times this share; infinite if it cannot shrink. */
    double (*shrink)(proof *p, double share);

    double *v;
    double price;

    /* Scratch. */
    double *step; /* the sum of the corrections */
    double *slopes;
    double *ignored;
    double *extra;
    signed char *signs;
    bool *free;
};

enum { PROOF_VECTORS = 6 };

/* Sets the scratch and v in a block of PROOF_VECTORS vectors. */
void proof_attach(proof *p, double *vectors);

/* The gap at the dual point as it stands. */
double proof_as_it_stands(proof *p, double rows_gap);

/* Restricts the objective's system to the coordinates that Newton's step will move. */
void proof_choose_free(proof *p);

/* After that, and with the Hessian taken. Infinite if no bound is found within the work limit. */
double proof_by_newton_step(proof *p);

#endif
