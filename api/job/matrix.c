#include "api/job/matrix.h"

#include <math.h>

#include "api/job/forms.h"
#include "api/sparse.h"
#include "solver/linalg/matrix.h"
#include "solver/problems/check.h"

static const char *const SPELLINGS =
    "a list of rows, or an object with \"shape\", \"rows\", \"cols\" and \"values\"";

static bool is_index(double value, size_t count) {
    return value >= 0 && value < (double)count && value == (double)(int64_t)value;
}

static bool check_size(const field *f, double rows, double columns) {
    if (rows < 1 || columns < 1) {
        return field_refuse(f, "found %.0f rows and %.0f columns; give at least one of each", rows,
                            columns);
    }
    return (rows <= MAX_ROWS && columns <= MAX_COLUMNS) ||
           field_refuse(f, "found %.0f rows and %.0f columns; the limits are %d and %d", rows,
                        columns, MAX_ROWS, MAX_COLUMNS);
}

static bool is_compressed(const field *f) {
    return json_object_get(f->json, "indptr") || json_object_get(f->json, "indices");
}

static bool read_sparse_shape(const field *f, bool symmetric, descent_matrix *A) {
    const field shape = field_member(f, "shape");
    number_list sizes = {0};
    if (!form_check(f, (is_compressed(f) ? compressed_fields : coordinate_fields) + !symmetric) ||
        !field_numbers(&shape, &sizes)) {
        return false;
    }
    if (sizes.length != 2 || sizes.values[0] != floor(sizes.values[0]) ||
        sizes.values[1] != floor(sizes.values[1])) {
        return field_expected(&shape, "two whole numbers, [rows, columns]");
    }
    if (!check_size(&shape, sizes.values[0], sizes.values[1])) {
        return false;
    }
    *A = (descent_matrix){.rows = (size_t)sizes.values[0], .columns = (size_t)sizes.values[1]};
    return true;
}

bool read_matrix_shape(const field *f, descent_matrix *A) {
    if (json_is_object(f->json)) {
        return read_sparse_shape(f, false, A);
    }
    number_list rows = {0};
    if (!json_is_array(f->json)) {
        return field_expected(f, SPELLINGS);
    }
    if (!field_rows(f, &rows) || !check_size(f, (double)rows.length, (double)rows.width)) {
        return false;
    }
    *A = (descent_matrix){.rows = rows.length, .columns = rows.width, .values = rows.values};
    return true;
}

/* A list of `count` whole numbers below `limit`. */
static bool read_indices(const field *f, size_t count, size_t limit, const double **indices) {
    number_list list = {0};
    if (!f->json) {
        return field_expected(f, "a list of indices");
    }
    if (!field_numbers(f, &list)) {
        return false;
    }
    if (list.length != count) {
        return field_refuse(f, "found %zu entries; give %zu", list.length, count);
    }
    for (size_t k = 0; k < count; k++) {
        if (!is_index(list.values[k], limit)) {
            const field entry = field_entry(f, &list, k, NULL);
            return field_refuse(&entry, "found %.15g; give a whole number from 0 to %zu",
                                list.values[k], limit - 1);
        }
    }
    *indices = list.values;
    return true;
}

typedef struct {
    size_t rows;
    size_t count;
    const double *sent_columns;
    const double *sent_values;
    int64_t *row_starts;
    int32_t *indices;
    double *values;
} assembly;

static bool assemble_compressed(const field *f, const assembly *matrix) {
    const field indptr = field_member(f, "indptr");
    const double *starts = NULL;
    if (!read_indices(&indptr, matrix->rows + 1, matrix->count + 1, &starts) || !starts) {
        return false;
    }
    bool rising = starts[0] == 0 && starts[matrix->rows] == (double)matrix->count;
    for (size_t i = 0; i < matrix->rows; i++) {
        rising &= starts[i] <= starts[i + 1];
        matrix->row_starts[i + 1] = (int64_t)starts[i + 1];
    }
    for (size_t k = 0; k < matrix->count; k++) {
        matrix->indices[k] = (int32_t)matrix->sent_columns[k];
        matrix->values[k] = matrix->sent_values[k];
    }
    return rising ||
           field_refuse(&indptr, "it must rise from 0 to %zu, the number of values", matrix->count);
}

/* A counting sort by row. While it runs, row_starts[i + 1] is the next free place in row i. */
static bool assemble_coordinates(const field *f, const assembly *matrix) {
    const field rows_field = field_member(f, "rows");
    const double *rows = NULL;
    if (!read_indices(&rows_field, matrix->count, matrix->rows, &rows) || !rows) {
        return false;
    }
    for (size_t k = 0; k < matrix->count; k++) {
        matrix->row_starts[(size_t)rows[k] + 2]++;
    }
    for (size_t i = 2; i <= matrix->rows; i++) {
        matrix->row_starts[i] += matrix->row_starts[i - 1];
    }
    for (size_t k = 0; k < matrix->count; k++) {
        const int64_t place = matrix->row_starts[(size_t)rows[k] + 1]++;
        matrix->indices[place] = (int32_t)matrix->sent_columns[k];
        matrix->values[place] = matrix->sent_values[k];
    }
    return true;
}

bool read_matrix(const field *f, arena *memory, descent_matrix *A) {
    if (!json_is_object(f->json)) {
        return true; /* its shape was all there was to find */
    }
    const field values = field_member(f, "values");
    const field columns = field_member(f, is_compressed(f) ? "indices" : "cols");
    number_list list = {0};
    if (!values.json) {
        return field_expected(&values, "a list of numbers");
    }
    assembly matrix = {.rows = A->rows};
    if (!field_numbers(&values, &list) ||
        !read_indices(&columns, list.length, A->columns, &matrix.sent_columns) ||
        !matrix.sent_columns) {
        return false;
    }
    matrix.count = list.length;
    matrix.sent_values = list.values;
    matrix.row_starts = arena_take(memory, A->rows + 2, sizeof *matrix.row_starts);
    matrix.indices = arena_take(memory, matrix.count, sizeof *matrix.indices);
    matrix.values = arena_vector(memory, matrix.count);
    if (memory->failed) {
        return refuse_for_memory(f->error);
    }
    if (!(is_compressed(f) ? assemble_compressed(f, &matrix) : assemble_coordinates(f, &matrix))) {
        return false;
    }
    sparse_tidy(A->rows, matrix.row_starts, matrix.indices, matrix.values);
    A->row_starts = matrix.row_starts;
    A->indices = matrix.indices;
    A->values = matrix.values;
    descent_error cause;
    return check_matrix_values(A, "", &cause) ||
           field_refuse(&values, "repeated entries add up, and then %s", cause.message);
}

bool spend_rows(const field *f, const descent_matrix *A, size_t *allowance) {
    if (A->rows > *allowance) {
        return field_refuse(f, "found %zu rows, nearly all empty; leave the empty ones out",
                            A->rows);
    }
    *allowance -= A->rows;
    return true;
}

bool read_lone_matrix(const field *f, size_t *allowance, arena *memory, descent_matrix *A) {
    return read_matrix_shape(f, A) && spend_rows(f, A, allowance) && read_matrix(f, memory, A);
}

/* ---- Symmetric matrices ---- */

static bool check_triangle(const field *triangle, const descent_matrix *P, bool upper) {
    for (size_t i = 0; i < P->rows; i++) {
        const matrix_row row = matrix_row_at(P, i);
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = row_column(row, k);
            if (row.values[k] != 0 && (upper ? j < i : j > i)) {
                return field_refuse(triangle,
                                    "row %zu, column %zu is outside this triangle; remove the "
                                    "entry, or \"triangle\"",
                                    i, j);
            }
        }
    }
    return true;
}

bool read_symmetric_matrix(const field *f, arena *memory, descent_matrix *P) {
    const field triangle = field_member(f, "triangle");
    size_t allowance = row_allowance(f->source);
    size_t upper = 0;
    if (!(json_is_object(f->json) ? read_sparse_shape(f, true, P) : read_matrix_shape(f, P)) ||
        !form_choice(f, coordinate_fields, "triangle", &upper)) {
        return false;
    }
    if (P->rows != P->columns) {
        return field_refuse(f, "found %zu rows and %zu columns; give a square matrix", P->rows,
                            P->columns);
    }
    return spend_rows(f, P, &allowance) && read_matrix(f, memory, P) &&
           (!triangle.json || (check_triangle(&triangle, P, upper) &&
                               (sparse_mirror(P, memory) || refuse_for_memory(f->error))));
}
