/* Plain CSV: numbers between commas, perhaps quoted, perhaps under a line of names. Whatever could
 * be read in two ways is refused, with the way to settle it. */
#include <stdlib.h>
#include <string.h>

#include "api/formats/readers.h"
#include "api/json/writer.h"
#include "api/utf8.h"

typedef struct {
    reading *r;
    size_t columns;
    buffer names; /* each ends in a zero byte */
    double *row;
    bool starts_quoted; /* the first line was taken for data, though every cell is in quotes */
} csv_reader;

/* The cells of one line. `at` is NULL after the last. */
typedef struct {
    const char *at;
    const char *end;
    bool quoted; /* the cell just taken */
} cell_cursor;

/* Just past the quote that closes the one at `at`, or NULL. */
static const char *after_quotes(const char *at, const char *end) {
    for (at++; (at = memchr(at, '"', (size_t)(end - at))); at += 2) {
        if (at + 1 == end || at[1] != '"') {
            return at + 1;
        }
    }
    return NULL;
}

/* Without its quotes and outer blanks. A cell with broken quotes is taken as it stands. */
static span next_cell(cell_cursor *cursor) {
    const char *start = skip_blanks(cursor->at, cursor->end);
    const char *closed =
        start < cursor->end && *start == '"' ? after_quotes(start, cursor->end) : NULL;
    const char *from = closed ? closed : start;
    const char *comma = memchr(from, ',', (size_t)(cursor->end - from));
    span cell = {start, comma ? comma : cursor->end};
    cursor->at = comma ? comma + 1 : NULL;
    cursor->quoted = closed && skip_blanks(closed, cell.end) == cell.end;
    if (cursor->quoted) {
        cell = (span){skip_blanks(start + 1, closed - 1), closed - 1};
    }
    while (cell.end > cell.start && is_blank(cell.end[-1])) {
        cell.end--;
    }
    return cell;
}

static bool is_number(span cell, double *value) {
    return read_finite(cell.start, cell.end, value) == cell.end;
}

static size_t count_cells(span line) {
    cell_cursor cursor = {line.start, line.end, false};
    size_t count = 0;
    do {
        next_cell(&cursor);
        count++;
    } while (cursor.at);
    return count;
}

/* ---- The first line ---- */

static bool is_utf8(const char *text, size_t size) {
    size_t length = 1;
    for (size_t i = 0; i < size && length > 0; i += length) {
        length = text[i] ? utf8_length(text + i) : 0;
    }
    return length > 0;
}

static bool add_name(csv_reader *reader, span cell, bool quoted, size_t column) {
    reading *r = reader->r;
    const size_t start = reader->names.size;
    if (span_size(cell) == 0) {
        return refuse(r->error, STATUS_INVALID, "line %zu: column %zu has no name; %s",
                      r->in.line_number, column + 1,
                      column == 0 ? "if it is an index, leave it out (index=False, row.names=FALSE)"
                                  : "name it, or remove the stray comma");
    }
    for (const char *at = cell.start; at < cell.end; at++) {
        buffer_append(&reader->names, at, 1);
        at += quoted && *at == '"';
    }
    buffer_append(&reader->names, "", 1);
    if (reader->names.failed) {
        return refuse_for_memory(r->error);
    }
    write_text(&r->names, NULL, reader->names.data + start);
    return is_utf8(reader->names.data + start, reader->names.size - start - 1) ||
           refuse(r->error, STATUS_INVALID,
                  "line %zu: the name of column %zu is not UTF-8; save the file as UTF-8",
                  r->in.line_number, column + 1);
}

static int compare_names(const void *first, const void *second) {
    return strcmp(*(const char *const *)first, *(const char *const *)second);
}

static bool check_distinct(const csv_reader *reader) {
    const char **names = calloc(reader->columns, sizeof *names);
    if (!names) {
        return refuse_for_memory(reader->r->error);
    }
    for (size_t j = 0; j < reader->columns; j++) {
        names[j] = j == 0 ? reader->names.data : strchr(names[j - 1], '\0') + 1;
    }
    qsort(names, reader->columns, sizeof *names, compare_names);
    bool distinct = true;
    for (size_t j = 1; distinct && j < reader->columns; j++) {
        distinct = strcmp(names[j - 1], names[j]) != 0 ||
                   refuse(reader->r->error, STATUS_INVALID,
                          "line %zu: two columns are named \"%.60s\"; rename one",
                          reader->r->in.line_number, names[j]);
    }
    free(names);
    return distinct;
}

static bool read_names(csv_reader *reader, span line) {
    reading *r = reader->r;
    cell_cursor cursor = {line.start, line.end, false};
    write_open(&r->names, NULL, '[');
    for (size_t j = 0; cursor.at; j++) {
        const span cell = next_cell(&cursor);
        if (!add_name(reader, cell, cursor.quoted, j)) {
            return false;
        }
    }
    write_close(&r->names, ']');
    return check_distinct(reader) &&
           table_writer_add(&r->out, SECTION_NAMES, reader->names.data, reader->names.size);
}

static bool check_separator(const csv_reader *reader, span cell) {
    for (const char *other = ";\t|"; *other; other++) {
        if (memchr(cell.start, *other, span_size(cell))) {
            return refuse(reader->r->error, STATUS_INVALID,
                          "line %zu separates its cells with %s; save the file with commas between "
                          "cells and points in numbers",
                          reader->r->in.line_number,
                          *other == ';'   ? "semicolons"
                          : *other == '|' ? "bars"
                                          : "tabs");
        }
    }
    return true;
}

/* Even one that is not finite, which is a damaged row and not a name. */
static bool looks_like_number(span cell, double *value) {
    return is_number(cell, value) ||
           (span_size(cell) > 0 && number_read(cell.start, cell.end, value) == cell.end);
}

static void doubt_first_line(reading *r, const char *reason) {
    char text[120];
    text_format(text, sizeof text,
                "the first line, %s, was read as data; if it holds names, upload with ?header=true",
                reason);
    write_text(&r->warnings, NULL, text);
}

static bool guess_header(csv_reader *reader, span line, bool *is_header) {
    reading *r = reader->r;
    size_t numbers = 0;
    size_t finite = 0;
    bool counts_up = reader->columns > 1;
    bool quoted = true;
    span word = line;
    for (cell_cursor cursor = {line.start, line.end, false}; cursor.at;) {
        const span cell = next_cell(&cursor);
        double value = 0;
        finite += is_number(cell, &value);
        word = looks_like_number(cell, &value) ? word : cell;
        counts_up &= value == (double)numbers;
        quoted &= cursor.quoted;
        numbers += looks_like_number(cell, &value);
    }
    *is_header = finite == 0 && numbers < reader->columns;
    reader->starts_quoted = quoted && !counts_up && !*is_header;
    if (numbers == reader->columns && counts_up) {
        doubt_first_line(r, "0,1,...");
    }
    if (*is_header || numbers == reader->columns) {
        return true;
    }
    return check_separator(reader, word) &&
           refuse(r->error, STATUS_INVALID,
                  "line %zu has numbers, but also \"%.*s\"; if it holds the columns' names, upload "
                  "with ?header=true; if curl -d took out the line ends, use --data-binary",
                  r->in.line_number, span_quoted(word), word.start);
}

static bool read_first_line(csv_reader *reader, span line, bool *is_header) {
    reading *r = reader->r;
    const char *option = r->options.header;
    r->out.columns = reader->columns = count_cells(line);
    reader->row = calloc(reader->columns, sizeof *reader->row);
    if (!reader->row) {
        return refuse_for_memory(r->error);
    }
    *is_header = option && strcmp(option, "true") == 0;
    cell_cursor cursor = {line.start, line.end, false};
    const span first = next_cell(&cursor);
    return ((cursor.quoted && reader->columns > 1) || check_separator(reader, first)) &&
           (option || guess_header(reader, line, is_header)) &&
           (!*is_header || read_names(reader, line));
}

/* ---- Rows ---- */

static bool refuse_cell(const csv_reader *reader, span cell, size_t column) {
    const reading *r = reader->r;
    char name[80] = "";
    if (reader->names.data) {
        const char *found = reader->names.data;
        for (size_t j = 0; j < column; j++) {
            found += strlen(found) + 1;
        }
        text_format(name, sizeof name, " (\"%.60s\")", found);
    }
    if (span_size(cell) == 0) {
        return refuse(
            r->error, STATUS_INVALID,
            "line %zu, column %zu%s is empty; fill in the missing value, or remove the row",
            r->in.line_number, column + 1, name);
    }
    return refuse(
        r->error, STATUS_INVALID,
        "line %zu, column %zu%s: \"%.*s\" is not a finite number; give one such as -1234.5",
        r->in.line_number, column + 1, name, span_quoted(cell), cell.start);
}

static bool refuse_width(const csv_reader *reader, span line) {
    return refuse(reader->r->error, STATUS_INVALID,
                  "line %zu has %zu cells, but the first line has %zu; give every line the same "
                  "number",
                  reader->r->in.line_number, count_cells(line), reader->columns);
}

static bool read_row(csv_reader *reader, span line) {
    cell_cursor cursor = {line.start, line.end, false};
    size_t j = 0;
    for (; cursor.at && j < reader->columns; j++) {
        const char *after = read_finite(cursor.at, line.end, &reader->row[j]);
        if (after && (after == line.end || *after == ',')) { /* the usual, bare cell */
            cursor.at = after == line.end ? NULL : after + 1;
            continue;
        }
        const span cell = next_cell(&cursor);
        if (!is_number(cell, &reader->row[j])) {
            return count_cells(line) == reader->columns ? refuse_cell(reader, cell, j)
                                                        : refuse_width(reader, line);
        }
    }
    if (cursor.at || j < reader->columns) {
        return refuse_width(reader, line);
    }
    if (reader->r->out.rows++ == 1 && reader->starts_quoted &&
        !memchr(line.start, '"', span_size(line))) {
        doubt_first_line(reader->r, "in quotes unlike the next");
    }
    return table_writer_add_values(&reader->r->out, reader->row, reader->columns);
}

bool read_csv(reading *r) {
    csv_reader reader = {.r = r};
    bool sound = true;
    for (span line; sound && source_line(&r->in, &line);) {
        bool is_header = false;
        if (skip_blanks(line.start, line.end) < line.end) {
            sound = (reader.row || read_first_line(&reader, line, &is_header)) &&
                    (is_header || read_row(&reader, line));
        }
    }
    free(reader.row);
    buffer_release(&reader.names);
    return r->error->status == 0;
}
