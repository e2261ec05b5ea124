#include "solver/methods/theory.h"

#include "solver/methods/settings.h"

theory theory_start(objective *f, const descent_algorithm *algorithm, const double *x,
                    const double *gradient, double value) {
    double *least = f->scratch;
    for (size_t j = 0; j < f->size; j++) {
        const double l1 = f->g.l1 && j < f->g.count ? f->g.l1[j] : 0;
        least[j] =
            x[j] == 0 ? shrunk_toward_zero(gradient[j], l1) : gradient[j] + copysign(l1, x[j]);
    }
    return (theory){.f = f,
                    .algorithm = algorithm,
                    .start_value = value,
                    .start_slope = vector_norm(f->size, least),
                    .start_gap = finite_or_nan(value - f->floor),
                    .curvature = {NAN, NAN},
                    .samples = {NAN, NAN, NAN}};
}

bool theory_expects_L(const descent_algorithm *algorithm, unsigned traits) {
    return (traits & TRAIT_LIPSCHITZ) || !isnan(option_constant(algorithm, CONSTANT_L));
}

static curvature_range curvature(theory *t) {
    objective *f = t->f;
    if (!t->has_curvature && f->type->measure_curvature) {
        const double passes = f->run->passes;
        const double work = f->run->work;
        const double seed = option_number(t->algorithm, common_setting(SETTING_SEED));
        t->curvature = f->type->measure_curvature(f, (uint64_t)seed);
        f->run->passes = passes;
        f->run->work = work;
    }
    t->has_curvature = true;
    return t->curvature;
}

double theory_L(theory *t) {
    const double given = option_constant(t->algorithm, CONSTANT_L);
    return isnan(given) ? finite_or_nan(curvature(t).L) : given;
}

double theory_mu(theory *t) {
    const double given = option_constant(t->algorithm, CONSTANT_MU);
    return isnan(given) ? curvature(t).mu : given;
}

/* No set bounds an intercept. */
static set_extent extent(const theory *t) {
    const objective *f = t->f;
    return f->g.count == f->size ? penalty_extent(&f->g)
                                 : (set_extent){INFINITY, INFINITY, INFINITY};
}

/* Without rows there is only the gradient, which changes no faster than L allows. */
static sample_bounds samples(theory *t) {
    objective *f = t->f;
    if (!t->has_samples && f->type->measure_samples) {
        t->samples = f->type->measure_samples(f);
    } else if (!t->has_samples && f->rows == 0) {
        const double M = finite_or_nan(t->start_slope + theory_L(t) * extent(t).diameter);
        t->samples = (sample_bounds){theory_L(t), M, M};
    }
    t->has_samples = true;
    return t->samples;
}

double theory_M(theory *t) {
    const penalty *g = &t->f->g;
    const double given = option_constant(t->algorithm, CONSTANT_M);
    return isnan(given) ? samples(t).M + (g->l1 ? vector_norm(g->count, g->l1) : 0) : given;
}

double theory_M_by_entry(theory *t) {
    const penalty *g = &t->f->g;
    const double given = option_constant(t->algorithm, CONSTANT_M);
    const double l1 = g->l1 ? g->l1[cblas_idamax((int)g->count, g->l1, 1)] : 0;
    return isnan(given) ? samples(t).M_by_entry + l1 : given;
}

double theory_row_L(theory *t) {
    return samples(t).L;
}

double theory_R_throughout(const theory *t) {
    const double given = option_constant(t->algorithm, CONSTANT_R);
    return isnan(given) ? finite_or_nan(extent(t).diameter) : given;
}

double theory_R_by_entry(const theory *t) {
    const double given = option_constant(t->algorithm, CONSTANT_R);
    return isnan(given) ? finite_or_nan(extent(t).width) : given;
}

double theory_R(theory *t) {
    const double given = option_constant(t->algorithm, CONSTANT_R);
    return isnan(given) ? finite_or_nan(fmin(extent(t).diameter, t->start_slope / theory_mu(t)))
                        : given;
}

/* The margins on L and mu are no reason to round up. */
double theory_restart_period(theory *t) {
    return finite_or_nan(ceil(2 * sqrt(theory_L(t) / theory_mu(t)) * (1 - 1e-11)));
}
