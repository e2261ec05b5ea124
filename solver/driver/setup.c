/* A driver's objective, limits and starting point. */
#include "solver/driver/driver.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"

/* An objective that has risen by this many times its starting size has blown up. */
static const double BLOW_UP = 1e12;

/* The least that a stochastic method gets by default. */
static const double STOCHASTIC_PASSES = 1000;

static double common_number(const driver *d, size_t setting) {
    return option_number(d->algorithm, common_setting(setting));
}

static void start_trace(driver *d) {
    const double every = common_number(d, SETTING_TRACE_EVERY);
    d->points = trace_start(d->hooks, isnan(every) ? 0 : (int64_t)every);
}

void driver_begin(driver *d, const descent_problem *problem, const descent_algorithm *algorithm,
                  const descent_hooks *hooks) {
    *d = (driver){.problem = problem,
                  .algorithm = algorithm,
                  .hooks = hooks,
                  .run = {.cores = hooks->cores, .poll = driver_poll, .poll_context = d}};
    const bool has_iterations = option_for(algorithm, common_setting(SETTING_MAX_ITERATIONS));
    const bool has_passes = option_for(algorithm, common_setting(SETTING_MAX_PASSES));
    d->started = driver_elapsed(d);
    d->max_iterations =
        has_passes && !has_iterations ? INFINITY : common_number(d, SETTING_MAX_ITERATIONS);
    d->run.pass_limit =
        has_iterations && !has_passes ? INFINITY : common_number(d, SETTING_MAX_PASSES);
    d->deadline = common_number(d, SETTING_TIME_LIMIT);
    start_trace(d);
}

static bool read_settings(driver *d) {
    objective *f = d->f;
    const method *named = method_named(d->algorithm->method);
    const int output = option_choice(d->algorithm, common_setting(SETTING_OUTPUT));
    d->plan = named->plan ? named->plan(f) : (method_plan){.methods = {named}};
    d->input = (method_input){.f = f,
                              .algorithm = d->algorithm,
                              .tolerance = common_number(d, SETTING_TOLERANCE),
                              .by_auto = named->plan,
                              .constants = &d->constants,
                              .mean = &d->mean,
                              .refusal = &d->refusal};
    if (d->plan.methods[0]->advance &&
        !option_for(d->algorithm, common_setting(SETTING_MAX_ITERATIONS))) {
        d->max_iterations =
            fmax(d->max_iterations, STOCHASTIC_PASSES * iterations_per_pass(d->f, d->algorithm));
    }
    d->keeps_best = output == OUTPUT_BEST;
    d->at = iterate_create(f);
    d->kept = arena_vector(&d->run.memory, f->size);
    if (output == OUTPUT_AVERAGE) {
        d->average = iterate_create(f);
        d->mean.sum = arena_vector(&d->run.memory, f->size);
    }
    return !d->run.memory.failed;
}

void driver_reset(driver *d) {
    objective *f = d->f;
    start_trace(d);
    d->proof = prover_start(f, d->input.tolerance);
    d->run.passes = 0;
    d->iteration = 0;
    d->stage = 0;
    d->begun = false;
    d->shown = &d->at;
    d->lowest = d->at.value;
    vector_copy(f->size, d->at.x, d->kept);
    vector_zero(d->mean.sum ? f->size : 0, d->mean.sum ? d->mean.sum : d->kept);
    d->mean.weight = 0;
    double size = fmax(fabs(d->at.value), f->reference);
    if (f->floor == -INFINITY) { /* a value near 0 then says nothing of the scale */
        size = fmax(size, objective_promise(f, d->at.x, d->at.gradient));
    }
    d->ceiling = fmax(d->at.value, fmin(BLOW_UP * size, 1e308));
}

static bool place_start(driver *d, descent_error *error) {
    objective *f = d->f;
    const descent_option *x0 = option_for(d->algorithm, common_setting(SETTING_X0));
    if (x0 || f->start) {
        vector_copy(x0 ? x0->count : f->size, x0 ? x0->values : f->start, d->at.x);
    }
    penalty_prox(&f->g, 0, NULL, d->at.x);
    iterate_evaluate(f, &d->at);
    if (isfinite(f->reference) && isfinite(d->at.value) &&
        !isnan(vector_sum(f->size, d->at.gradient))) {
        f->reference = f->reference > 0 ? f->reference : fabs(d->at.value);
        return true;
    }
    const char *field = x0 && isfinite(f->reference) ? "algorithm/x0" : "problem";
    if (d->problem->type == DESCENT_FORMULA) {
        return reject(error, x0 ? field : "problem/variables",
                      "the formula or its gradient has no finite value at the starting point; "
                      "start inside its domain");
    }
    return reject(error, field, "the objective overflows at the starting point; use smaller units");
}

descent_code driver_open(driver *d, const descent_problem *problem,
                         const descent_algorithm *algorithm, const descent_hooks *hooks,
                         descent_error *error) {
    driver_begin(d, problem, algorithm, hooks);
    const uint64_t seed = (uint64_t)common_number(d, SETTING_SEED);
    const descent_code code = kind_of(problem)->create(problem, seed, &d->run, &d->f, error);
    if (code != DESCENT_OK || !read_settings(d)) {
        return code != DESCENT_OK ? code : DESCENT_OUT_OF_MEMORY;
    }
    d->run.poll = NULL; /* the start is evaluated whatever happens */
    if (!place_start(d, error)) {
        return d->run.memory.failed ? DESCENT_OUT_OF_MEMORY : DESCENT_INVALID;
    }
    d->run.poll = driver_poll;
    d->constants = theory_start(d->f, algorithm, d->at.x, d->at.gradient, d->at.value);
    driver_reset(d);
    return DESCENT_OK;
}

void driver_close(driver *d) {
    arena_release(&d->run.memory);
}
