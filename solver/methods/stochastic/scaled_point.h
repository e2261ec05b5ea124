/* A linear model's point under steps of the form
 *
 *   x <- (1 - step l2) x - step (drift + weight * row),
 *
 * kept so that each costs only the row's entries. It needs one output, the same l2 on every column
 * and no penalty. The coefficients are scale * (v - clock * drift): shrinking changes the scale,
 * and drifting the clock. Their running sum is kept in the same way. */
#ifndef SOLVER_METHODS_STOCHASTIC_SCALED_POINT_H
#define SOLVER_METHODS_STOCHASTIC_SCALED_POINT_H

#include "solver/linalg/rows.h"
#include "solver/methods/stochastic/sampler.h"
#include "solver/problems/model/model.h"

typedef struct {
    const model *m;
    double *v;     /* the caller's x, which is whole again after scaled_point_settle */
    double *drift; /* or NULL; only without a mean */
    double l2;
    double scale;
    double clock;
    running_mean *mean;
    double scales; /* summed over the points that are owed to the mean */
} scaled_point;

static inline bool scaled_point_suits(const objective *f) {
    const model *m = (const model *)f;
    bool suits = (f->traits & TRAIT_LINEAR_MODEL) && m->D.outputs == 1 && penalty_is_absent(&f->g);
    for (size_t j = 1; suits && j < m->D.coefficients; j++) {
        suits = m->l2[j] == m->l2[0];
    }
    return suits;
}

static inline scaled_point scaled_point_open(const model *m, double *x, double *drift,
                                             running_mean *mean) {
    return (scaled_point){m, x, drift, m->l2[0], 1, 0, mean, 0};
}

static inline void scaled_point_settle(scaled_point *p) {
    const size_t columns = p->m->D.A.columns;
    if (p->mean->sum) {
        vector_add(columns, p->scales, p->v, p->mean->sum);
    }
    for (size_t j = 0; j < columns; j++) {
        p->v[j] = p->scale * (p->v[j] - (p->drift ? p->clock * p->drift[j] : 0));
    }
    p->scale = 1;
    p->clock = p->scales = 0;
}

/* Starts fetching what is kept by row, and returns a nearer row, whose entries are due. */
static inline __attribute__((always_inline)) matrix_row
prefetch_rows(const model *m, const sampler *rows, const double *by_row) {
    const size_t far = sampler_peek(rows, SAMPLER_LOOKAHEAD - 1);
    if (m->D.A.row_starts) {
        __builtin_prefetch(m->D.A.row_starts + far);
    }
    __builtin_prefetch(m->b + far);
    __builtin_prefetch(by_row ? by_row + far : m->b + far);
    return matrix_row_at(&m->D.A, sampler_peek(rows, 1));
}

/* The loss's slope at a row. It fetches the row `next` meanwhile. */
static inline double scaled_point_slope(const scaled_point *p, size_t i, matrix_row next) {
    const model *m = p->m;
    const matrix_row row = matrix_row_at(&m->D.A, i);
    double product = 0;
    if (p->drift && row.indices) {
        row_prefetch(next);
        for (size_t k = 0; k < row.count; k++) {
            product += row.values[k] * (p->v[row.indices[k]] - p->clock * p->drift[row.indices[k]]);
        }
    } else {
        product = row_dot_before(m->D.kernels, row, p->v, next) -
                  (p->drift ? p->clock * row_dot(m->D.kernels, row, p->drift) : 0);
    }
    const double z = p->scale * product + (m->D.intercept ? p->v[m->D.A.columns] : 0);
    return m->loss.type->slope(&m->loss.shape, z - (m->baseline ? m->baseline[i] : 0), m->b[i]);
}

/* Adds the point to the mean, and takes the part of a step that no row has a share in. */
static inline void scaled_point_tick(scaled_point *p, double step) {
    const design *D = &p->m->D;
    const double shrink = 1 - step * p->l2;
    p->scales += p->scale;
    p->mean->weight += p->mean->sum != NULL;
    if (D->intercept && p->mean->sum) {
        p->mean->sum[D->A.columns] += p->v[D->A.columns];
    }
    if (D->intercept && p->drift) {
        p->v[D->A.columns] -= step * p->drift[D->A.columns];
    }
    p->scale *= shrink;
    if (!(fabs(p->scale) > 1e-4 && fabs(p->scale) < 1e4)) {
        scaled_point_settle(p);
    }
    p->clock += step / p->scale;
}

/* x += to_point * row, and drift += to_drift * row. */
static inline void scaled_point_push(scaled_point *p, size_t i, double to_point, double to_drift) {
    const design *D = &p->m->D;
    const matrix_row row = matrix_row_at(&D->A, i);
    const double to_v = to_point / p->scale + p->clock * to_drift;
    if (to_drift != 0 && row.indices) {
        for (size_t k = 0; k < row.count; k++) {
            p->v[row.indices[k]] += to_v * row.values[k];
            p->drift[row.indices[k]] += to_drift * row.values[k];
        }
    } else if (to_v != 0 || to_drift != 0) {
        row_add(D->kernels, row, to_v, p->v);
        if (to_drift != 0) {
            row_add(D->kernels, row, to_drift, p->drift);
        }
    }
    if (p->mean->sum) {
        row_add(D->kernels, row, -p->scales * to_v, p->mean->sum);
    }
    if (D->intercept) {
        p->v[D->A.columns] += to_point;
    }
    if (D->intercept && to_drift != 0) {
        p->drift[D->A.columns] += to_drift;
    }
}

/* Counts the work and the share of a pass of steps on so many rows. */
static inline void count_rows(const objective *f, double rows) {
    f->run->passes += rows / (double)f->rows;
    f->run->work += rows * (2 * f->pass_work / (double)f->rows + 20);
}

#endif
