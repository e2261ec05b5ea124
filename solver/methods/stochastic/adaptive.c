/* Stochastic steps that remember past gradients, coordinate by coordinate. AdaGrad projects in its
 * own metric; the rest are as PyTorch defines them, followed by a plain projection. */
#include "solver/methods/stochastic/sampler.h"

/* The settings' places. Each method has the first few. */
enum { STEP, BATCH_SIZE, EPSILON, FIRST_DECAY, SECOND_DECAY, PARAMETER_COUNT };
enum { MOMENTUM = EPSILON };

#define STEP_SETTING(by_default)                                                                   \
    { "step", "the learning rate", POSITIVE(by_default) }
#define EPSILON_SETTING(by_default)                                                                \
    { "epsilon", "keeps the divisor above 0", POSITIVE(by_default) }
#define DECAY_SETTING(name, help, by_default)                                                      \
    { name, help, DESCENT_ACCEPTS_NUMBER, .maximum = 1 - 1e-9, .default_number = (by_default) }

static const descent_setting adagrad_settings[] = {
    {"step", "by default R / sqrt(2), with R in the maximum norm, or else 1", POSITIVE(NAN)},
    BATCH_SIZE_SETTING,
    EPSILON_SETTING(1e-10),
    {0}};

static const descent_setting momentum_settings[] = {
    STEP_SETTING(1e-3),
    BATCH_SIZE_SETTING,
    DECAY_SETTING("momentum", "the share of the velocity that is kept", 0.9),
    {0}};

static const descent_setting rmsprop_settings[] = {
    STEP_SETTING(1e-2),
    BATCH_SIZE_SETTING,
    EPSILON_SETTING(1e-8),
    DECAY_SETTING("decay", "of the mean square", 0.99),
    DECAY_SETTING("momentum", "the share of the velocity that is kept", 0),
    {0}};

static const descent_setting adadelta_settings[] = {
    STEP_SETTING(1),
    BATCH_SIZE_SETTING,
    EPSILON_SETTING(1e-6),
    DECAY_SETTING("decay", "of both mean squares", 0.9),
    {0}};

static const descent_setting adam_settings[] = {
    STEP_SETTING(1e-3),
    BATCH_SIZE_SETTING,
    EPSILON_SETTING(1e-8),
    DECAY_SETTING("beta1", "the decay of the mean", 0.9),
    DECAY_SETTING("beta2", "the decay of the mean square", 0.999),
    {0}};

typedef struct state state;
typedef void (*update_function)(state *s, size_t size, double *restrict x);

struct state {
    const method_input *in;
    update_function update;
    sampler rows;
    double parameters[PARAMETER_COUNT];
    double count;
    double *restrict g;
    double *restrict first;
    double *restrict second;
    const double *metric; /* of the projection, or NULL */
};

/* Numbers that decay past this become 0, before they reach the slow subnormal range. */
static inline double flushed(double value) {
    return fabs(value) < 1e-290 ? 0 : value;
}

static void update_adagrad(state *s, size_t size, double *restrict x) {
    for (size_t j = 0; j < size; j++) {
        s->second[j] += s->g[j] * s->g[j];
        s->first[j] = sqrt(s->second[j]) + s->parameters[EPSILON];
        x[j] -= s->parameters[STEP] * s->g[j] / s->first[j];
    }
    s->metric = s->first;
}

static void update_momentum(state *s, size_t size, double *restrict x) {
    for (size_t j = 0; j < size; j++) {
        s->first[j] = flushed(s->parameters[MOMENTUM] * s->first[j] + s->g[j]);
        x[j] -= s->parameters[STEP] * s->first[j];
    }
}

static void update_rmsprop(state *s, size_t size, double *restrict x) {
    const double decay = s->parameters[FIRST_DECAY];
    for (size_t j = 0; j < size; j++) {
        s->second[j] = flushed(decay * s->second[j] + (1 - decay) * s->g[j] * s->g[j]);
        s->first[j] = flushed(s->parameters[SECOND_DECAY] * s->first[j] +
                              s->g[j] / (sqrt(s->second[j]) + s->parameters[EPSILON]));
        x[j] -= s->parameters[STEP] * s->first[j];
    }
}

static void update_adadelta(state *s, size_t size, double *restrict x) {
    const double decay = s->parameters[FIRST_DECAY];
    const double epsilon = s->parameters[EPSILON];
    for (size_t j = 0; j < size; j++) {
        s->second[j] = flushed(decay * s->second[j] + (1 - decay) * s->g[j] * s->g[j]);
        const double move = sqrt((s->first[j] + epsilon) / (s->second[j] + epsilon)) * s->g[j];
        s->first[j] = flushed(decay * s->first[j] + (1 - decay) * move * move);
        x[j] -= s->parameters[STEP] * move;
    }
}

static void update_adam(state *s, size_t size, double *restrict x) {
    const double beta1 = s->parameters[FIRST_DECAY];
    const double beta2 = s->parameters[SECOND_DECAY];
    const double length = s->parameters[STEP] / (1 - pow(beta1, s->count));
    const double unbias = 1 / (1 - pow(beta2, s->count));
    for (size_t j = 0; j < size; j++) {
        s->first[j] = flushed(beta1 * s->first[j] + (1 - beta1) * s->g[j]);
        s->second[j] = flushed(beta2 * s->second[j] + (1 - beta2) * s->g[j] * s->g[j]);
        x[j] -= length * s->first[j] / (sqrt(s->second[j] * unbias) + s->parameters[EPSILON]);
    }
}

static void *create_with(const method_input *in, const descent_setting *settings,
                         update_function update) {
    arena *memory = &in->f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.in = in,
                 .update = update,
                 .g = arena_vector(memory, in->f->size),
                 .first = arena_vector(memory, in->f->size),
                 .second = arena_vector(memory, in->f->size)};
    for (size_t k = 0; settings[k].name; k++) {
        s->parameters[k] = option_number(in->algorithm, settings + k);
    }
    if (isnan(s->parameters[STEP])) {
        const double R = theory_R_by_entry(in->constants);
        s->parameters[STEP] = R > 0 ? R / M_SQRT2 : 1;
    }
    return sampler_init(&s->rows, in) ? s : NULL;
}

static int64_t advance(void *context, iterate *at, int64_t count) {
    state *s = context;
    objective *f = s->in->f;
    int64_t done = 0;
    for (; done < count && !sampler_interrupted(&s->rows); done++) {
        sampler_subgradient(&s->rows, at->x, s->g);
        mean_add(s->in->mean, f->size, 1, at->x);
        s->count++;
        s->update(s, f->size, at->x);
        penalty_prox(&f->g, 0, s->metric, at->x);
    }
    at->step = s->parameters[STEP];
    return done;
}

static double adagrad_bound(void *context, double k) {
    const state *s = context;
    const double R = theory_R_by_entry(s->in->constants);
    const double step = s->parameters[STEP];
    return s->in->mean->sum ? (R * R / (2 * step) + step) * vector_sum(s->in->f->size, s->first) / k
                            : NAN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 3, .row_vectors = SAMPLER_ROW_VECTORS};
}

#define ADAPTIVE_METHOD(name, help, its_bound)                                                     \
    static void *create_##name(const method_input *in) {                                           \
        return create_with(in, name##_settings, update_##name);                                    \
    }                                                                                              \
    const method name##_method = {.about = {#name, help, "every problem", name##_settings},        \
                                  .averages = true,                                                \
                                  .footprint = footprint,                                          \
                                  .create = create_##name,                                         \
                                  .advance = advance,                                              \
                                  .bound = (its_bound)}

ADAPTIVE_METHOD(adagrad, "stochastic steps scaled by each coordinate's past gradients",
                adagrad_bound);
ADAPTIVE_METHOD(momentum, "stochastic gradient descent with momentum", NULL);
ADAPTIVE_METHOD(rmsprop, "stochastic steps scaled by a running mean square", NULL);
ADAPTIVE_METHOD(adadelta, "stochastic steps scaled by the ratio of two running mean squares", NULL);
ADAPTIVE_METHOD(adam, "stochastic steps from a running mean and mean square", NULL);
