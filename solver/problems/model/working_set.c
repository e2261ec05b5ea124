#include "solver/problems/model/working_set.h"

#include "solver/linalg/rows.h"
#include "solver/support/cores.h"

/* Sets the slopes and curvatures of one block of rows, and adds up its losses. */
static size_t evaluate_block(working_set *w, size_t first, exact_sum *total) {
    const model *m = w->m;
    const size_t outputs = m->D.outputs;
    const size_t rows = m->D.A.rows;
    const size_t count = smaller(rows - first, rows_in_block(outputs));
    double z[MAX_BLOCK_NUMBERS];
    z[0] = 0;
    for (size_t k = 0; k < outputs; k++) {
        for (size_t i = 0; i < count; i++) {
            const bool counted = weight_of(m->base.weights, first + i) > 0;
            z[i * outputs + k] = counted ? w->z[k * rows + first + i] : 0;
        }
    }
    model_rows block;
    model_rows_at(m, z, first, count, &block);
    for (size_t k = 0; k < outputs; k++) {
        for (size_t i = 0; i < count; i++) {
            w->slopes[k * rows + first + i] = block.slope[i * outputs + k];
            w->curvatures[k * rows + first + i] = block.curvature[i * outputs + k];
        }
    }
    exact_add(total, block.value);
    return count;
}

typedef struct {
    const working_set *w;
    const double *x;
    double *gradient;
} gradient_request;

static void find_gradient(const void *context, size_t piece) {
    const gradient_request *request = context;
    const working_set *w = request->w;
    const design *D = &w->m->D;
    const size_t pieces = working_set_pieces(w);
    for (size_t j = w->base.size * piece / pieces; j < w->base.size * (piece + 1) / pieces; j++) {
        request->gradient[j] =
            w->l2[j] * request->x[j] + row_dot(D->kernels, working_set_column(w, j),
                                               w->slopes + working_set_output(w, j) * D->A.rows);
    }
}

static double evaluate(objective *f, const double *x, double *gradient) {
    working_set *w = working_set_of(f);
    const model *m = w->m;
    const size_t rows = m->D.A.rows;
    exact_sum value = {0};
    vector_zero(rows * m->D.outputs, w->z);
    if (m->baseline) {
        vector_add(rows, -1, m->baseline, w->z);
    }
    for (size_t j = f->size; j-- > 0;) { /* the intercept first, since it cancels the baseline */
        if (x[j] != 0) {
            row_add(m->D.kernels, working_set_column(w, j), x[j],
                    w->z + working_set_output(w, j) * rows);
            exact_add(&value, w->l2[j] * x[j] * x[j] / 2);
        }
    }
    for (size_t first = 0; first < rows;) {
        first += evaluate_block(w, first, &value);
    }
    cores_run(f->run->cores, working_set_pieces(w), find_gradient,
              &(gradient_request){w, x, gradient});
    vector_copy(f->size, x, w->x);
    f->run->work += f->pass_work;
    f->run->passes += fmin(1, f->pass_work / m->base.pass_work);
    return exact_total(value);
}

static void take_hessian(objective *f, const double *x, double damping) {
    working_set *w = working_set_of(f);
    if (!(f->traits & TRAIT_QUADRATIC)) {
        if (memcmp(x, w->x, f->size * sizeof *x) != 0) {
            evaluate(f, x, f->scratch);
        }
        vector_copy(w->m->D.A.rows * w->m->D.outputs, w->curvatures, w->h);
        hessian_damp(w->m, w->z, damping, w->h);
        w->measured = w->formed = 0;
    }
}

static const objective_type working_set_type = {
    .evaluate = evaluate,
    .take_hessian = take_hessian,
    .dense_hessian = working_set_hessian,
    .factor_work = working_set_factor_work,
    .descend_coordinates = working_set_descend,
};

static void allocate(working_set *w, arena *memory) {
    const model *m = w->m;
    const size_t size = m->D.size;
    const size_t predictions = m->D.A.rows * m->D.outputs;
    penalty *g = &w->base.g;
    g->l1 = g->l1 ? arena_room(memory, size) : NULL;
    g->upper = g->lower ? arena_room(memory, size) : NULL;
    g->lower = g->lower ? arena_room(memory, size) : NULL;
    w->base.scale = w->base.jacobi = arena_room(memory, size);
    w->l2 = arena_room(memory, size);
    w->x = arena_room(memory, size);
    w->diagonal = arena_room(memory, size);
    w->sums = arena_room(memory, size);
    w->active = arena_reserve(memory, size, sizeof *w->active);
    w->history = arena_room(memory, (EXTRAPOLATED_SWEEPS + 1) * size);
    w->z = arena_vector(memory, predictions);
    w->slopes = arena_vector(memory, predictions);
    w->curvatures = arena_vector(memory, predictions);
    w->h = arena_vector(memory, predictions);
    w->change = arena_vector(memory, predictions);
    w->mean_change = arena_vector(memory, m->D.A.rows);
    w->matrix_memory = arena_nested(memory);
}

/* It borrows the model's scratch, since the two are never in use together. */
working_set *working_set_create(model *m, uint64_t seed) {
    arena *memory = &m->base.run->memory;
    working_set *w = arena_take(memory, 1, sizeof *w);
    double *ones = arena_vector(memory, m->D.A.rows);
    if (memory->failed) {
        return NULL;
    }
    *w = (working_set){.base = {.type = &working_set_type,
                                .run = m->base.run,
                                .traits = m->base.traits,
                                .g = m->base.g,
                                .reference = m->base.reference,
                                .scratch = m->base.scratch},
                       .m = m,
                       .ones = ones,
                       .stream = {seed},
                       .entry_work = matrix_is_sparse(&m->D.A) ? 1 : 0.15};
    allocate(w, memory);
    if (!column_store_init(&w->store, &m->D, m->base.weights)) {
        return NULL;
    }
    for (size_t i = 0; i < m->D.A.rows; i++) {
        ones[i] = 1;
        w->h[i] = weight_of(m->base.weights, i);
    }
    return w;
}

static size_t keep_entries(size_t count, const bool *kept, const double *from, double *to) {
    size_t written = 0;
    for (size_t slot = 0; slot < count; slot++) {
        to[written] = from[slot];
        written += kept[slot];
    }
    return written;
}

void working_set_keep(working_set *w, const bool *slots) {
    if (w->m->D.outputs > 1) { /* the coordinates are then not the slots, and all of them move */
        w->measured = w->formed = 0;
    }
    size_t formed = 0;
    for (size_t slot = 0; slot < w->formed; slot++) {
        if (slots[slot]) {
            keep_entries(w->formed, slots, w->G + slot * w->stride, w->G + formed++ * w->stride);
        }
    }
    w->formed = formed;
    keep_entries(w->measured, slots, w->sums, w->sums);
    w->measured = keep_entries(w->measured, slots, w->diagonal, w->diagonal);
    column_store_keep(&w->store, slots);
}

/* The model's coordinate for one of the set's. */
static size_t outer_coordinate(const working_set *w, size_t j) {
    const size_t k = working_set_output(w, j);
    return j >= w->base.g.count ? w->m->D.coefficients + k
                                : k * w->m->D.A.columns + w->store.columns[j - k * w->store.count];
}

/* What centring moves into an output's intercept. */
static exact_sum centring_term(const working_set *w, const double *inner, size_t output,
                               double sign) {
    exact_sum total = {0};
    for (size_t slot = 0; slot < w->store.count; slot++) {
        exact_add_product(&total, sign * column_store_centre(&w->store, slot),
                          inner[output * w->store.count + slot]);
    }
    return total;
}

void working_set_enter(working_set *w, const double *x, double *inner) {
    const model *m = w->m;
    objective *f = &w->base;
    f->g.count = m->D.outputs * w->store.count;
    f->size = f->g.count + m->D.size - m->D.coefficients;
    const double entries = (double)w->store.starts[w->store.count];
    f->pass_work = (2 * w->entry_work * entries + 6 * (double)m->D.A.rows) * (double)m->D.outputs +
                   10 * (double)f->size;
    for (size_t j = 0; j < f->size; j++) {
        const size_t outer = outer_coordinate(w, j);
        inner[j] = x[outer];
        f->scale[j] = m->base.scale[outer];
        w->l2[j] = m->l2[outer];
        if (j >= f->g.count) {
            exact_sum intercept = centring_term(w, inner, j - f->g.count, 1);
            exact_add(&intercept, x[outer]);
            inner[j] = exact_total(intercept);
        } else if (f->g.l1) {
            f->g.l1[j] = m->base.g.l1[outer];
        }
        if (f->g.lower && j < f->g.count) {
            f->g.lower[j] = m->base.g.lower[outer];
            f->g.upper[j] = m->base.g.upper[outer];
        }
    }
}

void working_set_leave(const working_set *w, const double *inner, double *x) {
    const objective *f = &w->base;
    for (size_t j = 0; j < f->size; j++) {
        exact_sum value =
            j < f->g.count ? (exact_sum){0} : centring_term(w, inner, j - f->g.count, -1);
        exact_add(&value, inner[j]);
        x[outer_coordinate(w, j)] = exact_total(value);
    }
}
