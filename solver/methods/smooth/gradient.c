/* Gradient descent, projected or proximal: x <- prox(x - step * gradient). */
#include <float.h>

#include "solver/methods/method.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"

enum { ARMIJO_INITIAL, ARMIJO_SHRINK, ARMIJO_SLOPE };

static const descent_setting armijo_parameters[] = {
    [ARMIJO_INITIAL] = {"initial", "the step tried first, at every iteration", POSITIVE(1)},
    [ARMIJO_SHRINK] = {"shrink", "multiplies a step that is refused", DESCENT_ACCEPTS_NUMBER,
                       .maximum = 1, .exclusive = true, .default_number = 0.5},
    [ARMIJO_SLOPE] = {"slope", "the share of the linear decrease that a step must achieve",
                      DESCENT_ACCEPTS_NUMBER, .maximum = 1, .exclusive = true,
                      .default_number = 1e-4},
    {0},
};

enum { RULE_CONSTANT = -1, RULE_LIPSCHITZ, RULE_ARMIJO, RULE_EXACT, RULE_BARZILAI_BORWEIN };

static const descent_choice rules[] = {
    [RULE_LIPSCHITZ] = {"lipschitz", "1/L; where L is unknown the default is armijo", NULL},
    [RULE_ARMIJO] = {"armijo", "backtracking", armijo_parameters},
    [RULE_EXACT] = {"exact", "to the minimum along the line", NULL},
    [RULE_BARZILAI_BORWEIN] = {"barzilai_borwein", "s.s / s.y, from the last step", NULL},
    {0},
};

static const descent_setting settings[] = {
    {"step", "a constant step, or a rule", DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_CHOICE,
     .maximum = INFINITY, .exclusive = true, .default_choice = "lipschitz", .choices = rules},
    {0},
};

enum { MAX_SEARCH_TRIALS = 100, RECENT_VALUES = 10 };

typedef struct {
    const method_input *in;
    iterate trial;
    int rule;
    double step; /* constant, or the next to try */
    double shrink;
    double slope;
    double recent[RECENT_VALUES];
    size_t count;
} state;

static bool check(const descent_algorithm *algorithm, const descent_problem *problem,
                  descent_error *error) {
    return !option_for(algorithm, settings) ||
           option_choice(algorithm, settings) != RULE_LIPSCHITZ ||
           theory_expects_L(algorithm, kind_of(problem)->traits(problem)) ||
           reject(error, "algorithm/step",
                  "no Lipschitz constant is known for this problem; use \"armijo\", or give one as "
                  "\"constants\": {\"L\": ...}");
}

static void *create(const method_input *in) {
    state *s = arena_take(&in->f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    const descent_algorithm *algorithm = in->algorithm;
    *s = (state){.in = in,
                 .trial = iterate_create(in->f),
                 .rule = option_choice(algorithm, settings),
                 .step = option_parameter(algorithm, settings, armijo_parameters + ARMIJO_INITIAL),
                 .shrink = option_parameter(algorithm, settings, armijo_parameters + ARMIJO_SHRINK),
                 .slope = option_parameter(algorithm, settings, armijo_parameters + ARMIJO_SLOPE)};
    const double L =
        s->rule == RULE_CONSTANT || s->rule == RULE_ARMIJO ? NAN : theory_L(in->constants);
    s->step = s->rule == RULE_CONSTANT ? option_number(algorithm, settings)
              : L > 0                  ? 1 / L
                                       : s->step;
    s->rule = s->rule == RULE_LIPSCHITZ && !(L > 0) ? RULE_ARMIJO : s->rule;
    return in->f->run->memory.failed ? NULL : s;
}

/* Armijo's condition, against a value that may be an earlier one. Where the values are level, the
 * gradients tell what they would show if the function were quadratic. */
static bool falls_enough(const state *s, const iterate *at, double against) {
    const secant move = secant_between(s->in->f->size, at, &s->trial);
    if (against == at->value && fabs(s->trial.value - at->value) <= LEVEL * fabs(at->value)) {
        return move.sy <= 2 * (1 - s->slope) * move.ss / s->trial.step;
    }
    return s->trial.value <= against - s->slope * move.ss / s->trial.step && isfinite(move.sy);
}

/* From a trial that has been evaluated. */
static step_outcome backtrack(state *s, const iterate *at, double against) {
    objective *f = s->in->f;
    while (!same_point(f->size, at->x, s->trial.x) && s->trial.step > 1e-300) {
        if (falls_enough(s, at, against)) {
            return STEP_TAKEN;
        }
        if (runtime_interrupted(f->run)) {
            return STEP_INTERRUPTED;
        }
        iterate_descend(f, at, s->trial.step * s->shrink, &s->trial);
    }
    return STEP_STALLED;
}

/* The secant method on the slope along the line, inside a bracket. With a penalty the path bends,
 * and the step is the one that is exact for the chord to the first trial. */
static step_outcome search_exactly(state *s, const iterate *at) {
    objective *f = s->in->f;
    const double first_slope = -vector_dot(f->size, at->gradient, at->gradient);
    double low = 0;
    double high = INFINITY;
    double previous[2] = {0, first_slope};
    for (int trials = 0; trials < MAX_SEARCH_TRIALS && penalty_is_absent(&f->g); trials++) {
        const double length = s->trial.step;
        const double slope = -vector_dot(f->size, at->gradient, s->trial.gradient);
        const bool lower = s->trial.value <= at->value + LEVEL * fabs(at->value);
        *(slope < 0 && lower ? &low : &high) = length;
        const double next = length - slope * (length - previous[0]) / (slope - previous[1]);
        const bool settled =
            ((f->traits & TRAIT_QUADRATIC) && trials > 0) || fabs(next - length) <= 1e-12 * length;
        if ((lower && settled) || high - low <= 1e-12 * length || runtime_interrupted(f->run)) {
            break;
        }
        previous[0] = length;
        previous[1] = slope;
        iterate_descend(f, at,
                        next > low && next < high ? next
                        : high < INFINITY         ? (low + high) / 2
                                                  : 4 * length,
                        &s->trial);
    }
    const secant chord = secant_between(f->size, at, &s->trial);
    if (!penalty_is_absent(&f->g) && chord.sy > 0) {
        iterate_descend(f, at, chord.ss / chord.sy, &s->trial);
    }
    const step_outcome outcome = backtrack(s, at, at->value);
    s->step = outcome == STEP_TAKEN ? s->trial.step : s->step;
    return outcome;
}

/* These steps converge by themselves only on a plain quadratic. Elsewhere each must improve on the
 * worst of the last few values (Grippo, Lampariello and Lucidi). */
static step_outcome step_by_secant(state *s, const iterate *at) {
    objective *f = s->in->f;
    s->recent[s->count++ % RECENT_VALUES] = at->value;
    double worst = at->value;
    for (size_t k = 0; k < smaller(s->count, RECENT_VALUES); k++) {
        worst = fmax(worst, s->recent[k]);
    }
    worst = worst - at->value <= LEVEL * fabs(worst) ? at->value : worst;
    const bool plain = (f->traits & TRAIT_QUADRATIC) && penalty_is_absent(&f->g);
    const step_outcome outcome = plain ? STEP_TAKEN : backtrack(s, at, worst);
    const secant move = secant_between(f->size, at, &s->trial);
    s->step = fmin(move.sy > 0 ? move.ss / move.sy : 2 * s->trial.step, 1e300);
    return outcome;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->in->f;
    iterate_descend(f, at, s->step, &s->trial);
    if (same_point(f->size, at->x, s->trial.x)) {
        return STEP_STALLED;
    }
    const step_outcome outcome = s->rule == RULE_ARMIJO             ? backtrack(s, at, at->value)
                                 : s->rule == RULE_EXACT            ? search_exactly(s, at)
                                 : s->rule == RULE_BARZILAI_BORWEIN ? step_by_secant(s, at)
                                                                    : STEP_TAKEN;
    if (outcome == STEP_TAKEN) {
        iterate_swap(at, &s->trial);
    }
    return outcome;
}

static double linear_rate(const theory *t, double fall, double k) {
    return fall > 0 ? t->start_gap * pow(fmax(1 - fall, 0), k) : NAN;
}

static double bound(void *context, double k) {
    const state *s = context;
    theory *t = s->in->constants;
    const bool plain = penalty_is_absent(&s->in->f->g);
    if (s->in->mean->sum || s->rule == RULE_BARZILAI_BORWEIN ||
        (s->rule > RULE_LIPSCHITZ && !plain)) {
        return NAN;
    }
    const double L = theory_L(t);
    const double mu = theory_mu(t);
    if (s->rule == RULE_EXACT) {
        return linear_rate(t, mu / L, k);
    }
    if (s->rule == RULE_ARMIJO) {
        const double fall = 2 * mu * s->slope * fmin(s->step, s->shrink / L);
        return s->slope <= 0.5 && L > 0 ? linear_rate(t, fall, k) : NAN;
    }
    const double reach = L * s->step;
    const double R = theory_R(t);
    const double sublinear = R * R / (2 * s->step * k);
    if (reach <= 1 + 4 * DBL_EPSILON) {
        return fmin(sublinear, reach >= 1 - 1e-12 ? linear_rate(t, mu / L, k) : NAN);
    }
    return plain && reach < 2 ? sublinear + (reach - 1) / (2 - reach) * t->start_gap / k : NAN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 5};
}

const method gradient_method = {
    .about = {"gradient", "gradient descent, projected or proximal, on the problem as stated",
              "smooth problems", settings},
    .needs = TRAIT_SMOOTH,
    .footprint = footprint,
    .check = check,
    .create = create,
    .step = step,
    .bound = bound,
};
