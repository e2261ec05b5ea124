/* Finds a ray: a direction that nothing penalises or bounds, that lowers no margin and raises some.
 * The objective falls for ever along it, so it has no minimiser. Candidates come from the iterate,
 * which runs off along a ray when there is one, and each is checked against the data. */
#include "solver/problems/model/model.h"

/* Root-mean-square changes of the margins along a ray, relative to its length on scaled columns:
 * the most that may be lost to rounding, and the least that counts as a gain. */
static const double MARGIN_LOSS = 1e-12;
static const double MARGIN_GAIN = 1e-7;

enum { PROJECTIONS = 3 };

static void find_margins(const model *m, size_t first, size_t count, const double *z, double *out) {
    const loss_block block = {
        .count = count, .z = z, .target = m->b + first, .outputs = m->D.outputs};
    m->loss.type->margins(&block, out);
}

typedef struct {
    const model *m;
    double sign;
} margin_side;

static double map_margins(const void *context, size_t first, size_t count, double *z, double *u) {
    const margin_side *side = context;
    const model *m = side->m;
    find_margins(m, first, count, z, u);
    double squares = 0;
    for (size_t n = 0; n < count * m->D.outputs; n++) {
        const bool counted = weight_of(m->base.weights, first + n / m->D.outputs) > 0;
        squares += !counted || side->sign * u[n] <= 0 ? 0 : u[n] * u[n];
    }
    return squares;
}

static double margin_change(model *m, const double *ray, double sign) {
    const margin_side side = {m, sign};
    const double squares =
        design_sweep(&m->D, &(sweep){.x = ray, .map = map_margins, .context = &side});
    return sqrt(squares / (double)m->D.A.rows);
}

static bool can_run_off(const model *m, size_t j, double direction) {
    const coordinate_terms terms = penalty_terms(&m->base.g, j, 0);
    return m->l2[j] == 0 && terms.l1 == 0 &&
           ((direction >= 0 && terms.upper == INFINITY && (direction > 0 || terms.lower < 0)) ||
            (direction < 0 && terms.lower == -INFINITY));
}

static bool is_ray(model *m, double *ray) {
    double length = 0;
    for (size_t j = 0; j < m->D.size; j++) {
        ray[j] = can_run_off(m, j, ray[j]) ? ray[j] : 0;
        length = j < m->D.coefficients ? length_of(length, ray[j] * m->spread[j]) : length;
    }
    const double root_weight = sqrt(m->D.total_weight);
    const double rounding = design_rounding(&m->D, ray);
    return margin_change(m, ray, -1) * root_weight <= MARGIN_LOSS * length + rounding &&
           margin_change(m, ray, 1) * root_weight > MARGIN_GAIN * length + 100 * rounding;
}

bool separation_is_complete(model *m, const double *x) {
    const size_t outputs = m->D.outputs;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        double margins[DESCENT_MAX_CLASSES];
        find_margins(m, i, 1, m->at.z + i * outputs, margins);
        size_t positive = 0;
        for (size_t k = 0; k < outputs; k++) {
            positive += margins[k] > 0;
        }
        if (weight_of(m->base.weights, i) > 0 && positive < outputs - (outputs > 1)) {
            return false;
        }
    }
    double *ray = m->proof_vectors;
    vector_copy(m->D.size, x, ray);
    return is_ray(m, ray);
}

static void weigh_unsaturated(model *m) {
    const size_t outputs = m->D.outputs;
    find_margins(m, 0, m->D.A.rows, m->at.z, m->H.row_curvatures);
    for (size_t n = 0; n < m->D.A.rows * outputs; n++) {
        const bool saturated = m->H.row_curvatures[n] > SATURATED_MARGIN;
        m->H.row_curvatures[n] =
            saturated ? 0 : m->typical_curvature * weight_of(m->base.weights, n / outputs);
    }
    hessian_reweigh(m);
}

/* Projects x on the null space of the unsaturated rows, within the coordinates that can run off. */
bool separation_is_partial(model *m, const double *x, double work_limit) {
    objective *f = &m->base;
    double *ray = m->proof_vectors;
    double *excess = m->proof_vectors + f->size;
    bool *loose = (bool *)(m->proof_vectors + 2 * f->size);
    for (size_t j = 0; j < f->size; j++) {
        loose[j] = can_run_off(m, j, x[j]);
        ray[j] = loose[j] ? x[j] : 0;
    }
    weigh_unsaturated(m);
    system_restrict(f, loose, NULL);
    bool found = false;
    for (int round = 0; round < PROJECTIONS && !found; round++) {
        hessian_multiply(f, ray, excess);
        if (!system_solve_within(f, work_limit, 1e-6, excess)) {
            break;
        }
        vector_add(f->size, -1, excess, ray);
        found = is_ray(m, ray);
    }
    return found;
}
