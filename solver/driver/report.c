/* A run's result, and its explanation. */
#include <stdlib.h>

#include "solver/driver/driver.h"
#include "solver/problems/model/model.h"
#include "solver/support/text.h"

/* A formula this many times its starting size below 0 is suspected of falling for ever. */
static const double RUN_OFF = 1e4;

/* Where no L is known: a gradient step that is safe at the best point found. */
static double find_safe_step(driver *d) {
    enum { MAX_HALVINGS = 1000 };
    objective *f = d->f;
    iterate from = iterate_create(f);
    iterate to = iterate_create(f);
    double step = d->at.step / 2;
    if (f->run->memory.failed) {
        return step;
    }
    const double passes = f->run->passes;
    vector_copy(f->size, d->kept, from.x);
    iterate_evaluate(f, &from);
    for (int k = 0; k < MAX_HALVINGS && !runtime_interrupted(f->run); k++) {
        iterate_descend(f, &from, step, &to);
        const secant move = secant_between(f->size, &from, &to);
        if (to.value <= from.value && step * move.sy <= move.ss) {
            break;
        }
        step /= 2;
    }
    f->run->passes = passes;
    return step / 2;
}

static void explain_divergence(driver *d, char *text, size_t size) {
    if (d->shown->value < d->lowest) {
        text_format(text, size,
                    "the objective fell past every finite number; it seems to have no minimum");
        return;
    }
    const bool sampled = driver_method(d)->advance && iterations_per_pass(d->f, d->algorithm) > 1;
    const double L = sampled ? 3 * theory_row_L(&d->constants) : theory_L(&d->constants);
    const bool given_L = !sampled && !isnan(option_constant(d->algorithm, CONSTANT_L));
    text_format(text, size, "the objective blew up, or left its domain; ");
    if (given_L && d->at.step * L <= 2) {
        text_append(text, size, "the L in \"constants\" is too small, so raise it or remove it");
    } else if (L > 0 && d->at.step * L > 1) {
        text_append(text, size, "take a smaller step, such as %s = %.6g",
                    sampled ? "1/(3L), for the largest row's L," : "1/L", 1 / L);
    } else {
        const bool smooth = (d->f->traits & TRAIT_SMOOTH) && !driver_method(d)->advance;
        text_append(text, size, "try a step of %.3g%s, or \"auto\", whose line search is safe",
                    smooth ? find_safe_step(d) : d->at.step / 100,
                    smooth ? ", which descends from the best point" : "");
    }
}

static const char *explain_no_minimizer(const driver *d) {
    return model_of(d->f)->loss.type->counts
               ? "some rows with a count of 0 can be fitted ever more closely, so the objective "
                 "keeps falling as the coefficients grow; set l2 above 0"
               : "some or all of the rows can be classified perfectly, so the objective keeps "
                 "falling as the coefficients grow; set l2 above 0";
}

void driver_explain_stop(const driver *d, descent_result *result) {
    char *text = result->message;
    const size_t size = sizeof result->message;
    if (result->status == DESCENT_ITERATION_LIMIT) {
        text_format(text, size, "reached %s",
                    (double)d->iteration >= d->max_iterations ? "max_iterations" : "max_passes");
    } else if (result->status == DESCENT_STALLED) {
        text_format(text, size, "\"%s\" can make no more progress", result->method);
    } else {
        text_format(text, size,
                    result->status == DESCENT_CANCELLED ? "cancelled" : "reached time_limit");
    }
}

static void explain(driver *d, descent_result *result) {
    char *text = result->message;
    const size_t size = sizeof result->message;
    const double relative = result->gap > 0 ? result->gap / fabs(result->objective) : 0;
    const char *end = d->problem->maximize ? "maximum" : "minimum";

    switch (result->status) {
    case DESCENT_OPTIMAL:
        if (relative <= d->proof.tolerance) {
            text_format(text, size, "within %g of the %s", d->proof.tolerance, end);
        } else {
            text_format(text, size, "within rounding noise of the %s", end);
        }
        return;
    case DESCENT_STATIONARY:
        text_format(text, size, "the projected gradient is below %g; no %s is proved",
                    d->proof.tolerance, end);
        return;
    case DESCENT_NO_MINIMIZER:
        text_format(text, size, "%s", explain_no_minimizer(d));
        return;
    case DESCENT_UNBOUNDED:
        text_format(text, size, "the objective improves without end along the ray; add bounds");
        return;
    case DESCENT_DIVERGED:
        explain_divergence(d, text, size);
        return;
    default:
        driver_explain_stop(d, result);
    }
    if (isfinite(result->gap)) {
        text_append(text, size, ", with a relative gap of %.2g proved", relative);
    } else if (d->problem->type == DESCENT_FORMULA &&
               result->objective < -RUN_OFF * (1 + d->f->reference)) {
        text_append(text, size, "; the objective has fallen so far that it may have no minimum");
    }
}

void driver_describe(driver *d, descent_status status, descent_result *result) {
    const certificate *found = &d->proof.last;
    const double gap = finite_or_nan(found->gap);
    const bool maximize = d->problem->maximize;
    *result = (descent_result){.status = status,
                               .objective = maximize ? 0 - found->objective : found->objective,
                               .lower_bound = maximize ? NAN : found->objective - gap,
                               .upper_bound = maximize ? gap - found->objective : NAN,
                               .gap = gap,
                               .intercept = d->f->size > d->f->g.count ? d->kept[d->f->g.count] : 0,
                               .method = driver_method(d)->about.name,
                               .iterations = d->iteration,
                               .passes = d->run.passes,
                               .trace_thinned = d->points.thinned,
                               .primal_residual = NAN,
                               .dual_residual = NAN};
    explain(d, result);
    result->seconds = driver_elapsed(d);
}

double *result_vector(size_t size, const double *values) {
    double *copy = calloc(size + 1, sizeof *copy);
    for (size_t j = 0; copy && j < size; j++) {
        copy[j] = values[j] + 0.0; /* the sum makes -0 into 0 */
    }
    return copy;
}

descent_code driver_report(driver *d, descent_status status, descent_result *result) {
    const objective *f = d->f;
    driver_describe(d, status, result);
    result->x = result_vector(f->size, d->kept);
    result->ray = status == DESCENT_UNBOUNDED ? result_vector(f->size, d->proof.last.ray) : NULL;
    result->dependent_columns = calloc(f->size, sizeof(size_t));
    if (!result->x || !result->dependent_columns || (status == DESCENT_UNBOUNDED && !result->ray)) {
        descent_result_free(result);
        return DESCENT_OUT_OF_MEMORY;
    }
    const bool by_columns = (f->traits & TRAIT_LINEAR_MODEL) && model_of(d->f)->D.outputs == 1;
    if (status == DESCENT_OPTIMAL && by_columns) {
        result->dependent_count =
            model_dependent_columns(model_of(d->f), result->dependent_columns);
    }
    return DESCENT_OK;
}
