/* What makes a problem valid. Each check returns false after filling in the error. */
#ifndef SOLVER_PROBLEMS_CHECK_H
#define SOLVER_PROBLEMS_CHECK_H

#include "solver/descent.h"

/* BLAS and sparse indices are 32-bit, and a column may be added for the intercept. */
#define MAX_DIMENSION ((size_t)INT32_MAX - 1)

/* Everything that takes no more than a look at each row and column. */
bool check_problem(const descent_problem *problem, descent_error *error);

bool check_matrix_structure(const descent_matrix *A, descent_error *error);
void explain_non_finite_matrix(const descent_matrix *A, descent_error *error);

/* Every entry is finite and at least the minimum. */
bool check_vector(const double *values, size_t count, double minimum, const char *field,
                  descent_error *error);

#endif
