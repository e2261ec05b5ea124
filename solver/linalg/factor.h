/* Solves with H = B'B + diag(ridge), for a weighted design B.
 *
 * Cholesky's method is used while H is conditioned well enough for refinement to restore the digits
 * that forming it loses. Otherwise B itself is factored by QR with column pivoting, and there is
 * one rule for rank: with every column scaled to length 1, a column that lies within RANK_TOLERANCE
 * of the span of the others depends on them. */
#ifndef SOLVER_LINALG_FACTOR_H
#define SOLVER_LINALG_FACTOR_H

#include "solver/linalg/gram.h"

#define RANK_TOLERANCE 1e-13

typedef struct {
    size_t size;
    size_t rank;
    bool pivoted;
    bool single;     /* R holds floats */
    double smallest; /* an estimate of the least eigenvalue of the scaled H; 0 when pivoted */
    double shift;    /* added to the scaled diagonal */
    double *R;       /* H = R'R, after scaling and any pivoting */
    double *scale;   /* 0 for a column of zeros */
    int *order;      /* from 1; past `rank` come the dependent columns */
    double *reflectors;
    double *scratch;
} factor;

/* False if memory runs out. */
bool factor_init(factor *F, size_t size, arena *memory);
double factor_bytes(size_t size);

/* These two factor the matrix that is in the upper triangle of R, and return false if interrupted
 * or out of memory. The size may first be set to any that is no larger than at the start. */

/* The matrix is B'B. */
bool factor_gram(factor *F, const weighted_design *B, const double *ridge);

/* One that is not definite is shifted until it is, with no regard for rank. */
bool factor_shifted(factor *F, const double *ridge, runtime *run);

/* Forms and factors B'B in single precision, at half the cost. False if interrupted, out of memory,
 * or too ill conditioned for refinement to gain two digits a round. */
bool factor_roughly(factor *F, const weighted_design *B, const double *ridge);

/* In place; the least solution, in scaled terms, when H is singular. */
void factor_solve(const factor *F, double *vector);

/* Writes the dependent columns in rising order, and returns their number. */
size_t factor_dependent_columns(const factor *F, size_t *columns);

#endif
