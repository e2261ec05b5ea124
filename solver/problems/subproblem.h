/* The subproblem of a proximal Newton step, in centred coordinates:
 *
 *   minimise  gradient.(x - origin) + 1/2 (x - origin)' H (x - origin) + penalty(x).
 *
 * A solver takes a starting x and a price for any coupled set, and improves x. It returns whether
 * it got far enough before the work limit or an interruption. */
#ifndef SOLVER_PROBLEMS_SUBPROBLEM_H
#define SOLVER_PROBLEMS_SUBPROBLEM_H

#include "solver/problems/objective.h"

struct subproblem {
    objective *f;
    const double *origin;
    const double *gradient;
    double enough; /* a sweep over the coordinates that gains no more than this ends the search */
    double work_limit;
};

/* A coordinate's curvature, kept above 0 so that its step is finite. */
static inline double floored_curvature(double curvature, double scale) {
    return curvature + (scale > 0 ? 1e-22 / scale / scale : 1e-100);
}

#endif
