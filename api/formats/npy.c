/* NumPy's NPY: a header that is a Python dictionary, then the array's bytes. */
#include <stdlib.h>
#include <string.h>

#include "api/file.h"
#include "api/formats/readers.h"
#include "api/json/writer.h"
#include "solver/linalg/vector.h"

enum { MAX_HEADER_BYTES = 10000, RUN = 4096, PANEL_NUMBERS = 1 << 20 };

typedef struct {
    char kind; /* b, i, u or f */
    size_t size;
    bool big_endian;
    bool by_columns;
    uint64_t rows;
    uint64_t columns;
    buffer *gaps; /* a uint32_t for each column, once any has a NaN: its first such row, from 1 */
} array_layout;

bool looks_like_npy(span start) {
    return span_size(start) >= 6 && memcmp(start.start, "\x93NUMPY", 6) == 0;
}

/* For when the source gave nothing: keeps its reason, if it had one. */
static bool cut_short(const reading *r) {
    return r->error->status == 0 &&
           refuse(r->error, STATUS_INVALID,
                  "the NPY file is cut short; send the whole file, and with curl use "
                  "--data-binary");
}

/* ---- The header ---- */

static uint64_t read_unsigned(const char *bytes, size_t size, bool big_endian) {
    uint64_t bits = 0;
    for (size_t i = 0; i < size; i++) {
        bits = bits << 8 | (unsigned char)bytes[big_endian ? i : size - 1 - i];
    }
    return bits;
}

/* What follows a key and its colon; an empty text if the key is absent. */
static const char *value_of(const char *header, const char *key) {
    const char *found = strstr(header, key);
    const char *colon = found ? strchr(found, ':') : NULL;
    return colon ? colon + 1 + strspn(colon + 1, " ") : "";
}

static bool parse_type(const char *text, array_layout *array) {
    if (strlen(text) < 5 || text[4] != text[0] || !strchr("<>|=", text[1]) ||
        !strchr("biuf", text[2]) || !strchr("1248", text[3])) {
        return false;
    }
    array->big_endian = text[1] == '>';
    array->kind = text[2];
    array->size = (size_t)(text[3] - '0');
    return array->kind != 'f' || array->size > 1;
}

static bool parse_shape(const char *text, array_layout *array) {
    uint64_t sizes[2] = {0, 1};
    size_t count = 0;
    if (*text++ != '(') {
        return false;
    }
    for (; count < 2 && *text >= '0' && *text <= '9'; count++) {
        char *end = NULL;
        sizes[count] = strtoull(text, &end, 10);
        text = end + strspn(end, "L, ");
    }
    array->rows = sizes[0];
    array->columns = sizes[1];
    return count > 0 && *text == ')';
}

static bool parse_header(const reading *r, const char *header, array_layout *array) {
    const char *type = value_of(header, "descr");
    const char *shape = value_of(header, "shape");
    array->by_columns = strncmp(value_of(header, "fortran_order"), "True", 4) == 0;
    if (!parse_type(type, array)) {
        return refuse(r->error, STATUS_INVALID,
                      "the NPY array has the type %.*s; save real numbers, with astype(float)",
                      (int)smaller(strcspn(type, ","), 40), type);
    }
    if (!parse_shape(shape, array) || array->rows < 1 || array->rows > MAX_ROWS ||
        array->columns < 1 || array->columns > MAX_COLUMNS) {
        return refuse(r->error, STATUS_INVALID,
                      "the NPY array has the shape %.*s); save a table of 1 to %d rows and 1 to %d "
                      "columns",
                      (int)smaller(strcspn(shape, ")"), 60), shape, MAX_ROWS, MAX_COLUMNS);
    }
    return true;
}

static bool read_header(reading *r, array_layout *array) {
    span bytes;
    if (!source_take(&r->in, 8, &bytes)) {
        return cut_short(r);
    }
    if (!looks_like_npy(bytes) || bytes.start[6] < 1 || bytes.start[6] > 3) {
        return refuse(r->error, STATUS_INVALID, "the file is not NPY, of version 1 to 3");
    }
    if (!source_take(&r->in, bytes.start[6] == 1 ? 2 : 4, &bytes)) {
        return cut_short(r);
    }
    const uint64_t size = read_unsigned(bytes.start, span_size(bytes), false);
    if (size > MAX_HEADER_BYTES) {
        return refuse(r->error, STATUS_INVALID, "the NPY header is too long for a plain array");
    }
    if (!source_take(&r->in, size, &bytes)) {
        return cut_short(r);
    }
    char header[MAX_HEADER_BYTES + 1];
    text_format(header, sizeof header, "%.*s", (int)size, bytes.start);
    return parse_header(r, header, array);
}

/* ---- The numbers ---- */

static double from_half(uint64_t bits) {
    const int exponent = (int)(bits >> 10 & 31);
    const double fraction = (double)(bits & 1023);
    const double magnitude = exponent == 31  ? (fraction > 0 ? NAN : INFINITY)
                             : exponent == 0 ? ldexp(fraction, -24)
                                             : ldexp(fraction + 1024, exponent - 25);
    return bits >> 15 ? -magnitude : magnitude;
}

static double decode(const array_layout *array, const char *bytes) {
    const uint64_t bits = read_unsigned(bytes, array->size, array->big_endian);
    const uint64_t sign = (uint64_t)1 << (8 * array->size - 1);
    if (array->kind != 'f') {
        return array->kind == 'i' && (bits & sign) ? -(double)((~bits & (sign - 1)) + 1)
                                                   : (double)bits;
    }
    const union {
        uint64_t bits;
        double wide;
        float narrow;
    } number = {bits};
    return array->size == 8 ? number.wide : array->size == 4 ? number.narrow : from_half(bits);
}

static bool note_gap(reading *r, const array_layout *array, uint64_t row, uint64_t column) {
    while (array->gaps->size <= column * sizeof(uint32_t) && !array->gaps->failed) {
        buffer_append(array->gaps, &(uint32_t){0}, sizeof(uint32_t));
    }
    uint32_t *gaps = (uint32_t *)array->gaps->data;
    if (array->gaps->failed) {
        return refuse_for_memory(r->error);
    }
    gaps[column] = gaps[column] > 0 ? gaps[column] : (uint32_t)row + 1;
    return true;
}

static bool write_gaps(reading *r, const buffer *gaps) {
    buffer notes = {0};
    write_open(&notes, NULL, '[');
    for (size_t j = 0; j < gaps->size / sizeof(uint32_t); j++) {
        write_note(&notes, j, (column_note){.gap = ((const uint32_t *)gaps->data)[j]});
    }
    write_close(&notes, ']');
    warn(r, "the array has NaNs, which count as missing");
    const bool written = notes.failed
                             ? refuse_for_memory(r->error)
                             : table_writer_add(&r->out, SECTION_NOTES, notes.data, notes.size);
    buffer_release(&notes);
    return written;
}

static bool read_run(reading *r, const array_layout *array, uint64_t first, size_t count,
                     double *values) {
    span bytes;
    if (!source_take(&r->in, count * array->size, &bytes)) {
        return cut_short(r);
    }
    const bool native = array->kind == 'f' && array->size == sizeof(double) && !array->big_endian;
    if (native) {
        memcpy(values, bytes.start, span_size(bytes));
    }
    for (size_t k = 0; k < count; k++) {
        values[k] = native ? values[k] : decode(array, bytes.start + k * array->size);
        if (isfinite(values[k])) {
            continue;
        }
        const unsigned long long at = first + k;
        const unsigned long long row = array->by_columns ? at % array->rows : at / array->columns;
        const unsigned long long column =
            array->by_columns ? at / array->rows : at % array->columns;
        if (isinf(values[k])) {
            return refuse(r->error, STATUS_INVALID,
                          "row %llu, column %llu (from 0) is not a finite number; replace it, with "
                          "NaN if it is missing",
                          row, column);
        }
        if (!note_gap(r, array, row, column)) {
            return false;
        }
    }
    return true;
}

/* Into the table, or into `spill` if that is a file. */
static bool read_numbers(reading *r, const array_layout *array, int spill) {
    const uint64_t total = array->rows * array->columns;
    double values[RUN];
    for (uint64_t first = 0; first < total; first += RUN) {
        const size_t count = smaller(RUN, total - first);
        if (!read_run(r, array, first, count, values) ||
            !(spill < 0 ? table_writer_add_values(&r->out, values, count)
                        : file_write(spill, values, count * sizeof *values) ||
                              refuse_for_errno(r->error, "store the dataset"))) {
            return false;
        }
    }
    span rest;
    if (source_peek(&r->in, &rest)) {
        return refuse(r->error, STATUS_INVALID,
                      "the NPY file goes on after its array; save one array to a file");
    }
    return r->error->status == 0;
}

static bool transpose(reading *r, const array_layout *array, const double *by_columns) {
    const size_t panel_rows = clamped(PANEL_NUMBERS / array->columns, 1, 64);
    double *panel = calloc(panel_rows * array->columns, sizeof *panel);
    bool sound = panel || refuse_for_memory(r->error);
    for (size_t first = 0; panel && sound && first < array->rows; first += panel_rows) {
        const size_t count = smaller(panel_rows, array->rows - first);
        for (size_t j = 0; j < array->columns; j++) {
            for (size_t i = 0; i < count; i++) {
                panel[i * array->columns + j] = by_columns[j * array->rows + first + i];
            }
        }
        sound = table_writer_add_values(&r->out, panel, count * array->columns);
    }
    free(panel);
    return sound;
}

static bool read_by_columns(reading *r, const array_layout *array) {
    int spill = file_create_nameless(r->out.scratch_folder);
    file_mapping mapping = {0};
    const bool sound =
        (spill >= 0 || refuse_for_errno(r->error, "store the dataset")) &&
        read_numbers(r, array, spill) &&
        (file_map(spill, &mapping) ? transpose(r, array, mapping.data)
                                   : refuse_for_errno(r->error, "store the dataset"));
    file_unmap(&mapping);
    file_close(&spill);
    return sound;
}

bool read_npy(reading *r) {
    buffer gaps = {0};
    array_layout array = {.size = 1, .rows = 1, .columns = 1, .gaps = &gaps};
    if (!read_header(r, &array)) {
        return false;
    }
    r->out.rows = array.rows;
    r->out.columns = array.columns;
    const bool sound =
        (array.by_columns ? read_by_columns(r, &array) : read_numbers(r, &array, -1)) &&
        (gaps.size == 0 || write_gaps(r, &gaps));
    buffer_release(&gaps);
    return sound;
}
