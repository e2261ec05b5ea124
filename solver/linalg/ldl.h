/* Sparse L D L' without pivoting, for a matrix whose pivots' signs are known: a definite one, or
 * [H A'; A -G] with H and G definite. Supernodes are taken in turn, each gathering the updates of
 * those before it. */
#ifndef SOLVER_LINALG_LDL_H
#define SOLVER_LINALG_LDL_H

#include "solver/linalg/pattern.h"

typedef struct {
    factor_pattern pattern;
    const descent_matrix *K;
    size_t positives; /* the rows before this one have positive pivots, and the rest negative */
    runtime *run;
    double *values;
    double *pivots;
    double *inverses;         /* of those */
    double *masses;           /* the sum of the magnitudes that made each pivot */
    size_t entry_count;       /* of K, below the diagonal of L */
    struct entry_move *moves; /* from there to the values */
    int32_t *slots;           /* of the rows, in the panel at hand */
    double *scratch;
    size_t lost_pivots; /* that had the wrong sign or were all rounding, and were replaced */
} sparse_factor;

/* K is borrowed. See pattern_find for the rest. */
bool ldl_init(sparse_factor *F, const descent_matrix *K, size_t positives, const bool *early,
              runtime *run, arena *memory);

/* Of K, with this diagonal in place of its own. False if interrupted. */
bool ldl_factor(sparse_factor *F, const double *diagonal);

/* `out` may be the right-hand side. */
void ldl_solve(const sparse_factor *F, const double *side, double *out);

/* What these allocate, for a factor with so many entries. */
double ldl_bytes(size_t size, size_t matrix_entries, double entries);

#endif
