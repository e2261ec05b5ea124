#include "solver/methods/newton/proximal.h"

#include "solver/methods/newton/searches.h"

enum { MAX_TRIALS = 80 };

static const double SUFFICIENT_DECREASE = 1e-4;

/* The most of the promise that a subproblem may leave. It falls with the root of the promise, which
 * keeps convergence superlinear. */
static const double LOOSEST = 1e-2;
static const double LOOSEST_WITH_MATRIX = 1e-4;
static const double TIGHTEST = 1e-12;

struct proximal_newton {
    objective *f;
    matrix_policy policy;
    bool by_matrix;
    double spent; /* without the matrix, on this Hessian */
    double damping;
    double first_promise;
    double least_promise;
    dense_qp *qp;
    square_matrix H;
    iterate trial;
    double *centred;
    double *target;
    double *scratch;
};

proximal_newton *proximal_create(objective *f, size_t capacity, matrix_policy policy) {
    arena *memory = &f->run->memory;
    proximal_newton *p = arena_take(memory, 1, sizeof *p);
    if (p) {
        *p = (proximal_newton){
            .f = f,
            .policy = policy,
            .by_matrix = policy == MATRIX_ALWAYS,
            .damping = 1,
            .least_promise = INFINITY,
            .qp = dense_qp_create(capacity, memory),
            .trial = {.x = arena_room(memory, capacity), .gradient = arena_room(memory, capacity)},
            .centred = arena_room(memory, capacity),
            .target = arena_room(memory, capacity),
            .scratch = arena_room(memory, SEARCH_VECTORS * capacity)};
    }
    return memory->failed ? NULL : p;
}

void proximal_begin(proximal_newton *p, size_t unchanged) {
    p->least_promise = INFINITY;
    p->by_matrix &= p->policy == MATRIX_ALWAYS || unchanged > 0;
    dense_qp_forget(p->qp, unchanged);
}

/* ---- The subproblem ---- */

static bool solve_by_matrix(void *context, const subproblem *q, double price, double *x) {
    proximal_newton *p = context;
    return dense_qp_solve(p->qp, p->H, q, price, x);
}

static bool solve_by_columns(void *context, const subproblem *q, double price, double *x) {
    (void)context;
    return q->f->type->descend_coordinates(q->f, q, price, x);
}

/* Work without the matrix goes on until it has cost as much as the matrix would. */
static bool solve_subproblem(proximal_newton *p, subproblem *q) {
    enum { MOST_PASSES = 1000 };
    objective *f = p->f;
    const double matrix_work =
        p->policy == MATRIX_NEVER ? INFINITY : objective_factor_work(f, f->size);
    p->by_matrix &= p->policy == MATRIX_ALWAYS || matrix_work < INFINITY;
    vector_copy(f->size, q->origin, p->target);
    if (!p->by_matrix) {
        const double started = f->run->work;
        q->work_limit = started + fmin(matrix_work - p->spent, MOST_PASSES * f->pass_work);
        const bool solved = f->type->descend_coordinates
                                ? search_price(solve_by_columns, p, q, p->target, p->scratch)
                                : search_by_products(q, p->target, p->scratch);
        p->spent += f->run->work - started;
        p->by_matrix = !solved && p->spent >= matrix_work;
    }
    if (p->by_matrix) {
        p->H = objective_dense_hessian(f);
        p->spent = 0;
        q->enough = fmin(q->enough, LOOSEST_WITH_MATRIX *
                                        objective_promise_centred(f, q->origin, q->gradient));
        if (!p->H.values) {
            return false;
        }
        search_price(solve_by_matrix, p, q, p->target, p->scratch);
    }
    return !f->run->memory.failed && !runtime_interrupted(f->run);
}

/* ---- The line ---- */

/* As in line_search.c, a level step counts if it clearly lowers the gradient. */
static bool is_acceptable(proximal_newton *p, const iterate *at, double expected) {
    objective *f = p->f;
    const double change = p->trial.value - at->value;
    const double noise = LEVEL * fabs(at->value);
    const bool fell = change < -noise && change <= SUFFICIENT_DECREASE * expected;
    if (!fell && !(fabs(change) <= noise)) {
        return false;
    }
    const double promise = objective_promise(f, p->trial.x, p->trial.gradient);
    if (!isfinite(promise) || (!fell && !(promise < 0.9 * p->least_promise))) {
        return false;
    }
    p->least_promise = change < -100 * noise ? promise : fmin(promise, p->least_promise);
    return true;
}

/* Far up an exponential, Newton's step gains only a constant factor. It is then taken again and
 * again, twice as long each time, for as long as that pays. */
static void press_on(proximal_newton *p, const double *direction, iterate *at) {
    objective *f = p->f;
    while (at->value < p->trial.value / 2 && f->run->passes < f->run->pass_limit &&
           !runtime_interrupted(f->run)) {
        vector_step(f->size, at->x, at->step, direction, p->trial.x);
        penalty_prox(&f->g, 0, NULL, p->trial.x);
        iterate_evaluate(f, &p->trial);
        if (!(p->trial.value < at->value / 2 &&
              isfinite(objective_promise(f, p->trial.x, p->trial.gradient)))) {
            return;
        }
        p->trial.step = 2 * at->step;
        iterate_swap(at, &p->trial);
    }
}

static step_outcome search_line(proximal_newton *p, iterate *at) {
    objective *f = p->f;
    double *direction = p->scratch;
    vector_step(f->size, p->target, -1, at->x, direction);
    const double slope =
        vector_dot(f->size, p->centred, direction) + penalty_change(&f->g, at->x, p->target);
    objective_uncentre(f, direction);
    double share = 1;
    for (int trials = 0; trials < MAX_TRIALS && !same_point(f->size, at->x, p->target); trials++) {
        if (runtime_interrupted(f->run)) {
            return STEP_INTERRUPTED;
        }
        vector_step(f->size, at->x, share, direction, p->trial.x);
        vector_copy(share == 1 ? f->g.count : 0, p->target, p->trial.x); /* zeros stay exact */
        penalty_tidy(&f->g, p->trial.x);
        iterate_evaluate(f, &p->trial);
        if (is_acceptable(p, at, share * slope)) {
            p->trial.step = share;
            iterate_swap(at, &p->trial);
            if (share == 1 && at->value > f->reference && !(f->traits & TRAIT_LIPSCHITZ) &&
                (f->traits & TRAIT_LINEAR_MODEL)) {
                press_on(p, direction, at);
            }
            return STEP_TAKEN;
        }
        if (!(-slope * share > LEVEL * fabs(at->value))) {
            break;
        }
        const double bend = p->trial.value - at->value - share * slope;
        share *= fmin(0.5, fmax(0.1, -share * slope / (2 * bend)));
    }
    return STEP_STALLED;
}

/* Where the loss is flat the Hessian says nothing, but the gradient still does. */
static step_outcome descend(proximal_newton *p, iterate *at) {
    objective *f = p->f;
    double *metric = p->scratch;
    objective_diagonal(f, metric);
    for (size_t j = 0; j < f->size; j++) {
        p->target[j] = at->x[j] - p->centred[j] / metric[j];
    }
    penalty_prox(&f->g, 1, metric, p->target);
    return search_line(p, at);
}

step_outcome proximal_step(proximal_newton *p, double goal, iterate *at) {
    objective *f = p->f;
    const bool constant = f->traits & TRAIT_QUADRATIC;
    f->type->take_hessian(f, at->x, p->damping);
    if (!constant) {
        dense_qp_forget(p->qp, 0);
        p->spent = 0;
    }
    vector_copy(f->size, at->gradient, p->centred);
    objective_centre(f, p->centred);
    const double promise = objective_promise_centred(f, at->x, p->centred);
    p->first_promise = fmax(p->first_promise, promise);
    p->least_promise = fmin(p->least_promise, promise);
    const double left = constant ? TIGHTEST : fmin(LOOSEST, sqrt(promise / p->first_promise));
    subproblem q = {f, at->x, p->centred, fmax(left * promise, fmin(goal, LOOSEST * promise) / 4),
                    INFINITY};
    if (!solve_subproblem(p, &q)) {
        return STEP_INTERRUPTED;
    }
    const step_outcome outcome = search_line(p, at);
    p->damping = damping_after(p->damping, outcome == STEP_TAKEN ? at->step : 0);
    return outcome == STEP_STALLED ? descend(p, at) : outcome;
}
