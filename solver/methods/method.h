/* A method is a descriptor. It turns one iterate into the next, and that is all: limits, the trace,
 * the best point and the proof belong to the driver. Its memory comes from the runtime's arena,
 * which outlives it. To add one, write its file and list it in methods.c. */
#ifndef SOLVER_METHODS_METHOD_H
#define SOLVER_METHODS_METHOD_H

#include "solver/methods/settings.h"
#include "solver/methods/theory.h"

/* Objectives this close, relatively, are level: rounding decides which is the lower. */
#define LEVEL 1e-14

/* A point of the set, with the whole objective there and the gradient of all but the penalty. */
typedef struct {
    double *x;
    double *gradient;
    double value;
    double step; /* the length of the step that led here, or NaN */

    /* From a method that has multipliers for the rows; the certificate starts from them. */
    const double *dual;
    double likely_gap;
} iterate;

typedef enum {
    STEP_TAKEN,
    STEP_STALLED,     /* no better point could be found; the iterate is unchanged */
    STEP_INTERRUPTED, /* or out of memory; the iterate is unchanged */
} step_outcome;

typedef struct {
    double *sum; /* NULL if no average is wanted */
    double weight;
} running_mean;

/* What a method is given. It outlives the method. */
typedef struct {
    objective *f;
    const descent_algorithm *algorithm;
    double tolerance;
    bool by_auto; /* so that it need not keep to the textbook, and may give up for another */
    theory *constants;
    running_mean *mean;
    descent_error *refusal; /* for `create`, if the problem turns out not to suit the settings */
} method_input;

/* What a method allocates beyond the objective's own needs. */
typedef struct {
    double vectors;
    double row_vectors;
    double data_copies;
    double squares; /* of the side that the data warrants */
    bool always_factors;
} method_footprint;

typedef struct method method;

/* The methods to try in turn, each until it stalls or has had its iterations; 0 means any number.
 */
enum { MAX_STAGES = 4 };
typedef struct {
    const method *methods[MAX_STAGES];
    int64_t iterations[MAX_STAGES];
} method_plan;

/* The functions after `create` take the state that it returned. Those marked are optional. */
struct method {
    descent_method about;
    unsigned needs;       /* traits of the problem */
    bool solves_programs; /* whatever its needs, through driver/programs.h */
    bool averages;        /* it adds to the mean itself */
    method_footprint (*footprint)(const descent_algorithm *algorithm, unsigned traits);

    /* Optional: whether the settings suit the problem. */
    bool (*check)(const descent_algorithm *algorithm, const descent_problem *problem,
                  descent_error *error);

    /* Only for a method that stands for others, and has nothing below. */
    method_plan (*plan)(const objective *f);

    /* NULL if interrupted, out of memory or refused. */
    void *(*create)(const method_input *in);

    /* Optional: before the first step, and again whenever l1 or the point is changed from outside.
     */
    void (*begin)(void *state, const iterate *at);

    step_outcome (*step)(void *state, iterate *at);

    /* In place of `step`, for iterations too cheap to evaluate the objective after each. It makes
     * up to `count` of them, changes only x and the step, and returns their number. */
    int64_t (*advance)(void *state, iterate *at, int64_t count);

    /* Optional: theory's limit on objective - minimum after so many iterations, or NaN. */
    double (*bound)(void *state, double iterations);
};

extern const method auto_method;
extern const method direct_method;
extern const method newton_method;
extern const method sampled_newton_method;
extern const method coordinate_method;
extern const method lbfgs_method;
extern const method nesterov_method;
extern const method gradient_method;
extern const method interior_point_method;
extern const method dual_coordinate_method;
extern const method multipliers_method;
extern const method subgradient_method;
extern const method mirror_descent_method;
extern const method sgd_method;
extern const method svrg_method;
extern const method sag_method;
extern const method saga_method;
extern const method adagrad_method;
extern const method momentum_method;
extern const method rmsprop_method;
extern const method adadelta_method;
extern const method adam_method;

/* NULL if there is none of that name. A NULL name means the default. */
const method *method_named(const char *name);

/* The method exists, suits a problem with these traits, and takes these options. */
bool check_algorithm(const descent_algorithm *algorithm, const descent_problem *problem,
                     unsigned traits, descent_error *error);

/* What `auto` tries first on a smooth linear model. */
const method *method_for_smooth_model(const objective *f);

/* How many iterations of a method with `advance` read as many rows as there are. */
double iterations_per_pass(const objective *f, const descent_algorithm *algorithm);

static inline uint64_t method_seed(const method_input *in) {
    return (uint64_t)option_number(in->algorithm, common_setting(SETTING_SEED));
}

static inline iterate iterate_create(objective *f) {
    return (iterate){.x = arena_vector(&f->run->memory, f->size),
                     .gradient = arena_vector(&f->run->memory, f->size),
                     .value = NAN,
                     .step = NAN};
}

static inline void iterate_evaluate(objective *f, iterate *point) {
    point->value = f->type->evaluate(f, point->x, point->gradient) + penalty_value(&f->g, point->x);
}

/* Sets `to` to the evaluated point from + step * direction. */
static inline void iterate_move(objective *f, const double *from, double step,
                                const double *direction, iterate *to) {
    vector_step(f->size, from, step, direction, to->x);
    iterate_evaluate(f, to);
    to->step = fabs(step);
}

/* Sets `to` to the evaluated point prox(x - step * gradient). */
static inline void iterate_descend(objective *f, const iterate *from, double step, iterate *to) {
    vector_step(f->size, from->x, -step, from->gradient, to->x);
    penalty_prox(&f->g, step, NULL, to->x);
    iterate_evaluate(f, to);
    to->step = step;
}

static inline void iterate_swap(iterate *first, iterate *second) {
    const iterate kept = *first;
    *first = *second;
    *second = kept;
}

/* Products of the move s from one iterate to another, and of the change y in the gradient. */
typedef struct {
    double ss;
    double sy;
    double slope; /* of the first gradient with s */
} secant;

static inline secant secant_between(size_t size, const iterate *from, const iterate *to) {
    secant found = {0};
    for (size_t j = 0; j < size; j++) {
        const double move = to->x[j] - from->x[j];
        found.ss += move * move;
        found.sy += move * (to->gradient[j] - from->gradient[j]);
        found.slope += move * from->gradient[j];
    }
    return found;
}

static inline bool same_point(size_t size, const double *first, const double *second) {
    for (size_t j = 0; j < size; j++) {
        if (first[j] != second[j]) {
            return false;
        }
    }
    return true;
}

static inline void mean_add(running_mean *mean, size_t size, double weight, const double *x) {
    if (mean->sum) {
        vector_add(size, weight, x, mean->sum);
        mean->weight += weight;
    }
}

#endif
