/* A linear model's point under steps of the form
 *
 *   x <- prox((1 - step l2) x - step (drift + weights * rows)),
 *
 * for any penalty and any number of outputs. On sparse rows each column is stamped with the last
 * step that it took, and catches up in closed form when a row next needs it. */
#ifndef SOLVER_METHODS_STOCHASTIC_STAMPED_POINT_H
#define SOLVER_METHODS_STOCHASTIC_STAMPED_POINT_H

#include "solver/problems/model/model.h"

enum { STAMPED_POINT_VECTORS = 2, TABULATED_STEPS = 4096 };

typedef struct {
    const model *m;
    double *x; /* set by the caller, and whole only after stamped_point_settle */
    double *drift;
    double step;
    bool lazy;
    int64_t now;
    int64_t *stamps;
    double *pushes; /* the rows' part of the step being taken */
    double *series; /* 1 + c + ... + c^(k - 1), for the first column's c = 1 - step l2 */
} stamped_point;

/* An eager point takes every step in full. False if memory runs out. */
bool stamped_point_init(stamped_point *p, const model *m, double *drift, double step, bool eager);

/* Writes the loss's slopes at a row, one for each output. */
void stamped_point_slopes(stamped_point *p, size_t i, double *slopes);

/* One step, after the slopes of its rows have been found. Each row has a weight for each output. */
void stamped_point_step(stamped_point *p, size_t count, const size_t *rows, const double *weights);

void stamped_point_settle(stamped_point *p);

#endif
