/* The rows' side of the proof, for linear models; proof.h has the rest.
 *
 * Multipliers u by row give the slope v = D'(w u), and the rows' gap
 *
 *   sum w [loss(z) + conjugate(u) - u z].
 *
 * They start as the loss's slopes, or as a method's own, and a step moves them by h (D step) for
 * row weights h: the loss's curvature, or at a kink the room that the multiplier has to move in. */
#include <float.h>

#include "solver/linalg/cholesky.h"
#include "solver/problems/model/model.h"
#include "solver/problems/proof.h"

/* Of the objective: what summing it may be off by. */
static const double SUMMATION_ERROR = 16 * DBL_EPSILON;

/* Rounding in the predictions may use this much of the gap allowed, and past it they are computed
 * in doubled precision. A loose tolerance is no reason to report a rough objective. */
static const double ROUNDING_SHARE = 0.01;
static const double LOOSEST_TOLERANCE = 1e-8;

typedef enum {
    BY_CURVATURE, /* at x, or by room */
    BY_HESSIAN,   /* the weights last taken */
    BY_SIZE,      /* only multipliers that the move brings nearer to 0, which is always allowed */
} row_weighing;

typedef struct {
    proof base;
    model *m;
    const double *dual;
    bool accurate;
    double value;
    double rounding;   /* of value */
    double slope_norm; /* sqrt(sum w u^2) at the start */
    double negligible; /* a saturated prediction whose slope is below this gets a multiplier of 0 */
    row_weighing weighing;
    const double *moves; /* of the intercepts alone, in place of a step; or NULL */
} row_proof;

/* ---- The starting multipliers ---- */

static double find_slope_norm(const row_proof *p) {
    const model *m = p->m;
    if (!m->loss.smooth) {
        return m->loss.slope_bound * sqrt(m->D.total_weight);
    }
    if (m->loss.type->quadratic) {
        return sqrt(2 * m->at.value);
    }
    double squares = 0;
    model_rows rows;
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        model_rows_from(m, first, &rows);
        for (size_t i = 0; i < rows.block.count; i++) {
            double row = 0;
            for (size_t n = i * m->D.outputs; n < (i + 1) * m->D.outputs; n++) {
                row += rows.slope[n] * rows.slope[n];
            }
            squares += row > 0 ? row / rows.weight[i] : 0;
        }
    }
    return sqrt(squares);
}

static void take_value(row_proof *p) {
    model *m = p->m;
    const double *x = p->base.x;
    p->value = m->at.value + model_l2_value(m, x) + penalty_value(&m->base.g, x);
    p->slope_norm = find_slope_norm(p);
    const double error = m->at.accurate ? 0 : design_rounding(&m->D, x);
    p->rounding = error * (p->slope_norm + (m->loss.smooth ? m->typical_curvature * error : 0));
}

static void evaluate(row_proof *p, double tolerance) {
    model *m = p->m;
    model_visit(m, p->base.x);
    take_value(p);
    tolerance = tolerance > 0 ? fmin(tolerance, LOOSEST_TOLERANCE) : LOOSEST_TOLERANCE;
    if (p->rounding > ROUNDING_SHARE * gap_target(&m->base, tolerance, p->value)) {
        p->accurate = true;
        model_evaluate(m, p->base.x, NULL, true);
        model_visit(m, p->base.x); /* in case that was interrupted */
        take_value(p);
    }
    p->rounding += SUMMATION_ERROR * p->value;
    p->base.noise = RANK_TOLERANCE * p->slope_norm;
}

/* Writes the change that takes the negligible multipliers to 0. A class's chance goes to the true
 * one. */
static void drop_negligible(const row_proof *p, const model_rows *rows, double *change) {
    const size_t outputs = p->m->D.outputs;
    double margins[MAX_BLOCK_NUMBERS];
    p->m->loss.type->margins(&rows->block, margins);
    vector_zero(rows->block.count * outputs, change);
    for (size_t n = 0; n < rows->block.count * outputs; n++) {
        if (margins[n] > SATURATED_MARGIN && fabs(rows->slope[n]) < p->negligible) {
            const size_t i = n / outputs;
            change[n] = -rows->slope[n];
            if (outputs > 1) {
                change[i * outputs + (size_t)rows->block.target[i]] += rows->slope[n];
            }
        }
    }
}

static double map_start(const void *context, size_t first, size_t count, double *z, double *u) {
    (void)z;
    const row_proof *p = context;
    const model *m = p->m;
    model_rows rows;
    model_rows_at(m, m->at.z + first * m->D.outputs, first, count, &rows);
    double *change = m->change + first * m->D.outputs;
    for (size_t i = 0; p->dual && i < count; i++) {
        change[i] = rows.weight[i] > 0 ? p->dual[first + i] - rows.slope[i] : 0;
    }
    if (!p->dual) {
        drop_negligible(p, &rows, change);
    }
    const double gap = m->loss.type->dual_gap(&rows.block, change);
    vector_step(count * m->D.outputs, rows.slope, 1, change, u);
    return gap;
}

/* Returns the rows' gap. */
static double reset_multipliers(row_proof *p) {
    model *m = p->m;
    if (p->dual || p->negligible > 0) {
        return design_sweep(
            &m->D,
            &(sweep){.map = map_start, .context = p, .out = p->base.v, .accurate = p->accurate});
    }
    vector_zero(m->D.A.rows * m->D.outputs, m->change);
    vector_copy(m->D.size, m->at.gradient, p->base.v);
    return 0;
}

/* ---- Corrections ---- */

/* Replaces the block's curvatures with the weights h. `move` matters only by its sign. */
static void find_weights(const row_proof *p, size_t first, const model_rows *rows, double move,
                         double *h) {
    const model *m = p->m;
    const size_t outputs = m->D.outputs;
    for (size_t n = 0; n < rows->block.count * outputs; n++) {
        const double u = rows->slope[n] + m->change[first * outputs + n];
        if (p->weighing == BY_HESSIAN) {
            h[n] = weight_of(m->H.weights, first * outputs + n);
        } else if (p->weighing == BY_SIZE) {
            h[n] = u * move < 0 ? fabs(u) : 0;
        } else if (m->loss.smooth) {
            h[n] = rows->curvature[n];
        } else {
            const double low = rows->weight[n] * m->loss.shape.low[rows->block.target[n] > 0];
            const double high = rows->weight[n] * m->loss.shape.high[rows->block.target[n] > 0];
            h[n] = u > low && u < high ? (u - low) / (high - low) * (high - u) : 0;
        }
    }
}

static double map_correction(const void *context, size_t first, size_t count, double *z,
                             double *u) {
    const row_proof *p = context;
    const model *m = p->m;
    const size_t outputs = m->D.outputs;
    model_rows rows;
    double h[MAX_BLOCK_NUMBERS];
    model_rows_at(m, m->at.z + first * outputs, first, count, &rows);
    find_weights(p, first, &rows, p->moves ? p->moves[0] : 0, h);
    for (size_t i = 0; i < count; i++) {
        const double *move = p->moves ? p->moves : z + i * outputs;
        if (outputs > 1) {
            hessian_couple(outputs, h + i * outputs, move, u + i * outputs);
        } else {
            u[i] = h[i] > 0 ? h[i] * move[0] : 0;
        }
    }
    double *change = m->change + first * outputs;
    vector_step(count * outputs, change, 1, u, change);
    const double gap = m->loss.type->dual_gap(&rows.block, change);
    vector_step(count * outputs, rows.slope, 1, change, u);
    return gap;
}

static double correct(proof *base, const double *step, int round) {
    row_proof *p = (row_proof *)base;
    p->accurate |= round == 3; /* unsettled so often: the sums' own rounding may be the cause */
    return design_sweep(&p->m->D, &(sweep){.x = step,
                                           .map = map_correction,
                                           .context = p,
                                           .out = base->v,
                                           .accurate = p->accurate});
}

static double shrink(proof *base, double share) {
    const model *m = ((row_proof *)base)->m;
    double total = 0;
    model_rows rows;
    double change[MAX_BLOCK_NUMBERS];
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        const size_t count = model_rows_from(m, first, &rows) * m->D.outputs;
        for (size_t n = 0; n < count; n++) {
            change[n] = share * m->change[first * m->D.outputs + n] - (1 - share) * rows.slope[n];
        }
        total += m->loss.type->dual_gap(&rows.block, change);
    }
    return total;
}

/* ---- Moving the intercepts alone ---- */

/* With several outputs, the last stays still and the rest have this matrix. */
static void add_class_curvatures(size_t outputs, const double *q, double *H) {
    const double total = vector_sum(outputs, q);
    for (size_t l = 1; total > 0 && l < outputs; l++) {
        for (size_t k = 0; k < l; k++) {
            const double pair = q[k] / total * q[l];
            H[k * outputs + k] += pair;
            H[l * outputs + l] += pair;
            H[l * outputs + k] -= pair;
        }
    }
}

/* The moves that bring the multipliers' sums to 0. */
static void find_moves(const row_proof *p, double *H, double *moves) {
    const model *m = p->m;
    const size_t outputs = m->D.outputs;
    const int side = (int)outputs - (outputs > 1);
    model_rows rows;
    double h[MAX_BLOCK_NUMBERS] = {0};
    vector_zero(outputs, moves);
    vector_add((size_t)side, -1, p->base.v + m->D.coefficients, moves);
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        model_rows_from(m, first, &rows);
        find_weights(p, first, &rows, moves[0], h);
        H[0] += outputs == 1 ? vector_sum(rows.block.count, h) : 0;
        for (size_t i = 0; outputs > 1 && i < rows.block.count; i++) {
            add_class_curvatures(outputs, h + i * outputs, H);
        }
    }
    if (!cholesky_solve_small((size_t)side, outputs, H, moves)) {
        vector_zero(outputs, moves);
    }
}

static bool intercepts_are_settled(const row_proof *p) {
    bool settled = true;
    for (size_t j = p->m->D.coefficients; j < p->m->D.size; j++) {
        settled &= fabs(p->base.v[j]) <= p->base.noise * p->m->spread[j];
    }
    return settled;
}

static double settle_intercepts(row_proof *p, row_weighing weighing) {
    const size_t outputs = p->m->D.outputs;
    double rows_gap = reset_multipliers(p);
    if (intercepts_are_settled(p)) {
        return rows_gap;
    }
    arena scratch = {0};
    double *H = arena_matrix(&scratch, outputs + 1, outputs);
    p->m->base.run->memory.failed |= scratch.failed;
    if (H) {
        p->weighing = weighing;
        p->moves = H + outputs * outputs;
        find_moves(p, H, H + outputs * outputs);
        rows_gap = correct(&p->base, NULL, 0);
        p->moves = NULL;
    }
    arena_release(&scratch);
    return intercepts_are_settled(p) ? rows_gap : INFINITY;
}

static double gap_by_penalty(row_proof *p) {
    double rows_gap = settle_intercepts(p, BY_CURVATURE);
    if (!(rows_gap < INFINITY) && p->m->D.outputs == 1) {
        rows_gap = settle_intercepts(p, BY_SIZE);
    }
    return rows_gap < INFINITY ? proof_as_it_stands(&p->base, rows_gap) : INFINITY;
}

/* ---- Newton's step ---- */

static void take_weights(row_proof *p) {
    model *m = p->m;
    if (m->loss.smooth) {
        hessian_take(&m->base, p->base.x, 0);
        return;
    }
    model_rows rows;
    p->weighing = BY_CURVATURE;
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        model_rows_from(m, first, &rows);
        find_weights(p, first, &rows, 0, m->H.row_curvatures + first);
    }
    hessian_reweigh(m);
}

/* A Hessian that a method has just formed is as good as a new one, except where the curvature has
 * changed so fast that the corrected multipliers leave their domain. */
static double gap_by_hessian(row_proof *p) {
    model *m = p->m;
    objective *f = &m->base;
    const bool constant = m->loss.type->quadratic;
    if (p->base.work_limit - f->run->work < 2 * f->pass_work && !f->system.factored) {
        return INFINITY;
    }
    p->dual = m->loss.smooth ? NULL : p->dual;
    reset_multipliers(p);
    proof_choose_free(&p->base);
    if (constant || (f->system.fresh && (f->system.factored || m->H.is_dense))) {
        p->weighing = BY_HESSIAN;
        const double gap = proof_by_newton_step(&p->base);
        if (gap < INFINITY || constant) {
            return gap;
        }
        reset_multipliers(p);
        proof_choose_free(&p->base);
    }
    take_weights(p);
    p->weighing = BY_HESSIAN;
    return proof_by_newton_step(&p->base);
}

/* A saturated prediction's multiplier is so near the edge of its domain that the least correction
 * pushes it out. Those whose loss is too small to matter are put on the edge, and held there. */
static double gap_without_saturated(row_proof *p) {
    enum { TRIES = 3 };
    model *m = p->m;
    const size_t predictions = m->D.A.rows * m->D.outputs;
    double gap = INFINITY;
    size_t last_count = 0;
    p->negligible = p->base.target / 2;
    for (int k = 0; k < TRIES && !(gap <= p->base.target) && m->base.run->work < p->base.work_limit;
         k++) {
        reset_multipliers(p);
        hessian_take(&m->base, p->base.x, 0);
        size_t count = 0;
        for (size_t n = 0; n < predictions; n++) {
            const bool dropped = m->change[n] != 0 && (m->D.outputs == 1 || m->change[n] < 0);
            m->H.row_curvatures[n] = dropped ? 0 : m->H.row_curvatures[n];
            count += dropped;
        }
        hessian_reweigh(m);
        if (count == 0) {
            break;
        }
        if (count != last_count) {
            proof_choose_free(&p->base);
            gap = fmin(gap, proof_by_newton_step(&p->base));
        }
        last_count = count;
        p->negligible /= 100;
    }
    p->negligible = 0;
    return gap;
}

/* ---- Whether the infimum is attained ---- */

/* A small gap does not show that it is. Multipliers that stay well inside their domain do, so it is
 * the rows at its edge that are looked into. */
static void look_for_separation(row_proof *p, bool nearly_there, certificate *found) {
    model *m = p->m;
    found->no_minimizer = separation_is_complete(m, p->base.x);
    bool saturated = false;
    model_rows rows;
    double margins[MAX_BLOCK_NUMBERS];
    for (size_t first = 0; nearly_there && first < m->D.A.rows; first += rows.block.count) {
        const size_t count = model_rows_from(m, first, &rows) * m->D.outputs;
        m->loss.type->margins(&rows.block, margins);
        for (size_t n = 0; n < count; n++) {
            const double corrected = rows.slope[n] + m->change[first * m->D.outputs + n];
            saturated |= margins[n] > SATURATED_MARGIN;
            found->doubtful |= margins[n] > 0 && margins[n] <= SATURATED_MARGIN &&
                               fabs(corrected) < fabs(rows.slope[n]) / 2;
        }
    }
    if (!found->no_minimizer && saturated) {
        found->no_minimizer = separation_is_partial(m, p->base.x, p->base.work_limit);
    }
}

certificate model_certify(objective *f, const double *x, certificate_request request) {
    model *m = model_of(f);
    row_proof p = {.base = {.f = f,
                            .x = x,
                            .l2 = m->l2,
                            .kinked = !m->loss.smooth,
                            .spread = m->spread,
                            .correct = correct,
                            .shrink = shrink},
                   .m = m,
                   .dual = m->loss.type->dual_step ? request.dual : NULL};
    proof_attach(&p.base, m->proof_vectors);
    evaluate(&p, request.tolerance);
    f->run->work += f->pass_work + 10 * (double)f->size;
    p.base.work_limit = f->run->work + request.budget;
    const double target = gap_target(f, request.tolerance, p.value);
    p.base.target = target - p.rounding;
    double gap = m->unheld == 0 ? gap_by_penalty(&p) : INFINITY;
    if (!(gap <= p.base.target)) {
        gap = fmin(gap, gap_by_hessian(&p));
    }
    if (!(gap <= p.base.target) && p.dual && p.base.kinked &&
        (f->g.l1 || set_is_coupled(f->g.set))) {
        p.base.presses_l1 = true;
        gap = fmin(gap, gap_by_hessian(&p));
    }
    if (!(gap < INFINITY) && m->loss.type->margins && request.budget > 2 * f->certify_work) {
        p.weighing = BY_HESSIAN;
        gap = gap_without_saturated(&p);
    }
    /* No loss is negative, so 0 is always a lower bound. The factor covers the gap's own sums. */
    certificate found = {.objective = p.value,
                         .gap = fmin(gap * (1 + 1e-10) + p.rounding, p.value)};
    if (m->loss.type->margins && (m->unheld > 0 || f->reference == 0)) {
        const bool nearly_there = found.gap <= target || !(gap < INFINITY);
        p.base.work_limit += found.gap <= target ? request.budget : 0;
        look_for_separation(&p, nearly_there, &found);
    }
    f->system.fresh = false;
    return found;
}

/* ---- Guessing ---- */

double model_rows_gap(const model *m, const double *dual) {
    double total = 0;
    model_rows rows;
    double change[MAX_BLOCK_ROWS];
    for (size_t first = 0; first < m->D.A.rows; first += rows.block.count) {
        vector_step(model_rows_from(m, first, &rows), dual + first, -1, rows.slope, change);
        total += m->loss.type->dual_gap(&rows.block, change);
    }
    return total;
}

/* What the proof would find without Newton's step. */
static double predict_first_order(model *m, const double *x, const double *gradient) {
    objective *f = &m->base;
    double *centred = f->scratch;
    vector_copy(f->size, gradient, centred);
    objective_centre(f, centred);
    const double price = objective_price(f, x, centred);
    double total = 0;
    double overshoot = 0;
    for (size_t j = 0; j < f->size; j++) {
        if (penalty_holds_at_zero(&f->g, j, x[j], centred[j])) {
            continue;
        }
        const coordinate_terms terms = penalty_terms(&f->g, j, price);
        const double slope = fabs(coordinate_slope(terms, x[j], centred[j]));
        if (slope == 0 || f->scale[j] == 0) {
            continue;
        }
        if (m->l2[j] > 0) {
            total += slope / m->l2[j] * slope / 2;
        } else if (terms.l1 > 0) {
            total += slope * fabs(x[j]);
            overshoot = fmax(overshoot, slope / terms.l1);
        } else {
            const double diagonal = j < f->g.count ? 0 : 1 / f->scale[j] / f->scale[j];
            total += coordinate_fall(terms, x[j], centred[j], diagonal);
        }
    }
    if (overshoot > 0) {
        total += fmin(overshoot, 1) * (penalty_value(&f->g, x) + fabs(price) * f->g.size +
                                       fmin(overshoot, 1) * f->reference);
    }
    return total;
}

double model_predict_gap(objective *f, const double *x, const double *gradient) {
    model *m = model_of(f);
    if (!m->loss.smooth) {
        return INFINITY;
    }
    const bool at_hand = f->system.fresh && (f->system.factored || m->H.is_dense);
    const bool bounded = f->g.set != DESCENT_FREE && hessian_factor_work(f, f->size) < INFINITY;
    return f->proof_needs_hessian || at_hand || bounded ? objective_promise(f, x, gradient)
                                                        : predict_first_order(m, x, gradient);
}
