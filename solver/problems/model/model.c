/* Builds a linear model's objective. */
#include "solver/problems/model/model.h"

#include "solver/problems/check.h"
#include "solver/problems/proof.h"
#include "solver/support/text.h"

/* Below this cost a pass in doubled precision is not worth economising on. */
static const double NEGLIGIBLE_WORK = 2000;

/* Above this least eigenvalue, refinement in working precision loses no digits that matter. */
static const double WELL_CONDITIONED = 1e-3;

static double evaluate(objective *f, const double *x, double *gradient) {
    return model_evaluate(model_of(f), x, gradient, false);
}

static double evaluate_accurately(objective *f, const double *x, double *gradient) {
    const bool needed = f->system.F.smallest < WELL_CONDITIONED || f->pass_work < NEGLIGIBLE_WORK;
    return model_evaluate(model_of(f), x, gradient, needed);
}

static const objective_type model_type = {
    .evaluate = evaluate,
    .evaluate_accurately = evaluate_accurately,
    .evaluate_batch = model_evaluate_batch,
    .take_hessian = hessian_take,
    .multiply_hessian = hessian_multiply,
    .dense_hessian = hessian_dense,
    .factor_hessian = hessian_factor,
    .factor_work = hessian_factor_work,
    .measure_curvature = model_measure_curvature,
    .measure_samples = model_measure_samples,
    .predict_gap = model_predict_gap,
    .certify = model_certify,
};

/* ---- What can be said without reading the data ---- */

static descent_shape shape(const descent_problem *problem) {
    const size_t outputs = loss_of(problem).outputs;
    return (descent_shape){outputs * problem->A.columns, problem->intercept ? outputs : 0};
}

static bool check(const descent_problem *problem, descent_error *error) {
    const size_t columns = problem->A.columns;
    if (!check_rows(problem, error)) {
        return false;
    }
    if ((columns + 8) * padded_outputs(loss_of(problem).outputs) > MAX_DIMENSION) {
        return reject(error, "problem/A", "the model has %zu coefficients; the limit is %zu",
                      shape(problem).coefficients, MAX_DIMENSION);
    }
    return check_numbers(problem->l1, columns, "problem/l1", error) &&
           check_numbers(problem->l2, columns, "problem/l2", error) &&
           check_constraint(&problem->constraint, columns, error);
}

static size_t count_positive(descent_numbers numbers, size_t columns) {
    size_t count = numbers.each || numbers.all == 0 ? 0 : columns;
    for (size_t j = 0; numbers.each && j < columns; j++) {
        count += numbers.each[j] > 0;
    }
    return count;
}

static unsigned traits(const descent_problem *problem) {
    const row_loss loss = loss_of(problem);
    const size_t columns = problem->A.columns;
    return TRAIT_CONVEX | TRAIT_LINEAR_MODEL | constraint_traits(&problem->constraint) |
           (loss.smooth ? TRAIT_SMOOTH | TRAIT_HESSIAN : TRAIT_KINKED_LOSS) |
           (loss.type->quadratic ? TRAIT_QUADRATIC : 0U) |
           (loss.type->shape ? TRAIT_CLIPPED_LOSS : 0U) |
           (loss.type->dual_step ? TRAIT_DUAL_STEP : 0U) |
           (loss.curvature_bound < INFINITY ? TRAIT_LIPSCHITZ : 0U) |
           (count_positive(problem->l1, columns) == 0 ? TRAIT_NO_L1 : 0U) |
           (count_positive(problem->l2, columns) == columns ? TRAIT_L2_THROUGHOUT : 0U);
}

/* A factor of some of the coordinates is made only while it is warranted. */
static double bytes(const descent_problem *problem, bool always_factors) {
    const descent_matrix *A = &problem->A;
    const size_t outputs = loss_of(problem).outputs;
    const size_t size = outputs * (A->columns + 1);
    const double by_column = 22 + 2.25 * (double)design_chunk_count(A);
    const double vectors = by_column * (double)((A->columns + 8) * padded_outputs(outputs)) +
                           4 * (double)(A->rows * outputs);
    const size_t side = always_factors ? size : smaller(size, warranted_side(matrix_bytes(A)));
    const bool plain = (traits(problem) & TRAIT_NO_PENALTY) == TRAIT_NO_PENALTY && outputs == 1;
    return sizeof(double) * vectors + objective_bytes(size, false) +
           (plain ? 1 : 2) * factor_bytes(side);
}

static bool score(const descent_problem *problem, const double *x, double *outputs) {
    const descent_matrix *A = &problem->A;
    const size_t count = loss_of(problem).outputs;
    const design D = {.A = *A,
                      .intercept = problem->intercept,
                      .outputs = count,
                      .coefficients = count * A->columns,
                      .kernels = kernel_set_at(0)};
    for (size_t i = 0; i < A->rows; i++) {
        model_predict_row(&D, i, x, outputs + i * count);
        outputs[i * count] += problem->offset ? problem->offset[i] : 0;
    }
    return true;
}

/* ---- Construction ---- */

/* What two objectives on the same data do not share. */
static bool allocate(model *m) {
    arena *memory = &m->base.run->memory;
    const size_t predictions = m->D.A.rows * m->D.outputs;
    m->at = (model_state){.x = arena_vector(memory, m->D.size),
                          .z = arena_vector(memory, predictions),
                          .gradient = arena_vector(memory, m->D.size)};
    m->H = (model_hessian){.weights = m->base.weights,
                           .row_curvatures = arena_vector(memory, predictions)};
    m->base.jacobi = arena_vector(memory, m->D.size);
    m->base.dense = NULL;
    m->base.centring = m->D.intercept ? &m->D : NULL;
    return objective_prepare(&m->base);
}

static const double *find_baseline(const model *m, const double *offset) {
    if (!offset && (m->loss.type->shape || !m->loss.type->origin)) {
        return m->loss.type->shape ? m->b : NULL;
    }
    double *baseline = arena_vector(&m->base.run->memory, m->D.A.rows);
    for (size_t i = 0; baseline && i < m->D.A.rows; i++) {
        baseline[i] = loss_origin(&m->loss, m->b[i]) - (offset ? offset[i] : 0);
    }
    return baseline;
}

/* Multiplies each coefficient's entry by its column's weighted deviation, to this power. */
static void standardize_by(model *m, int power, double *values) {
    runtime scratch = {.cores = m->base.run->cores};
    design centred = m->D;
    const bool ready =
        m->D.intercept || (design_init(&centred, &m->D.A, true, 1, &scratch) &&
                           design_measure(&centred, m->base.weights) != MEASURE_OUT_OF_MEMORY);
    for (size_t j = 0; ready && j < m->D.coefficients; j++) {
        const double deviation = centred.spread[j % m->D.A.columns] / sqrt(m->D.total_weight);
        values[j] = values[j] * deviation * (power == 2 ? deviation : 1);
    }
    arena_release(&scratch.memory);
    m->base.run->memory.failed |= !ready;
}

static double *spread_numbers(model *m, descent_numbers numbers, bool standardize, int power) {
    double *values = arena_vector(&m->base.run->memory, m->D.size);
    if (values && (numbers.each || numbers.all > 0)) {
        for (size_t j = 0; j < m->D.coefficients; j++) {
            values[j] = number_for(numbers, design_column_of(&m->D, j));
        }
        if (standardize) {
            standardize_by(m, power, values);
        }
    }
    return values;
}

static bool set_terms(model *m, const descent_problem *problem) {
    objective *f = &m->base;
    arena *memory = &f->run->memory;
    penalty_init(&f->g, &problem->constraint, m->D.A.columns, m->D.outputs, memory);
    if (!(f->traits & TRAIT_NO_L1)) {
        f->g.l1 = spread_numbers(m, problem->l1, problem->standardize, 1);
    }
    m->l2 = spread_numbers(m, problem->l2, problem->standardize, 2);
    m->baseline = find_baseline(m, problem->offset);
    f->scale = arena_vector(memory, m->D.size);
    m->spread = m->D.outputs == 1 ? m->D.spread : arena_vector(memory, m->D.size);
    m->column_scale = m->D.outputs == 1 ? f->scale : arena_vector(memory, m->D.width);
    m->best_constants = arena_vector(memory, m->D.outputs);
    m->change = arena_matrix(memory, m->D.A.rows, m->D.outputs);
    m->proof_vectors = arena_matrix(memory, PROOF_VECTORS, m->D.size);
    return allocate(m);
}

static void set_scales(model *m) {
    const double root_curvature = sqrt(m->typical_curvature);
    for (size_t j = 0; j < m->D.size; j++) {
        const size_t column = design_column_of(&m->D, j);
        const double length = length_of(root_curvature * m->D.spread[column], sqrt(m->l2[j]));
        m->spread[j] = m->D.spread[column];
        m->column_scale[column] = length > 1e-305 ? 1 / length : 0;
        m->base.scale[j] = m->base.jacobi[j] = m->column_scale[column];
    }
}

void model_review(model *m) {
    objective *f = &m->base;
    m->unheld = 0;
    for (size_t j = 0; j < f->g.count; j++) {
        const coordinate_terms terms = penalty_terms(&f->g, j, 0);
        m->unheld += m->l2[j] == 0 && terms.l1 == 0 && m->spread[j] > 0 &&
                     terms.upper - terms.lower == INFINITY;
    }
    f->proof_needs_hessian = m->unheld > 0;
    f->certify_work = 3 * f->pass_work + 10 * (double)f->size;
    if (f->proof_needs_hessian) {
        const double factor_work = hessian_factor_work(f, f->g.l1 ? m->unheld : f->size);
        f->certify_work += factor_work < INFINITY ? factor_work : 100 * f->pass_work;
    }
}

static descent_code create(const descent_problem *problem, uint64_t seed, runtime *run,
                           objective **created, descent_error *error) {
    (void)seed;
    if (!check_matrix_indices(&problem->A, "problem/A", error)) {
        return DESCENT_INVALID;
    }
    model *m = arena_take(&run->memory, 1, sizeof *m);
    const row_loss loss = loss_of(problem);
    if (!m || !design_init(&m->D, &problem->A, problem->intercept, loss.outputs, run)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    m->loss = loss;
    m->b = problem->b;
    m->base = (objective){.type = &model_type,
                          .run = run,
                          .size = m->D.size,
                          .traits = traits(problem),
                          .rows = problem->A.rows,
                          .weights = problem_weights(problem),
                          .pass_work = m->D.pass_work};
    const measure_outcome measured = design_measure(&m->D, m->base.weights);
    if (measured == MEASURE_NOT_FINITE) {
        if (check_matrix_values(&problem->A, "problem/A", error)) {
            reject(error, "problem/A", "a column's length overflows; use smaller units");
        }
        return DESCENT_INVALID;
    }
    if (measured == MEASURE_OUT_OF_MEMORY || !set_terms(m, problem)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    model_find_reference(m, problem->offset);
    set_scales(m);
    model_review(m);
    *created = &m->base;
    return DESCENT_OK;
}

model *model_reshape(const model *m, clipped_shape loss_shape, const double *baseline) {
    model *other = arena_take(&m->base.run->memory, 1, sizeof *other);
    if (!other) {
        return NULL;
    }
    *other = *m;
    other->loss.shape = loss_shape;
    other->loss.smooth = true;
    other->baseline = baseline;
    other->base.traits |= TRAIT_SMOOTH | TRAIT_HESSIAN;
    if (!allocate(other)) {
        return NULL;
    }
    vector_copy(m->D.size, m->base.scale, other->base.jacobi);
    return other;
}

/* A factor says so only if it weighed every row. */
size_t model_dependent_columns(const model *m, size_t *columns) {
    const bool telling = m->loss.type->quadratic || !m->loss.type->shape;
    return telling && !m->base.system.rough ? system_dependent(&m->base, columns) : 0;
}

const problem_kind model_kind = {check, shape, traits, bytes, create, score};
