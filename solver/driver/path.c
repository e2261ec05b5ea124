#include "solver/driver/path.h"

#include <stdlib.h>

#include "solver/problems/model/model.h"
#include "solver/support/text.h"

/* The fit without the penalised columns is solved this closely, since the values come from it. */
static const double NULL_TOLERANCE = 1e-13;

enum { MAX_RAISES = 20 };

bool path_poll(void *context) {
    path_run *run = context;
    if (pthread_equal(pthread_self(), run->owner)) {
        const double seconds = run->clock ? driver_elapsed(run->clock) : 0;
        if (trace_is_quiet(&run->points, seconds)) {
            run->latest.seconds = seconds;
            trace_send(&run->points, &run->latest);
        }
        if (!run->cancelled && run->hooks->cancelled &&
            run->hooks->cancelled(run->hooks->context)) {
            run->cancelled = true;
        }
    }
    return run->cancelled;
}

/* ---- One driver along the values ---- */

descent_code path_driver_open(path_driver *p, path_run *run, const descent_problem *problem,
                              descent_error *error) {
    driver *d = &p->d;
    const descent_code code = driver_open(d, problem, run->algorithm, &run->quiet, error);
    if (code != DESCENT_OK) {
        return code;
    }
    objective *f = d->f;
    d->started = run->clock ? run->clock->started : d->started;
    p->shares = arena_vector(&d->run.memory, f->size);
    if (!p->shares) {
        return DESCENT_OUT_OF_MEMORY;
    }
    penalty_prox(&f->g, 0, NULL, p->shares); /* the default start, whose penalty will vary */
    f->reference = fmax(f->reference - penalty_value(&f->g, p->shares), 0);
    vector_copy(f->g.count, f->g.l1, p->shares);
    d->shown_is_kept = true;
    return DESCENT_OK;
}

descent_code path_driver_fit(path_driver *p, double l1, descent_status *status,
                             descent_error *error) {
    driver *d = &p->d;
    objective *f = d->f;
    model *m = model_of(f);
    driver_return_to_kept(d);
    for (size_t j = 0; j < f->g.count; j++) {
        f->g.l1[j] = l1 * p->shares[j];
    }
    model_review(m);
    model_visit(m, d->at.x);
    d->at.value = m->at.value + model_l2_value(m, d->at.x) + penalty_value(&f->g, d->at.x);
    driver_reset(d);
    return driver_run(d, status, error);
}

/* ---- The values ---- */

static double map_dual(const void *context, size_t first, size_t count, double *z, double *u) {
    (void)z;
    vector_copy(count, (const double *)context + first, u);
    return 0;
}

/* The least l1 that holds every penalised coefficient at 0, going by the slopes at the point `at`.
 * Infinite if one of them is not 0 now. */
static double least_holding_l1(path_driver *p) {
    driver *d = &p->d;
    objective *f = d->f;
    double *slopes = f->scratch;
    driver_return_to_kept(d);
    vector_copy(f->size, d->at.gradient, slopes);
    if (d->at.dual) {
        design_sweep(&model_of(f)->D,
                     &(sweep){.map = map_dual, .context = d->at.dual, .out = slopes});
    }
    objective_centre(f, slopes);
    double least = 0;
    for (size_t j = 0; j < f->g.count; j++) {
        coordinate_terms terms = penalty_terms(&f->g, j, 0);
        terms.l1 = 0;
        if (p->shares[j] > 0) {
            const double slope =
                model_of(f)->spread[j] > 0 ? fabs(coordinate_slope(terms, 0, slopes[j])) : 0;
            least = d->at.x[j] != 0 ? INFINITY : fmax(least, slope / p->shares[j]);
        }
    }
    return least;
}

/* No slope exceeds its column's spread times the length of the loss's slopes. */
static double ample_l1(const path_driver *p) {
    const model *m = (const model *)p->d.f;
    const double length = m->loss.smooth ? sqrt(2 * m->typical_curvature * m->base.reference)
                                         : m->loss.slope_bound * sqrt(m->D.total_weight);
    double ample = 0;
    for (size_t j = 0; j < m->D.coefficients; j++) {
        ample = p->shares[j] > 0 ? fmax(ample, 2 * length * m->spread[j] / p->shares[j]) : ample;
    }
    return ample > 0 ? ample : 1;
}

static descent_code find_values(path_run *run, path_driver *p, const descent_path *path,
                                descent_error *error) {
    const double tolerance = p->d.input.tolerance;
    const double ample = ample_l1(p);
    double largest = INFINITY;
    descent_code code = DESCENT_OK;
    descent_status status = DESCENT_OPTIMAL;
    p->d.input.tolerance = NULL_TOLERANCE;
    for (int raises = 0; raises < MAX_RAISES && largest == INFINITY && code == DESCENT_OK &&
                         !status_is_interruption(status);
         raises++) {
        code = path_driver_fit(p, ample * pow(10, raises), &status, error);
        largest = code == DESCENT_OK ? least_holding_l1(p) * (1 + 1e-12) : largest;
    }
    p->d.input.tolerance = tolerance;
    largest = largest > 0 && largest < INFINITY ? largest : ample;
    const double ratio = path->min_ratio > 0 ? path->min_ratio : 1e-3;
    for (size_t k = 0; k < run->count; k++) {
        run->values[k] = largest * (k > 0 ? pow(ratio, (double)k / (double)(run->count - 1)) : 1);
    }
    return code;
}

/* ---- The result ---- */

static bool record_point(const driver *d, const descent_result *fit, double l1,
                         descent_path_point *point) {
    const objective *f = d->f;
    *point = (descent_path_point){.l1 = l1,
                                  .status = fit->status,
                                  .objective = fit->objective,
                                  .gap = fit->gap,
                                  .cv_mean = NAN,
                                  .cv_se = NAN};
    size_t nonzeros = 0;
    for (size_t j = 0; j < f->g.count; j++) {
        nonzeros += d->kept[j] != 0;
    }
    point->indices = calloc(nonzeros + 1, sizeof *point->indices);
    point->values = calloc(nonzeros + f->size - f->g.count + 1, sizeof *point->values);
    if (!point->indices || !point->values) {
        return false;
    }
    for (size_t j = 0; j < f->g.count; j++) {
        point->indices[point->nonzeros] = j;
        point->values[point->nonzeros] = d->kept[j];
        point->nonzeros += d->kept[j] != 0;
    }
    vector_copy(f->size - f->g.count, d->kept + f->g.count, point->values + nonzeros);
    return true;
}

/* Counts run on from one fit to the next, so that the trace has one point for each. */
static void send_point(path_run *run, const descent_result *fit) {
    run->latest.iteration += fit->iterations;
    run->latest.seconds = fit->seconds;
    run->latest.passes += fit->passes;
    run->latest.objective = fit->objective;
    run->latest.gap = fit->gap;
    if (run->latest.iteration > run->points.last_iteration) {
        trace_send(&run->points, &run->latest);
    }
}

static descent_code follow_values(path_run *run, path_driver *p, descent_result *fits,
                                  descent_path_result *result, descent_error *error) {
    descent_status status = DESCENT_OPTIMAL;
    for (size_t k = 0; k < run->count && !status_is_interruption(status); k++) {
        const descent_code code = path_driver_fit(p, run->values[k], &status, error);
        if (code != DESCENT_OK) {
            return code;
        }
        driver_describe(&p->d, status, fits + k);
        send_point(run, fits + k);
        if (!record_point(&p->d, fits + k, run->values[k], result->points + result->count++)) {
            return DESCENT_OUT_OF_MEMORY;
        }
    }
    return DESCENT_OK;
}

/* Without cross-validation, the last. */
static size_t choose_point(const descent_path_result *result, bool one_se) {
    const descent_path_point *points = result->points;
    size_t best = result->count - 1;
    for (size_t k = result->count; k-- > 0;) {
        best =
            isfinite(points[k].cv_mean) && !(points[k].cv_mean > points[best].cv_mean) ? k : best;
    }
    const double limit = points[best].cv_mean + points[best].cv_se;
    for (size_t k = 0; one_se && k < result->count; k++) {
        best = points[k].cv_mean <= limit && points[k].l1 > points[best].l1 ? k : best;
    }
    return best;
}

static descent_code report_chosen(const path_run *run, const descent_result *fits,
                                  descent_status status, descent_path_result *result) {
    const descent_shape shape = descent_shape_of(run->problem);
    const descent_path_point *point = result->points + result->chosen;
    descent_result *fit = &result->fit;
    *fit = fits[result->chosen];
    fit->iterations = run->latest.iteration;
    fit->passes = run->latest.passes;
    fit->seconds = driver_elapsed(run->clock);
    if (status_is_interruption(status) && fit->status != status) {
        fit->status = status;
        text_format(fit->message, sizeof fit->message, "%s before the folds were done",
                    status == DESCENT_CANCELLED ? "cancelled" : "reached time_limit");
    }
    fit->x = calloc(shape.coefficients + shape.intercepts, sizeof *fit->x);
    if (!fit->x) {
        return DESCENT_OUT_OF_MEMORY;
    }
    for (size_t k = 0; k < point->nonzeros; k++) {
        fit->x[point->indices[k]] = point->values[k];
    }
    for (size_t k = 0; point->values && k < shape.intercepts; k++) {
        fit->x[shape.coefficients + k] = point->values[point->nonzeros + k];
    }
    return DESCENT_OK;
}

static descent_code run_path(path_run *run, const descent_path *path, descent_result *fits,
                             descent_path_result *result, descent_error *error) {
    path_driver main;
    descent_code code = path_driver_open(&main, run, run->problem, error);
    run->clock = &main.d;
    if (code == DESCENT_OK && !path->values) {
        code = find_values(run, &main, path, error);
    }
    code = code == DESCENT_OK ? follow_values(run, &main, fits, result, error) : code;
    driver_close(&main.d); /* its clock still runs */
    descent_status status = code == DESCENT_OK ? fits[result->count - 1].status : DESCENT_CANCELLED;
    if (path->folds > 0 && !status_is_interruption(status)) {
        code = cross_validate(run, path->folds, result, &status, error);
    }
    if (code == DESCENT_OK) {
        result->chosen = choose_point(result, path->one_se);
        code = report_chosen(run, fits, status, result);
    }
    run->clock = NULL;
    return code;
}

descent_code path_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                        const descent_path *path, const descent_hooks *hooks,
                        descent_path_result *result, descent_error *error) {
    arena memory = {0};
    path_run run = {.problem = problem,
                    .algorithm = algorithm,
                    .hooks = hooks,
                    .quiet = {.cores = hooks->cores, .cancelled = path_poll, .context = &run},
                    .owner = pthread_self(),
                    .points = trace_start(hooks, 0),
                    .latest = progress_unknown(),
                    .count = path->count};
    run.values = arena_vector(&memory, run.count);
    descent_result *fits = arena_take(&memory, run.count, sizeof *fits);
    result->points = calloc(run.count, sizeof *result->points);
    descent_code code = DESCENT_OUT_OF_MEMORY;
    if (!memory.failed && result->points) {
        vector_copy(path->values ? run.count : 0, path->values ? path->values : run.values,
                    run.values);
        code = run_path(&run, path, fits, result, error);
    }
    arena_release(&memory);
    return code;
}
