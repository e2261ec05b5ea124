/* What theory says of a problem, without solving it. */
#include "solver/driver/driver.h"

typedef struct {
    descent_analysis *analysis;
    size_t count;
} prediction_list;

static void predict(prediction_list *list, const method *by, double iterations) {
    list->analysis->predictions[list->count].method = by->about.name;
    list->analysis->predictions[list->count++].iterations = finite_or_nan(ceil(iterations));
}

/* Each is the least that the method's bounds give; fmin passes over those that are unknown. */
static void predict_iterations(driver *d, descent_analysis *a) {
    theory *t = &d->constants;
    const objective *f = d->f;
    const double share = d->input.tolerance > 0 ? d->input.tolerance : 1e-8;
    const double error = share * t->start_gap;
    const double sublinear = a->L * a->R * a->R / (2 * error);
    const double folds = -log(share);
    const double R = theory_R_throughout(t);
    prediction_list list = {a, 0};
    if (f->traits & TRAIT_SMOOTH) {
        const double restarted = ceil(sqrt(8 * a->condition_number)) * ceil(folds / M_LN2);
        const double linear =
            a->condition_number <= 1 ? 1 : -folds / log1p(-1 / a->condition_number);
        predict(&list, &gradient_method, fmin(sublinear, linear));
        predict(&list, &nesterov_method, fmin(2 * sqrt(sublinear), restarted));
    }
    predict(&list, &subgradient_method, pow(a->R * a->M / error, 2));
    predict(&list, &sgd_method, pow(1.5 * R * a->M / error, 2));
    if ((saga_method.needs & ~f->traits) == 0) {
        const double steps = 3 * theory_row_L(t) / a->mu; /* Defazio, Bach and Lacoste-Julien */
        predict(&list, &saga_method,
                folds * (steps < 4 * (double)f->rows ? 4 * (double)f->rows : steps));
    }
}

void driver_analyze(driver *d, descent_analysis *analysis) {
    theory *t = &d->constants;
    *analysis = (descent_analysis){.L = theory_L(t),
                                   .mu = theory_mu(t),
                                   .condition_number = finite_or_nan(theory_L(t) / theory_mu(t)),
                                   .M = theory_M(t),
                                   .R = theory_R(t),
                                   .restart_period = theory_restart_period(t)};
    prover_conclude(&d->proof, d->at.x, NULL, false);
    t->start_gap = finite_or_nan(d->proof.last.gap);
    predict_iterations(d, analysis);
    analysis->interrupted = d->interrupted;
    analysis->status = d->interruption;
    analysis->seconds = driver_elapsed(d);
}
