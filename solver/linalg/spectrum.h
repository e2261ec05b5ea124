/* The extreme eigenvalues of a symmetric operator. */
#ifndef SOLVER_LINALG_SPECTRUM_H
#define SOLVER_LINALG_SPECTRUM_H

#include "solver/linalg/krylov.h"

/* Up to this side, LAPACK is quick enough to go uninterrupted. */
enum { EXACT_SPECTRUM_SIDE = 1500 };

/* NaN if interrupted or out of memory, and infinite after an overflow. */
typedef struct {
    double lowest;  /* no eigenvalue is below this, */
    double highest; /* nor above this, */
    double witness; /* and one is at most this */
} spectrum;

/* Of the upper triangle of a column-major matrix, which is destroyed. */
spectrum spectrum_of_matrix(size_t side, double *H, runtime *run);

/* By Lanczos's method. The bounds are up to 0.2% of the spectrum's width beyond its ends. */
spectrum spectrum_of_operator(const linear_operator *H, uint64_t seed, runtime *run);

#endif
