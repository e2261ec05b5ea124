/* Two ways to solve a subproblem under any set. Each leaves x in the set. */
#ifndef SOLVER_METHODS_NEWTON_SEARCHES_H
#define SOLVER_METHODS_NEWTON_SEARCHES_H

#include "solver/problems/subproblem.h"

enum { SEARCH_VECTORS = 7 }; /* of scratch */

typedef bool (*priced_solver)(void *context, const subproblem *q, double price, double *x);

/* Finds the price at which the solver's answer just fits a coupled set. */
bool search_price(priced_solver solve, void *context, const subproblem *q, double *x,
                  double *scratch);

/* Accelerated proximal gradient in the diagonal metric, from the origin. It needs only products. */
bool search_by_products(const subproblem *q, double *x, double *scratch);

#endif
