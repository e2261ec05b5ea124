/* Products with one row, or with one column stored like a row. */
#ifndef SOLVER_LINALG_ROWS_H
#define SOLVER_LINALG_ROWS_H

#include "solver/linalg/kernels.h"

static inline double row_dot(const kernel_set *kernels, matrix_row row, const double *x) {
    if (!row.indices) {
        return kernels->dot(row.count, row.values, x);
    }
    double even = 0;
    double odd = 0;
    size_t k = 0;
    for (; k + 2 <= row.count; k += 2) {
        even += row.values[k] * x[row.indices[k]];
        odd += row.values[k + 1] * x[row.indices[k + 1]];
    }
    return even + odd + (k < row.count ? row.values[k] * x[row.indices[k]] : 0);
}

/* x += multiple * row */
static inline void row_add(const kernel_set *kernels, matrix_row row, double multiple, double *x) {
    if (!row.indices) {
        kernels->add(row.count, multiple, row.values, x);
        return;
    }
    for (size_t k = 0; k < row.count; k++) {
        x[row.indices[k]] += multiple * row.values[k];
    }
}

static inline double row_square(const kernel_set *kernels, matrix_row row) {
    return kernels->dot(row.count, row.values, row.values);
}

/* Asks for a row that will soon be needed; the processor follows a long one by itself. */
static inline __attribute__((always_inline)) void row_prefetch(matrix_row row) {
    enum { LINE = 8, MOST = 16 * LINE };
    const size_t count = row.count < MOST ? row.count : MOST;
    for (size_t k = 0; k < count + LINE - 1; k += LINE) {
        __builtin_prefetch(row.values + (k < count ? k : count));
        if (row.indices) {
            __builtin_prefetch(row.indices + (k < count ? k : count));
        }
    }
}

#endif
