/* The constants of convergence theory: as the user gave them, or else measured when first wanted.
 * Each is NaN where it is unknown. Measuring is not counted as the method's passes or work. */
#ifndef SOLVER_METHODS_THEORY_H
#define SOLVER_METHODS_THEORY_H

#include "solver/problems/objective.h"

typedef struct {
    objective *f;
    const descent_algorithm *algorithm;
    double start_value;
    double start_slope; /* the length of a subgradient of the whole objective */
    double start_gap;   /* proved, or NaN */
    bool has_curvature;
    bool has_samples;
    curvature_range curvature;
    sample_bounds samples;
} theory;

theory theory_start(objective *f, const descent_algorithm *algorithm, const double *x,
                    const double *gradient, double value);

/* Whether L will be known, without measuring it. */
bool theory_expects_L(const descent_algorithm *algorithm, unsigned traits);

double theory_L(theory *t);
double theory_mu(theory *t);
double theory_M(theory *t);
double theory_M_by_entry(theory *t); /* in the maximum norm */
double theory_R(theory *t);
double theory_row_L(theory *t); /* of one sampled row */

/* Bounds on the distance to a minimiser from every iterate; the second in the maximum norm. */
double theory_R_throughout(const theory *t);
double theory_R_by_entry(const theory *t);

double theory_restart_period(theory *t);

#endif
