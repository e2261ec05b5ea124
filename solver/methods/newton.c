/* Newton's method with a line search. The step comes from a factor of the Hessian, or from
 * conjugate gradients run only as far as the distance from the minimum warrants. */
#include "solver/methods/line_search.h"

enum { SOLVER_AUTO, SOLVER_CHOLESKY, SOLVER_CG };

static const descent_choice solvers[] = {
    [SOLVER_AUTO] = {"auto", "conjugate gradients, until factoring would be cheaper", NULL},
    [SOLVER_CHOLESKY] = {"cholesky", "factor the Hessian; by QR if it is ill conditioned", NULL},
    [SOLVER_CG] = {"cg", "preconditioned conjugate gradients", NULL},
    {0},
};

static const descent_setting settings[] = {
    {"linear_solver", "how the Newton step is found", DESCENT_ACCEPTS_CHOICE,
     .default_choice = "auto", .choices = solvers},
    {0},
};

/* A factor that costs no more passes than this beats any run of conjugate gradients. */
static const double CHEAP_FACTOR_PASSES = 12;

typedef struct {
    line_search search;
    double *direction;
    bool factors;
    double factor_passes;  /* the cost of the alternative; infinite if there is none */
    double first_gradient; /* as predict_gap measures it */
} state;

static void *create(objective *f, const descent_algorithm *algorithm) {
    state *s = arena_take(&f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    const int solver = option_choice(algorithm, settings);
    s->search = line_search_create(f);
    s->direction = arena_vector(&f->run->memory, f->size);
    s->factor_passes = solver == SOLVER_CG ? INFINITY : f->factor_work / f->pass_work;
    s->factors = solver == SOLVER_CHOLESKY || s->factor_passes <= CHEAP_FACTOR_PASSES;
    return f->run->memory.failed ? NULL : s;
}

static void load_right_side(state *s, const iterate *at) {
    vector_copy(s->search.f->size, at->gradient, s->direction);
    vector_scale(s->search.f->size, -1, s->direction);
}

/* The reduction asked for falls with the root of the gradient, which keeps convergence superlinear.
 * A quadratic gains nothing from a new Hessian, and each restart discards what CG has learnt. */
static bool solve_iteratively(state *s, const iterate *at) {
    objective *f = s->search.f;
    const double gradient = f->type->predict_gap(f, at->gradient);
    s->first_gradient = fmax(s->first_gradient, gradient);
    const double loosest = f->traits & TRAIT_QUADRATIC ? 1e-3 : 0.2;
    const double reduction = fmin(loosest, pow(gradient / s->first_gradient, 0.25));
    const double passes_left = fmax(1, f->run->pass_limit - f->run->passes - 1);
    const double limit = fmin(fmin(s->factor_passes, passes_left), 4 * (double)f->size + 20);
    load_right_side(s, at);
    return f->type->solve_iteratively(f, (krylov_goal){reduction, limit}, s->direction);
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->search.f;
    f->type->take_hessian(f, at->x);
    if (!s->factors) {
        s->factors = !solve_iteratively(s, at) && s->factor_passes < INFINITY;
    }
    if (s->factors) {
        if (!f->type->factor_hessian(f)) {
            return STEP_INTERRUPTED;
        }
        load_right_side(s, at);
        f->type->solve_factored(f, s->direction);
    }
    const step_outcome outcome = line_search_step(&s->search, s->direction, at);
    /* Where the loss is flat the Hessian says nothing, but the gradient still does. */
    return outcome == STEP_STALLED ? line_search_descend(&s->search, s->direction, at) : outcome;
}

static method_footprint footprint(const descent_algorithm *algorithm) {
    return (method_footprint){LINE_SEARCH_VECTORS + 1,
                              option_choice(algorithm, settings) == SOLVER_CHOLESKY};
}

const method newton_method = {
    .about = {"newton", "Newton's method with a line search", "smooth problems", settings},
    .create = create,
    .step = step,
    .footprint = footprint,
};
