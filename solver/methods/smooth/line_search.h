/* A search for a step that meets Wolfe's conditions, for methods whose natural step is 1. */
#ifndef SOLVER_METHODS_SMOOTH_LINE_SEARCH_H
#define SOLVER_METHODS_SMOOTH_LINE_SEARCH_H

#include "solver/methods/method.h"

typedef struct {
    objective *f;
    iterate trial;         /* after a step, the point that it left */
    double least_gradient; /* the smallest so far, as objective_promise measures it */
} line_search;

enum { LINE_SEARCH_VECTORS = 2 };

line_search line_search_create(objective *f);

/* Moves `at` along the direction, unless that cannot improve it. */
step_outcome line_search_step(line_search *search, const double *direction, iterate *at);

/* Moves `at` along the preconditioned gradient, which it writes to `direction`. */
step_outcome line_search_descend(line_search *search, double *direction, iterate *at);

#endif
