/* A method is a descriptor. It turns one iterate into the next, and that is all: limits, the trace,
 * the best point and the proof belong to the driver. Its memory comes from the runtime's arena,
 * which outlives it. To add one, write its file and list it in methods.c. */
#ifndef SOLVER_METHODS_METHOD_H
#define SOLVER_METHODS_METHOD_H

#include "solver/linalg/vector.h"
#include "solver/methods/settings.h"
#include "solver/problems/objective.h"

/* A point, with the objective and its gradient there. */
typedef struct {
    double *x;
    double *gradient;
    double value;
    double step; /* the length of the step that led here, or NaN */
} iterate;

typedef enum {
    STEP_TAKEN,
    STEP_STALLED,     /* no better point could be found; the iterate is unchanged */
    STEP_INTERRUPTED, /* or out of memory; the iterate is unchanged */
} step_outcome;

/* What a method allocates beyond the objective's own needs. */
typedef struct {
    double vectors;
    bool always_factors;
} method_footprint;

typedef struct method {
    descent_method about;
    unsigned needs; /* traits of the problem */

    /* Only for a method that stands for others; it has no create or step. */
    const struct method *(*choose)(const objective *f);

    /* Returns the method's state, or NULL if interrupted or out of memory. */
    void *(*create)(objective *f, const descent_algorithm *algorithm);
    step_outcome (*step)(void *state, iterate *at);
    method_footprint (*footprint)(const descent_algorithm *algorithm);
} method;

extern const method auto_method;
extern const method direct_method;
extern const method gradient_method;
extern const method lbfgs_method;
extern const method nesterov_method;
extern const method newton_method;

/* NULL if there is none of that name. A NULL name means the default. */
const method *method_named(const char *name);

/* The method exists, suits a problem with these traits, and takes these options. */
bool check_algorithm(const descent_algorithm *algorithm, unsigned traits, descent_error *error);

/* 1/L; NaN if interrupted or out of memory. */
static inline double lipschitz_step(objective *f, const descent_algorithm *algorithm) {
    const uint64_t seed = (uint64_t)option_number(algorithm, common_setting(SETTING_SEED));
    const double lipschitz = f->type->lipschitz(f, seed);
    return lipschitz == 0 ? 1 : 1 / lipschitz;
}

static inline iterate iterate_create(objective *f) {
    return (iterate){arena_vector(&f->run->memory, f->size), arena_vector(&f->run->memory, f->size),
                     NAN, NAN};
}

static inline void iterate_evaluate(objective *f, iterate *point) {
    point->value = f->type->evaluate(f, point->x, point->gradient);
}

/* Sets `to` to the evaluated point from + step * direction. */
static inline void iterate_move(objective *f, const double *from, double step,
                                const double *direction, iterate *to) {
    vector_step(f->size, from, step, direction, to->x);
    iterate_evaluate(f, to);
    to->step = fabs(step);
}

static inline void iterate_swap(iterate *first, iterate *second) {
    const iterate kept = *first;
    *first = *second;
    *second = kept;
}

static inline bool same_point(size_t size, const double *first, const double *second) {
    for (size_t j = 0; j < size; j++) {
        if (first[j] != second[j]) {
            return false;
        }
    }
    return true;
}

#endif
