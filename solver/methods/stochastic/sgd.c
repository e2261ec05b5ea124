/* Stochastic gradient descent: the projected subgradient step on a batch of rows. */
#include "solver/methods/stochastic/scaled_point.h"
#include "solver/methods/stochastic/step_rule.h"

enum { SETTING_STEP, SETTING_BATCH_SIZE, SETTING_CONFIDENCE };

static const descent_setting settings[] = {
    [SETTING_STEP] = STEP_RULE_SETTING,
    [SETTING_BATCH_SIZE] = BATCH_SIZE_SETTING,
    [SETTING_CONFIDENCE] = {"confidence",
                            "the probability with which the bound holds; by default it is an "
                            "expectation",
                            DESCENT_ACCEPTS_NUMBER, .maximum = 1, .exclusive = true,
                            .default_number = NAN},
    {0},
};

enum { TRIAL_BATCHES = 32, RUN = 1024 };

typedef struct {
    const method_input *in;
    sampler rows;
    step_rule rule;
    bool ready;
    bool lazy;
    double *g;
    double *slopes; /* of a batch */
} state;

static void *create(const method_input *in) {
    arena *memory = &in->f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s || !sampler_init(&s->rows, in)) {
        return NULL;
    }
    s->in = in;
    s->g = arena_vector(memory, in->f->size);
    s->slopes = arena_vector(memory, s->rows.batch.count);
    return memory->failed ? NULL : s;
}

static void begin(void *context, const iterate *at) {
    (void)at;
    ((state *)context)->ready = false;
}

/* The trial batches come from a copy of the sampler, and are not counted. */
static step_geometry measure_geometry(state *s, const double *x) {
    theory *t = s->in->constants;
    objective *f = s->in->f;
    const double M = theory_M(t);
    const bool adaptive = option_choice(s->in->algorithm, settings) == RULE_ADAPTIVE;
    step_geometry geometry = {isnan(M) && !adaptive ? NAN : theory_R(t), M, 0, 1 / theory_row_L(t)};
    const double passes = f->run->passes;
    const int trials = s->rows.whole ? 1 : TRIAL_BATCHES;
    sampler copy = s->rows;
    for (int k = 0; k < trials; k++) {
        sampler_subgradient(&copy, x, s->g);
        geometry.typical_square += vector_dot(f->size, s->g, s->g) / trials;
    }
    f->run->passes = passes;
    return geometry;
}

static int64_t advance_eagerly(state *s, double *x, int64_t count) {
    objective *f = s->in->f;
    int64_t done = 0;
    for (; done < count && !sampler_interrupted(&s->rows); done++) {
        const double value = sampler_subgradient(&s->rows, x, s->g);
        const double square =
            step_rule_reads_gradient(&s->rule) ? vector_dot(f->size, s->g, s->g) : 0;
        mean_add(s->in->mean, f->size, 1, x);
        vector_step(f->size, x, -step_rule_next(&s->rule, value, square), s->g, x);
        penalty_prox(&f->g, 0, NULL, x);
    }
    return done;
}

static inline void step_lazily(state *s, scaled_point *point) {
    const size_t count = s->rows.batch.count;
    for (size_t r = 0; r < count; r++) {
        s->rows.rows[r] = sampler_next_row(&s->rows);
        const matrix_row next = prefetch_rows(point->m, &s->rows, point->m->baseline);
        s->slopes[r] = scaled_point_slope(point, s->rows.rows[r], next);
    }
    const double length = step_rule_next(&s->rule, 0, 0);
    scaled_point_tick(point, length);
    for (size_t r = 0; r < count; r++) {
        scaled_point_push(point, s->rows.rows[r], -length * s->rows.batch.shares[r] * s->slopes[r],
                          0);
    }
}

static int64_t advance_lazily(state *s, double *x, int64_t count) {
    objective *f = s->in->f;
    scaled_point point = scaled_point_open(model_of(f), x, NULL, s->in->mean);
    const int64_t run = 1 + RUN / (int64_t)s->rows.batch.count;
    int64_t done = 0;
    while (done < count && !sampler_interrupted(&s->rows)) {
        const int64_t end = count - done < run ? count : done + run;
        count_rows(f, (double)(end - done) * (double)s->rows.batch.count);
        for (; done < end; done++) {
            step_lazily(s, &point);
        }
    }
    scaled_point_settle(&point);
    return done;
}

static int64_t advance(void *context, iterate *at, int64_t count) {
    state *s = context;
    if (!s->ready) {
        const step_geometry geometry = step_rule_is_scaled(s->in->algorithm)
                                           ? measure_geometry(s, at->x)
                                           : (step_geometry){NAN, NAN, NAN, NAN};
        if (!(s->ready = step_rule_init(&s->rule, s->in, geometry))) {
            return 0;
        }
        s->lazy =
            !s->rows.whole && !step_rule_reads_gradient(&s->rule) && scaled_point_suits(s->in->f);
    }
    const int64_t done = (s->lazy ? advance_lazily : advance_eagerly)(s, at->x, count);
    at->step = s->rule.last;
    return done;
}

/* The deviation term is Azuma and Hoeffding's. */
static double bound(void *context, double k) {
    const state *s = context;
    theory *t = s->in->constants;
    const double R = theory_R_throughout(t);
    if (!s->in->mean->sum || s->rule.rule == RULE_POLYAK || isnan(R)) {
        return NAN;
    }
    const double confidence = option_number(s->in->algorithm, settings + SETTING_CONFIDENCE);
    const double deviation =
        isnan(confidence) ? 0 : R * theory_M(t) * sqrt(-2 * log1p(-confidence) / k);
    if (s->rule.rule == RULE_ADAPTIVE) {
        const double reach = fmax(2 * R, R * R / (2 * s->rule.scale) + s->rule.scale);
        return reach * sqrt(s->rule.gradients) / k + deviation;
    }
    return (R * R / s->rule.last + theory_M(t) * theory_M(t) * s->rule.sum) / (2 * k) + deviation;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 4, .row_vectors = SAMPLER_ROW_VECTORS + 1};
}

const method sgd_method = {
    .about = {"sgd", "the projected subgradient step on rows drawn at random", "every problem",
              settings},
    .averages = true,
    .footprint = footprint,
    .check = step_rule_check,
    .create = create,
    .begin = begin,
    .advance = advance,
    .bound = bound,
};
