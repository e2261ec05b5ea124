/* The mathematics of fits and quadratics again, in plain loops that share nothing with the solver.
 */
#ifndef TESTS_SUPPORT_REFERENCE_H
#define TESTS_SUPPORT_REFERENCE_H

#include "solver/descent.h"

enum { MAX_TEST_CLASSES = 8 };

bool has_loss(const descent_problem *p, const char *loss);
bool has_kinks(const descent_problem *p);
size_t outputs_of(const descent_problem *p);
size_t coefficients_of(const descent_problem *p);
size_t size_of(const descent_problem *p); /* with the intercepts */

/* What a row's loss is multiplied by in the objective. */
double row_share(const descent_problem *p, size_t row);

/* One row's outputs, with the intercept and the offset. */
void reference_outputs(const descent_problem *p, const double *x, size_t row, double *z);

/* One row's loss, and its slope in each output: the least one, at a kink. */
double reference_loss(const descent_problem *p, const double *z, double b, double *slopes);

/* A coefficient's penalties, after any standardising. */
double reference_l1(const descent_problem *p, size_t j);
double reference_l2(const descent_problem *p, size_t j);

/* The whole objective. The gradient, which may be NULL, is that of all but l1. */
double reference_objective(const descent_problem *p, const double *x, double *gradient);

/* Replaces the coefficients with the point y of the set that minimises
 * step l1 |y| + 1/2 sum metric (y - x)^2, by bisection. A NULL metric is all ones. */
void reference_prox(const descent_problem *p, double step, const double *metric, double *x);

/* Bounds hold exactly, and sums and lengths to rounding. */
bool is_feasible(const descent_problem *p, const double *x);

/* The largest difference between two vectors; NaN if either holds one. */
double distance_between(size_t count, const double *x, const double *y);

#endif
