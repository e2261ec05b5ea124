#include "solver/driver/programs.h"

#include "solver/problems/convexity.h"
#include "solver/problems/problem.h"
#include "solver/programs/barrier.h"
#include "solver/programs/presolve.h"
#include "solver/programs/verdict.h"
#include "solver/support/text.h"

/* An attempt ends after so many iterations without a better point: the second once one is optimal.
 */
enum { PATIENCE = 30, POLISHING_PATIENCE = 3, MAX_ATTEMPT_ITERATIONS = 400 };

/* So many steps in a row below this length are a crawl. */
enum { CRAWL = 8 };
static const double SHORT_STEP = 0.2;

/* It also ends if mu has grown by this factor. */
static const double RUNAWAY = 1e15;

/* Beyond what `optimal` promises, the residuals may leave this many times the tolerance in doubt.
 */
static const double DOUBT_ALLOWED = 100;

/* A point counts as feasible, and a dual objective as a bound, at this tolerance at least. */
static const double LOOSEST_TOLERANCE = 1e-6;
static const double TIGHTEST_TOLERANCE = 1e-9;

/* Up to this size the memory estimate takes the factor to be dense, and spares the ordering. */
enum { SMALL_SIZE = 3000 };

typedef struct {
    double *x;
    double *duals;
    verdict found;
} judged_point;

typedef struct {
    driver d;
    double tolerance;
    program original;
    presolved reduction;
    program costless; /* its K has no rows until it is needed */
    barrier method;
    judged_point now;
    judged_point best;
    judged_point feasible; /* its x is NULL until there is one */
    double *spare;
    double *ray;
    bool has_direction; /* the ray is one of unbounded descent */
} program_run;

bool is_run_as_program(const descent_problem *problem, const descent_algorithm *algorithm) {
    const unsigned traits = kind_of(problem)->traits(problem);
    const method *named = method_named(algorithm->method);
    return (traits & TRAIT_PROGRAM) && named->solves_programs &&
           (!named->plan || problem->A.rows > 0 || problem->type == DESCENT_LINEAR);
}

bool check_program_size(const descent_problem *problem, descent_error *error) {
    const size_t total = program_size(problem) + program_entries(problem);
    return total <= MAX_PATTERN_ENTRIES ||
           reject(
               error, "problem",
               "the variables, the rows, P's entries and twice A's come to %zu; the limit is %zu",
               total, MAX_PATTERN_ENTRIES);
}

double program_run_bytes(const descent_problem *problem) {
    const size_t size = program_size(problem);
    const size_t entries = program_entries(problem);
    double stored = (double)size * ((double)size + MAX_PANEL_WIDTH) / 2;
    arena scratch = {0};
    program p;
    if (size > SMALL_SIZE && program_build(&p, problem, &scratch)) {
        stored = fmin(stored, pattern_entries(&p.K));
    }
    arena_release(&scratch);
    return 2 * program_bytes(size, entries) + presolve_bytes(size, entries) + barrier_bytes(size) +
           ldl_bytes(size, entries, stored) + 12 * sizeof(double) * (double)size;
}

/* ---- Judging ---- */

static double gap_of(verdict v) {
    return fabs(v.objective - v.dual_objective);
}

/* The least tolerance at which the point is optimal. */
static double error_of(verdict v) {
    const double gap = fmax(gap_of(v), v.doubt / DOUBT_ALLOWED) / (1 + fabs(v.objective));
    const double local = fmax(v.local_primal, v.local_dual) / DOUBT_ALLOWED;
    const double error = fmax(fmax(v.primal_residual, v.dual_residual), fmax(gap, local));
    return isnan(v.objective + v.dual_objective + v.primal_residual + v.dual_residual) ? INFINITY
                                                                                       : error;
}

/* The same for a point that leaves nothing to wish for. */
static double strict_error_of(verdict v) {
    const double gap =
        fmax(gap_of(v), v.doubt) / fmin(1 + fabs(v.objective), 2 * fabs(v.objective) + 1e-6);
    return fmax(error_of(v), fmax(gap, fmax(v.local_primal, v.local_dual)));
}

static bool is_optimal(const program_run *r, verdict v) {
    return r->tolerance > 0 && error_of(v) <= r->tolerance;
}

static bool is_better(const program_run *r, verdict v, verdict than) {
    return is_optimal(r, than) ? is_optimal(r, v) && strict_error_of(v) < strict_error_of(than)
                               : error_of(v) < error_of(than);
}

static double firm_tolerance(const program_run *r) {
    return held_between(r->tolerance, TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE);
}

static void keep(const program_run *r, judged_point *place) {
    vector_copy(r->original.variables, r->now.x, place->x);
    vector_copy(r->original.size, r->now.duals, place->duals);
    place->found = r->now.found;
}

static bool is_feasible(const program_run *r, verdict v) {
    return v.violation <= firm_tolerance(r) && isfinite(v.objective);
}

/* Whether the dual objective is a lower bound. */
static bool has_bound(const program_run *r, verdict v) {
    return is_optimal(r, v) || fmax(v.dual_residual, v.local_dual) <= firm_tolerance(r);
}

static void look(program_run *r) {
    driver *d = &r->d;
    postsolve_point(&r->reduction, r->method.values, r->method.duals, r->now.x, r->now.duals);
    const verdict v = r->now.found = judge_point(&r->original, r->now.x, r->now.duals);
    if (is_better(r, v, r->best.found)) {
        keep(r, &r->best);
    }
    if (is_feasible(r, v) && !is_feasible(r, r->feasible.found)) {
        keep(r, &r->feasible);
    }
    d->latest = progress_unknown();
    d->latest.iteration = d->iteration;
    d->latest.passes = d->run.passes;
    d->latest.objective = d->problem->maximize ? -v.objective : v.objective;
    d->latest.gap = has_bound(r, v) ? fmax(v.objective - v.dual_objective, 0) : NAN;
    d->latest.step = r->method.step;
    d->latest.primal_residual = v.primal_residual;
    d->latest.dual_residual = v.dual_residual;
    if (trace_is_due(&d->points, d->iteration)) {
        driver_send_progress(d);
    }
}

/* From the multipliers, or from their last move. */
static bool find_infeasibility(program_run *r) {
    const barrier *b = &r->method;
    for (int k = 0; k < 2; k++) {
        postsolve_multipliers(&r->reduction, k ? b->duals : b->move.duals, r->now.duals);
        if (proves_infeasible(&r->original, r->now.duals, r->spare)) {
            vector_copy(r->original.size, r->now.duals, r->ray);
            return true;
        }
    }
    return false;
}

static bool find_direction(program_run *r) {
    const barrier *b = &r->method;
    for (int k = 0; k < 2; k++) {
        postsolve_direction(&r->reduction, k ? b->values : b->move.values, r->ray);
        if (proves_unbounded(&r->original, r->ray, r->spare)) {
            return true;
        }
    }
    return false;
}

/* ---- Attempts ---- */

typedef struct {
    barrier_style style;
    bool ignores_costs;
    bool hasty; /* it gives up if it crawls */

    bool polishing;  /* a point is optimal already */
    int short_steps; /* in a row */
    double least_violation;
    verdict previous;
    double least_error;
    double least_mu;
    int idle;
    int iterations;
} attempt;

/* Whether the attempt has stopped getting anywhere. */
static bool is_spent(const program_run *r, attempt *a) {
    const verdict v = r->now.found;
    const bool optimal = is_optimal(r, r->best.found);
    const double error = a->ignores_costs ? v.violation
                         : optimal        ? strict_error_of(v)
                                          : error_of(v);
    const bool improved = error < (optimal ? 0.5 : 0.9) * a->least_error || optimal != a->polishing;
    a->polishing = optimal;
    const bool nearer = !optimal && v.violation < a->least_violation / 2 && v.violation > 1e-14;
    a->least_violation = nearer ? v.violation : a->least_violation;
    a->short_steps =
        r->method.step < SHORT_STEP && r->method.mu > a->least_mu / 2 ? a->short_steps + 1 : 0;
    a->idle = improved || nearer ? 0 : a->idle + 1;
    a->least_error = improved ? error : a->least_error;
    a->least_mu = fmin(a->least_mu, r->method.mu);
    return a->idle >= (optimal ? POLISHING_PATIENCE : PATIENCE) ||
           (!optimal && r->method.mu > RUNAWAY * a->least_mu) ||
           (a->hasty && !optimal && a->short_steps >= CRAWL) ||
           a->iterations++ >= MAX_ATTEMPT_ITERATIONS;
}

/* A ray is looked for when a residual fails to fall, or the point runs off. Only infeasibility is
 * settled here. */
static bool ends_attempt(program_run *r, attempt *a, descent_status *status) {
    const verdict v = r->now.found;
    const verdict before = a->previous;
    const bool feasible = is_feasible(r, r->feasible.found);
    const bool optimal = is_optimal(r, r->best.found);
    const bool seeks_rays = a->iterations > 0 && !optimal;
    const bool leaps = v.doubt > 1000 * before.doubt;
    a->previous = v;
    if (seeks_rays && !feasible && (leaps || !(v.primal_residual < before.primal_residual / 2)) &&
        find_infeasibility(r)) {
        *status = DESCENT_INFEASIBLE;
        return true;
    }
    if (seeks_rays && !a->ignores_costs && v.objective < before.objective &&
        (leaps || !(v.dual_residual < before.dual_residual / 2)) && find_direction(r)) {
        r->has_direction = true;
        return true;
    }
    return (a->ignores_costs && feasible) ||
           (optimal && strict_error_of(r->best.found) <= r->tolerance) || is_spent(r, a);
}

static descent_status run_attempt(program_run *r, attempt a) {
    driver *d = &r->d;
    descent_status status = DESCENT_STALLED;
    a.least_error = a.least_mu = a.least_violation = INFINITY;
    barrier_outcome outcome =
        barrier_start(&r->method, a.ignores_costs ? &r->costless : &r->reduction.reduced, a.style);
    while (outcome == BARRIER_MOVED) {
        look(r);
        if (ends_attempt(r, &a, &status) || driver_meets_limit(d, &status)) {
            break;
        }
        outcome = barrier_step(&r->method);
        d->iteration += outcome == BARRIER_MOVED;
        d->run.passes += outcome == BARRIER_MOVED;
    }
    return outcome == BARRIER_INTERRUPTED ? d->interruption : status;
}

/* A method that crawls has usually started too near the boundary, and one that stalls may do better
 * with other proximal terms. In between, if no point has been feasible, an attempt without the
 * costs finds one or shows that there is none. The first of those minimises the rows' squared
 * violations, which gives the ray that gains most. */
static const attempt attempts[] = {
    {{1e-11, 1, 0}, .hasty = true},           {{1e-11, 1e6, 0}, .hasty = false},
    {{1e-11, 1, 1}, .ignores_costs = true},   {{1e-14, 1e9, 0}, .hasty = false},
    {{1e-11, 1e3, 0}, .ignores_costs = true}, {{1e-8, 1, 0}, .hasty = false},
};

static bool is_worth_making(program_run *r, const attempt *a) {
    if (!a->ignores_costs) {
        return !r->has_direction;
    }
    return !is_feasible(r, r->feasible.found) &&
           (r->costless.K.rows > 0 ||
            program_without_costs(&r->costless, &r->reduction.reduced, &r->d.run.memory));
}

static descent_status run_attempts(program_run *r) {
    const attempt *end = attempts + sizeof attempts / sizeof *attempts;
    descent_status status = DESCENT_STALLED;
    for (const attempt *a = attempts;
         a < end && status == DESCENT_STALLED && !r->d.run.memory.failed; a++) {
        status = is_worth_making(r, a) ? run_attempt(r, *a) : status;
        if (status != DESCENT_CANCELLED && is_optimal(r, r->best.found)) {
            status = DESCENT_OPTIMAL;
        } else if (r->has_direction && is_feasible(r, r->feasible.found)) {
            status = DESCENT_UNBOUNDED;
        }
    }
    return status;
}

static judged_point point_create(const program *p, arena *memory) {
    return (judged_point){
        arena_vector(memory, p->variables), arena_vector(memory, p->size), {.objective = NAN}};
}

/* The best point starts as the one nearest 0, so that there is an answer whenever the run ends. */
static bool prepare(program_run *r) {
    arena *memory = &r->d.run.memory;
    if (!program_build(&r->original, r->d.problem, memory)) {
        return false;
    }
    r->now = point_create(&r->original, memory);
    r->best = point_create(&r->original, memory);
    r->feasible = point_create(&r->original, memory);
    r->spare = arena_vector(memory, r->original.size);
    r->ray = arena_vector(memory, r->original.size);
    if (!memory->failed) {
        r->best.found = judge_point(&r->original, r->best.x, r->best.duals);
    }
    return !memory->failed;
}

static descent_status run(program_run *r) {
    driver *d = &r->d;
    if (d->interrupted || !presolve(&r->reduction, &r->original, &d->run.memory)) {
        return d->interruption;
    }
    if (r->reduction.conflict) {
        postsolve_multipliers(&r->reduction, NULL, r->ray);
        if (proves_infeasible(&r->original, r->ray, r->spare)) {
            return DESCENT_INFEASIBLE;
        }
    }
    return barrier_init(&r->method, &r->reduction.reduced, &d->run) ? run_attempts(r)
                                                                    : d->interruption;
}

/* ---- The result ---- */

static void explain(const program_run *r, descent_result *result) {
    char *text = result->message;
    const size_t size = sizeof result->message;
    if (result->status == DESCENT_OPTIMAL) {
        text_format(text, size, "the residuals and the gap are within %g", r->tolerance);
    } else if (result->status == DESCENT_INFEASIBLE) {
        text_format(text, size, "no point meets all the rows and bounds, as the ray proves");
    } else if (result->status == DESCENT_UNBOUNDED) {
        text_format(text, size, "the objective improves without end along the ray; add bounds");
    } else {
        driver_explain_stop(&r->d, result);
        text_append(text, size, ", at a primal residual of %.2g and a dual one of %.2g%s",
                    result->primal_residual, result->dual_residual,
                    r->has_direction ? "; the program is infeasible or unbounded" : "");
    }
}

/* A simplex's own multiplier is shared out among the bounds'. */
static bool copy_vectors(const program_run *r, const judged_point *point, descent_result *result) {
    const size_t variables = r->original.variables;
    const size_t rows = r->d.problem->A.rows;
    const double sign = r->d.problem->maximize ? -1 : 1;
    result->x = result_vector(variables, point->x);
    if (result->status == DESCENT_INFEASIBLE || result->status == DESCENT_UNBOUNDED) {
        result->ray = result->status == DESCENT_UNBOUNDED ? result_vector(variables, r->ray)
                                                          : result_vector(rows, r->ray + variables);
        return result->x && result->ray;
    }
    const double shared = r->original.simplex ? point->duals[variables + rows] : 0;
    for (size_t i = 0; i < variables + rows; i++) {
        r->spare[i] = sign * (point->duals[i] + (i < variables ? shared : 0));
    }
    result->bound_duals = result_vector(variables, r->spare);
    result->row_duals = result_vector(rows, r->spare + variables);
    return result->x && result->bound_duals && result->row_duals;
}

static bool report(program_run *r, descent_status status, descent_result *result) {
    driver *d = &r->d;
    const judged_point *point = status == DESCENT_UNBOUNDED ? &r->feasible : &r->best;
    const verdict v = point->found;
    const bool bounded = status != DESCENT_INFEASIBLE && !r->has_direction && has_bound(r, v);
    const double bound = bounded ? fmin(v.dual_objective, v.objective) : NAN;
    const bool maximize = d->problem->maximize;
    if (d->points.last_iteration != d->iteration && !isnan(r->now.found.objective)) {
        driver_send_progress(d);
    }
    *result = (descent_result){.status = status,
                               .objective = maximize ? 0 - v.objective : v.objective,
                               .lower_bound = maximize ? NAN : bound,
                               .upper_bound = maximize ? 0 - bound : NAN,
                               .gap = v.objective - bound,
                               .method = interior_point_method.about.name,
                               .iterations = d->iteration,
                               .passes = d->run.passes,
                               .seconds = driver_elapsed(d),
                               .trace_thinned = d->points.thinned,
                               .primal_residual = v.primal_residual,
                               .dual_residual = v.dual_residual};
    explain(r, result);
    return copy_vectors(r, point, result);
}

descent_code program_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_hooks *hooks, descent_result *result,
                           descent_error *error) {
    program_run r = {.tolerance = option_number(algorithm, common_setting(SETTING_TOLERANCE))};
    driver_begin(&r.d, problem, algorithm, hooks);

    descent_code code = prepare(&r) ? DESCENT_OK : DESCENT_OUT_OF_MEMORY;
    if (code == DESCENT_OK && !program_is_convex(&r.original, &r.d.run)) {
        reject_as_not_convex(problem, error);
        code = DESCENT_INVALID;
    } else if (code == DESCENT_OK) {
        const descent_status status = run(&r);
        if (r.d.run.memory.failed || !report(&r, status, result)) {
            descent_result_free(result);
            code = DESCENT_OUT_OF_MEMORY;
        }
    }
    driver_close(&r.d);
    return code;
}
