/* Where the interior-point method starts. */
#include "solver/linalg/vector.h"
#include "solver/problems/penalty.h"
#include "solver/programs/barrier.h"

/* The values nearest to those that the bounds suggest, and the least multipliers, that meet the
 * equations. The multipliers go to `pull`. */
static void solve_for_start(barrier *b) {
    const program *p = b->p;
    double *solution = b->move.duals;
    for (size_t i = 0; i < p->size; i++) {
        b->values[i] = held_between(0, p->lower[i], p->upper[i]);
        b->side[i] = b->values[i] * (i < p->variables ? b->E.diagonal[i] - p->diagonal[i] : 1);
    }
    equations_solve(&b->E, b->side, 0, solution);
    for (size_t i = 0; i < p->size; i++) {
        b->values[i] = i < p->variables            ? solution[i]
                       : program_is_equation(p, i) ? b->values[i]
                                                   : b->values[i] + solution[i];
    }
    for (size_t i = 0; i < p->size; i++) {
        b->side[i] = i < p->variables ? -program_slope(p, i, b->values) : 0;
    }
    equations_solve(&b->E, b->side, 0, solution);
    for (size_t i = 0; i < p->size; i++) {
        b->duals[i] = -solution[i];
        b->pull[i] = -solution[i] * (i < p->variables ? b->E.diagonal[i] - p->diagonal[i] : 1);
    }
}

/* Sets the pairs as the values and multipliers have them, and finds what must be added to each half
 * to make them all well above 0. Where the values are all 0, the boxes give the scale. */
static void find_shifts(barrier *b, double size, double shifts[2]) {
    const program *p = b->p;
    double boxes = 0;
    double widths = 0; /* the sum of their logarithms */
    shifts[0] = 1e-3 * size;
    shifts[1] = 1e-3 * fmax(vector_largest(p->variables, p->c), vector_largest(p->size, b->pull));
    for (bound_pair *pair = b->bounds; pair < b->bounds + b->bound_count; pair++) {
        const double width = p->upper[pair->owner] - p->lower[pair->owner];
        const double multiplier = pair->sign * b->pull[pair->owner];
        if (size == 0 && width > 0 && width < INFINITY) {
            boxes++;
            widths += log(width);
        }
        pair->slack = pair->sign * (b->values[pair->owner] - pair->bound);
        pair->multiplier = width < INFINITY ? fmax(multiplier, 0) : multiplier;
        shifts[0] = fmax(shifts[0], -1.5 * pair->slack);
        shifts[1] = fmax(shifts[1], -1.5 * pair->multiplier);
    }
    shifts[0] = shifts[0] > 0 ? shifts[0] : boxes > 0 ? exp(widths / boxes) / 2 : 1;
    shifts[1] = shifts[1] > 0             ? shifts[1]
                : b->style.elasticity > 0 ? shifts[0] / b->style.elasticity
                                          : 1;
}

/* As Mehrotra does it. A bound far beyond all the values would swamp the sums, so it is only
 * centred. */
static void place_pairs(barrier *b) {
    const program *p = b->p;
    const double size = vector_largest(p->size, b->values);
    double shifts[2];
    find_shifts(b, size, shifts);
    const double far = 1e3 * (size + shifts[0]);
    double sums[3] = {0, 0, 0};
    double count = 0;
    for (bound_pair *pair = b->bounds; pair < b->bounds + b->bound_count; pair++) {
        pair->slack += shifts[0];
        pair->multiplier += shifts[1];
        if (pair->slack < far) {
            sums[0] += pair->slack;
            sums[1] += pair->multiplier;
            sums[2] += pair->slack * pair->multiplier;
            count++;
        }
    }
    /* Under P the multipliers will grow as x does. */
    const double boost = b->style.reach * (p->quadratic ? 10 : 1);
    const double slack_boost = sqrt(b->style.reach);
    const double mu = count > 0 ? 2 * boost * slack_boost * sums[2] / count : far * shifts[1];
    for (bound_pair *pair = b->bounds; pair < b->bounds + b->bound_count; pair++) {
        const bool near = pair->slack < far;
        pair->multiplier =
            near ? pair->multiplier + boost * sums[2] / sums[0] / 2 : mu / pair->slack;
        pair->slack += near ? slack_boost * sums[2] / sums[1] / 2 : 0;
    }
}

barrier_outcome barrier_start(barrier *b, const program *p, barrier_style style) {
    b->p = b->E.p = p;
    b->E.F.K = &p->K;
    b->style = style;
    b->proximity = style.proximity;
    b->rough = false;
    b->easing[0] = b->easing[1] = 1;
    b->step = NAN;
    for (size_t i = 0; i < p->size; i++) {
        const bool bounded = isfinite(p->lower[i]) || isfinite(p->upper[i]);
        b->E.diagonal[i] = i < p->variables            ? p->diagonal[i] + (bounded ? 1 : 1e-3)
                           : program_is_equation(p, i) ? -1e-9
                                                       : -1;
    }
    if (!equations_factor(&b->E)) {
        return BARRIER_INTERRUPTED;
    }
    solve_for_start(b);
    place_pairs(b);
    return barrier_measure(b) ? BARRIER_MOVED : BARRIER_FAILED;
}
