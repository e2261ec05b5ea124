/* Gradient descent: x <- x - step * gradient. */
#include "solver/methods/method.h"

enum { ARMIJO_INITIAL, ARMIJO_SHRINK, ARMIJO_SLOPE };

static const descent_setting armijo_parameters[] = {
    [ARMIJO_INITIAL] = {"initial", "the step tried first, at every iteration",
                        DESCENT_ACCEPTS_NUMBER, .maximum = INFINITY, .exclusive = true,
                        .default_number = 1},
    [ARMIJO_SHRINK] = {"shrink", "multiplies a step that is refused", DESCENT_ACCEPTS_NUMBER,
                       .maximum = 1, .exclusive = true, .default_number = 0.5},
    [ARMIJO_SLOPE] = {"slope", "the share of the linear decrease that a step must achieve",
                      DESCENT_ACCEPTS_NUMBER, .maximum = 1, .exclusive = true,
                      .default_number = 1e-4},
    {0},
};

enum { RULE_CONSTANT = -1, RULE_LIPSCHITZ, RULE_ARMIJO };

static const descent_choice rules[] = {
    [RULE_LIPSCHITZ] = {"lipschitz", "1/L, for the gradient's Lipschitz constant L", NULL},
    [RULE_ARMIJO] = {"armijo", "backtracking", armijo_parameters},
    {0},
};

static const descent_setting settings[] = {
    {"step", "a constant step, or a rule", DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_CHOICE,
     .maximum = INFINITY, .exclusive = true, .default_choice = "lipschitz", .choices = rules},
    {0},
};

typedef struct {
    objective *f;
    iterate trial;
    int rule;
    double step;
    double shrink;
    double slope;
} state;

static void *create(objective *f, const descent_algorithm *algorithm) {
    state *s = arena_take(&f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.f = f, .trial = iterate_create(f), .rule = option_choice(algorithm, settings)};
    if (s->rule == RULE_ARMIJO) {
        s->step = option_parameter(algorithm, settings, &armijo_parameters[ARMIJO_INITIAL]);
        s->shrink = option_parameter(algorithm, settings, &armijo_parameters[ARMIJO_SHRINK]);
        s->slope = option_parameter(algorithm, settings, &armijo_parameters[ARMIJO_SLOPE]);
    } else if (s->rule == RULE_LIPSCHITZ) {
        s->step = lipschitz_step(f, algorithm);
    } else {
        s->step = option_number(algorithm, settings);
    }
    return isnan(s->step) || f->run->memory.failed ? NULL : s;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->f;
    const double norm = s->rule == RULE_ARMIJO ? vector_norm(f->size, at->gradient) : 0;
    double length = s->step;
    for (;;) {
        iterate_move(f, at->x, -length, at->gradient, &s->trial);
        if (length == 0 || same_point(f->size, at->x, s->trial.x)) {
            return STEP_STALLED;
        }
        if (s->rule != RULE_ARMIJO ||
            s->trial.value <= at->value - s->slope * length * norm * norm) {
            iterate_swap(at, &s->trial);
            return STEP_TAKEN;
        }
        if (runtime_interrupted(f->run)) {
            return STEP_INTERRUPTED;
        }
        length = length > 1e-300 ? length * s->shrink : 0;
    }
}

static method_footprint footprint(const descent_algorithm *algorithm) {
    (void)algorithm;
    return (method_footprint){.vectors = 2};
}

const method gradient_method = {
    .about = {"gradient", "gradient descent, on the problem exactly as stated", "smooth problems",
              settings},
    .create = create,
    .step = step,
    .footprint = footprint,
};
