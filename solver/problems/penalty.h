/* The part of an objective that is not differentiated: l1, and the constraint set.
 *
 * A simplex or a ball ties the coordinates together through one inequality or equation. Giving that
 * a price, its Lagrange multiplier, leaves each coordinate with terms of its own. */
#ifndef SOLVER_PROBLEMS_PENALTY_H
#define SOLVER_PROBLEMS_PENALTY_H

#include <math.h>

#include "solver/descent.h"
#include "solver/support/arena.h"

typedef struct {
    size_t count;  /* the coordinates from here on are free */
    double *l1;    /* or NULL */
    double *lower; /* or NULL, as `upper` then is; only for a box */
    double *upper;
    descent_set set;
    double size;
    double *scratch; /* 2 * count, for a set that ties coordinates */
} penalty;

/* The numbers by column repeat for each of the outputs. `l1` is left to the caller. False if memory
 * runs out. */
bool penalty_init(penalty *g, const descent_constraint *constraint, size_t columns, size_t outputs,
                  arena *memory);

static inline bool set_is_coupled(descent_set set) {
    return set == DESCENT_SIMPLEX || set == DESCENT_L2_BALL || set == DESCENT_L1_BALL;
}

static inline bool penalty_is_absent(const penalty *g) {
    return !g->l1 && g->set == DESCENT_FREE;
}

/* The l1 term. */
double penalty_value(const penalty *g, const double *x);

/* Its change from one point to another, without cancellation. */
double penalty_change(const penalty *g, const double *from, const double *to);

/* gradient += l1 sign(x) */
void penalty_add_subgradient(const penalty *g, const double *x, double *gradient);

/* Replaces x with the point y of the set that minimises step * l1 |y| + 1/2 sum metric (y - x)^2.
 * A step of 0 projects, and a NULL metric is all ones. Returns the set's price in that problem. */
double penalty_prox(const penalty *g, double step, const double *metric, double *x);

/* For a point that only rounding has taken out of the set: brings it back, and keeps its zeros. */
void penalty_tidy(const penalty *g, double *x);

/* How far the point is outside a coupled set, in the units that the price is paid on. */
double penalty_excess(const penalty *g, const double *x);

typedef struct {
    double diameter; /* each is infinite if the set is unbounded */
    double width;    /* the diameter in the maximum norm */
    double reach;    /* the greatest length of a point */
} set_extent;

set_extent penalty_extent(const penalty *g);

/* ---- One coordinate at a time ---- */

/* l1 |t| + l2 t^2 / 2 + linear t, for t from lower to upper. */
typedef struct {
    double l1;
    double l2;
    double linear;
    double lower;
    double upper;
} coordinate_terms;

static inline coordinate_terms penalty_terms(const penalty *g, size_t j, double price) {
    coordinate_terms terms = {0, 0, 0, -INFINITY, INFINITY};
    if (j >= g->count) {
        return terms;
    }
    terms.l1 = g->l1 ? g->l1[j] : 0;
    if (g->lower) {
        terms.lower = g->lower[j];
        terms.upper = g->upper[j];
    } else if (g->set != DESCENT_FREE) {
        terms.lower = g->set == DESCENT_SIMPLEX ? 0 : -g->size;
        terms.upper = g->size;
        terms.linear = g->set == DESCENT_SIMPLEX ? price : 0;
        terms.l2 = g->set == DESCENT_L2_BALL ? price : 0;
        terms.l1 += g->set == DESCENT_L1_BALL ? price : 0;
    }
    return terms;
}

/* A quick test that settles most coordinates of a sparse answer: l1 alone holds this one at 0. */
static inline bool penalty_holds_at_zero(const penalty *g, size_t j, double x, double gradient) {
    return x == 0 && g->l1 && j < g->count && fabs(gradient) <= g->l1[j] &&
           g->set != DESCENT_SIMPLEX;
}

/* The functions below add the terms to a smooth part with this gradient and curvature at x. */

static inline double held_between(double value, double lower, double upper) {
    return value < lower ? lower : value > upper ? upper : value;
}

static inline double shrunk_toward_zero(double value, double amount) {
    return value - held_between(value, -amount, amount);
}

/* Where the sum is least. The curvature must be positive. */
static inline double coordinate_best(coordinate_terms terms, double x, double gradient,
                                     double curvature) {
    const double inverse = 1 / (curvature + terms.l2);
    const double free = x - (gradient + terms.l2 * x + terms.linear) * inverse;
    return held_between(shrunk_toward_zero(free, terms.l1 * inverse), terms.lower, terms.upper);
}

/* The slope of the sum in the direction that lowers it, or 0 if neither does. */
static inline double coordinate_slope(coordinate_terms terms, double x, double gradient) {
    const double smooth = gradient + terms.l2 * x + terms.linear;
    const double left = smooth + (x > 0 ? terms.l1 : -terms.l1);
    const double right = smooth + (x < 0 ? -terms.l1 : terms.l1);
    return left > 0 && x > terms.lower ? left : right < 0 && x < terms.upper ? right : 0;
}

/* Whether x is away from the bounds and from the kink. */
static inline bool coordinate_is_free(coordinate_terms terms, double x) {
    return x > terms.lower && x < terms.upper && (x != 0 || terms.l1 == 0);
}

/* How far the sum can fall, without cancellation. The curvature may be 0, and the fall infinite. */
double coordinate_fall(coordinate_terms terms, double x, double gradient, double curvature);

#endif
