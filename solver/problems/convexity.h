/* Whether a symmetric matrix is semidefinite: no eigenvalue is below -1e-9 of the largest. */
#ifndef SOLVER_PROBLEMS_CONVEXITY_H
#define SOLVER_PROBLEMS_CONVEXITY_H

#include "solver/linalg/krylov.h"

#define EIGENVALUE_FLOOR 1e-9

typedef enum { CONVEX, NOT_CONVEX, CONVEXITY_UNKNOWN } convexity;

/* For a square matrix with sound indices. */
bool check_symmetry(const descent_matrix *P, const char *field, descent_error *error);

/* Of sign * P, which the operator multiplies by. Unknown only if P is sparse, large and not
 * diagonally dominant, or if interrupted or out of memory. */
convexity find_convexity(const descent_matrix *P, double sign, const linear_operator *product,
                         uint64_t seed, runtime *run);

/* Fills in the error. */
void reject_as_not_convex(const descent_problem *problem, descent_error *error);

double convexity_bytes(const descent_matrix *P);

#endif
