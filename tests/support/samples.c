#include "tests/support/samples.h"

#include "solver/linalg/matrix.h"
#include "tests/support/check.h"

double sample_normal(random_stream *stream) {
    const double radius = sqrt(-2 * log((1 - random_signed(stream)) / 2));
    return radius * cos(M_PI * random_signed(stream));
}

double *sample_vector(arena *memory, random_stream *stream, size_t count) {
    double *values = arena_vector(memory, count);
    require(values);
    for (size_t i = 0; i < count; i++) {
        values[i] = sample_normal(stream);
    }
    return values;
}

descent_matrix sample_matrix(arena *memory, random_stream *stream, size_t rows, size_t columns,
                             double density) {
    double *values = sample_vector(memory, stream, rows * columns);
    for (size_t k = 0; density < 1 && k < rows * columns; k++) {
        values[k] = fabs(random_signed(stream)) < density ? values[k] : 0;
    }
    return (descent_matrix){.rows = rows, .columns = columns, .values = values};
}

descent_matrix sparse_copy(arena *memory, const descent_matrix *dense) {
    int64_t *row_starts = arena_take(memory, dense->rows + 1, sizeof *row_starts);
    int32_t *indices = arena_take(memory, matrix_entries(dense), sizeof *indices);
    double *values = arena_vector(memory, matrix_entries(dense));
    require(row_starts && indices && values);
    int64_t count = 0;
    for (size_t i = 0; i < dense->rows; i++) {
        const matrix_row row = matrix_row_at(dense, i);
        for (size_t j = 0; j < row.count; j++) {
            if (row.values[j] != 0) {
                indices[count] = (int32_t)j;
                values[count++] = row.values[j];
            }
        }
        row_starts[i + 1] = count;
    }
    return (descent_matrix){dense->rows, dense->columns, values, 0, row_starts, indices};
}

double *sample_targets(arena *memory, random_stream *stream, const descent_matrix *A, bool signs) {
    const double *x = sample_vector(memory, stream, A->columns);
    double *b = sample_vector(memory, stream, A->rows);
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        for (size_t k = 0; k < row.count; k++) {
            b[i] += row.values[k] * x[row_column(row, k)] / sqrt((double)A->columns);
        }
        b[i] = signs ? copysign(1, b[i]) : b[i];
    }
    return b;
}
