#include "solver/methods/stochastic/stamped_point.h"

#include "solver/linalg/rows.h"

/* 1 + c + ... + c^(k - 1), for c = 1 - decay. */
static double geometric_series(double decay, double k) {
    return decay > 0 ? -expm1(k * log1p(-decay)) / decay : k;
}

bool stamped_point_init(stamped_point *p, const model *m, double *drift, double step, bool eager) {
    arena *memory = &m->base.run->memory;
    const double largest_l2 = m->l2[cblas_idamax((int)m->D.size, m->l2, 1)];
    *p = (stamped_point){.m = m,
                         .drift = drift,
                         .step = step,
                         .lazy = !eager && matrix_is_sparse(&m->D.A) &&
                                 !set_is_coupled(m->base.g.set) && step * largest_l2 < 1,
                         .stamps = arena_take(memory, m->D.A.columns, sizeof(int64_t)),
                         .pushes = arena_vector(memory, m->D.size),
                         .series = arena_vector(memory, TABULATED_STEPS)};
    for (size_t k = 0; p->lazy && p->series && k < TABULATED_STEPS; k++) {
        p->series[k] = geometric_series(step * m->l2[0], (double)k);
    }
    return !memory->failed;
}

/* ---- Catching up ---- */

static inline double series_for(const stamped_point *p, size_t j, int64_t steps) {
    const double l2 = p->m->l2[j];
    return steps < TABULATED_STEPS && l2 == p->m->l2[0]
               ? p->series[steps]
               : geometric_series(p->step * l2, (double)steps);
}

static inline double one_step(const stamped_point *p, size_t j, double l1, double x, double push) {
    return shrunk_toward_zero(x - p->step * (p->m->l2[j] * x + p->drift[j] + push), p->step * l1);
}

/* On either side of 0 the steps form a geometric series. They move x one way only, so they cross 0
 * at most once, and any bound can be applied at the end. */
static double many_steps(const stamped_point *p, size_t j, double l1, double x, int64_t steps) {
    const double l2 = p->m->l2[j];
    const double drift = p->drift[j];
    const double side = x != 0 ? x : -drift;
    const double first = p->step * (l2 * x + drift + copysign(l1, side));
    const double end = x - first * series_for(p, j, steps);
    if (l1 == 0 || (side > 0 ? end >= 0 : end <= 0)) {
        return end;
    }
    if (!(fabs(drift) > l1) || x == 0) {
        return isnan(end) ? end : 0;
    }
    const double decay = p->step * l2;
    const double crossing = decay > 0 ? log1p(-decay * x / first) / log1p(-decay) : x / first;
    const int64_t before = (int64_t)fmin(fmax(crossing, 0), (double)(steps - 1));
    x = one_step(p, j, l1, x - first * series_for(p, j, before), 0);
    return before + 1 < steps ? many_steps(p, j, l1, x, steps - before - 1) : x;
}

static inline double within_bounds(const penalty *g, size_t j, double x) {
    return g->lower ? held_between(x, g->lower[j], g->upper[j]) : x;
}

static inline void catch_up(stamped_point *p, size_t column) {
    const design *D = &p->m->D;
    const penalty *g = &p->m->base.g;
    const int64_t steps = p->now - p->stamps[column];
    p->stamps[column] = p->now;
    for (size_t j = column; steps > 0 && j < D->coefficients; j += D->A.columns) {
        const double l1 = g->l1 ? g->l1[j] : 0;
        if (p->x[j] != 0 || !(fabs(p->drift[j]) <= l1)) {
            p->x[j] = within_bounds(g, j, many_steps(p, j, l1, p->x[j], steps));
        }
    }
}

void stamped_point_settle(stamped_point *p) {
    for (size_t column = 0; p->lazy && column < p->m->D.A.columns; column++) {
        catch_up(p, column);
    }
}

/* ---- Steps ---- */

void stamped_point_slopes(stamped_point *p, size_t i, double *slopes) {
    const design *D = &p->m->D;
    const matrix_row row = matrix_row_at(&D->A, i);
    for (size_t k = 0; p->lazy && k < row.count; k++) {
        catch_up(p, row_column(row, k));
    }
    model_predict_row(D, i, p->x, slopes);
    model_row_slopes(p->m, i, slopes);
}

static void step_columns_of(stamped_point *p, size_t i) {
    const design *D = &p->m->D;
    const penalty *g = &p->m->base.g;
    const matrix_row row = sparse_row_at(&D->A, i);
    for (size_t k = 0; k < row.count; k++) {
        const size_t column = (size_t)row.indices[k];
        for (size_t j = column; p->stamps[column] < p->now && j < D->coefficients;
             j += D->A.columns) {
            p->x[j] =
                within_bounds(g, j, one_step(p, j, g->l1 ? g->l1[j] : 0, p->x[j], p->pushes[j]));
            p->pushes[j] = 0;
        }
        p->stamps[column] = p->now;
    }
}

void stamped_point_step(stamped_point *p, size_t count, const size_t *rows, const double *weights) {
    const design *D = &p->m->D;
    for (size_t r = 0; r < count; r++) {
        model_add_row(D, rows[r], weights + r * D->outputs, p->pushes);
    }
    p->now++;
    for (size_t r = 0; p->lazy && r < count; r++) {
        step_columns_of(p, rows[r]);
    }
    double *restrict x = p->x;
    double *restrict pushes = p->pushes;
    for (size_t j = p->lazy ? D->coefficients : 0; j < D->size; j++) {
        x[j] -= p->step * (p->m->l2[j] * x[j] + p->drift[j] + pushes[j]);
        pushes[j] = 0;
    }
    if (!p->lazy) {
        penalty_prox(&p->m->base.g, p->step, NULL, x);
        p->m->base.run->work += (double)D->size;
    }
}
