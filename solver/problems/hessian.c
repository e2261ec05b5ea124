/* A linear model's Hessian: products, solves and its largest eigenvalue. Columns are centred and
 * scaled on the way in and out, so that conditioning never depends on the user's units. */
#include <lapacke.h>

#include "solver/problems/model.h"

/* Up to this width the Lipschitz constant comes from LAPACK, and beyond it from Lanczos. */
enum { EXACT_EIGENVALUE_WIDTH = 512 };

void hessian_reweigh(model *m, row_weights weights) {
    double total = 0;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        total += weight_of(weights, i);
    }
    const double root_curvature = sqrt(fmax(total / m->D.total_weight, 1e-30));
    for (size_t j = 0; j < m->D.width; j++) {
        const double length = length_of(root_curvature * m->D.spread[j], sqrt(m->l2[j]));
        m->H.jacobi[j] = length > 1e-305 ? 1 / length : 0;
    }
    m->H.weights = weights;
    m->H.factored = false;
    m->H.unused = false;
}

void hessian_take(model *m) {
    if (!m->loss->quadratic) {
        for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
            model_rows rows;
            model_rows_at(m, first, m->D.A.rows - first, &rows);
            vector_copy(rows.block.count, rows.curvature, m->H.row_curvatures + first);
        }
        hessian_reweigh(m, (row_weights){m->H.row_curvatures, 1});
    }
    m->H.unused = true;
}

bool hessian_can_factor(const model *m) {
    return m->H.F.R || m->base.factor_work < INFINITY;
}

bool hessian_factor(model *m) {
    model_hessian *H = &m->H;
    if (!H->factored && (H->F.R || factor_init(&H->F, m->D.width, &m->base.run->memory)) &&
        !m->base.run->memory.failed) {
        const weighted_design B = {&m->D, H->weights, m->D.mean, m->scale};
        H->factored = factor_compute(&H->F, &B, H->ridge);
    }
    if (H->factored && m->loss->quadratic) {
        m->base.certify_work = 4 * m->D.pass_work; /* this factor serves for good */
    }
    return H->factored;
}

void hessian_solve_factored(model *m, double *v) {
    design_centre_gradient(&m->D, v);
    vector_multiply(m->D.width, m->scale, v);
    factor_solve(&m->H.F, v);
    vector_multiply(m->D.width, m->scale, v);
    design_uncentre_direction(&m->D, v);
    m->base.run->work += (double)m->D.width * (double)m->D.width / 2;
}

void hessian_multiply(model *m, const double *v, double *out) {
    design_normal_product(&m->D, m->H.weights, v, out);
    for (size_t j = 0; j < m->D.width; j++) {
        out[j] += m->l2[j] * v[j];
    }
}

void hessian_precondition(model *m, double *v) {
    design_centre_gradient(&m->D, v);
    for (size_t j = 0; j < m->D.width; j++) {
        v[j] = v[j] * m->H.jacobi[j] * m->H.jacobi[j];
    }
    design_uncentre_direction(&m->D, v);
}

static void multiply(void *context, const double *v, double *out) {
    hessian_multiply(context, v, out);
}

static void precondition(void *context, double *v) {
    hessian_precondition(context, v);
}

bool hessian_solve_iteratively(model *m, krylov_goal goal, double *v) {
    const linear_operator H = {m->D.width, m, multiply, precondition};
    return conjugate_gradients(&H, goal, v, m->H.scratch, m->base.run);
}

bool hessian_solve_within(model *m, double work_limit, double reduction, double *v) {
    const double budget = work_limit - m->base.run->work;
    if (!hessian_can_factor(m)) {
        return hessian_solve_iteratively(m, (krylov_goal){reduction, budget / m->D.pass_work}, v);
    }
    if (!m->H.factored && !(factor_work(&m->D) <= budget && hessian_factor(m))) {
        return false;
    }
    hessian_solve_factored(m, v);
    return true;
}

/* ---- The Lipschitz constant ---- */

static void multiply_by_data(void *context, const double *v, double *out) {
    model *m = context;
    design_normal_product(&m->D, m->weights, v, out);
}

/* Of D'WD, with the columns as they stand. */
static double largest_eigenvalue_exactly(model *m) {
    const size_t width = m->D.width;
    arena scratch = {0};
    double *G = arena_matrix(&scratch, width, width);
    const double *centre = arena_vector(&scratch, width);
    double *scale = arena_vector(&scratch, width);
    double *eigenvalues = arena_vector(&scratch, width);
    double *work = arena_matrix(&scratch, 40, width);
    m->base.run->memory.failed |= scratch.failed;
    for (size_t j = 0; !scratch.failed && j < width; j++) {
        scale[j] = 1;
    }
    double largest = NAN;
    if (!scratch.failed && gram_form(&(weighted_design){&m->D, m->weights, centre, scale}, G)) {
        const bool found = isfinite(cblas_dasum((int)width, G, (int)width + 1)) &&
                           LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'U', (int)width, G, (int)width,
                                              eigenvalues, work, 40 * (int)width) == 0;
        largest = found ? eigenvalues[width - 1] * (1 + 1e-13) : INFINITY;
    }
    arena_release(&scratch);
    return largest;
}

double hessian_lipschitz(model *m, uint64_t seed) {
    const linear_operator data = {m->D.width, m, multiply_by_data, NULL};
    const double largest = m->D.width <= EXACT_EIGENVALUE_WIDTH
                               ? largest_eigenvalue_exactly(m)
                               : lanczos_upper_bound(&data, seed, m->H.scratch, m->base.run);
    return m->loss->curvature_bound * largest + m->l2[cblas_idamax((int)m->D.width, m->l2, 1)];
}
