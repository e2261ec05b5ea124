/* Newton's equations for a program: K with a diagonal that changes at every iteration, positive for
 * the variables and negative for the rows. */
#ifndef SOLVER_PROGRAMS_EQUATIONS_H
#define SOLVER_PROGRAMS_EQUATIONS_H

#include "solver/linalg/ldl.h"
#include "solver/programs/program.h"

enum { MAX_REFINEMENTS = 8, EQUATIONS_VECTORS = 3 + 2 * MAX_REFINEMENTS };

typedef struct {
    const program *p;
    sparse_factor F;
    double *diagonal; /* the caller's to fill in */
    double *weights;  /* likewise: 1 over the error that each equation can bear */
    double *residual; /* of the last solve, times the weights */
    double *searches; /* directions of refinement, each followed by its weighted product */
} equations;

/* Both return false if interrupted or out of memory. */
bool equations_init(equations *E, const program *p, runtime *run);
bool equations_factor(equations *E);

typedef struct {
    double error; /* the weighted residual's length; 0 if there were to be no rounds */
    int rounds;
} solve_report;

/* Refines until the weighted residual is below 1, or for so many rounds.  */
solve_report equations_solve(equations *E, const double *side, int rounds, double *out);

/* The multiplications of a factorisation, in those of a solve. */
double equations_factor_cost(const equations *E);

#endif
