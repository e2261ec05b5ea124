/* SVRG, SAG and SAGA. Each stores one slope for each prediction, and the gradient that those slopes
 * make, the drift. A step follows the drift, corrected by how the batch's slopes have changed:
 *
 *   svrg  unbiased; the slopes are those at a snapshot, renewed every two passes
 *   saga  unbiased; the batch's slopes replace the stored ones
 *   sag   the same, but the step follows the new drift alone. */
#include "solver/methods/stochastic/scaled_point.h"
#include "solver/methods/stochastic/stamped_point.h"

static const descent_setting settings[] = {
    {"step", "by default 1/L for sag, and 1/(3L) for the others, with the largest row's L",
     POSITIVE(NAN)},
    BATCH_SIZE_SETTING,
    {0},
};

typedef enum { SVRG, SAG, SAGA } variant;

enum { SNAPSHOT_PASSES = 2, RUN = 1024 };

typedef struct {
    const method_input *in;
    model *m;
    variant kind;
    sampler rows;
    double step;
    bool scaled;
    stamped_point point;
    double *stored;
    double *drift;
    double *to_point; /* the weights of a batch's rows in the step, */
    double *to_drift; /* and in the drift after it */
    int64_t until_snapshot;
} state;

/* A loss of counts has no bound on its curvature, which is the predicted count. A row's is taken to
 * stay below its target, or below what its offset alone predicts. */
static double likely_curvature(const model *m, size_t row) {
    double slope = 0;
    model_row_slopes(m, row, &slope);
    return fmax(m->b[row] + fmax(slope, 0), 1);
}

static double largest_row_L(const state *s) {
    const model *m = s->m;
    const double known = theory_row_L(s->in->constants);
    double largest = 0;
    for (size_t i = 0; isnan(known) && i < m->D.A.rows; i++) {
        const double square = row_square(m->D.kernels, matrix_row_at(&m->D.A, i)) + m->D.intercept;
        largest =
            fmax(largest, weight_of(m->base.weights, i) > 0 ? square * likely_curvature(m, i) : 0);
    }
    return isnan(known)
               ? m->D.total_weight * largest + m->l2[cblas_idamax((int)m->D.size, m->l2, 1)]
               : known;
}

static void *create_with(const method_input *in, variant kind) {
    objective *f = in->f;
    arena *memory = &f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){
        .in = in, .m = model_of(f), .kind = kind, .step = option_number(in->algorithm, settings)};
    if (isnan(s->step)) {
        const double L = largest_row_L(s);
        s->step = L > 0 ? 1 / (kind == SAG ? L : 3 * L) : 1;
    }
    const size_t outputs = s->m->D.outputs;
    sampler_init(&s->rows, in);
    s->scaled = scaled_point_suits(f) && !in->mean->sum;
    s->stored = arena_matrix(memory, f->rows, outputs);
    s->drift = arena_vector(memory, f->size);
    s->to_point = arena_matrix(memory, s->rows.batch.count, outputs);
    s->to_drift = arena_matrix(memory, s->rows.batch.count, outputs);
    stamped_point_init(&s->point, s->m, s->drift, s->step, in->mean->sum);
    return memory->failed ? NULL : s;
}

static void begin(void *context, const iterate *at) {
    (void)at;
    ((state *)context)->until_snapshot = 0;
}

/* SAG and SAGA take one too, at the start, where the objective has just been evaluated. */
static void take_snapshot(state *s, const double *x) {
    model *m = s->m;
    const size_t outputs = m->D.outputs;
    const double passes = m->base.run->passes;
    model_visit(m, x);
    m->base.run->passes = passes + 1;
    vector_copy(m->D.size, m->at.gradient, s->drift);
    model_rows rows;
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        const size_t count = model_rows_from(m, first, &rows) * outputs;
        for (size_t n = 0; n < count; n++) {
            const double weight = rows.weight[outputs == 1 ? n : n / outputs];
            s->stored[first * outputs + n] = weight > 0 ? rows.slope[n] / weight : 0;
        }
    }
    const double steps = SNAPSHOT_PASSES * iterations_per_pass(&m->base, s->in->algorithm);
    s->until_snapshot = s->kind == SVRG ? (int64_t)ceil(steps) : INT64_MAX;
}

/* From the batch's new slopes, in to_point. A row that is drawn twice changes the drift once. */
static inline void weigh_batch(state *s, size_t outputs) {
    const row_batch *batch = &s->rows.batch;
    for (size_t r = 0; r < batch->count; r++) {
        for (size_t k = 0, n = r * outputs; k < outputs; k++, n++) {
            s->to_drift[n] = s->to_point[n];
            s->to_point[n] =
                batch->shares[r] * (s->to_point[n] - s->stored[batch->rows[r] * outputs + k]);
        }
    }
    for (size_t r = 0; r < batch->count; r++) {
        const double weight = s->kind == SVRG ? 0 : weight_of(s->m->base.weights, batch->rows[r]);
        double *stored = s->stored + batch->rows[r] * outputs;
        for (size_t k = 0, n = r * outputs; k < outputs; k++, n++) {
            const double slope = s->to_drift[n];
            s->to_drift[n] = weight > 0 ? weight * (slope - stored[k]) : 0;
            s->to_point[n] = s->kind == SAG         ? s->to_drift[n]
                             : batch->shares[r] > 0 ? s->to_point[n]
                                                    : 0;
            stored[k] = weight > 0 ? slope : stored[k];
        }
    }
}

/* Draws a batch's next row, and returns one that is soon to come. */
static inline matrix_row draw(state *s, size_t r) {
    if (s->rows.whole) {
        return (matrix_row){0};
    }
    s->rows.rows[r] = sampler_next_row(&s->rows);
    return prefetch_rows(s->m, &s->rows, s->m->D.outputs == 1 ? s->stored : NULL);
}

static void run_scaled(state *s, scaled_point *point, int64_t steps) {
    const row_batch *batch = &s->rows.batch;
    for (int64_t k = 0; k < steps; k++) {
        for (size_t r = 0; r < batch->count; r++) {
            const matrix_row next = draw(s, r);
            s->to_point[r] = scaled_point_slope(point, batch->rows[r], next);
        }
        weigh_batch(s, 1);
        scaled_point_tick(point, s->step);
        for (size_t r = 0; r < batch->count; r++) {
            scaled_point_push(point, batch->rows[r], -s->step * s->to_point[r], s->to_drift[r]);
        }
    }
}

static void run_stamped(state *s, int64_t steps) {
    const row_batch *batch = &s->rows.batch;
    const design *D = &s->m->D;
    for (int64_t k = 0; k < steps; k++) {
        mean_add(s->in->mean, D->size, 1, s->point.x);
        for (size_t r = 0; r < batch->count; r++) {
            row_prefetch(draw(s, r));
            stamped_point_slopes(&s->point, batch->rows[r], s->to_point + r * D->outputs);
        }
        weigh_batch(s, D->outputs);
        stamped_point_step(&s->point, batch->count, batch->rows, s->to_point);
        for (size_t r = 0; s->kind != SVRG && r < batch->count; r++) {
            model_add_row(D, batch->rows[r], s->to_drift + r * D->outputs, s->drift);
        }
    }
}

static int64_t least(int64_t a, int64_t b) {
    return a < b ? a : b;
}

/* Up to the next snapshot. */
static int64_t run_steps(state *s, double *x, int64_t count) {
    scaled_point point = scaled_point_open(s->m, x, s->drift, s->in->mean);
    const int64_t run = 1 + (s->scaled || s->point.lazy ? RUN : 8) / (int64_t)s->rows.batch.count;
    int64_t done = 0;
    s->point.x = x;
    while (done < count && !sampler_interrupted(&s->rows)) {
        const int64_t steps = least(run, count - done);
        if (s->scaled) {
            run_scaled(s, &point, steps);
        } else {
            run_stamped(s, steps);
        }
        count_rows(&s->m->base, (double)steps * (double)s->rows.batch.count);
        done += steps;
    }
    if (s->scaled) {
        scaled_point_settle(&point);
    } else {
        stamped_point_settle(&s->point);
    }
    return done;
}

static int64_t advance(void *context, iterate *at, int64_t count) {
    state *s = context;
    const runtime *run = s->m->base.run;
    const double per_pass = iterations_per_pass(&s->m->base, s->in->algorithm);
    int64_t done = 0;
    for (bool going = true; going && done < count;) {
        if (s->until_snapshot == 0) {
            take_snapshot(s, at->x);
        }
        const double allowed = fmax(ceil((run->pass_limit - run->passes) * per_pass - 1e-6), 1);
        const int64_t wanted =
            least((int64_t)fmin((double)(count - done), allowed), s->until_snapshot);
        const int64_t steps = run_steps(s, at->x, wanted);
        s->until_snapshot -= steps;
        done += steps;
        going = steps == wanted && (double)steps < allowed;
    }
    at->step = s->step;
    return done;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = STAMPED_POINT_VECTORS + 1,
                              .row_vectors = SAMPLER_ROW_VECTORS + 3};
}

#define VARIANCE_REDUCED_METHOD(name, kind, help, solves, more_needs)                              \
    static void *create_##name(const method_input *in) {                                           \
        return create_with(in, kind);                                                              \
    }                                                                                              \
    const method name##_method = {                                                                 \
        .about = {#name, help, "least squares and fits with a smooth loss" solves, settings},      \
        .needs = TRAIT_SMOOTH | TRAIT_LINEAR_MODEL | (more_needs),                                 \
        .averages = true,                                                                          \
        .footprint = footprint,                                                                    \
        .create = create_##name,                                                                   \
        .begin = begin,                                                                            \
        .advance = advance}

VARIANCE_REDUCED_METHOD(svrg, SVRG, "proximal stochastic steps, corrected from a snapshot", "", 0);
VARIANCE_REDUCED_METHOD(saga, SAGA, "proximal stochastic steps, corrected from stored slopes", "",
                        0);
VARIANCE_REDUCED_METHOD(sag, SAG, "steps along the average of stored slopes",
                        ", without l1 or a constraint", TRAIT_NO_PENALTY);
