#include "api/formats/table.h"

#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <wctype.h>

#include "api/sparse.h"
#include "api/utf8.h"
#include "solver/linalg/matrix.h"

/* ---- Opening ---- */

static const void *section_of(const table_header *header, table_section which) {
    return (const char *)header + header->sections[which].offset;
}

static bool sections_fit(const table_header *header, size_t size) {
    for (size_t i = 0; i < SECTION_COUNT; i++) {
        const uint64_t offset = header->sections[i].offset;
        if (offset % TABLE_ALIGNMENT != 0 || offset > size ||
            header->sections[i].size > size - offset) {
            return false;
        }
    }
    return true;
}

static bool sizes_agree(const table_header *header) {
    const uint64_t rows = header->rows;
    const uint64_t entries = header->sections[SECTION_VALUES].size / sizeof(double);
    const uint64_t labels = header->sections[SECTION_LABELS].size;
    if ((rows < 1 && header->sections[SECTION_PROGRAM].size == 0) || rows > MAX_ROWS ||
        header->columns < 1 || header->columns > MAX_COLUMNS ||
        (labels != 0 && labels != rows * sizeof(double))) {
        return false;
    }
    if (header->sections[SECTION_ROW_STARTS].size == 0) {
        return entries == rows * header->columns;
    }
    const int64_t *row_starts = section_of(header, SECTION_ROW_STARTS);
    return header->sections[SECTION_ROW_STARTS].size == (rows + 1) * sizeof(int64_t) &&
           header->sections[SECTION_INDICES].size == entries * sizeof(int32_t) &&
           (uint64_t)row_starts[rows] == entries;
}

static int compare_columns(const void *first, const void *second, void *names) {
    return strcmp(((const char **)names)[*(const size_t *)first],
                  ((const char **)names)[*(const size_t *)second]);
}

static bool refuse_as_damaged(api_error *error) {
    return refuse(error, STATUS_INTERNAL,
                  "the dataset's file is damaged; delete the dataset and upload it again");
}

static bool list_names(const table_header *header, table_section which, size_t count,
                       const char ***names, api_error *error) {
    const char *name = section_of(header, which);
    const char *end = name + header->sections[which].size;
    *names = calloc(count + 1, sizeof **names);
    if (!*names) {
        return refuse_for_memory(error);
    }
    for (size_t j = 0; j < count; j++) {
        const char *zero = memchr(name, '\0', (size_t)(end - name));
        if (!zero) {
            return refuse_as_damaged(error);
        }
        (*names)[j] = name;
        name = zero + 1;
    }
    return true;
}

static bool sort_names(table *data, api_error *error) {
    data->by_name = calloc(data->cells.columns, sizeof *data->by_name);
    if (!data->by_name) {
        return refuse_for_memory(error);
    }
    for (size_t j = 0; j < data->cells.columns; j++) {
        data->by_name[j] = j;
    }
    qsort_r(data->by_name, data->cells.columns, sizeof(size_t), compare_columns, data->names);
    return true;
}

static bool open_quadratic(const table_header *header, descent_problem *program) {
    const size_t size = program->variable_count;
    const uint64_t entries = header->sections[SECTION_P_VALUES].size / sizeof(double);
    program->type = DESCENT_QUADRATIC;
    program->P = (descent_matrix){size, size, section_of(header, SECTION_P_VALUES),
                                  .row_starts = section_of(header, SECTION_P_ROW_STARTS),
                                  .indices = section_of(header, SECTION_P_INDICES)};
    return header->sections[SECTION_P_ROW_STARTS].size == (size + 1) * sizeof(int64_t) &&
           header->sections[SECTION_P_INDICES].size == entries * sizeof(int32_t) &&
           (uint64_t)program->P.row_starts[size] == entries;
}

static bool open_program(const table_header *header, table *data, api_error *error) {
    const size_t columns = data->cells.columns;
    const size_t rows = data->cells.rows;
    if (header->sections[SECTION_PROGRAM].size != (2 + 3 * columns + 2 * rows) * sizeof(double)) {
        return refuse_as_damaged(error);
    }
    const double *numbers = section_of(header, SECTION_PROGRAM);
    const double *c = numbers + 2;
    data->program = (descent_problem){
        .type = DESCENT_LINEAR,
        .constraint = {DESCENT_BOX, {.each = c + columns}, .upper.each = c + 2 * columns},
        .A = data->cells,
        .c = c,
        .constant = numbers[1],
        .maximize = numbers[0] > 0,
        .variable_count = columns,
        .row_lower.each = c + 3 * columns,
        .row_upper.each = c + 3 * columns + rows};
    return (header->sections[SECTION_P_ROW_STARTS].size == 0 ||
            open_quadratic(header, &data->program) || refuse_as_damaged(error)) &&
           list_names(header, SECTION_ROW_NAMES, rows, &data->row_names, error);
}

bool table_open(const void *file, size_t size, table *data, api_error *error) {
    const table_header *header = file;
    *data = (table){.bytes = size};
    if (size < sizeof *header || memcmp(header->magic, TABLE_MAGIC, sizeof header->magic) != 0 ||
        header->version != TABLE_VERSION || !sections_fit(header, size) || !sizes_agree(header)) {
        return refuse_as_damaged(error);
    }
    data->cells = (descent_matrix){.rows = header->rows,
                                   .columns = header->columns,
                                   .values = section_of(header, SECTION_VALUES)};
    if (header->sections[SECTION_ROW_STARTS].size > 0) {
        data->cells.row_starts = section_of(header, SECTION_ROW_STARTS);
        data->cells.indices = section_of(header, SECTION_INDICES);
    }
    if (header->sections[SECTION_LABELS].size > 0) {
        data->labels = section_of(header, SECTION_LABELS);
    }
    if (header->sections[SECTION_FIRST_INDEX].size == sizeof(int64_t)) {
        data->first_index = section_of(header, SECTION_FIRST_INDEX);
    }
    const bool named = header->sections[SECTION_NAMES].size > 0;
    const size_t notes = header->sections[SECTION_NOTES].size;
    if ((notes > 0 && !read_notes(section_of(header, SECTION_NOTES), notes, data->cells.columns,
                                  &data->notes_json, &data->notes, error)) ||
        (named && !list_names(header, SECTION_NAMES, data->cells.columns, &data->names, error)) ||
        (header->sections[SECTION_PROGRAM].size > 0 ? !open_program(header, data, error)
                                                    : named && !sort_names(data, error))) {
        table_close(data);
        return false;
    }
    return true;
}

void table_close(table *data) {
    free(data->names);
    free(data->by_name);
    free(data->row_names);
    free(data->notes);
    json_decref(data->notes_json);
    *data = (table){0};
}

/* ---- Columns ---- */

/* Takes the next character, in lower case. */
static wint_t take_folded(const char **text, locale_t unicode) {
    const unsigned char *bytes = (const unsigned char *)*text;
    const size_t length = utf8_length(*text);
    wint_t code = length > 1 ? bytes[0] & (0x7fU >> length) : bytes[0];
    for (size_t k = 1; k < length; k++) {
        code = code << 6 | (bytes[k] & 0x3fU);
    }
    *text += length > 0 ? length : 1;
    return unicode ? towlower_l(code, unicode) : towlower(code);
}

/* A stored name has no outer spaces. */
static bool is_alike(const char *given, const char *stored, locale_t unicode) {
    for (given += strspn(given, " \t"); *given && *stored;) {
        if (take_folded(&given, unicode) != take_folded(&stored, unicode)) {
            return false;
        }
    }
    return !*stored && !given[strspn(given, " \t")];
}

static bool find_alike(const table *data, const char *name, size_t *column) {
    locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL); /* without it, only ASCII folds */
    size_t matches = 0;
    for (size_t j = 0; j < data->cells.columns && matches < 2; j++) {
        if (is_alike(name, data->names[j], unicode) && matches++ == 0) {
            *column = j;
        }
    }
    if (unicode) {
        freelocale(unicode);
    }
    return matches == 1;
}

bool table_find(const table *data, const char *name, size_t *column) {
    for (size_t low = 0, high = data->cells.columns; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const int order = strcmp(name, data->names[data->by_name[middle]]);
        if (order == 0) {
            *column = data->by_name[middle];
            return true;
        }
        low = order > 0 ? middle + 1 : low;
        high = order < 0 ? middle : high;
    }
    return find_alike(data, name, column);
}

const double *table_column(const table *data, size_t column, arena *memory) {
    double *values = arena_vector(memory, data->cells.rows);
    for (size_t i = 0; values && i < data->cells.rows; i++) {
        const matrix_row row = matrix_row_at(&data->cells, i);
        if (!row.indices) {
            values[i] = row.values[column];
        }
        for (size_t k = 0; row.indices && k < row.count; k++) {
            values[i] = (size_t)row.indices[k] == column ? row.values[k] : values[i];
        }
    }
    return values;
}

static void select_dense(const descent_matrix *cells, const size_t *columns, arena *memory,
                         descent_matrix *A) {
    size_t run = 1;
    while (run < A->columns && columns[run] == columns[0] + run) {
        run++;
    }
    if (run == A->columns) {
        A->values = cells->values + columns[0];
        A->stride = cells->columns;
        return;
    }
    double *values = arena_matrix(memory, A->rows, A->columns);
    for (size_t i = 0; values && i < A->rows; i++) {
        for (size_t k = 0; k < A->columns; k++) {
            values[i * A->columns + k] = cells->values[i * cells->columns + columns[k]];
        }
    }
    A->values = values;
}

static void select_sparse(const descent_matrix *cells, const size_t *columns, arena *memory,
                          descent_matrix *A) {
    int32_t *places =
        arena_take(memory, cells->columns, sizeof *places); /* from 1; 0 if left out */
    int64_t *row_starts = arena_take(memory, A->rows + 1, sizeof *row_starts);
    int32_t *indices = arena_take(memory, matrix_entries(cells), sizeof *indices);
    double *values = arena_vector(memory, matrix_entries(cells));
    if (memory->failed) {
        return;
    }
    for (size_t k = 0; k < A->columns; k++) {
        places[columns[k]] = (int32_t)k + 1;
    }
    int64_t count = 0;
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(cells, i);
        for (size_t k = 0; k < row.count; k++) {
            if (places[row.indices[k]] > 0) {
                indices[count] = places[row.indices[k]] - 1;
                values[count++] = row.values[k];
            }
        }
        row_starts[i + 1] = count;
    }
    sparse_tidy(A->rows, row_starts, indices, values);
    A->values = values;
    A->row_starts = row_starts;
    A->indices = indices;
}

bool table_select(const table *data, const size_t *columns, size_t count, arena *memory,
                  descent_matrix *A) {
    *A = (descent_matrix){.rows = data->cells.rows, .columns = count};
    (matrix_is_sparse(&data->cells) ? select_sparse : select_dense)(&data->cells, columns, memory,
                                                                    A);
    return !memory->failed;
}
