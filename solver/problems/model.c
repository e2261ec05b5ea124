/* Builds a linear model's objective, and evaluates it. */
#include "solver/problems/model.h"

#include "solver/problems/check.h"
#include "solver/support/text.h"

/* A factor may always take this much, and otherwise a little more than the data does. */
static const double SMALL_FACTOR_BYTES = 12e6;
static const double FACTOR_BYTES_PER_DATA_BYTE = 1.1;

/* Below this cost a pass in doubled precision is not worth economising on. */
static const double NEGLIGIBLE_WORK = 2000;

/* Above this least eigenvalue, refinement in working precision loses no digits that matter. */
static const double WELL_CONDITIONED = 1e-3;

void model_rows_at(const model *m, size_t first, size_t count, model_rows *rows) {
    count = smaller(count, MAX_BLOCK_ROWS);
    for (size_t i = 0; i < count; i++) {
        rows->weight[i] = weight_of(m->weights, first + i);
    }
    rows->block =
        (loss_block){count, m->z + first, m->b + first, rows->weight, rows->slope, rows->curvature};
    rows->value = m->loss->evaluate(m->D.kernels, &rows->block);
}

static double map_losses(const void *context, size_t first, size_t count, double *z, double *u) {
    const model *m = context;
    for (size_t i = 0; m->weights.each && i < count; i++) {
        z[i] = m->weights.each[first + i] > 0 ? z[i] : 0; /* it may have overflowed */
    }
    vector_copy(count, z, m->z + first);
    model_rows rows;
    model_rows_at(m, first, count, &rows);
    vector_copy(count, rows.slope, u);
    return rows.value;
}

double model_evaluate(model *m, const double *x, double *gradient, bool accurate) {
    const double losses =
        design_sweep(&m->D, &(sweep){.x = x,
                                     .baseline = m->loss->of_residual ? m->b : NULL,
                                     .map = map_losses,
                                     .context = m,
                                     .out = gradient,
                                     .accurate = accurate});
    vector_copy(m->D.width, x, m->z_at);
    if (m->unpenalised_columns == m->D.A.columns) {
        return losses;
    }
    exact_sum penalty = {0};
    for (size_t first = 0; first < m->D.width; first += 32) {
        double part = 0;
        for (size_t j = first; j < smaller(first + 32, m->D.width); j++) {
            gradient[j] += m->l2[j] * x[j];
            part += m->l2[j] * x[j] * x[j];
        }
        exact_add(&penalty, part);
    }
    return losses + exact_total(penalty) / 2;
}

/* ---- The objective's functions ---- */

static model *model_of(objective *f) {
    return (model *)f;
}

static double evaluate(objective *f, const double *x, double *gradient) {
    return model_evaluate(model_of(f), x, gradient, false);
}

static double evaluate_accurately(objective *f, const double *x, double *gradient) {
    model *m = model_of(f);
    const bool needed = m->H.F.smallest < WELL_CONDITIONED || f->pass_work < NEGLIGIBLE_WORK;
    return model_evaluate(m, x, gradient, needed);
}

static void take_hessian(objective *f, const double *x) {
    model *m = model_of(f);
    if (!m->loss->quadratic && memcmp(x, m->z_at, f->size * sizeof *x) != 0) {
        model_evaluate(m, x, m->H.scratch, false);
    }
    hessian_take(m);
}

static bool factor_hessian(objective *f) {
    return hessian_factor(model_of(f));
}

static void solve_factored(objective *f, double *v) {
    hessian_solve_factored(model_of(f), v);
}

static bool solve_iteratively(objective *f, krylov_goal goal, double *v) {
    return hessian_solve_iteratively(model_of(f), goal, v);
}

static void precondition(objective *f, double *v) {
    hessian_precondition(model_of(f), v);
}

static double lipschitz(objective *f, uint64_t seed) {
    return hessian_lipschitz(model_of(f), seed);
}

/* What the certificate that will be tried would find: g^2 / 2 l2 where it has only the penalty to
 * go by, and otherwise Newton's decrement, here with a diagonal Hessian. */
static double predict_gap(objective *f, const double *gradient) {
    model *m = model_of(f);
    const bool by_penalty = !f->proof_needs_hessian && !(m->H.factored && m->H.unused);
    double *centred = m->H.scratch;
    vector_copy(f->size, gradient, centred);
    design_centre_gradient(&m->D, centred);
    double total = 0;
    for (size_t j = 0; j < f->size; j++) {
        const double scaled = centred[j] * m->scale[j];
        total += by_penalty && m->l2[j] > 0 ? centred[j] / m->l2[j] * centred[j] : scaled * scaled;
    }
    return total / 2;
}

static certificate certify(objective *f, const double *x, certificate_request request) {
    return model_certify(model_of(f), x, request);
}

static size_t dependent_columns(objective *f, size_t *columns) {
    const model *m = model_of(f);
    size_t count = m->H.factored ? factor_dependent_columns(&m->H.F, columns) : 0;
    return count > 0 && columns[count - 1] == m->D.A.columns ? count - 1 : count;
}

static const objective_type model_type = {
    evaluate,          evaluate_accurately, take_hessian, factor_hessian, solve_factored,
    solve_iteratively, precondition,        lipschitz,    predict_gap,    certify,
    dependent_columns,
};

/* ---- Construction ---- */

unsigned model_traits(const descent_problem *problem) {
    return loss_named(problem->loss)->quadratic ? TRAIT_QUADRATIC : 0;
}

static bool factor_is_warranted(const descent_matrix *A) {
    const double bytes = sizeof(double) * (double)A->columns * (double)A->columns;
    return bytes <= fmax(SMALL_FACTOR_BYTES, FACTOR_BYTES_PER_DATA_BYTE * (double)matrix_bytes(A));
}

double model_bytes(const descent_problem *problem, bool always_factors) {
    const descent_matrix *A = &problem->A;
    const double by_column = 24 + 2.25 * (double)design_chunk_count(A);
    const double vectors = by_column * ((double)A->columns + 8) + 3 * (double)A->rows;
    const bool factors = always_factors || factor_is_warranted(A);
    return sizeof(double) * vectors + (factors ? factor_bytes(A->columns + 1) : 0);
}

static row_weights objective_weights(const descent_problem *problem) {
    if (problem->type == DESCENT_LEAST_SQUARES) {
        return (row_weights){problem->weights, 1};
    }
    exact_sum total = {problem->weights ? 0 : (double)problem->A.rows, 0};
    for (size_t i = 0; problem->weights && i < problem->A.rows; i++) {
        exact_add(&total, problem->weights[i]);
    }
    return (row_weights){problem->weights, 1 / exact_total(total)};
}

static bool allocate(model *m, arena *memory) {
    const size_t rows = m->D.A.rows;
    const size_t width = m->D.width;
    m->l2 = arena_vector(memory, width);
    m->scale = arena_vector(memory, width);
    m->z = arena_vector(memory, rows);
    m->z_at = arena_vector(memory, width);
    m->change = arena_vector(memory, rows);
    m->proof_vectors = arena_matrix(memory, PROOF_VECTORS, width);
    m->H.row_curvatures = arena_vector(memory, m->loss->quadratic ? 0 : rows);
    m->H.jacobi = arena_vector(memory, width);
    m->H.ridge = arena_vector(memory, width);
    m->H.scratch = arena_matrix(memory, KRYLOV_SCRATCH_VECTORS, width);
    return !memory->failed;
}

static void set_penalty(model *m, descent_penalty l2) {
    for (size_t j = 0; j < m->D.A.columns; j++) {
        m->l2[j] = l2.each ? l2.each[j] : l2.all;
        m->unpenalised_columns += m->l2[j] == 0;
    }
    const double root_curvature = sqrt(m->loss->curvature_bound);
    for (size_t j = 0; j < m->D.width; j++) {
        const double length = length_of(root_curvature * m->D.spread[j], sqrt(m->l2[j]));
        m->scale[j] = m->H.jacobi[j] = length > 1e-305 ? 1 / length : 0;
        m->H.ridge[j] = m->l2[j] * m->scale[j] * m->scale[j];
    }
    m->H.weights = m->weights;
}

/* The objective at x = 0, with the best intercept if there is one. */
static double reference_value(model *m) {
    if (m->D.intercept) {
        return m->loss->best_constant_value(m->D.A.rows, m->b, m->weights);
    }
    for (size_t i = 0; m->loss->of_residual && i < m->D.A.rows; i++) {
        m->z[i] = weight_of(m->weights, i) > 0 ? -m->b[i] : 0;
    }
    double total = 0;
    for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
        model_rows rows;
        model_rows_at(m, first, m->D.A.rows - first, &rows);
        total += rows.value;
    }
    return total;
}

descent_code model_create(const descent_problem *problem, runtime *run, objective **created,
                          descent_error *error) {
    if (!check_matrix_structure(&problem->A, error)) {
        return DESCENT_INVALID;
    }
    model *m = arena_take(&run->memory, 1, sizeof *m);
    if (!m || !design_init(&m->D, &problem->A, problem->intercept, run)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    m->loss = loss_named(problem->loss);
    m->b = problem->b;
    m->weights = objective_weights(problem);
    const measure_outcome measured = design_measure(&m->D, m->weights);
    if (measured == MEASURE_NOT_FINITE) {
        explain_non_finite_matrix(&problem->A, error);
        return DESCENT_INVALID;
    }
    if (measured == MEASURE_OUT_OF_MEMORY || !allocate(m, &run->memory)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    set_penalty(m, problem->l2);
    m->base =
        (objective){.type = &model_type,
                    .run = run,
                    .size = m->D.width,
                    .traits = model_traits(problem),
                    .reference = reference_value(m),
                    .pass_work = m->D.pass_work,
                    .factor_work = factor_is_warranted(&problem->A) ? factor_work(&m->D) : INFINITY,
                    .certify_work = 4 * m->D.pass_work,
                    .proof_needs_hessian = m->unpenalised_columns > 0};
    if (m->base.proof_needs_hessian) {
        m->base.certify_work += hessian_can_factor(m) ? m->base.factor_work : 100 * m->D.pass_work;
    }
    *created = &m->base;
    return DESCENT_OK;
}
