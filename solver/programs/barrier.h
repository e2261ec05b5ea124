/* The interior-point method for programs: Mehrotra's predictor and corrector, with Gondzio's
 * further correctors, inside the proximal method of multipliers.
 *
 * A row with unequal bounds has a value of its own, which Ax must come to equal. Every finite bound
 * on a value has a slack s and a multiplier z, and the path has s z = mu. Each step also pays for
 * moving x and y from where they are. That makes the equations definite whatever the rank of A or
 * P, and leaves the solution where it was. Without a solution, the steps turn toward a ray. */
#ifndef SOLVER_PROGRAMS_BARRIER_H
#define SOLVER_PROGRAMS_BARRIER_H

#include "solver/programs/equations.h"

typedef struct {
    double proximity; /* the weight of the proximal terms, for data of size 1 */
    double reach;     /* how many times further than usual from the boundary it starts */
    double
        elasticity; /* if not 0, rows may be missed, at the cost of their squares over twice this */
} barrier_style;

/* sign (value - bound) = slack */
typedef struct {
    size_t owner;
    double sign;
    double bound;
    double slack;
    double multiplier;
    double error;   /* of that equation */
    double inverse; /* of the slack */
} bound_pair;

/* A step. */
typedef struct {
    double *duals; /* only the rows' */
    double *values;
    double *slacks; /* by bound, as is the next */
    double *multipliers;
    double primal; /* the longest that keeps the slacks positive */
    double dual;
    solve_report solved;
} barrier_move;

typedef struct {
    const program *p;
    barrier_style style;
    equations E;
    double *values; /* x, and then the rows' */
    double *duals;  /* the sum of each variable's multipliers, and then y */
    bound_pair *bounds;
    size_t bound_count;
    double mu;
    double proximity; /* raised above the style's while the equations cannot be solved */
    double easing[2]; /* of the terms on x and on y, while they hold the method back */
    double balance;   /* the size of the multipliers over that of the values */

    double *errors;     /* in the dual equations of the values */
    double *row_errors; /* value - Ax, in the rows' places */
    double *stiffness;  /* the sum of z / s, for each value */
    double *pull;       /* the right-hand side of each value's equation */
    double *side;
    double *targets;   /* for the change in each s z */
    barrier_move move; /* the last, once taken */
    barrier_move trial;
    bool rough;  /* the last solve needed much refining */
    double step; /* the shorter of its two lengths */
} barrier;

typedef enum { BARRIER_MOVED, BARRIER_FAILED, BARRIER_INTERRUPTED } barrier_outcome;

/* False if interrupted or out of memory. */
bool barrier_init(barrier *b, const program *p, runtime *run);

/* Beside the factor's. */
double barrier_bytes(size_t size);

/* Makes a first point. It may be called again, with a program that differs only in its objective.
 */
barrier_outcome barrier_start(barrier *b, const program *p, barrier_style style);
barrier_outcome barrier_step(barrier *b);

/* For those two: brings all that follows from the point up to date. False if it is not finite. */
bool barrier_measure(barrier *b);

#endif
