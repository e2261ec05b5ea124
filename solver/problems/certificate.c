/* The proof behind `optimal`, for linear models. It trusts nothing that a method computed.
 *
 * Take any multipliers u by row, and let v = D'(w u). Weak duality gives
 *
 *   f(x) - f* <= sum w [loss(z) + conjugate(u) - u z] + sum (v + l2 x)^2 / (2 l2),
 *
 * the second sum being over the penalised coordinates, provided that v vanishes on all the others.
 * Every term is non-negative, so the gap is found without cancellation.
 *
 * The multipliers start as the loss's slopes, and are corrected by h (D step) for row weights h.
 * Under a penalty on every column only the intercept needs a step. Otherwise, or if that bound is
 * too weak, the step is Newton's. The step is merely a way to find u: v is then computed afresh
 * from the data, and the bound is void unless v vanishes to rounding where it must. */
#include <float.h>

#include "solver/problems/model.h"

enum { MAX_CORRECTIONS = 6 };

/* Of the objective: what summing it may be off by. */
static const double SUMMATION_ERROR = 16 * DBL_EPSILON;

/* Rounding in the predictions may use this much of the gap allowed, and past it they are computed
 * in doubled precision. A loose tolerance is no reason to report a rough objective. */
static const double ROUNDING_SHARE = 0.01;
static const double LOOSEST_TOLERANCE = 1e-8;

typedef struct {
    model *m;
    const double *x;
    double work_limit;
    bool accurate;
    double value;
    double rounding;   /* of value */
    double slope_norm; /* sqrt(sum w u^2) at the start */
    size_t saturated;  /* rows with a large margin */
    size_t shrunk;     /* other rows, whose multiplier the correction more than halved */
    double *gradient;
    double *step;
    double *residual; /* v + l2 (x + step), which Newton's step makes 0 */
    double *scratch;
    row_weights h;
} proof;

/* ---- The starting multipliers ---- */

static void survey_rows(proof *p) {
    const model *m = p->m;
    double squares = 0;
    p->saturated = 0;
    for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
        model_rows rows;
        model_rows_at(m, first, m->D.A.rows - first, &rows);
        for (size_t i = 0; i < rows.block.count; i++) {
            squares += rows.weight[i] > 0 ? rows.slope[i] / rows.weight[i] * rows.slope[i] : 0;
            p->saturated += rows.block.target[i] * rows.block.z[i] > SATURATED_MARGIN;
        }
    }
    p->slope_norm = sqrt(squares);
}

static void evaluate_accurately(proof *p) {
    const double value = model_evaluate(p->m, p->x, p->gradient, true);
    p->accurate = true;
    if (isnan(value)) { /* interrupted */
        model_evaluate(p->m, p->x, p->gradient, false);
        return;
    }
    p->value = value;
    p->rounding = SUMMATION_ERROR * value;
    survey_rows(p);
}

static void evaluate(proof *p, double tolerance) {
    model *m = p->m;
    p->value = model_evaluate(m, p->x, p->gradient, false);
    survey_rows(p);
    const double error = design_rounding(&m->D, p->x);
    const double effect = error * (p->slope_norm + m->loss->curvature_bound * error);
    p->rounding = effect + SUMMATION_ERROR * p->value;
    tolerance = tolerance > 0 ? fmin(tolerance, LOOSEST_TOLERANCE) : LOOSEST_TOLERANCE;
    if (effect > ROUNDING_SHARE * gap_target(&m->base, tolerance, p->value)) {
        evaluate_accurately(p);
    }
}

static void reset_multipliers(proof *p) {
    vector_zero(p->m->D.A.rows, p->m->change);
    vector_zero(p->m->D.width, p->step);
    vector_copy(p->m->D.width, p->gradient, p->residual);
    p->shrunk = 0;
}

/* ---- Corrections ---- */

static double map_correction(const void *context, size_t first, size_t count, double *z,
                             double *u) {
    const proof *p = context;
    model_rows rows;
    model_rows_at(p->m, first, count, &rows);
    double *change = p->m->change + first;
    for (size_t i = 0; i < count; i++) {
        const double h = p->h.scale > 0 ? weight_of(p->h, first + i) : rows.curvature[i];
        change[i] += h > 0 ? h * z[i] : 0;
        u[i] = rows.slope[i] + change[i];
    }
    return p->m->loss->dual_gap(&rows.block, change);
}

/* Adds to the step, moves the multipliers with it, and recomputes the residual from the data.
 * Returns the rows' share of the gap. */
static double correct(proof *p, const double *addition) {
    model *m = p->m;
    const double rows_gap = design_sweep(&m->D, &(sweep){.x = addition,
                                                         .map = map_correction,
                                                         .context = p,
                                                         .out = p->residual,
                                                         .accurate = p->accurate});
    for (size_t j = 0; j < m->D.width; j++) {
        p->step[j] += addition[j];
        p->residual[j] += m->l2[j] * (p->x[j] + p->step[j]);
    }
    return rows_gap;
}

/* Whether entry j of the centred residual is no more than a change in the data, at the level of the
 * rule for rank, would explain. */
static bool vanishes(const proof *p, size_t j, double residual) {
    const double spread = p->m->D.spread[j];
    return fabs(residual) <= RANK_TOLERANCE * spread * p->slope_norm ||
           (spread == 0 && p->m->l2[j] == 0);
}

typedef struct {
    double gap;   /* infinite if an unpenalised coordinate's residual does not vanish */
    bool settled; /* every residual vanishes, so that no further correction can help */
} column_terms;

/* Leaves in scratch the residuals that were taken for zero. Under a weak penalty their rounding
 * noise alone would swamp the gap, so after Newton's step penalised coordinates get the same
 * treatment. */
static column_terms sum_columns(proof *p, bool newton) {
    const model *m = p->m;
    double *ignored = p->scratch;
    vector_copy(m->D.width, p->residual, ignored);
    design_centre_gradient(&m->D, ignored);
    column_terms terms = {0, true};
    for (size_t j = 0; j < m->D.width; j++) {
        const double l2 = m->l2[j];
        double excess = l2 * p->step[j];
        if (!vanishes(p, j, ignored[j]) || (!newton && l2 > 0)) {
            terms.settled &= m->D.spread[j] == 0;
            terms.gap = l2 > 0 ? terms.gap : INFINITY;
            excess -= ignored[j];
            ignored[j] = 0;
        }
        terms.gap += l2 > 0 ? excess / l2 * excess / 2 : 0;
    }
    return terms;
}

/* The ignored residual r adds r.(x - x*) to the gap. With a factor, that is bounded in the
 * Hessian's norm, exactly so for a quadratic; without one, the step stands in for x - x*. */
static double allow_for_ignored(proof *p, double gap) {
    model *m = p->m;
    double *ignored = p->scratch;
    if (!m->H.factored) {
        double product = 0;
        for (size_t j = 0; j < m->D.A.columns; j++) {
            product += fabs(ignored[j] * p->step[j]);
        }
        return gap + 2 * product;
    }
    double *solved = p->residual;
    vector_multiply(m->D.width, m->scale, ignored);
    vector_copy(m->D.width, ignored, solved);
    factor_solve(&m->H.F, solved);
    const double root = sqrt(gap) + sqrt(fabs(vector_dot(m->D.width, ignored, solved)));
    return root * root;
}

static double gap_by_penalty(proof *p) {
    model *m = p->m;
    double rows_gap = 0;
    reset_multipliers(p);
    if (m->D.intercept) {
        double curvature = 0;
        for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
            model_rows rows;
            model_rows_at(m, first, m->D.A.rows - first, &rows);
            curvature += cblas_dasum((int)rows.block.count, rows.curvature, 1);
        }
        vector_zero(m->D.width, p->scratch);
        p->scratch[m->D.A.columns] = -p->gradient[m->D.A.columns] / curvature;
        p->h = (row_weights){0}; /* the curvatures at x */
        rows_gap = correct(p, p->scratch);
    }
    return rows_gap + sum_columns(p, false).gap;
}

static void count_shrunk_rows(proof *p) {
    const model *m = p->m;
    for (size_t first = 0; first < m->D.A.rows; first += MAX_BLOCK_ROWS) {
        model_rows rows;
        model_rows_at(m, first, m->D.A.rows - first, &rows);
        for (size_t i = 0; i < rows.block.count; i++) {
            p->shrunk += rows.block.target[i] * rows.block.z[i] <= SATURATED_MARGIN &&
                         fabs(rows.slope[i] + m->change[first + i]) < fabs(rows.slope[i]) / 2;
        }
    }
}

/* The reduction that would bring the residual well within what `vanishes` accepts. */
static double reduction_wanted(proof *p) {
    const model *m = p->m;
    vector_copy(m->D.width, p->residual, p->scratch);
    design_centre_gradient(&m->D, p->scratch);
    vector_multiply(m->D.width, m->scale, p->scratch);
    const double allowed = RANK_TOLERANCE * p->slope_norm;
    return fmin(0.1, fmax(1e-10, allowed / vector_norm(m->D.width, p->scratch)));
}

static double gap_by_newton_step(proof *p) {
    model *m = p->m;
    reset_multipliers(p);
    p->h = m->H.weights;
    double gap = INFINITY;
    for (int round = 0; round < MAX_CORRECTIONS; round++) {
        const double reduction = reduction_wanted(p);
        vector_copy(m->D.width, p->residual, p->scratch);
        vector_scale(m->D.width, -1, p->scratch);
        if (!hessian_solve_within(m, p->work_limit, reduction, p->scratch)) {
            return gap;
        }
        p->accurate |= round == 2; /* twice unsettled: the sums' own rounding may be the cause */
        const double rows_gap = correct(p, p->scratch);
        if (!(rows_gap < INFINITY)) {
            return gap;
        }
        const column_terms terms = sum_columns(p, true);
        gap = rows_gap + terms.gap;
        if (terms.settled || (gap < INFINITY && round > 0)) {
            return allow_for_ignored(p, gap);
        }
        gap = INFINITY;
    }
    return gap;
}

/* A factor that a method has just made is as good as a new one, except where the curvature has
 * changed so fast that the corrected multipliers leave their domain. */
static double gap_by_hessian(proof *p) {
    model *m = p->m;
    const double budget = p->work_limit - m->base.run->work;
    const bool affordable = !hessian_can_factor(m) || factor_work(&m->D) <= budget;
    double gap = INFINITY;
    if (m->H.factored && (m->H.unused || m->loss->quadratic)) {
        gap = gap_by_newton_step(p);
        if (gap < INFINITY || m->loss->quadratic) {
            return gap;
        }
    }
    if (affordable && budget > 2 * m->D.pass_work) {
        hessian_take(m);
        gap = gap_by_newton_step(p);
    }
    return gap;
}

/* A small gap does not show that the infimum is attained. Multipliers that stay well inside their
 * domain do, so it is the rows at its edge that are looked into. */
static void look_for_separation(proof *p, bool nearly_there, certificate *found) {
    model *m = p->m;
    found->no_minimizer = separation_is_complete(m, p->x);
    if (!found->no_minimizer && nearly_there) {
        count_shrunk_rows(p);
        found->doubtful = p->shrunk > 0;
        found->no_minimizer = p->saturated > 0 && separation_is_partial(m, p->x, p->work_limit);
    }
}

certificate model_certify(model *m, const double *x, certificate_request request) {
    const size_t width = m->D.width;
    proof p = {.m = m,
               .x = x,
               .gradient = m->proof_vectors,
               .step = m->proof_vectors + width,
               .residual = m->proof_vectors + 2 * width,
               .scratch = m->proof_vectors + 3 * width};
    evaluate(&p, request.tolerance);
    p.work_limit = m->base.run->work + request.budget;
    const double target = gap_target(&m->base, request.tolerance, p.value);
    double gap = m->unpenalised_columns == 0 ? gap_by_penalty(&p) : INFINITY;
    if (!(gap + p.rounding <= target)) {
        gap = fmin(gap, gap_by_hessian(&p));
    }
    /* No loss is negative, so 0 is always a lower bound. The factor covers the gap's own sums. */
    certificate found = {.objective = p.value,
                         .gap = fmin(gap * (1 + 1e-10) + p.rounding, p.value)};
    if (m->loss->vanishes_with_margin && m->unpenalised_columns > 0) {
        const bool nearly_there = found.gap <= target || !(gap < INFINITY);
        p.work_limit = found.gap <= target ? p.work_limit + request.budget : p.work_limit;
        look_for_separation(&p, nearly_there, &found);
    }
    m->H.unused = false;
    return found;
}
