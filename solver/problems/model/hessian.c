/* A linear model's Hessian: its weights, products with it, and its matrix. */
#include "solver/linalg/cholesky.h"
#include "solver/problems/model/model.h"

/* Adding a number to every class's output changes nothing, so that Hessian is singular. This much
 * on its scaled diagonal keeps steps from wandering that way. */
static const double CLASS_RIDGE = 1e-12;

/* Single precision pays where the matrix costs more passes than this; refining with it takes a few.
 */
static const double SINGLE_PASSES = 8;

void hessian_reweigh(model *m) {
    const size_t predictions = m->D.A.rows * m->D.outputs;
    const double total = vector_sum(predictions, m->H.row_curvatures) / (double)m->D.outputs;
    const double root_curvature =
        sqrt(fmax(total / m->D.total_weight, 1e-30 * m->typical_curvature));
    for (size_t j = 0; j < m->D.size; j++) {
        const double length = length_of(root_curvature * m->spread[j], sqrt(m->l2[j]));
        m->base.jacobi[j] = length > 1e-305 ? 1 / length : 0;
    }
    m->H.weights = (row_weights){m->H.row_curvatures, 1};
    m->H.is_dense = false;
    m->base.system.factored = false;
    m->base.system.fresh = false;
}

static bool is_damped(const model *m, double damping) {
    return damping > 0 && m->loss.type->shape && m->loss.slope_bound < INFINITY;
}

void hessian_damp(const model *m, const double *z, double damping, double *curvatures) {
    const clipped_shape *shape = &m->loss.shape;
    const double reach = (shape->high[0] - shape->low[0]) / 2;
    for (size_t i = 0; is_damped(m, damping) && i < m->D.A.rows; i++) {
        if (curvatures[i] == 0) {
            curvatures[i] = damping * weight_of(m->base.weights, i) *
                            fmin(shape->stiffness, reach / fabs(z[i]));
        }
    }
}

void hessian_take(objective *f, const double *x, double damping) {
    model *m = model_of(f);
    if (!m->loss.type->quadratic) {
        model_visit(m, x);
        model_rows rows;
        for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
            vector_copy(model_rows_from(m, first, &rows) * m->D.outputs, rows.curvature,
                        m->H.row_curvatures + first * m->D.outputs);
        }
        hessian_damp(m, m->at.z, damping, m->H.row_curvatures);
        hessian_reweigh(m);
    }
    f->system.fresh = !is_damped(m, damping);
}

/* ---- Products ---- */

void hessian_couple(size_t outputs, const double *q, const double *z, double *u) {
    double total = 0;
    double mean = 0;
    for (size_t k = 0; k < outputs; k++) {
        total += q[k];
        mean += q[k] * z[k];
    }
    mean /= total;
    for (size_t k = 0; k < outputs; k++) {
        u[k] = q[k] > 0 ? q[k] * (z[k] - mean) : 0;
    }
}

static double map_classes(const void *context, size_t first, size_t count, double *z, double *u) {
    const model *m = context;
    const size_t outputs = m->D.outputs;
    for (size_t i = 0; i < count; i++) {
        hessian_couple(outputs, m->H.row_curvatures + (first + i) * outputs, z + i * outputs,
                       u + i * outputs);
    }
    return 0;
}

void hessian_multiply(objective *f, const double *v, double *out) {
    model *m = model_of(f);
    if (m->D.outputs == 1) {
        design_normal_product(&m->D, m->H.weights, v, out);
    } else {
        design_sweep(&m->D, &(sweep){.x = v, .map = map_classes, .context = m, .out = out});
    }
    for (size_t j = 0; j < f->size; j++) {
        out[j] += m->l2[j] * v[j];
    }
}

/* ---- Matrices ---- */

/* H is the sum, over pairs of classes k and l, of (e_k - e_l)(e_k - e_l)' times the Gram matrix
 * with weights q_k q_l / sum q. */
typedef struct {
    weighted_design B; /* of the columns that any class uses */
    size_t side;
    double *H;
    double *G;
    double *weights;
    size_t *places; /* in H, of each class's use of each of those columns; or SIZE_MAX */
} class_pairs;

static void add_block(const class_pairs *pairs, size_t k, size_t l, double sign) {
    const size_t count = pairs->B.count;
    for (size_t b = 0; b < count; b++) {
        const size_t to = pairs->places[l * count + b];
        for (size_t a = 0; to != SIZE_MAX && a < count; a++) {
            const size_t from = pairs->places[k * count + a];
            if (from <= to) {
                pairs->H[to * pairs->side + from] += sign * pairs->G[b * count + a];
            }
        }
    }
}

static bool add_pair(const model *m, const class_pairs *pairs, size_t k, size_t l) {
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const double *q = m->H.row_curvatures + i * m->D.outputs;
        pairs->weights[i] = q[k] > 0 ? q[k] / vector_sum(m->D.outputs, q) * q[l] : 0;
    }
    if (!gram_form(&pairs->B, pairs->G)) {
        return false;
    }
    mirror_triangle(pairs->B.count, pairs->B.count, pairs->G, false);
    add_block(pairs, k, k, 1);
    add_block(pairs, l, l, 1);
    add_block(pairs, k, l, -1);
    add_block(pairs, l, k, -1);
    return true;
}

static bool place_classes(const model *m, const size_t *members, class_pairs *pairs,
                          arena *scratch) {
    const design *D = &m->D;
    size_t *columns = arena_take(scratch, D->width, sizeof *columns);
    size_t *column_places = arena_take(scratch, D->width, sizeof *column_places);
    if (scratch->failed) {
        return false;
    }
    for (size_t a = 0; a < pairs->side; a++) {
        column_places[design_column_of(D, members ? members[a] : a)] = 1;
    }
    size_t count = 0;
    for (size_t j = 0; j < D->width; j++) {
        columns[count] = j;
        count += column_places[j];
        column_places[j] = count - 1;
    }
    pairs->weights = arena_vector(scratch, D->A.rows);
    pairs->G = arena_matrix(scratch, count, count);
    pairs->places = arena_take(scratch, D->outputs * count, sizeof *pairs->places);
    if (scratch->failed) {
        return false;
    }
    memset(pairs->places, -1, D->outputs * count * sizeof *pairs->places);
    for (size_t a = 0; a < pairs->side; a++) {
        const size_t j = members ? members[a] : a;
        pairs->places[design_output_of(D, j) * count + column_places[design_column_of(D, j)]] = a;
    }
    pairs->B.weights = (row_weights){pairs->weights, 1};
    pairs->B.count = count;
    pairs->B.members = columns;
    return true;
}

/* The upper triangle of H without l2, for B's members, which here are coordinates. */
static bool form(const model *m, const weighted_design *B, double *H) {
    if (m->D.outputs == 1) {
        return gram_form(B, H);
    }
    arena scratch = {0};
    class_pairs pairs = {.B = *B, .side = B->count, .H = H};
    bool done = place_classes(m, B->members, &pairs, &scratch);
    vector_zero(B->count * B->count, H);
    for (size_t l = 1; done && l < m->D.outputs; l++) {
        for (size_t k = 0; done && k < l; k++) {
            done = add_pair(m, &pairs, k, l);
        }
    }
    m->base.run->memory.failed |= scratch.failed;
    arena_release(&scratch);
    return done;
}

void hessian_pin_intercepts(const design *D, size_t size, size_t stride, double *H) {
    const size_t count = D->outputs > 1 && D->intercept ? D->outputs : 0;
    double *corner = H + (count > 0 ? size - count : 0) * (stride + 1);
    const double total = cblas_dasum((int)count, corner, (int)stride + 1);
    for (size_t n = 0; n < count * count; n++) {
        corner[n / count * stride + n % count] += total / (double)(count * count);
    }
}

square_matrix hessian_dense(objective *f) {
    model *m = model_of(f);
    f->dense = f->dense ? f->dense : arena_matrix(&f->run->memory, f->size, f->size);
    if (f->dense && !m->H.is_dense) {
        double *ones = f->scratch;
        for (size_t j = 0; j < m->D.width; j++) {
            ones[j] = 1;
        }
        const weighted_design B = {&m->D, m->H.weights, m->D.mean, ones, .count = f->size};
        m->H.is_dense = form(m, &B, f->dense);
        cblas_daxpy((int)f->size, 1, m->l2, 1, f->dense, (int)f->size + 1);
        mirror_triangle(f->size, f->size, f->dense, false);
        hessian_pin_intercepts(&m->D, f->size, f->size, f->dense);
    }
    return (square_matrix){m->H.is_dense ? f->dense : NULL, f->size};
}

/* Takes l2 out of a gathered diagonal, and gives the classes their ridge. */
static void adjust_diagonal(const model *m, newton_system *S, double *ridge) {
    const objective *f = &m->base;
    for (size_t a = 0; a < S->count; a++) {
        const size_t j = S->members[a];
        double *diagonal = S->F.R + a * (S->count + 1);
        *diagonal = fmax(0, *diagonal - (m->H.is_dense ? m->l2[j] * f->scale[j] * f->scale[j] : 0));
        ridge[a] += m->D.outputs > 1 ? CLASS_RIDGE * *diagonal : 0;
    }
}

static bool factor_in_double(model *m, newton_system *S, const weighted_design *B, double *ridge) {
    objective *f = &m->base;
    if (m->H.is_dense) {
        system_gather(f, (square_matrix){f->dense, f->size});
    } else if (!form(m, B, S->F.R)) {
        return false;
    }
    adjust_diagonal(m, S, ridge);
    return S->rough || m->D.outputs > 1 ? factor_shifted(&S->F, ridge, f->run)
                                        : factor_gram(&S->F, B, ridge);
}

static bool is_worth_single(const model *m, const newton_system *S) {
    return !m->H.needs_double && !m->H.is_dense && !S->rough && m->loss.smooth &&
           m->D.outputs == 1 && gram_is_dense(&m->D, S->count) &&
           gram_work(&m->D, S->count) > SINGLE_PASSES * m->base.pass_work;
}

bool hessian_factor(objective *f, newton_system *S) {
    model *m = model_of(f);
    const weighted_design B = {&m->D,     m->H.weights,
                               m->D.mean, m->column_scale,
                               S->count,  .members = S->count < f->size ? S->members : NULL};
    double *ridge = S->scratch;
    for (size_t a = 0; a < S->count; a++) {
        const size_t j = S->members[a];
        ridge[a] = (m->l2[j] + (S->extra ? S->extra[j] : 0)) * f->scale[j] * f->scale[j];
    }
    bool done = false;
    if (is_worth_single(m, S)) {
        done = factor_roughly(&S->F, &B, ridge);
        m->H.needs_double = !done;
    }
    done = done || factor_in_double(m, S, &B, ridge);
    if (done && m->loss.type->quadratic && penalty_is_absent(&f->g)) {
        f->certify_work = 3 * f->pass_work; /* this factor serves for good */
    }
    return done;
}

double hessian_factor_work(const objective *f, size_t count) {
    const model *m = (const model *)f;
    if (count > warranted_side(matrix_bytes(&m->D.A))) {
        return INFINITY;
    }
    const double outputs = (double)m->D.outputs;
    const double grams = m->H.is_dense ? 0 : fmax(1, outputs * (outputs - 1) / 2);
    const double weighing = outputs > 1 ? (double)m->D.A.rows * outputs : 0;
    return grams * (gram_work(&m->D, smaller(count, m->D.width)) + weighing) + cholesky_work(count);
}
