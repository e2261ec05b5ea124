/* An estimate of a linear model's Hessian from a sample of its rows, as a preconditioner. With
 * several outputs it has only each class's own block. Nothing that is proved rests on it. */
#ifndef SOLVER_PROBLEMS_MODEL_SKETCH_H
#define SOLVER_PROBLEMS_MODEL_SKETCH_H

#include "solver/problems/model/model.h"

typedef struct sketch sketch;

/* The cost of taking one, in passes; infinite if it would take too much memory. */
double sketch_passes(const model *m);

/* NULL if memory runs out. */
sketch *sketch_create(model *m, uint64_t seed);

/* False if interrupted or out of memory. */
bool sketch_take(sketch *s, const double *x);

/* Replaces v with about H^-1 v. */
void sketch_solve(const sketch *s, double *v);

/* About the best multiple of a direction with this slope, from the point of the last sketch_take.
 */
double sketch_step_length(sketch *s, const double *direction, double slope);

#endif
