/* Products with one row, or with one column stored like a row. */
#ifndef SOLVER_LINALG_ROWS_H
#define SOLVER_LINALG_ROWS_H

#include "solver/linalg/kernels.h"

/* Sparse entries go four at a time, with the loads ahead of the stores. */
enum { SPARSE_LANES = 4 };

/* So much of a row is asked for ahead of time; the processor follows a longer one by itself. */
enum { PREFETCHED_ENTRIES = 128 };

/* Asks for the entries from k on that fill a line of the cache. */
enum { LINE_ENTRIES = 8 };
static inline __attribute__((always_inline)) void prefetch_entries(matrix_row row, size_t k) {
    prefetch_past(row.values, k);
    prefetch_past(row.indices, k / 2);
}

/* It fetches the row `next`, which may be empty, a little at a time meanwhile. */
static inline __attribute__((always_inline)) double sparse_dot(matrix_row row, const double *x,
                                                               matrix_row next) {
    double lanes[SPARSE_LANES] = {0};
    const size_t wanted = next.count > 0 ? next.count + LINE_ENTRIES - 1 : 0;
    size_t fetched = 0;
    size_t k = 0;
    for (; k + SPARSE_LANES <= row.count; k += SPARSE_LANES) {
        if (fetched < wanted) {
            prefetch_entries(next, fetched);
            fetched += LINE_ENTRIES;
        }
        for (size_t lane = 0; lane < SPARSE_LANES; lane++) {
            lanes[lane] += row.values[k + lane] * x[row.indices[k + lane]];
        }
    }
    for (; k < row.count; k++) {
        lanes[0] += row.values[k] * x[row.indices[k]];
    }
    for (; fetched < wanted && fetched < PREFETCHED_ENTRIES; fetched += LINE_ENTRIES) {
        prefetch_entries(next, fetched);
    }
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

static inline double row_dot(const kernel_set *kernels, matrix_row row, const double *x) {
    return row.indices ? sparse_dot(row, x, (matrix_row){0})
                       : kernels->dot(row.count, row.values, x);
}

static inline void sparse_add(matrix_row row, double multiple, double *x) {
    size_t k = 0;
    for (; k + SPARSE_LANES <= row.count; k += SPARSE_LANES) {
        double sums[SPARSE_LANES];
        for (size_t lane = 0; lane < SPARSE_LANES; lane++) {
            sums[lane] = x[row.indices[k + lane]] + multiple * row.values[k + lane];
        }
        for (size_t lane = 0; lane < SPARSE_LANES; lane++) {
            x[row.indices[k + lane]] = sums[lane];
        }
    }
    for (; k < row.count; k++) {
        x[row.indices[k]] += multiple * row.values[k];
    }
}

/* x += multiple * row */
static inline void row_add(const kernel_set *kernels, matrix_row row, double multiple, double *x) {
    if (row.indices) {
        sparse_add(row, multiple, x);
    } else {
        kernels->add(row.count, multiple, row.values, x);
    }
}

static inline double row_square(const kernel_set *kernels, matrix_row row) {
    return kernels->dot(row.count, row.values, row.values);
}

/* Asks for a row that will soon be needed. */
static inline __attribute__((always_inline)) void row_prefetch(matrix_row row) {
    const size_t count = row.count < PREFETCHED_ENTRIES ? row.count : PREFETCHED_ENTRIES;
    for (size_t k = 0; k < count + LINE_ENTRIES - 1; k += LINE_ENTRIES) {
        prefetch_past(row.values, k);
        if (row.indices) {
            prefetch_past(row.indices, k / 2);
        }
    }
}

/* For rows taken in random order: the product, while asking for a row that will soon be needed. */
static inline __attribute__((always_inline)) double
row_dot_before(const kernel_set *kernels, matrix_row row, const double *x, matrix_row next) {
    if (row.indices) {
        return sparse_dot(row, x, next);
    }
    row_prefetch(next);
    return kernels->dot(row.count, row.values, x);
}

#endif
