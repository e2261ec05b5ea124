/* One view of a row, whether the matrix is dense or sparse. */
#ifndef SOLVER_LINALG_MATRIX_H
#define SOLVER_LINALG_MATRIX_H

#include "solver/descent.h"

typedef struct {
    size_t count;
    const double *values;
    const int32_t *indices; /* NULL for a dense row */
} matrix_row;

static inline bool matrix_is_sparse(const descent_matrix *A) {
    return A->row_starts != NULL;
}

static inline size_t matrix_stride(const descent_matrix *A) {
    return A->stride ? A->stride : A->columns;
}

/* The number of stored entries in the rows before `row`. */
static inline size_t matrix_entries_before(const descent_matrix *A, size_t row) {
    return matrix_is_sparse(A) ? (size_t)A->row_starts[row] : row * A->columns;
}

static inline size_t matrix_entries(const descent_matrix *A) {
    return matrix_entries_before(A, A->rows);
}

static inline size_t matrix_bytes(const descent_matrix *A) {
    return matrix_is_sparse(A)
               ? matrix_entries(A) * (sizeof(double) + sizeof(int32_t)) + A->rows * sizeof(int64_t)
               : matrix_entries(A) * sizeof(double);
}

/* For a matrix known to be sparse. */
static inline matrix_row sparse_row_at(const descent_matrix *A, size_t row) {
    const int64_t start = A->row_starts[row];
    return (matrix_row){(size_t)(A->row_starts[row + 1] - start), A->values + start,
                        A->indices + start};
}

static inline matrix_row matrix_row_at(const descent_matrix *A, size_t row) {
    return matrix_is_sparse(A) ? sparse_row_at(A, row)
                               : (matrix_row){A->columns, A->values + row * matrix_stride(A), NULL};
}

/* The address may lie past the end of the array, which C's own arithmetic would not allow. */
static inline __attribute__((always_inline)) void prefetch_past(const void *place, size_t doubles) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    __builtin_prefetch((const void *)((uintptr_t)place + doubles * sizeof(double)));
}

/* The column of a row's k-th stored entry. */
static inline size_t row_column(matrix_row row, size_t k) {
    return row.indices ? (size_t)row.indices[k] : k;
}

static inline double matrix_entry(const descent_matrix *A, size_t i, size_t j) {
    const matrix_row row = matrix_row_at(A, i);
    size_t low = row.indices ? 0 : j;
    for (size_t high = row.indices ? row.count : j; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (row_column(row, middle) < j) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low < row.count && row_column(row, low) == j ? row.values[low] : 0;
}

/* Writes factor * A, by rows, into a block of zeros. */
static inline void matrix_spread_out(const descent_matrix *A, double factor, double *out) {
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        for (size_t k = 0; k < row.count; k++) {
            out[i * A->columns + row_column(row, k)] = factor * row.values[k];
        }
    }
}

/* Row i weighs scale * each[i], or just scale when `each` is NULL. */
typedef struct {
    const double *each;
    double scale;
} row_weights;

static inline double weight_of(row_weights weights, size_t row) {
    return weights.each ? weights.scale * weights.each[row] : weights.scale;
}

#endif
