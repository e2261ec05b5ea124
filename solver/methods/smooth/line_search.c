/* Near a minimum, changes in the objective drown in its rounding long before the gradient is small
 * enough for a proof. So a step is also accepted if it leaves the objective level and clearly
 * lowers the gradient. That can happen only finitely often, so a method at its limit does stall. */
#include "solver/methods/smooth/line_search.h"

enum { MAX_TRIALS = 100 };

static const double SUFFICIENT_DECREASE = 1e-4;
static const double CURVATURE = 0.9;
line_search line_search_create(objective *f) {
    return (line_search){f, iterate_create(f), INFINITY};
}

/* The steps known to be too short and too long. */
typedef struct {
    double low;
    double low_slope;
    double high;
} bracket;

/* Where the slope would be 0 if it were linear, kept well inside the bracket. */
static double shortened(bracket known, double slope, double value) {
    const double fraction = known.low_slope / (known.low_slope - slope);
    if (!isfinite(value) || !isfinite(slope)) {
        return known.low + (isnan(value) ? 0.1 : 1e-3) * (known.high - known.low);
    }
    return known.low +
           fmin(0.5, fmax(known.low > 0 ? 0.1 : 1e-3, fraction)) * (known.high - known.low);
}

static bool lowers_gradient(line_search *search) {
    const double size = objective_promise(search->f, search->trial.x, search->trial.gradient);
    const bool lower = size < 0.9 * search->least_gradient;
    search->least_gradient = lower ? size : search->least_gradient;
    return lower;
}

step_outcome line_search_step(line_search *search, const double *direction, iterate *at) {
    objective *f = search->f;
    iterate *trial = &search->trial;
    const double first_slope = vector_dot(f->size, at->gradient, direction);
    const double noise = LEVEL * fabs(at->value);
    bracket known = {0, first_slope, INFINITY};
    double step = 1;
    for (int trials = 0; first_slope < 0 && trials < MAX_TRIALS; trials++) {
        if (runtime_interrupted(f->run)) {
            return STEP_INTERRUPTED;
        }
        iterate_move(f, at->x, step, direction, trial);
        const double slope = vector_dot(f->size, trial->gradient, direction);
        const double change = isfinite(slope) ? trial->value - at->value : NAN;
        const bool decreased =
            change < -noise && change <= SUFFICIENT_DECREASE * step * first_slope;
        const bool flattened = slope >= CURVATURE * first_slope;
        if (decreased ? flattened : fabs(change) <= noise && lowers_gradient(search)) {
            iterate_swap(at, trial);
            return STEP_TAKEN;
        }
        if (decreased || (change <= noise && !flattened)) {
            known = (bracket){step, slope, known.high};
            step = known.high < INFINITY ? sqrt(known.low) * sqrt(known.high) : 8 * step;
        } else if (-first_slope * step > noise) {
            known.high = step;
            step = shortened(known, slope, trial->value);
        } else {
            break;
        }
    }
    if (known.low > 0) {
        iterate_move(f, at->x, known.low, direction, trial);
        if (trial->value < at->value - noise) {
            iterate_swap(at, trial);
            return STEP_TAKEN;
        }
    }
    return STEP_STALLED;
}

step_outcome line_search_descend(line_search *search, double *direction, iterate *at) {
    objective *f = search->f;
    vector_copy(f->size, at->gradient, direction);
    vector_scale(f->size, -1, direction);
    objective_precondition(f, direction);
    return line_search_step(search, direction, at);
}
