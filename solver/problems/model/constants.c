/* The constants of convergence theory, for a linear model with its columns as they stand. */
#include "solver/linalg/rows.h"
#include "solver/linalg/spectrum.h"
#include "solver/problems/model/model.h"

static const spectrum unknown = {NAN, NAN, NAN};

static spectrum spectrum_by_columns(model *m, arena *scratch) {
    const size_t width = m->D.width;
    double *G = arena_matrix(scratch, width, width);
    const double *centre = arena_vector(scratch, width);
    double *ones = arena_vector(scratch, width);
    for (size_t j = 0; ones && j < width; j++) {
        ones[j] = 1;
    }
    const weighted_design B = {&m->D, m->base.weights, centre, ones, .count = width};
    return !scratch->failed && gram_form(&B, G) ? spectrum_of_matrix(width, G, m->base.run)
                                                : unknown;
}

/* The rows' products with each other have the same largest eigenvalue. */
static spectrum spectrum_by_rows(model *m, arena *scratch) {
    const design *D = &m->D;
    const size_t rows = D->A.rows;
    double *G = arena_matrix(scratch, rows, rows);
    double *spread_out = arena_vector(scratch, D->A.columns);
    if (scratch->failed) {
        return unknown;
    }
    for (size_t i = 0; i < rows; i++) {
        if (runtime_interrupted(D->run)) {
            return unknown;
        }
        const matrix_row row = matrix_row_at(&D->A, i);
        const double root = sqrt(weight_of(m->base.weights, i));
        row_add(D->kernels, row, 1, spread_out);
        for (size_t k = 0; k <= i; k++) {
            const double both = root * sqrt(weight_of(m->base.weights, k));
            const double product = row_dot(D->kernels, matrix_row_at(&D->A, k), spread_out);
            G[i * rows + k] = both > 0 ? both * (product + D->intercept) : 0;
        }
        row_add(D->kernels, row, -1, spread_out);
    }
    spectrum found = spectrum_of_matrix(rows, G, m->base.run);
    found.lowest = 0;
    return found;
}

static void multiply_by_data(void *context, const double *v, double *out) {
    model *m = context;
    design_normal_product(&m->D, m->base.weights, v, out);
}

/* Of D'WD. */
static spectrum data_spectrum(model *m, uint64_t seed) {
    enum { FEW_ROWS = 800 }; /* with more, Lanczos reads the data less often */
    const linear_operator data = {m->D.size, m, multiply_by_data, NULL};
    const bool wide = m->D.A.rows < m->D.width;
    arena scratch = {0};
    const spectrum found = wide && m->D.A.rows <= FEW_ROWS ? spectrum_by_rows(m, &scratch)
                           : m->D.width <= EXACT_SPECTRUM_SIDE
                               ? spectrum_by_columns(m, &scratch)
                               : spectrum_of_operator(&data, seed, m->base.run);
    m->base.run->memory.failed |= scratch.failed;
    arena_release(&scratch);
    return found;
}

static curvature_range l2_range(const model *m) {
    curvature_range range = {0, INFINITY};
    for (size_t j = 0; j < m->D.size; j++) {
        range = (curvature_range){fmax(range.L, m->l2[j]), fmin(range.mu, m->l2[j])};
    }
    return range;
}

curvature_range model_measure_curvature(objective *f, uint64_t seed) {
    model *m = model_of(f);
    curvature_range range = l2_range(m);
    if (m->loss.curvature_bound == INFINITY) {
        return (curvature_range){NAN, range.mu};
    }
    const spectrum data = data_spectrum(m, seed);
    range.L += m->loss.curvature_bound * data.highest;
    range.mu += m->loss.type->quadratic ? fmax(data.lowest, 0) : 0;
    return range;
}

/* ---- Single rows ---- */

/* The steepest that a row's loss gets for predictions up to this size. A slope is monotone. */
static double steepest_slope(const model *m, size_t row, double reach) {
    if (!(reach < INFINITY) || m->D.outputs > 1) {
        return m->loss.slope_bound;
    }
    double ends[2] = {-reach, reach};
    model_row_slopes(m, row, ends);
    model_row_slopes(m, row, ends + 1);
    return m->loss.smooth ? fmax(fabs(ends[0]), fabs(ends[1])) : m->loss.slope_bound;
}

/* A batch is drawn in proportion to the weights, so each of its rows stands for all of them. */
sample_bounds model_measure_samples(objective *f) {
    const model *m = model_of(f);
    const design *D = &m->D;
    const double reach = penalty_extent(&f->g).reach;
    sample_bounds most = {0};
    for (size_t i = 0; i < D->A.rows; i++) {
        if (weight_of(f->weights, i) > 0) {
            const matrix_row row = matrix_row_at(&D->A, i);
            const double square = row_square(D->kernels, row) + D->intercept;
            const double slope =
                steepest_slope(m, i, D->intercept ? INFINITY : sqrt(square) * reach);
            most.L = fmax(most.L, square);
            most.M = fmax(most.M, square > 0 ? slope * sqrt(square) : 0);
            if (f->g.set == DESCENT_SIMPLEX && row.count > 0) {
                const double entry = fabs(row.values[cblas_idamax((int)row.count, row.values, 1)]);
                most.M_by_entry = fmax(most.M_by_entry, slope * fmax(entry, D->intercept));
            }
        }
    }
    const double l2 = l2_range(m).L;
    const double pull = l2 > 0 ? l2 * reach : 0;
    const bool by_entry = f->g.set == DESCENT_SIMPLEX && !D->intercept;
    return (sample_bounds){
        finite_or_nan(D->total_weight * m->loss.curvature_bound * most.L + l2),
        finite_or_nan(D->total_weight * most.M + pull),
        finite_or_nan(D->total_weight * (by_entry ? most.M_by_entry : most.M) + pull)};
}

double model_coupling(const model *m) {
    double total = 0;
    for (size_t j = 0; j < m->D.A.columns; j++) {
        total += m->l2[j] > 0 ? m->spread[j] / m->l2[j] * m->spread[j] : 0;
    }
    return total;
}
