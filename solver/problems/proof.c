#include "solver/problems/proof.h"

#include <float.h>

enum { MAX_CORRECTIONS = 8 };

/* Shrinking by more than this, where nothing demands it, cannot tighten a gap that matters. */
static const double MILD_SHRINKING = 0.99;

void proof_attach(proof *p, double *vectors) {
    const size_t size = p->f->size;
    p->v = vectors;
    p->step = vectors + size;
    p->slopes = vectors + 2 * size;
    p->ignored = vectors + 3 * size;
    p->extra = vectors + 4 * size;
    p->signs = (signed char *)(vectors + 5 * size);
    p->free = (bool *)(p->signs + size);
}

/* A coordinate's terms, with all that is smooth taken out of them. */
typedef struct {
    coordinate_terms rest;
    double curvature;
    double pull; /* what the smooth terms add to the slope at x */
} split_terms;

static inline split_terms split(const proof *p, size_t j) {
    const coordinate_terms all = penalty_terms(&p->f->g, j, p->price);
    const double curvature = all.l2 + (p->l2 ? p->l2[j] : 0);
    return (split_terms){
        {all.l1, 0, 0, all.lower, all.upper}, curvature, curvature * p->x[j] + all.linear};
}

/* Into `slopes`. A constant column is exactly 0 once centred, whatever rounding made of it. */
static void centre_v(proof *p) {
    vector_copy(p->f->size, p->v, p->slopes);
    objective_centre(p->f, p->slopes);
    for (size_t j = 0; p->f->centring && j < p->f->size; j++) {
        p->slopes[j] = p->spread[j] == 0 ? 0 : p->slopes[j];
    }
}

typedef struct {
    double needed; /* the share of the dual point that makes every l1 term finite */
    double useful; /* and the one that fits v under l1 everywhere */
    bool settled;  /* every member's equation holds, so that no further correction can help */
} column_survey;

static void note_overshoot(split_terms terms, double x, double v, column_survey *found) {
    const coordinate_terms rest = terms.rest;
    if (rest.l1 > 0 && fabs(v) > rest.l1 && (v < 0 ? x < rest.upper : x > rest.lower)) {
        const double share = rest.l1 / fabs(v) * (1 - 4 * DBL_EPSILON);
        found->useful = fmin(found->useful, share);
        if (terms.curvature == 0 && isinf(v < 0 ? rest.upper : rest.lower)) {
            found->needed = fmin(found->needed, share);
        }
    }
}

/* Leaves in `slopes` the smooth slope at x, less what is ignored as rounding: in the intercepts,
 * and after Newton's step everywhere, since under a weak penalty noise would swamp the gap. */
static column_survey survey_columns(proof *p, bool corrected) {
    column_survey found = {1, 1, true};
    centre_v(p);
    for (size_t j = 0; j < p->f->size; j++) {
        const split_terms terms = split(p, j);
        double slope = p->slopes[j] + terms.pull;
        p->ignored[j] = 0;
        if (corrected || j >= p->f->g.count) {
            const bool member = corrected && p->free[j];
            const double ideal =
                member ? -terms.rest.l1 * p->signs[j] - terms.curvature * p->step[j]
                       : held_between(slope, p->x[j] < terms.rest.upper ? -terms.rest.l1 : slope,
                                      p->x[j] > terms.rest.lower ? terms.rest.l1 : slope);
            if (fabs(slope - ideal) <= p->noise * p->spread[j]) {
                p->ignored[j] = slope - ideal;
                slope = ideal;
            } else {
                found.settled &= !member || p->spread[j] == 0;
            }
        }
        p->slopes[j] = slope;
        note_overshoot(terms, p->x[j], slope - terms.pull, &found);
    }
    return found;
}

static double sum_columns(proof *p, double rows_gap, double share) {
    double total = share < 1 ? p->shrink(p, share) : rows_gap;
    for (size_t j = 0; j < p->f->size; j++) {
        const split_terms terms = split(p, j);
        const double slope = p->slopes[j] - (1 - share) * (p->slopes[j] - terms.pull);
        if (p->x[j] != 0 || !(fabs(slope) <= terms.rest.l1)) {
            total += coordinate_fall(terms.rest, p->x[j], slope, terms.curvature);
        }
    }
    total += fabs(p->price * penalty_excess(&p->f->g, p->x));
    return isnan(total) ? INFINITY : total;
}

static double best_sum(proof *p, double rows_gap, column_survey found) {
    const double gap = sum_columns(p, rows_gap, found.needed);
    return gap > p->target && found.useful < found.needed && found.useful > MILD_SHRINKING
               ? fmin(gap, sum_columns(p, rows_gap, found.useful))
               : gap;
}

/* ---- Prices ---- */

static void find_smooth_gradient(proof *p) {
    centre_v(p);
    for (size_t j = 0; p->l2 && j < p->f->size; j++) {
        p->slopes[j] += p->l2[j] * p->x[j];
    }
}

/* The price at which no coordinate gains by growing. It gives the gap of Frank and Wolfe. */
static double deterrent_price(proof *p) {
    const penalty *g = &p->f->g;
    double price = g->set == DESCENT_SIMPLEX ? -INFINITY : 0;
    for (size_t j = 0; j < g->count; j++) {
        const double l1 = g->l1 ? g->l1[j] : 0;
        const double gain = (g->set == DESCENT_SIMPLEX ? -p->slopes[j] : fabs(p->slopes[j])) - l1;
        price = g->set == DESCENT_L2_BALL ? length_of(price, fmax(gain, 0)) : fmax(price, gain);
    }
    return g->set == DESCENT_L2_BALL ? price / g->size : price;
}

double proof_as_it_stands(proof *p, double rows_gap) {
    double prices[2] = {0, 0};
    const bool coupled = set_is_coupled(p->f->g.set);
    if (coupled) {
        find_smooth_gradient(p);
        prices[0] = deterrent_price(p);
        prices[1] = objective_price(p->f, p->x, p->slopes);
    }
    double gap = INFINITY;
    for (int k = 0; k <= coupled && gap > p->target; k++) {
        p->price = prices[k];
        gap = fmin(gap, best_sum(p, rows_gap, survey_columns(p, false)));
    }
    return gap;
}

/* ---- Newton's step ---- */

static void set_free(proof *p, size_t j, double downhill) {
    const double toward = p->x[j] != 0 ? p->x[j] : -downhill;
    p->free[j] = true;
    p->signs[j] = (signed char)((toward > 0) - (toward < 0));
}

static void restrict_system(proof *p) {
    const bool priced = p->f->g.set == DESCENT_L2_BALL && p->price > 0 && !p->kinked;
    for (size_t j = 0; priced && j < p->f->size; j++) {
        p->extra[j] = j < p->f->g.count ? p->price : 0;
    }
    system_restrict(p->f, p->free, priced ? p->extra : NULL);
}

void proof_choose_free(proof *p) {
    find_smooth_gradient(p);
    p->price = objective_price(p->f, p->x, p->slopes);
    for (size_t j = 0; j < p->f->size; j++) {
        const coordinate_terms terms = penalty_terms(&p->f->g, j, p->price);
        const double downhill = coordinate_slope(terms, p->x[j], p->slopes[j]);
        const bool inside = coordinate_is_free(terms, p->x[j]);
        p->free[j] = false;
        if (p->kinked ? inside && (terms.l1 == 0 || p->presses_l1) && split(p, j).curvature == 0
                      : inside || downhill != 0) {
            set_free(p, j, downhill);
        }
    }
    restrict_system(p);
}

/* Frees the coordinates that the step has left with an endless fall. True if there are any. */
static bool free_more(proof *p) {
    bool found = false;
    for (size_t j = 0; j < p->f->size; j++) {
        const split_terms terms = split(p, j);
        if (!p->free[j] && terms.rest.l1 == 0 &&
            coordinate_fall(terms.rest, p->x[j], p->slopes[j], terms.curvature) == INFINITY) {
            set_free(p, j, p->slopes[j]);
            found = true;
        }
    }
    restrict_system(p);
    return found;
}

/* Writes the right-hand side of the members' equations, and returns the reduction that would bring
 * it well within the noise. */
static double load_equations(proof *p, double *side) {
    const objective *f = p->f;
    for (size_t j = 0; j < f->size; j++) {
        const split_terms terms = split(p, j);
        side[j] = -(p->v[j] + terms.pull + terms.curvature * p->step[j] +
                    (p->free[j] ? terms.rest.l1 * p->signs[j] : 0));
    }
    vector_copy(f->size, side, p->slopes);
    objective_centre(f, p->slopes);
    for (size_t j = 0; j < f->size; j++) {
        p->slopes[j] = p->free[j] && p->spread[j] > 0 ? p->slopes[j] / p->spread[j] : 0;
    }
    return fmin(0.1, fmax(1e-10, p->noise / vector_norm(f->size, p->slopes)));
}

/* The ignored residual r adds r.(x - x*) to the gap. With a factor, that is bounded in the
 * Hessian's norm, exactly so for a quadratic; without one, the step stands in for x - x*, and
 * without a Hessian x itself does. */
static double allow_for_ignored(proof *p, double gap) {
    if (p->f->system.factored && !p->kinked) {
        const double root = sqrt(gap) + sqrt(system_inverse_norm(p->f, p->ignored));
        return root * root;
    }
    const double *distance = p->kinked ? p->x : p->step;
    for (size_t j = 0; j < p->f->g.count; j++) {
        gap += 2 * fabs(p->ignored[j] * distance[j]);
    }
    return gap;
}

double proof_by_newton_step(proof *p) {
    vector_zero(p->f->size, p->step);
    double best = INFINITY;
    for (int round = 0; round < MAX_CORRECTIONS; round++) {
        double *addition = p->ignored;
        const double reduction = load_equations(p, addition);
        if (!system_solve_within(p->f, p->work_limit, reduction, addition)) {
            break;
        }
        vector_add(p->f->size, 1, addition, p->step);
        const double rows_gap = p->correct(p, addition, round);
        if (!(rows_gap < INFINITY)) {
            break;
        }
        const column_survey found = survey_columns(p, true);
        const double gap = best_sum(p, rows_gap, found);
        best = gap < INFINITY ? fmin(best, allow_for_ignored(p, gap)) : best;
        const bool done = gap < INFINITY ? found.settled || round > 0 || best <= p->target
                                         : !free_more(p) && found.settled;
        if (done) {
            break;
        }
    }
    return best;
}
