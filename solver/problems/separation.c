/* Finds a ray: a direction, free of the penalty, that lowers no row's margin and raises some. The
 * objective falls for ever along it, so it has no minimiser. Candidates come from the iterate,
 * which runs off along a ray when there is one, and each is checked against the data. */
#include "solver/problems/model.h"

/* Root-mean-square changes of the margins along a ray, relative to its length on scaled columns:
 * the most that may be lost to rounding, and the least that counts as a gain. */
static const double MARGIN_LOSS = 1e-12;
static const double MARGIN_GAIN = 1e-7;

enum { PROJECTIONS = 3 };

typedef struct {
    const model *m;
    double sign;
} margin_side;

static double map_margins(const void *context, size_t first, size_t count, double *z, double *u) {
    const margin_side *side = context;
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        u[i] = weight_of(side->m->weights, first + i) > 0 ? side->m->b[first + i] * z[i] : 0;
        squares += side->sign * u[i] <= 0 ? 0 : u[i] * u[i];
    }
    return squares;
}

static double margin_change(model *m, const double *ray, double sign) {
    const margin_side side = {m, sign};
    const double squares =
        design_sweep(&m->D, &(sweep){.x = ray, .map = map_margins, .context = &side});
    return sqrt(squares / (double)m->D.A.rows);
}

static bool is_ray(model *m, double *ray) {
    double length = 0;
    for (size_t j = 0; j < m->D.width; j++) {
        ray[j] = m->l2[j] > 0 ? 0 : ray[j];
        length = j < m->D.A.columns ? length_of(length, ray[j] * m->D.spread[j]) : length;
    }
    const double root_weight = sqrt(m->D.total_weight);
    const double rounding = design_rounding(&m->D, ray);
    return margin_change(m, ray, -1) * root_weight <= MARGIN_LOSS * length + rounding &&
           margin_change(m, ray, 1) * root_weight > MARGIN_GAIN * length + 100 * rounding;
}

bool separation_is_complete(model *m, const double *x) {
    for (size_t i = 0; i < m->D.A.rows; i++) {
        if (weight_of(m->weights, i) > 0 && !(m->b[i] * m->z[i] > 0)) {
            return false;
        }
    }
    double *ray = m->proof_vectors;
    vector_copy(m->D.width, x, ray);
    return is_ray(m, ray);
}

/* Projects x on the null space of the unsaturated rows and the penalty. */
bool separation_is_partial(model *m, const double *x, double work_limit) {
    if (hessian_can_factor(m) && factor_work(&m->D) > work_limit - m->base.run->work) {
        return false;
    }
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const bool saturated = m->b[i] * m->z[i] > SATURATED_MARGIN;
        m->H.row_curvatures[i] =
            saturated ? 0 : m->loss->curvature_bound * weight_of(m->weights, i);
    }
    hessian_reweigh(m, (row_weights){m->H.row_curvatures, 1});
    double *ray = m->proof_vectors;
    double *excess = m->proof_vectors + m->D.width;
    vector_copy(m->D.width, x, ray);
    bool found = false;
    for (int round = 0; round < PROJECTIONS && !found; round++) {
        hessian_multiply(m, ray, excess);
        if (!hessian_solve_within(m, work_limit, 1e-6, excess)) {
            break;
        }
        vector_add(m->D.width, -1, excess, ray);
        found = is_ray(m, ray);
    }
    return found;
}
