/* Newton's method with a line search. The step comes from a factor of the Hessian, or from
 * conjugate gradients run only as far as the distance from the minimum warrants. Under a
 * penalty it is the proximal step of proximal.h. */
#include "solver/methods/newton/proximal.h"
#include "solver/methods/smooth/line_search.h"

enum { SOLVER_AUTO, SOLVER_CHOLESKY, SOLVER_CG };

static const descent_choice solvers[] = {
    [SOLVER_AUTO] = {"auto", "conjugate gradients, until factoring would be cheaper", NULL},
    [SOLVER_CHOLESKY] = {"cholesky", "factor the Hessian; by QR if it is ill conditioned", NULL},
    [SOLVER_CG] = {"cg",
                   "preconditioned conjugate gradients; under a penalty, accelerated gradient",
                   NULL},
    {0},
};

static const descent_setting settings[] = {
    {"linear_solver", "how the Newton step is found", DESCENT_ACCEPTS_CHOICE,
     .default_choice = "auto", .choices = solvers},
    {0},
};

/* A factor that costs no more than either of these beats any run of conjugate gradients. */
static const double CHEAP_FACTOR_PASSES = 12;
static const double NEGLIGIBLE_FACTOR_WORK = 5e4;

typedef struct {
    objective *f;
    int solver;
    proximal_newton *proximal; /* NULL without a penalty; the rest is for that case */
    line_search search;
    double *direction;
    bool factors;
    double factor_passes;  /* the cost of the alternative; infinite if there is none */
    double first_gradient; /* as objective_promise measures it */
    double damping;
} state;

static void *create(const method_input *in) {
    objective *f = in->f;
    state *s = arena_take(&f->run->memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.f = f, .solver = option_choice(in->algorithm, settings), .damping = 1};
    s->factor_passes =
        s->solver == SOLVER_CG ? INFINITY : objective_factor_work(f, f->size) / f->pass_work;
    s->factors = s->solver == SOLVER_CHOLESKY || s->factor_passes <= CHEAP_FACTOR_PASSES ||
                 s->factor_passes * f->pass_work <= NEGLIGIBLE_FACTOR_WORK;
    if (penalty_is_absent(&f->g)) {
        s->search = line_search_create(f);
        s->direction = arena_vector(&f->run->memory, f->size);
    } else {
        const bool constant = (f->traits & TRAIT_QUADRATIC) && s->factor_passes < INFINITY;
        s->proximal = proximal_create(f, f->size,
                                      s->factors || constant   ? MATRIX_ALWAYS
                                      : s->solver == SOLVER_CG ? MATRIX_NEVER
                                                               : MATRIX_IF_CHEAPER);
    }
    return f->run->memory.failed ? NULL : s;
}

static void begin(void *context, const iterate *at) {
    (void)at;
    state *s = context;
    s->search.least_gradient = INFINITY;
    s->first_gradient = 0;
    if (s->proximal) {
        proximal_begin(s->proximal, s->f->traits & TRAIT_QUADRATIC ? s->f->size : 0);
    }
}

static void load_right_side(state *s, const iterate *at) {
    vector_copy(s->f->size, at->gradient, s->direction);
    vector_scale(s->f->size, -1, s->direction);
}

/* The reduction asked for falls with the root of the gradient, which keeps convergence superlinear.
 * A quadratic gains nothing from a new Hessian, and each restart discards what CG has learnt. */
static bool solve_iteratively(state *s, const iterate *at) {
    objective *f = s->f;
    const double gradient = objective_promise(f, at->x, at->gradient);
    s->first_gradient = fmax(s->first_gradient, gradient);
    const double loosest = f->traits & TRAIT_QUADRATIC ? 1e-3 : 0.2;
    const double reduction = fmin(loosest, pow(gradient / s->first_gradient, 0.25));
    const double passes_left = fmax(1, f->run->pass_limit - f->run->passes - 1);
    const double limit = fmin(fmin(s->factor_passes, passes_left), 4 * (double)f->size + 20);
    load_right_side(s, at);
    return system_solve_iteratively(f, (krylov_goal){reduction, limit}, s->direction);
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->f;
    if (s->proximal) {
        return proximal_step(s->proximal, 0, at);
    }
    f->type->take_hessian(f, at->x, s->damping);
    system_restrict(f, NULL, NULL);
    if (!s->factors) {
        s->factors = !solve_iteratively(s, at) && s->factor_passes < INFINITY;
    }
    if (s->factors) {
        if (!system_factor(f)) {
            return STEP_INTERRUPTED;
        }
        load_right_side(s, at);
        system_solve_factored(f, s->direction);
    }
    const step_outcome outcome = line_search_step(&s->search, s->direction, at);
    s->damping = damping_after(s->damping, outcome == STEP_TAKEN ? at->step : 0);
    /* Where the loss is flat the Hessian says nothing, but the gradient still does. */
    return outcome == STEP_STALLED ? line_search_descend(&s->search, s->direction, at) : outcome;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    const bool plain = (traits & TRAIT_NO_PENALTY) == TRAIT_NO_PENALTY;
    return (method_footprint){.vectors = plain ? LINE_SEARCH_VECTORS + 1 : PROXIMAL_VECTORS,
                              .squares = plain ? 0 : 2,
                              .always_factors =
                                  option_choice(algorithm, settings) == SOLVER_CHOLESKY};
}

const method newton_method = {
    .about = {"newton", "Newton's method with a line search; proximal under l1 or a constraint",
              "smooth problems other than networks", settings},
    .needs = TRAIT_SMOOTH | TRAIT_HESSIAN,
    .footprint = footprint,
    .create = create,
    .begin = begin,
    .step = step,
};
