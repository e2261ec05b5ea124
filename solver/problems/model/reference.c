/* The objective at the default start with its best intercept: the yardstick for rounding noise. */
#include "solver/problems/model/model.h"

enum { MAX_TRIALS = 200 };

/* The reference may be this much too low, and is never too high. */
static const double SLACK = 1e-3;

/* A loss of counts is exponential in a poor start, whose size then says nothing of the rounding
 * near the minimum. Its reference is at most this many times the counts. */
static const double MOST_PER_COUNT = 1e3;

typedef struct {
    double value;
    double slope;
    double curvature;
} along_constant;

/* With every prediction at the last evaluation moved by this much. */
static along_constant try_constant(model *m, double constant) {
    along_constant at = {0};
    double z[MAX_BLOCK_ROWS];
    model_rows rows;
    for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
        const size_t count = smaller(MAX_BLOCK_ROWS, m->D.A.rows - first);
        for (size_t i = 0; i < count; i++) {
            z[i] = weight_of(m->base.weights, first + i) > 0 ? m->at.z[first + i] + constant : 0;
        }
        model_rows_at(m, z, first, count, &rows);
        at.value += rows.value;
        at.slope += vector_sum(count, rows.slope);
        at.curvature += vector_sum(count, rows.curvature);
    }
    return at;
}

/* The weighted mean of the targets, as a prediction, is best for several losses and near for the
 * rest. Measuring it from one row makes it exact for a constant target. */
static double first_guess(const model *m, const double *offset) {
    double pivot = NAN;
    double sum = 0;
    double exposure = 0;
    const bool counts = m->loss.type->counts;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const double weight = weight_of(m->base.weights, i);
        if (weight > 0) {
            const double target = m->loss.type->shape ? -m->at.z[i] : m->b[i];
            pivot = isnan(pivot) ? target : pivot;
            sum += weight * (target - pivot);
            exposure += counts && offset ? weight * exp(offset[i]) : weight;
        }
    }
    const double mean = pivot + sum / m->D.total_weight;
    const double guess = m->loss.type->shape ? mean
                         : counts            ? log(mean * m->D.total_weight / exposure)
                                             : 2 * atanh(mean);
    return isfinite(guess) ? guess : 0;
}

/* Newton's method inside a bracket, or bisection where that fails. */
static double minimise_constant(model *m, double constant) {
    double low = -INFINITY;
    double high = INFINITY;
    double stride = 0;
    for (int trial = 0; trial < MAX_TRIALS; trial++) {
        const along_constant at = try_constant(m, constant);
        const double newton = constant - at.slope / at.curvature;
        *(at.slope > 0 ? &high : &low) = constant;
        const double doubt = fabs(at.slope) * (m->loss.type->shape && !m->loss.type->quadratic
                                                   ? high - low
                                                   : fmin(high - low, 4 * fabs(newton - constant)));
        m->best_constants[0] = constant;
        if (at.slope == 0 || doubt <= SLACK * at.value) {
            return at.value - (at.slope == 0 ? 0 : doubt);
        }
        stride = stride > 0 ? 2 * stride : fmin(at.value / fabs(at.slope), 1 + fabs(constant));
        constant = high - low == INFINITY ? constant - copysign(stride, at.slope)
                   : newton > low && newton < high && trial % 2 == 0 ? newton
                                                                     : low / 2 + high / 2;
    }
    return 0;
}

/* The entropy of the classes. */
static double minimise_class_constants(model *m) {
    double *shares = m->best_constants;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        shares[(size_t)m->b[i]] += weight_of(m->base.weights, i) / m->D.total_weight;
    }
    double entropy = 0;
    double mean = 0;
    for (size_t k = 0; k < m->D.outputs; k++) {
        entropy -= shares[k] * log(shares[k]);
        shares[k] = log(shares[k]);
        mean += shares[k] / (double)m->D.outputs;
    }
    for (size_t k = 0; k < m->D.outputs; k++) {
        shares[k] -= mean;
    }
    return entropy * m->D.total_weight;
}

static double total_count(const model *m) {
    double total = 0;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        total += weight_of(m->base.weights, i) * m->b[i];
    }
    return total;
}

/* For a loss with no bound on its curvature. */
static double guess_curvature(const model *m) {
    const double mean = m->loss.type->counts ? total_count(m) / m->D.total_weight
                                             : m->D.total_weight / m->base.reference;
    return mean > 1e-100 && mean < 1e100 ? mean : 1;
}

/* When 0 is not in the set, the default start is its projection. */
static bool start_away_from_zero(model *m) {
    const penalty *g = &m->base.g;
    double *start = m->proof_vectors;
    if (g->set != DESCENT_BOX && g->set != DESCENT_SIMPLEX) {
        return false;
    }
    vector_zero(m->D.size, start);
    penalty_prox(g, 0, NULL, start);
    if (vector_norm(g->count, start) == 0) {
        return false;
    }
    model_visit(m, start);
    m->base.reference = model_l2_value(m, start) + penalty_value(g, start);
    return true;
}

void model_find_reference(model *m, const double *offset) {
    const bool moved = start_away_from_zero(m);
    for (size_t i = 0; !moved && m->baseline && i < m->D.A.rows; i++) {
        m->at.z[i] = -m->baseline[i];
    }
    if (m->D.outputs > 1) { /* the start is the same for every class, and so as good as 0 */
        m->base.reference += m->D.intercept ? minimise_class_constants(m)
                                            : m->D.total_weight * log((double)m->D.outputs);
    } else {
        m->base.reference += m->D.intercept ? minimise_constant(m, first_guess(m, offset))
                                            : try_constant(m, 0).value;
    }
    m->start_value = m->base.reference;
    if (m->loss.type->counts) {
        m->base.reference =
            fmin(m->start_value, MOST_PER_COUNT * (total_count(m) + m->D.total_weight));
    }
    m->typical_curvature =
        m->loss.curvature_bound < INFINITY ? m->loss.curvature_bound : guess_curvature(m);
}
