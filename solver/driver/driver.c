/* Each round goes: keep the best point, perhaps certify it, stop if there is a reason to, perhaps
 * send a trace point, step. A round is one iteration, or for a stochastic method a stretch of them.
 * However the run ends, the point returned is certified, and the last iteration is sent.
 *
 * The clock decides only when to stop and when to send an extra trace point. Neither touches the
 * iterates, so they are the same whatever else the machine is doing. */
#include "solver/driver/driver.h"

#include <time.h>

#include "solver/problems/model/model.h"

/* The time that the last certificate may take after a cancellation or the time limit. */
static const double GRACE_SECONDS = 0.25;

/* A stretch is a pass, or this share of the iterations so far, and takes about a second at most. */
static const double STRETCH_SHARE = 0.15;
static const double STRETCH_WORK = 5e8;

/* Looking at the point costs half a pass. Where that is felt, stretches double up to this length.
 */
static const double COSTLY_PASS_WORK = 1e6;
static const double COSTLY_STRETCH_PASSES = 8;

/* Shares of a pass add up with rounding. */
static const double PASS_ROUNDING = 1 + 1e-9;

double driver_elapsed(const driver *d) {
    struct timespec time = {0};
    return clock_gettime(CLOCK_MONOTONIC, &time) == 0
               ? (double)time.tv_sec + 1e-9 * (double)time.tv_nsec - d->started
               : 0;
}

/* ---- The trace and interruptions ---- */

/* No bound is reported as smaller than the objective's own rounding. */
static double find_bound(driver *d) {
    const method *running = driver_method(d);
    if (!running->bound || !d->begun || d->iteration == 0 || d->input.by_auto ||
        !(d->f->traits & TRAIT_CONVEX)) {
        return NAN;
    }
    const double bound = finite_or_nan(running->bound(d->states[0], (double)d->iteration));
    const double noise = NOISE_FRACTION * fmax(d->f->reference, fabs(d->shown->value));
    return bound < noise ? noise : bound;
}

/* Notes what a trace point needs while the iterate is whole; a method may be polled in mid-step. */
static void note_progress(driver *d) {
    const iterate *point = d->shown;
    const bool certified = d->proof.current && d->shown_is_kept;
    const double value = certified ? d->proof.last.objective : point->value;
    const double gap = certified ? d->proof.last.gap : fmax(0, value - d->proof.lower_bound);
    const double bound = find_bound(d);
    d->latest = (descent_progress){.iteration = d->iteration,
                                   .passes = d->run.passes,
                                   .objective = d->problem->maximize ? -value : value,
                                   .gradient_norm =
                                       objective_gradient_norm(d->f, point->x, point->gradient),
                                   .gap = isfinite(value) ? finite_or_nan(gap) : NAN,
                                   .step = d->at.step,
                                   .bound = bound,
                                   .primal_residual = NAN,
                                   .dual_residual = NAN};
}

void driver_send_progress(driver *d) {
    d->latest.seconds = driver_elapsed(d);
    trace_send(&d->points, &d->latest);
}

static void report_progress(driver *d) {
    if (d->hooks->progress) {
        note_progress(d);
    }
    d->latest.iteration = d->iteration;
    driver_send_progress(d);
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
bool driver_poll(void *context) {
    driver *d = context;
    const double seconds = driver_elapsed(d);
    if (trace_is_quiet(&d->points, seconds) && d->points.count > 0) {
        driver_send_progress(d);
    }
    return should_stop(d, seconds);
}

/* ---- Looking at the point ---- */

static bool has_diverged(const driver *d) {
    return !(d->shown->value <= d->ceiling && d->shown->value > -1e300);
}

/* Of level points the later, which is nearer to stationary, is the better. */
static void keep_if_better(driver *d) {
    const double value = d->shown->value;
    d->shown_is_kept =
        !has_diverged(d) && (!d->keeps_best || value <= d->lowest + LEVEL * fabs(d->lowest));
    if (d->shown_is_kept) {
        vector_copy(d->f->size, d->shown->x, d->kept);
        d->lowest = fmin(d->lowest, value);
        d->proof.current = false;
    }
}

static void evaluate_uncounted(driver *d, iterate *point) {
    const double passes = d->run.passes;
    iterate_evaluate(d->f, point);
    d->run.passes = passes;
}

static void show_average(driver *d) {
    objective *f = d->f;
    for (size_t j = 0; j < f->size; j++) {
        d->average.x[j] = d->mean.weight > 0 ? d->mean.sum[j] / d->mean.weight : d->at.x[j];
    }
    penalty_tidy(&f->g, d->average.x);
    evaluate_uncounted(d, &d->average);
    d->shown = &d->average;
}

static void look(driver *d) {
    if (d->mean.sum && d->iteration > 0) {
        show_average(d);
    }
    keep_if_better(d);
    if ((d->shown_is_kept || d->shown->dual) && !d->interrupted) {
        prover_consider(&d->proof, d->shown, d->kept);
    }
    if (d->iteration == 0) {
        d->constants.start_gap = finite_or_nan(d->at.value - d->proof.lower_bound);
    }
}

static bool meets_limit(driver *d, double seconds, descent_status *status) {
    if ((double)d->iteration >= d->max_iterations ||
        d->run.passes * PASS_ROUNDING >= d->run.pass_limit) {
        *status = DESCENT_ITERATION_LIMIT;
    } else if (should_stop(d, seconds)) {
        *status = d->interruption;
    } else {
        return d->run.memory.failed;
    }
    return true;
}

bool driver_meets_limit(driver *d, descent_status *status) {
    return meets_limit(d, driver_elapsed(d), status);
}

static bool find_reason_to_stop(driver *d, double seconds, descent_status *status) {
    if (prover_is_satisfied(&d->proof)) {
        *status = DESCENT_OPTIMAL;
    } else if (has_diverged(d)) {
        *status = DESCENT_DIVERGED;
    } else {
        return meets_limit(d, seconds, status);
    }
    return true;
}

/* ---- Stepping ---- */

void driver_return_to_kept(driver *d) {
    if (!d->shown_is_kept || d->shown != &d->at) {
        vector_copy(d->f->size, d->kept, d->at.x);
        evaluate_uncounted(d, &d->at);
    }
}

/* The default start with its best intercepts is known beforehand, and may be far better. */
static bool leap(driver *d) {
    objective *f = d->f;
    const bool from_default = !option_for(d->algorithm, common_setting(SETTING_X0));
    const bool is_one_solve =
        from_default && (f->size == f->g.count || (f->traits & TRAIT_QUADRATIC));
    if (!(f->traits & TRAIT_LINEAR_MODEL) || !(model_of(f)->start_value < 0.9 * d->at.value) ||
        is_one_solve) {
        return false;
    }
    vector_zero(f->size, d->at.x);
    penalty_prox(&f->g, 0, NULL, d->at.x);
    vector_copy(f->size - f->g.count, model_of(f)->best_constants, d->at.x + f->g.count);
    iterate_evaluate(f, &d->at);
    return true;
}

/* A method that appears twice in the plan has one state. */
static void **state_of(driver *d) {
    size_t first = 0;
    while (d->plan.methods[first] != driver_method(d)) {
        first++;
    }
    return &d->states[first];
}

static bool begin_stage(driver *d) {
    const method *next = driver_method(d);
    void **state = state_of(d);

    *state = *state ? *state : next->create(&d->input);
    if (*state && next->begin) {
        next->begin(*state, &d->at);
    }
    d->at.dual = NULL;
    d->stage_start = d->iteration;
    return d->begun = *state != NULL;
}

static int64_t stretch_length(const driver *d) {
    const double per_pass = iterations_per_pass(d->f, d->algorithm);
    const double longest = per_pass * fmax(4, STRETCH_WORK / d->f->pass_work);
    const double doubled = d->f->pass_work > COSTLY_PASS_WORK
                               ? fmin((double)d->iteration, COSTLY_STRETCH_PASSES * per_pass)
                               : 0;
    double count =
        fmin(fmax(fmax(per_pass, doubled), STRETCH_SHARE * (double)d->iteration), longest);
    count = d->points.every > 0 ? (double)(d->points.next_iteration - d->iteration) : count;
    count = fmin(count, (d->run.pass_limit - d->run.passes) * per_pass / PASS_ROUNDING);
    return (int64_t)fmax(1, fmin(ceil(count), d->max_iterations - (double)d->iteration));
}

static step_outcome take_stretch(driver *d) {
    const int64_t done = driver_method(d)->advance(*state_of(d), &d->at, stretch_length(d));
    if (done > 0 && !d->mean.sum) {
        evaluate_uncounted(d, &d->at);
    }
    d->iteration += done;
    return done > 0 ? STEP_TAKEN : STEP_INTERRUPTED;
}

static bool has_next_stage(const driver *d) {
    return d->stage + 1 < MAX_STAGES && d->plan.methods[d->stage + 1];
}

static step_outcome take_step(driver *d) {
    const method *running = driver_method(d);
    if (d->iteration == 0 && !d->states[0] && d->input.by_auto && leap(d)) {
        d->iteration++;
        return STEP_TAKEN;
    }
    if (!d->begun && !begin_stage(d)) {
        return STEP_INTERRUPTED;
    }
    if (running->advance) {
        return take_stretch(d);
    }
    const int64_t allowed = d->plan.iterations[d->stage];
    step_outcome outcome = allowed > 0 && d->iteration - d->stage_start >= allowed
                               ? STEP_STALLED
                               : running->step(*state_of(d), &d->at);
    if (outcome == STEP_STALLED && d->proof.tolerance == 0 && !has_next_stage(d)) {
        d->run.passes++; /* with no tolerance the run goes on to a limit, even standing still */
        outcome = STEP_TAKEN;
    }
    if (outcome == STEP_TAKEN) {
        mean_add(&d->mean, d->f->size, !running->averages, d->at.x);
        d->iteration++;
    }
    return outcome;
}

/* A stalled method's point may be good enough; if not, the next method starts from it. */
static step_outcome step_or_switch(driver *d) {
    step_outcome outcome = take_step(d);
    while (outcome == STEP_STALLED && has_next_stage(d)) {
        prover_conclude(&d->proof, d->kept, d->at.dual, false);
        if (prover_is_satisfied(&d->proof)) {
            break;
        }
        driver_return_to_kept(d);
        d->stage++;
        d->begun = false;
        outcome = take_step(d);
    }
    return outcome;
}

/* An average costs an evaluation of its own, so it is looked at only for the trace. */
static descent_status iterate_until_done(driver *d) {
    for (descent_status status = DESCENT_STALLED;;) {
        const bool stretches = driver_method(d)->advance;
        const bool due =
            trace_is_due(&d->points, d->iteration) || (stretches && d->points.every == 0);
        const bool looked = !d->mean.sum || due || stretches || !(d->at.value <= d->ceiling);
        if (looked) {
            look(d);
        }
        const double seconds = driver_elapsed(d);
        const bool stops = find_reason_to_stop(d, seconds, &status);
        if (!stops && (due || (looked && trace_is_quiet(&d->points, seconds)))) {
            report_progress(d);
        } else if (!stops && trace_is_quiet(&d->points, seconds)) {
            driver_send_progress(d);
        }
        const step_outcome outcome = stops ? STEP_INTERRUPTED : step_or_switch(d);
        if (outcome != STEP_TAKEN) {
            if (!looked && !d->run.memory.failed) {
                look(d);
            }
            return stops ? status : outcome == STEP_STALLED ? DESCENT_STALLED : d->interruption;
        }
    }
}

/* Certifies the point to be returned, which may yet turn out to be optimal. */
static descent_status conclude(driver *d, descent_status status) {
    if (!prover_is_satisfied(&d->proof)) {
        if (d->interrupted) {
            d->closing = true;
            d->interrupted = false;
            d->deadline = driver_elapsed(d) + GRACE_SECONDS;
        }
        prover_conclude(&d->proof, d->kept, d->at.dual, status == DESCENT_STALLED);
        status = d->interrupted && !d->closing ? d->interruption : status;
    }
    if (status != DESCENT_CANCELLED && prover_is_satisfied(&d->proof)) {
        const certificate *found = &d->proof.last;
        status = found->ray            ? DESCENT_UNBOUNDED
                 : found->no_minimizer ? DESCENT_NO_MINIMIZER
                 : found->stationary   ? DESCENT_STATIONARY
                                       : DESCENT_OPTIMAL;
    }
    if (d->points.last_iteration != d->iteration) {
        report_progress(d);
    }
    return status;
}

descent_code driver_run(driver *d, descent_status *status, descent_error *error) {
    *status = iterate_until_done(d);
    if (d->refusal.message[0]) {
        *error = d->refusal;
        return DESCENT_INVALID;
    }
    *status = d->run.memory.failed ? *status : conclude(d, *status);
    return d->run.memory.failed ? DESCENT_OUT_OF_MEMORY : DESCENT_OK;
}
