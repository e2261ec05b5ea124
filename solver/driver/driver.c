/* Each iteration goes: step, keep the best point, perhaps certify it, stop if there is a reason to,
 * perhaps send a trace point. However the run ends, the point returned is evaluated and certified
 * afresh, and the last iteration is sent.
 *
 * The clock decides only when to stop and when to send an extra trace point. Neither touches the
 * iterates, so they are the same whatever else the machine is doing. */
#include "solver/driver/driver.h"

#include <stdlib.h>
#include <time.h>

#include "solver/driver/prover.h"
#include "solver/driver/trace.h"
#include "solver/problems/model.h"
#include "solver/support/cores.h"
#include "solver/support/text.h"

/* An objective this many times its starting value has blown up. */
static const double BLOW_UP = 1e12;

/* Objectives this close are level, and the later point, nearer to stationary, is the better. */
static const double LEVEL = 1e-14;

/* The time that the last certificate may take after a cancellation or the time limit. */
static const double GRACE_SECONDS = 0.25;

enum { OUTPUT_BEST, OUTPUT_LAST };

typedef struct {
    const descent_algorithm *algorithm;
    const descent_hooks *hooks;
    runtime run;
    objective *f;
    const method *chosen;
    void *state;

    double started;
    double deadline; /* in seconds from the start */
    double max_iterations;
    bool interrupted;
    bool closing;
    descent_status interruption;

    int64_t iteration;
    iterate at;
    double ceiling; /* the objective past which the run has diverged */
    bool keeps_last;
    double *kept; /* the point that would be returned now */
    bool at_is_kept;
    double lowest;

    prover proof;
    trace points;
    descent_progress latest;
} driver;

static double now(void) {
    struct timespec time = {0};
    return clock_gettime(CLOCK_MONOTONIC, &time) == 0
               ? (double)time.tv_sec + 1e-9 * (double)time.tv_nsec
               : 0;
}

static double elapsed(const driver *d) {
    return now() - d->started;
}

/* ---- The trace and interruptions ---- */

/* Notes what a trace point needs while the iterate is whole; a method may be polled in mid-step. */
static void note_progress(driver *d) {
    const bool certified = d->proof.current && d->at_is_kept;
    d->latest = (descent_progress){
        .iteration = d->iteration,
        .passes = d->run.passes,
        .objective = certified ? d->proof.last.objective : d->at.value,
        .gradient_norm = d->hooks->progress ? vector_norm(d->f->size, d->at.gradient) : NAN,
        .gap = certified ? d->proof.last.gap : fmax(0, d->at.value - d->proof.lower_bound),
        .step = d->at.step};
    d->latest.gap = isfinite(d->latest.objective) ? d->latest.gap : NAN;
}

static void send_progress(driver *d) {
    d->latest.seconds = elapsed(d);
    trace_send(&d->points, &d->latest);
}

static bool should_stop(driver *d, double seconds) {
    if (!d->interrupted && !d->closing && d->hooks->cancelled &&
        d->hooks->cancelled(d->hooks->context)) {
        d->interrupted = true;
        d->interruption = DESCENT_CANCELLED;
    } else if (!d->interrupted && seconds >= d->deadline) {
        d->interrupted = true;
        d->interruption = DESCENT_TIME_LIMIT;
    }
    return d->interrupted;
}

/* From inside a long step or certificate, where the last point is repeated as a sign of life. */
static bool poll_inside(void *context) {
    driver *d = context;
    const double seconds = elapsed(d);
    if (trace_is_quiet(&d->points, seconds)) {
        send_progress(d);
    }
    return should_stop(d, seconds);
}

/* ---- The loop ---- */

static bool has_diverged(const driver *d) {
    return !(d->at.value <= d->ceiling);
}

static void keep_if_better(driver *d) {
    d->at_is_kept =
        !has_diverged(d) && (d->keeps_last || d->at.value <= d->lowest + LEVEL * fabs(d->lowest));
    if (d->at_is_kept) {
        vector_copy(d->f->size, d->at.x, d->kept);
        d->lowest = fmin(d->lowest, d->at.value);
        d->proof.current = false;
    }
}

static bool find_reason_to_stop(driver *d, double seconds, descent_status *status) {
    if (prover_is_satisfied(&d->proof)) {
        *status = DESCENT_OPTIMAL;
    } else if (has_diverged(d)) {
        *status = DESCENT_DIVERGED;
    } else if ((double)d->iteration >= d->max_iterations || d->run.passes >= d->run.pass_limit) {
        *status = DESCENT_ITERATION_LIMIT;
    } else if (should_stop(d, seconds)) {
        *status = d->interruption;
    } else {
        return d->run.memory.failed;
    }
    return true;
}

static step_outcome take_step(driver *d) {
    if (!d->state) {
        const double passes = d->run.passes;
        d->state = d->chosen->create(d->f, d->algorithm);
        d->run.passes = passes;
    }
    const step_outcome outcome = d->state ? d->chosen->step(d->state, &d->at) : STEP_INTERRUPTED;
    /* With no tolerance the run goes on to a limit, even standing still. */
    return outcome == STEP_STALLED && d->proof.tolerance == 0 ? STEP_TAKEN : outcome;
}

static descent_status iterate_until_done(driver *d) {
    for (descent_status status = DESCENT_STALLED;; d->iteration++) {
        keep_if_better(d);
        if (d->at_is_kept && !d->interrupted) {
            prover_consider(&d->proof, &d->at);
        }
        const double seconds = elapsed(d);
        if (find_reason_to_stop(d, seconds, &status)) {
            return status;
        }
        if (trace_is_due(&d->points, d->iteration) || trace_is_quiet(&d->points, seconds)) {
            note_progress(d);
            send_progress(d);
        }
        const step_outcome outcome = take_step(d);
        if (outcome != STEP_TAKEN) {
            return outcome == STEP_STALLED ? DESCENT_STALLED : d->interruption;
        }
    }
}

/* Certifies the point to be returned, which may yet turn out to be optimal. */
static descent_status conclude(driver *d, descent_status status) {
    if (status != DESCENT_OPTIMAL) {
        if (d->interrupted) {
            d->closing = true;
            d->interrupted = false;
            d->deadline = elapsed(d) + GRACE_SECONDS;
        }
        prover_conclude(&d->proof, d->kept, status == DESCENT_STALLED);
        status = d->interrupted && !d->closing ? d->interruption : status;
    }
    if (status != DESCENT_CANCELLED && prover_is_satisfied(&d->proof)) {
        status = d->proof.last.no_minimizer ? DESCENT_NO_MINIMIZER : DESCENT_OPTIMAL;
    }
    if (d->points.last_iteration != d->iteration) {
        note_progress(d);
        send_progress(d);
    }
    return status;
}

/* ---- The result ---- */

static void explain(driver *d, descent_result *result) {
    char *text = result->message;
    const size_t size = sizeof result->message;
    const double relative = result->gap > 0 ? result->gap / fabs(result->objective) : 0;
    const bool by_iterations = (double)d->iteration >= d->max_iterations;
    switch (result->status) {
    case DESCENT_OPTIMAL:
        if (relative <= d->proof.tolerance) {
            text_format(text, size, "within %g of the minimum", d->proof.tolerance);
        } else {
            text_format(text, size, "within rounding noise of the minimum");
        }
        return;
    case DESCENT_NO_MINIMIZER:
        text_format(text, size,
                    "some or all of the rows can be classified perfectly, so the objective keeps "
                    "falling as the coefficients grow; set l2 above 0");
        return;
    case DESCENT_DIVERGED:
        text_format(text, size, "the objective blew up; take a smaller step");
        const double safe = lipschitz_step(d->f, d->algorithm);
        if (safe > 0) {
            text_append(text, size, ", such as 1/L = %.6g", safe);
        }
        return;
    case DESCENT_ITERATION_LIMIT:
        text_format(text, size, "reached %s", by_iterations ? "max_iterations" : "max_passes");
        break;
    case DESCENT_TIME_LIMIT:
        text_format(text, size, "reached time_limit");
        break;
    case DESCENT_CANCELLED:
        text_format(text, size, "cancelled");
        break;
    case DESCENT_STALLED:
        text_format(text, size, "\"%s\" can make no more progress", result->method);
        break;
    }
    text_append(text, size, ", with a relative gap of %.2g proved", relative);
}

static descent_code report(driver *d, descent_status status, size_t columns,
                           descent_result *result) {
    const certificate *proof = &d->proof.last;
    *result = (descent_result){.status = status,
                               .objective = proof->objective,
                               .lower_bound = proof->objective - proof->gap,
                               .gap = proof->gap,
                               .x = calloc(columns, sizeof *result->x),
                               .intercept = d->f->size > columns ? d->kept[columns] : 0,
                               .method = d->chosen->about.name,
                               .iterations = d->iteration,
                               .passes = d->run.passes,
                               .dependent_columns = calloc(d->f->size, sizeof(size_t)),
                               .trace_thinned = d->points.thinned};
    if (!result->x || !result->dependent_columns) {
        descent_result_free(result);
        return DESCENT_OUT_OF_MEMORY;
    }
    vector_copy(columns, d->kept, result->x);
    if (status == DESCENT_OPTIMAL) {
        result->dependent_count = d->f->type->dependent_columns(d->f, result->dependent_columns);
    }
    explain(d, result);
    result->seconds = elapsed(d);
    return DESCENT_OK;
}

/* ---- Setting up ---- */

static void read_settings(driver *d) {
    const descent_algorithm *algorithm = d->algorithm;
    const descent_setting *iterations = common_setting(SETTING_MAX_ITERATIONS);
    const descent_setting *passes = common_setting(SETTING_MAX_PASSES);
    const bool has_iterations = option_for(algorithm, iterations);
    const bool has_passes = option_for(algorithm, passes);
    d->max_iterations =
        has_passes && !has_iterations ? INFINITY : option_number(algorithm, iterations);
    d->run.pass_limit = has_iterations && !has_passes ? INFINITY : option_number(algorithm, passes);
    d->deadline = option_number(algorithm, common_setting(SETTING_TIME_LIMIT));
    d->keeps_last = option_choice(algorithm, common_setting(SETTING_OUTPUT)) == OUTPUT_LAST;
    d->proof = prover_start(d->f, option_number(algorithm, common_setting(SETTING_TOLERANCE)));
    const double every = option_number(algorithm, common_setting(SETTING_TRACE_EVERY));
    d->points = trace_start(d->hooks, isnan(every) ? 0 : (int64_t)every);
    d->chosen = method_named(algorithm->method);
    d->chosen = d->chosen->choose ? d->chosen->choose(d->f) : d->chosen;
}

static descent_code start(driver *d, descent_error *error) {
    objective *f = d->f;
    d->at = iterate_create(f);
    d->kept = arena_vector(&d->run.memory, f->size);
    if (d->run.memory.failed) {
        return DESCENT_OUT_OF_MEMORY;
    }
    const descent_option *x0 = option_for(d->algorithm, common_setting(SETTING_X0));
    if (x0) {
        vector_copy(x0->count, x0->values, d->at.x);
    }
    iterate_evaluate(f, &d->at);
    d->run.passes = 0;
    if (!isfinite(f->reference) || !isfinite(d->at.value)) {
        reject(error, x0 && isfinite(f->reference) ? "algorithm/x0" : "problem",
               "the objective overflows at the starting point; use smaller units");
        return DESCENT_INVALID;
    }
    f->reference = f->reference > 0 ? f->reference : d->at.value;
    d->lowest = d->at.value;
    d->ceiling = fmin(BLOW_UP * fmax(d->at.value, f->reference), 1e308);
    d->ceiling = fmax(d->ceiling, d->at.value);
    note_progress(d);
    d->run.poll = poll_inside;
    d->run.poll_context = d;
    return DESCENT_OK;
}

descent_code drive(const descent_problem *problem, const descent_algorithm *algorithm,
                   const descent_hooks *hooks, descent_result *result, descent_error *error) {
    driver d = {
        .algorithm = algorithm, .hooks = hooks, .run.cores = hooks->cores, .started = now()};
    cores_enter(hooks->cores);
    descent_code code = model_create(problem, &d.run, &d.f, error);
    if (code == DESCENT_OK) {
        read_settings(&d);
        code = start(&d, error);
    }
    if (code == DESCENT_OK) {
        descent_status status = iterate_until_done(&d);
        status = d.run.memory.failed ? status : conclude(&d, status);
        code = d.run.memory.failed ? DESCENT_OUT_OF_MEMORY
                                   : report(&d, status, problem->A.columns, result);
    }
    cores_leave(hooks->cores);
    arena_release(&d.run.memory);
    return code;
}
