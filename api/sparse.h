/* Sparse rows arrive in any order, and the solver wants rising indices. */
#ifndef API_SPARSE_H
#define API_SPARSE_H

#include <stddef.h>
#include <stdint.h>

#include "solver/descent.h"
#include "solver/support/arena.h"

/* A result's vectors must fit in one row of the store. */
enum { MAX_COLUMNS = 30000000, MAX_ROWS = 2000000000 };

void sparse_sort_row(int32_t *indices, double *values, size_t count);

/* Sorts every row and adds up repeated entries, closing the gaps that they leave. */
void sparse_tidy(size_t rows, int64_t *row_starts, int32_t *indices, double *values);

/* Replaces a sparse triangle with the symmetric matrix. False if memory runs out. */
bool sparse_mirror(descent_matrix *P, arena *memory);

#endif
