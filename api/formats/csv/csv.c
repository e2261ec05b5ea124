/* Reading the rows into the table. */
#include "api/formats/csv/csv.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_LEVELS = 100000, LINES_BETWEEN_TRIES = 5000 };

typedef enum { ROWS_READ, ROWS_FAILED, ROWS_NOT_PLAIN } rows_outcome;

PRINTF_LIKE(3, 4)
static bool set_fault(csv_reader *c, csv_column *column, const char *format, ...) {
    char text[300];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    column->fault = json_string_nocheck(text);
    return column->fault || refuse_for_memory(c->r->error);
}

static bool read_level(csv_reader *c, csv_column *column, csv_cell cell, double *value) {
    if (!column->levels &&
        (!(column->levels = json_array()) || !(column->numbers = json_object()))) {
        return refuse_for_memory(c->r->error);
    }
    if (!csv_take_text(c, cell)) {
        return false;
    }
    const json_t *known = json_object_get(column->numbers, c->text.data);
    const size_t count = json_array_size(column->levels);
    *value = known ? (double)json_integer_value(known) : (double)count;
    if (!known && count == MAX_LEVELS) {
        column->read_as = AS_NOTHING;
        column->kind = column->kind == KIND_TEXT ? KIND_IDENTIFIER : column->kind;
        return set_fault(c, column, "it has more than %d different texts", MAX_LEVELS);
    }
    return known ||
           (json_array_append_new(column->levels, json_string_nocheck(c->text.data)) == 0 &&
            json_object_set_new_nocheck(column->numbers, c->text.data,
                                        json_integer((json_int_t)count)) == 0) ||
           refuse_for_memory(c->r->error);
}

static bool read_cell(csv_reader *c, csv_column *column, csv_cell cell, double *value) {
    *value = NAN;
    if (cell_is_missing(cell.text)) {
        column->gap = column->gap > 0 ? column->gap : c->record.line;
        return true;
    }
    column->filled++;
    if (column->read_as == AS_LEVELS) {
        return read_level(c, column, cell, value);
    }
    if (column->read_as == AS_NOTHING || !cell_number(cell.text, column->decimal, value)) {
        *value = NAN;
        const char *reason =
            column->read_as == AS_NOTHING
                ? "is a date or a time; make a number of it, such as days since the first"
            : is_numeric(cell_classify(cell.text))
                ? "has another decimal mark than the rest; correct it, or upload with ?decimal="
                : "is not a number; correct it, or to read the column as categories name it in "
                  "?text=";
        column->kind = column->kind == KIND_NUMBER ? KIND_MIXED : column->kind;
        return column->fault || set_fault(c, column, "line %zu: \"%.*s\" %s", c->record.line,
                                          span_quoted(cell.text), cell.text.start, reason);
    }
    return true;
}

static bool is_plain(span cell) {
    double value = 0;
    return cell_is_missing(cell) || read_finite(cell.start, cell.end, &value) == cell.end;
}

static rows_outcome read_row(csv_reader *c, span line, bool hopeful, double *row) {
    if (!csv_take_row(c, line)) {
        return ROWS_FAILED;
    }
    for (size_t j = 0; c->record.filled > 0 && j < c->layout.width; j++) {
        const csv_cell cell = record_cell(&c->record, j);
        if (hopeful && !is_plain(cell.text)) {
            return ROWS_NOT_PLAIN;
        }
        if (!read_cell(c, c->columns + j, cell, row + j)) {
            return ROWS_FAILED;
        }
    }
    return ROWS_READ;
}

static rows_outcome read_rows(csv_reader *c, bool hopeful) {
    reading *r = c->r;
    double *row = calloc(c->layout.width, sizeof *row);
    rows_outcome outcome = row || refuse_for_memory(r->error) ? ROWS_READ : ROWS_FAILED;
    uint64_t plain_rows = 0;
    size_t singly = 0;     /* lines to take before trying in bulk again */
    size_t empty_line = 0; /* the first that has cells, but nothing in them */
    uint64_t rows_before_it = 0;
    for (span line; row && outcome == ROWS_READ;) {
        if (hopeful && singly-- == 0) {
            plain_rows += csv_read_plain_rows(c);
            singly = LINES_BETWEEN_TRIES;
        }
        if (r->error->status != 0 || !source_line(&r->in, &line)) {
            break;
        }
        const bool plain =
            hopeful && csv_plain_row(&c->layout, line.start, line.end, row) == line.end;
        const size_t comments = c->comments;
        plain_rows += plain;
        outcome = plain ? ROWS_READ : read_row(c, line, hopeful, row);
        if (outcome == ROWS_READ && (plain || c->record.filled > 0)) {
            r->out.rows++;
            outcome =
                table_writer_add_values(&r->out, row, c->layout.width) ? ROWS_READ : ROWS_FAILED;
        } else if (empty_line == 0 && c->comments == comments &&
                   (span_size(line) > 0 || c->layout.width == 1)) {
            empty_line = r->in.line_number;
            rows_before_it = r->out.rows;
        }
    }
    if (outcome == ROWS_READ && empty_line > 0 && r->out.rows > rows_before_it) {
        warn(r, "line %zu is an empty row, and was left out; the rows after it move up",
             empty_line);
    }
    for (size_t j = 0; j < c->layout.width; j++) {
        c->columns[j].filled += plain_rows;
    }
    free(row);
    return r->error->status == 0 ? outcome : ROWS_FAILED;
}

static bool start_afresh(csv_reader *c, const char *encoding) {
    csv_release_columns(c);
    return table_writer_restart(&c->r->out) && csv_begin(c, encoding) && csv_plan_by_names(c);
}

/* Beside semicolons, even 1.234 may not be what it seems. */
static bool read_table(csv_reader *c, const char *encoding) {
    const bool hopeful =
        !c->r->options.text && (c->decimal ? c->decimal == '.' : c->layout.separator != ';');
    const rows_outcome outcome = !hopeful                    ? ROWS_NOT_PLAIN
                                 : start_afresh(c, encoding) ? read_rows(c, true)
                                                             : ROWS_FAILED;
    return outcome == ROWS_NOT_PLAIN
               ? start_afresh(c, encoding) && csv_survey(c) && csv_begin(c, encoding) &&
                     read_rows(c, false) == ROWS_READ
               : outcome == ROWS_READ;
}

static bool read_in(csv_reader *c, const char *encoding) {
    reading *r = c->r;
    csv_release_columns(c);
    buffer_release(&r->warnings);
    c->foreign = 0;
    return source_rewind(&r->in, encoding) && csv_find_layout(r, &c->layout) &&
           read_table(c, encoding);
}

/* Text that is not UTF-8 is most likely from Windows. */
static bool read_in_any_encoding(csv_reader *c) {
    reading *r = c->r;
    if (read_in(c, r->options.encoding) || c->foreign == 0) {
        return r->error->status == 0;
    }
    const size_t line = c->foreign;
    if (r->options.encoding || c->has_utf8) {
        return refuse(
            r->error, STATUS_INVALID,
            "line %zu is not UTF-8%s; save the file as UTF-8, or name its encoding with ?encoding=",
            line, c->has_utf8 ? ", though an earlier one is" : "");
    }
    const bool sound = read_in(c, "windows-1252");
    warn(r,
         "line %zu is not UTF-8, so the file was read as Windows-1252; if its letters look wrong, "
         "upload with ?encoding=",
         line);
    return sound;
}

static bool read_options(csv_reader *c) {
    const char *header = c->r->options.header;
    const char *decimal = c->r->options.decimal;
    if (header && strcmp(header, "true") != 0 && strcmp(header, "false") != 0) {
        return refuse(c->r->error, STATUS_INVALID, "found ?header=%.40s; give true or false",
                      header);
    }
    if (decimal) {
        c->decimal = (char)(strcmp(decimal, "point") == 0 || strcmp(decimal, ".") == 0   ? '.'
                            : strcmp(decimal, "comma") == 0 || strcmp(decimal, ",") == 0 ? ','
                                                                                         : 0);
    }
    return !decimal || c->decimal ||
           refuse(c->r->error, STATUS_INVALID, "found ?decimal=%.40s; give point or comma",
                  decimal);
}

bool read_csv(reading *r) {
    csv_reader c = {.r = r};
    const bool sound =
        read_options(&c) && read_in_any_encoding(&c) && (r->out.rows == 0 || csv_summarise(&c));
    csv_release_columns(&c);
    record_release(&c.record);
    buffer_release(&c.names);
    buffer_release(&c.text);
    return sound;
}
