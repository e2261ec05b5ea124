/* A quadratic in one iteration: factor the Hessian, solve, and refine against the data until the
 * corrections stop shrinking. Refinement is what makes Cholesky as accurate as QR, and QR more so.
 */
#include "solver/methods/method.h"

enum { MAX_REFINEMENTS = 12 };

/* A correction this far below the first, in the Hessian's squared norm, leaves none worth a pass.
 */
static const double CONVERGED = 1e-28;

typedef struct {
    objective *f;
    double *correction;
    bool solved;
} state;

static void *create(const method_input *in) {
    objective *f = in->f;
    state *s = arena_take(&f->run->memory, 1, sizeof *s);
    if (s) {
        *s = (state){.f = f, .correction = arena_vector(&f->run->memory, f->size)};
    }
    return f->run->memory.failed ? NULL : s;
}

/* Returns the correction's squared length in the Hessian's norm. */
static double find_correction(state *s, const iterate *at) {
    vector_copy(s->f->size, at->gradient, s->correction);
    system_solve_factored(s->f, s->correction);
    return fabs(vector_dot(s->f->size, at->gradient, s->correction));
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->f;
    if (s->solved) {
        return STEP_STALLED;
    }
    f->type->take_hessian(f, at->x, 0);
    system_restrict(f, NULL, NULL);
    if (!system_factor(f)) {
        return STEP_INTERRUPTED;
    }
    double size = find_correction(s, at);
    const double enough = CONVERGED * fmin(size, f->reference);
    bool shrinking = true;
    for (int round = 0; round < MAX_REFINEMENTS && shrinking && size < INFINITY; round++) {
        vector_add(f->size, -1, s->correction, at->x);
        at->value = f->type->evaluate_accurately(f, at->x, at->gradient);
        if (isnan(at->value)) { /* interrupted, but the point is still an improvement */
            iterate_evaluate(f, at);
            break;
        }
        const double previous = size;
        size = find_correction(s, at);
        shrinking = size < previous / 4 && previous > enough;
    }
    s->solved = true;
    return STEP_TAKEN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 1, .always_factors = true};
}

const method direct_method = {
    .about = {"direct", "Cholesky with refinement, or pivoted QR where conditioning demands it",
              "least squares and quadratics, without l1 or a constraint", NULL},
    .needs = TRAIT_QUADRATIC | TRAIT_NO_PENALTY,
    .footprint = footprint,
    .create = create,
    .step = step,
};
