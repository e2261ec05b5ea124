/* Nesterov's accelerated gradient, projected or proximal:
 *   x+ = prox(y - gradient(y) / L),  t+ = (1 + sqrt(1 + 4 t^2)) / 2,  y = x+ + (t - 1) / t+ (x+ -
 * x).
 */
#include "solver/methods/method.h"

enum { RESTART_PERIODIC = -1, RESTART_ADAPTIVE, RESTART_NONE, RESTART_THEORY };

static const descent_choice restarts[] = {
    [RESTART_ADAPTIVE] = {"adaptive", "whenever the step opposes the momentum", NULL},
    [RESTART_NONE] = {"none", "never", NULL},
    [RESTART_THEORY] = {"theory", "every ceil(2 sqrt(L / mu)) iterations; never if mu is 0", NULL},
    {0},
};

static const descent_setting settings[] = {
    {"restart", "when to drop the momentum: a period in iterations, or a rule",
     DESCENT_ACCEPTS_INTEGER | DESCENT_ACCEPTS_CHOICE, .minimum = 1, .maximum = LARGEST_COUNT,
     .default_choice = "adaptive", .choices = restarts},
    {0},
};

/* Where L is unknown, each iteration first tries a step this much longer than the last. */
static const double STEP_GROWTH = 1.1;

typedef struct {
    const method_input *in;
    iterate previous;
    iterate y;
    bool backtracks;
    double step;
    double t;
    double momentum;
    int restart;
    double period; /* NaN if there is none */
    double since_restart;
} state;

static void *create(const method_input *in) {
    state *s = arena_take(&in->f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    const double L = theory_L(in->constants);
    *s = (state){.in = in,
                 .backtracks = !(L > 0),
                 .step = L > 0 ? 1 / L : 1,
                 .restart = option_choice(in->algorithm, settings)};
    s->previous = iterate_create(in->f);
    s->y = iterate_create(in->f);
    s->period = s->restart == RESTART_PERIODIC ? option_number(in->algorithm, settings)
                : s->restart == RESTART_THEORY ? theory_restart_period(in->constants)
                                               : NAN;
    return in->f->run->memory.failed ? NULL : s;
}

static void restart(void *context, const iterate *at) {
    (void)at;
    state *s = context;
    s->t = 1;
    s->momentum = 0;
    s->since_restart = 0;
}

static void extrapolate(size_t size, const double *now, const double *before, double momentum,
                        double *out) {
    for (size_t j = 0; j < size; j++) {
        out[j] = momentum == 0 ? now[j] : now[j] + momentum * (now[j] - before[j]);
    }
}

/* A quadratic's gradient is affine, so it extrapolates as the point does, without a pass. */
static void look_ahead(state *s, const iterate *at) {
    objective *f = s->in->f;
    extrapolate(f->size, at->x, s->previous.x, s->momentum, s->y.x);
    if (s->momentum == 0 || ((f->traits & TRAIT_QUADRATIC) && !s->backtracks)) {
        extrapolate(f->size, at->gradient, s->previous.gradient, s->momentum, s->y.gradient);
        s->y.value = at->value;
        return;
    }
    iterate_evaluate(f, &s->y);
    if (s->backtracks && !isfinite(s->y.value)) { /* outside the domain */
        restart(s, at);
        look_ahead(s, at);
    }
}

/* Whether the parabola of curvature 1 / step at y lies above the function at the new point. */
static bool parabola_holds(const state *s) {
    const objective *f = s->in->f;
    const secant move = secant_between(f->size, &s->y, &s->previous);
    const double change = s->previous.value - s->y.value;
    if (fabs(change) <= LEVEL * fabs(s->y.value)) {
        return move.sy <= move.ss / s->step;
    }
    const double smooth_change = change - penalty_change(&f->g, s->y.x, s->previous.x);
    return smooth_change <= move.slope + move.ss / (2 * s->step) && isfinite(move.sy);
}

static bool step_opposes_momentum(const state *s, const iterate *at) {
    double product = 0;
    for (size_t j = 0; j < s->in->f->size; j++) {
        product += (s->y.x[j] - at->x[j]) * (at->x[j] - s->previous.x[j]);
    }
    return product > 0;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->in->f;
    look_ahead(s, at);
    s->step = s->backtracks ? fmin(s->step * STEP_GROWTH, 1e300) : s->step;
    iterate_descend(f, &s->y, s->step, &s->previous);
    while (s->backtracks && !parabola_holds(s)) {
        if (runtime_interrupted(f->run) || s->step < 1e-300) {
            restart(s, at);
            return s->step < 1e-300 ? STEP_STALLED : STEP_INTERRUPTED;
        }
        s->step /= 2;
        iterate_descend(f, &s->y, s->step, &s->previous);
    }
    if (same_point(f->size, at->x, s->previous.x) && same_point(f->size, at->x, s->y.x)) {
        return STEP_STALLED;
    }
    iterate_swap(at, &s->previous);
    const double next_t = (1 + sqrt(1 + 4 * s->t * s->t)) / 2;
    s->momentum = (s->t - 1) / next_t;
    s->t = next_t;
    if (++s->since_restart >= s->period ||
        (s->restart == RESTART_ADAPTIVE && step_opposes_momentum(s, at))) {
        restart(s, at);
    }
    return STEP_TAKEN;
}

static double bound(void *context, double k) {
    const state *s = context;
    if (s->restart != RESTART_NONE || s->backtracks || s->in->mean->sum) {
        return NAN;
    }
    const double R = theory_R(s->in->constants);
    return 2 * theory_L(s->in->constants) * R * R / ((k + 1) * (k + 1));
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 7};
}

const method nesterov_method = {
    .about = {"nesterov", "accelerated gradient, projected or proximal, on the problem as stated",
              "smooth problems", settings},
    .needs = TRAIT_SMOOTH,
    .footprint = footprint,
    .create = create,
    .begin = restart,
    .step = step,
    .bound = bound,
};
