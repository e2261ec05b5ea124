#include "api/sparse.h"

static void swap_entries(int32_t *indices, double *values, size_t a, size_t b) {
    const int32_t index = indices[a];
    const double value = values[a];
    indices[a] = indices[b];
    values[a] = values[b];
    indices[b] = index;
    values[b] = value;
}

static void sift_down(int32_t *indices, double *values, size_t parent, size_t count) {
    for (size_t child = 2 * parent + 1; child < count; parent = child, child = 2 * child + 1) {
        child += child + 1 < count && indices[child + 1] > indices[child];
        if (indices[parent] >= indices[child]) {
            return;
        }
        swap_entries(indices, values, parent, child);
    }
}

/* Heapsort, since qsort cannot move two arrays together. */
void sparse_sort_row(int32_t *indices, double *values, size_t count) {
    size_t sorted = 1;
    while (sorted < count && indices[sorted - 1] <= indices[sorted]) {
        sorted++;
    }
    if (sorted >= count) {
        return;
    }
    for (size_t parent = count / 2; parent-- > 0;) {
        sift_down(indices, values, parent, count);
    }
    while (--count > 0) {
        swap_entries(indices, values, 0, count);
        sift_down(indices, values, 0, count);
    }
}

void sparse_tidy(size_t rows, int64_t *row_starts, int32_t *indices, double *values) {
    int64_t kept = 0;
    for (size_t i = 0; i < rows; i++) {
        const int64_t start = row_starts[i];
        const int64_t end = row_starts[i + 1];
        sparse_sort_row(indices + start, values + start, (size_t)(end - start));
        row_starts[i] = kept;
        for (int64_t k = start; k < end; k++) {
            if (kept > row_starts[i] && indices[kept - 1] == indices[k]) {
                values[kept - 1] += values[k];
            } else {
                indices[kept] = indices[k];
                values[kept++] = values[k];
            }
        }
    }
    row_starts[rows] = kept;
}

/* A counting sort by row. While it runs, starts[i + 1] is the next free place in row i. */
bool sparse_mirror(descent_matrix *P, arena *memory) {
    const size_t count = (size_t)P->row_starts[P->rows];
    int64_t *starts = arena_take(memory, P->rows + 2, sizeof *starts);
    int32_t *indices = arena_take(memory, 2 * count, sizeof *indices);
    double *values = arena_vector(memory, 2 * count);
    if (!starts || !indices || !values) {
        return false;
    }
    for (size_t k = 0; k < count; k++) {
        starts[P->indices[k] + 2]++;
    }
    for (size_t i = 0; i < P->rows; i++) {
        starts[i + 2] += starts[i + 1] + P->row_starts[i + 1] - P->row_starts[i];
    }
    for (int32_t i = 0; i < (int32_t)P->rows; i++) {
        for (int64_t k = P->row_starts[i]; k < P->row_starts[i + 1]; k++) {
            const int32_t j = P->indices[k];
            indices[starts[i + 1]] = j;
            values[starts[i + 1]++] = P->values[k];
            indices[starts[j + 1]] = i;
            values[starts[j + 1]++] = i == j ? 0 : P->values[k];
        }
    }
    sparse_tidy(P->rows, starts, indices, values);
    *P = (descent_matrix){P->rows, P->columns, values, .row_starts = starts, .indices = indices};
    return true;
}
