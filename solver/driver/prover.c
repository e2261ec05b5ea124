#include "solver/driver/prover.h"

/* Routine checks get this share of the method's work, and small problems this much more. */
static const double ROUTINE_SHARE = 0.08;
static const double ROUTINE_ALLOWANCE = 1e5;

/* They are also spaced out, so that their budget can build up to the price of a tighter bound. */
static const double ROUTINE_SPACING = 1.05;

/* For the last check of a run that met a limit: a tenth of a second. */
static const double CLOSING_ALLOWANCE = 1e8;

prover prover_start(objective *f, double tolerance) {
    return (prover){.f = f,
                    .tolerance = tolerance,
                    .lower_bound = f->type->certify ? f->floor : -INFINITY,
                    .started = f->run->work,
                    .calibration = 1};
}

static double method_work(const prover *p) {
    return p->f->run->work - p->started - p->spent;
}

static double decisive_budget(const prover *p) {
    return 2 * p->f->certify_work + 4 * method_work(p) + ROUTINE_ALLOWANCE;
}

/* All that can be said where there is no lower bound. */
static certificate test_gradient(const prover *p, const double *x, const double *gradient,
                                 double value) {
    const double norm = objective_gradient_norm(p->f, x, gradient);
    return (certificate){.objective = value, .gap = INFINITY, .stationary = norm <= p->tolerance};
}

static certificate find_certificate(const prover *p, const double *x, certificate_request request) {
    objective *f = p->f;
    if (f->type->certify) {
        return f->type->certify(f, x, request);
    }
    double *gradient = f->scratch + f->size;
    const double value = f->type->evaluate(f, x, gradient);
    return test_gradient(p, x, gradient, value);
}

static void check(prover *p, const double *x, const double *dual, double budget) {
    runtime *run = p->f->run;
    const double passes = run->passes;
    const double work = run->work;
    p->last = find_certificate(p, x, (certificate_request){p->tolerance, budget, dual});
    run->passes = passes;
    p->spent += run->work - work;
    p->last_check = method_work(p);
    p->current = true;
    if (p->last.objective - p->last.gap >= p->lower_bound) {
        p->lower_bound = p->last.objective - p->last.gap;
    } else if (!p->last.ray) {
        p->last.gap = fmax(0, p->last.objective - p->lower_bound);
    }
}

bool prover_is_satisfied(const prover *p) {
    const certificate *found = &p->last;
    const bool small = found->gap <= gap_target(p->f, p->tolerance, found->objective);
    return p->current && p->tolerance > 0 &&
           (found->no_minimizer || found->ray || found->stationary || (small && !found->doubtful));
}

/* A bound that is no better than the trivial one says nothing about the prediction. */
static void calibrate(prover *p, double predicted) {
    if (p->last.gap < p->last.objective - p->f->floor && predicted > 0) {
        p->calibration = fmin(p->last.gap / predicted, 1e4);
    }
}

void prover_consider(prover *p, const iterate *point, const double *kept) {
    objective *f = p->f;
    if (!f->type->certify) {
        p->last = test_gradient(p, point->x, point->gradient, point->value);
        p->current = true;
        return;
    }
    const double work = method_work(p);
    const bool may_stop = p->tolerance > 0 && work >= p->next_try;
    const double predicted = !may_stop     ? 0
                             : point->dual ? point->likely_gap
                                           : f->type->predict_gap(f, point->x, point->gradient);
    const double likely_gap = fmin(p->calibration * predicted, point->value - p->lower_bound);
    const double routine_budget = ROUTINE_SHARE * work + ROUTINE_ALLOWANCE - p->spent;
    if (may_stop && likely_gap <= gap_target(f, p->tolerance, point->value)) {
        check(p, kept, point->dual, decisive_budget(p));
        calibrate(p, predicted);
        p->failures++;
        p->next_try = work + fmin(f->certify_work * exp2(p->failures - 4), work / 4);
    } else if (routine_budget >= f->certify_work && work >= ROUTINE_SPACING * p->last_check) {
        check(p, kept, point->dual, routine_budget);
    }
}

void prover_conclude(prover *p, const double *x, const double *dual, bool stalled) {
    check(p, x, dual,
          CLOSING_ALLOWANCE + (stalled ? decisive_budget(p) : ROUTINE_SHARE * method_work(p)));
    p->last.doubtful &= !stalled; /* going on would not settle it */
}
