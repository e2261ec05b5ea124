/* Nesterov's accelerated gradient:
 *   x+ = y - gradient(y) / L,   t+ = (1 + sqrt(1 + 4 t^2)) / 2,   y = x+ + (t - 1) / t+ (x+ - x).
 */
#include "solver/methods/method.h"

enum { RESTART_PERIODIC = -1, RESTART_ADAPTIVE, RESTART_NONE };

static const descent_choice restarts[] = {
    [RESTART_ADAPTIVE] = {"adaptive", "whenever the step opposes the momentum", NULL},
    [RESTART_NONE] = {"none", "never", NULL},
    {0},
};

static const descent_setting settings[] = {
    {"restart", "when to drop the momentum: a period in iterations, or a rule",
     DESCENT_ACCEPTS_INTEGER | DESCENT_ACCEPTS_CHOICE, .minimum = 1, .maximum = LARGEST_COUNT,
     .default_choice = "adaptive", .choices = restarts},
    {0},
};

typedef struct {
    objective *f;
    iterate previous;
    iterate y;
    double step;
    double t;
    double momentum;
    int restart;
    double period;
    double since_restart;
} state;

static void *create(objective *f, const descent_algorithm *algorithm) {
    state *s = arena_take(&f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.f = f, .t = 1, .restart = option_choice(algorithm, settings)};
    s->previous = iterate_create(f);
    s->y = iterate_create(f);
    s->step = lipschitz_step(f, algorithm);
    s->period = s->restart == RESTART_PERIODIC ? option_number(algorithm, settings) : INFINITY;
    return isnan(s->step) || f->run->memory.failed ? NULL : s;
}

static void extrapolate(size_t size, const double *now, const double *before, double momentum,
                        double *out) {
    for (size_t j = 0; j < size; j++) {
        out[j] = now[j] + momentum * (now[j] - before[j]);
    }
}

/* A quadratic's gradient is affine, so it extrapolates as the point does, without a pass. */
static void look_ahead(state *s, const iterate *at) {
    objective *f = s->f;
    extrapolate(f->size, at->x, s->previous.x, s->momentum, s->y.x);
    if (s->momentum == 0 || (f->traits & TRAIT_QUADRATIC)) {
        extrapolate(f->size, at->gradient, s->previous.gradient, s->momentum, s->y.gradient);
    } else {
        iterate_evaluate(f, &s->y);
    }
}

static bool step_opposes_momentum(const state *s, const iterate *at) {
    double product = 0;
    for (size_t j = 0; j < s->f->size; j++) {
        product += s->y.gradient[j] * (at->x[j] - s->previous.x[j]);
    }
    return product > 0;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->f;
    look_ahead(s, at);
    iterate_move(f, s->y.x, -s->step, s->y.gradient, &s->previous);
    if (same_point(f->size, at->x, s->previous.x) && same_point(f->size, at->x, s->y.x)) {
        return STEP_STALLED;
    }
    iterate_swap(at, &s->previous);
    const double next_t = (1 + sqrt(1 + 4 * s->t * s->t)) / 2;
    s->momentum = (s->t - 1) / next_t;
    s->t = next_t;
    if (++s->since_restart >= s->period ||
        (s->restart == RESTART_ADAPTIVE && step_opposes_momentum(s, at))) {
        s->t = 1;
        s->momentum = 0;
        s->since_restart = 0;
    }
    return STEP_TAKEN;
}

static method_footprint footprint(const descent_algorithm *algorithm) {
    (void)algorithm;
    return (method_footprint){.vectors = 4};
}

const method nesterov_method = {
    .about = {"nesterov", "accelerated gradient descent, on the problem exactly as stated",
              "smooth problems", settings},
    .create = create,
    .step = step,
    .footprint = footprint,
};
