/* Going through the file: its names, and which lines are rows. */
#include <stdlib.h>
#include <string.h>

#include "api/formats/csv/csv.h"
#include "api/utf8.h"

/* A column's record is large, and a line can claim any number of them. */
enum { MAX_CSV_COLUMNS = 2000000 };

bool csv_take_text(csv_reader *c, csv_cell cell) {
    cell_copy(cell, &c->text);
    if (c->text.failed) {
        return refuse_for_memory(c->r->error);
    }
    if (strlen(c->text.data) < c->text.size) {
        return refuse(
            c->r->error, STATUS_INVALID,
            "line %zu holds a zero byte; if the file is UTF-16, upload with ?encoding=utf-16",
            c->record.line);
    }
    if (!utf8_is_valid(c->text.data)) {
        c->foreign = c->record.line;
        return false;
    }
    for (size_t k = 0; k < c->text.size && !c->has_utf8; k++) {
        c->has_utf8 = (unsigned char)c->text.data[k] >= 0x80;
    }
    return true;
}

/* ---- Names ---- */

/* A column without one is called after its place, from 0. */
static bool add_name(csv_reader *c, csv_cell cell, size_t j, json_t *seen) {
    if (!csv_take_text(c, cell)) {
        return false;
    }
    c->columns[j].unnamed = c->text.size == 0;
    if (c->columns[j].unnamed) {
        buffer_format(&c->text, c->layout.has_header ? "unnamed %zu" : "%zu", j);
    }
    if (c->text.failed) {
        return refuse_for_memory(c->r->error);
    }
    if (seen && json_object_get(seen, c->text.data)) {
        return refuse(c->r->error, STATUS_INVALID,
                      "line %zu: two columns are named \"%.60s\"; rename one, or if this line is "
                      "data upload with ?header=false",
                      c->record.line, c->text.data);
    }
    buffer_append(&c->names, c->text.data, c->text.size + 1);
    return (!c->names.failed &&
            (!seen || json_object_set_new_nocheck(seen, c->text.data, json_null()) == 0)) ||
           refuse_for_memory(c->r->error);
}

static bool read_names(csv_reader *c) {
    const csv_layout *layout = &c->layout;
    json_t *seen = layout->has_header ? json_object() : NULL;
    span line;
    c->record.count = c->names.size = 0;
    bool sound = !layout->has_header ||
                 ((seen || refuse_for_memory(c->r->error)) && source_line(&c->r->in, &line) &&
                  record_finish(&c->record, &c->r->in,
                                (span){line.start + (layout->commented_header ? 2 : 0), line.end},
                                layout->separator));
    for (size_t j = 0; sound && j < layout->width; j++) {
        sound = add_name(c, record_cell(&c->record, j - layout->row_names), j, seen);
    }
    for (size_t j = 0; sound && j < layout->width; j++) {
        c->columns[j].name = j == 0 ? c->names.data : strchr(c->columns[j - 1].name, '\0') + 1;
        c->columns[j].decimal = (char)(c->decimal ? c->decimal : '.');
    }
    json_decref(seen);
    return sound;
}

void csv_release_columns(csv_reader *c) {
    for (size_t j = 0; c->columns && j < c->layout.width; j++) {
        json_decref(c->columns[j].levels);
        json_decref(c->columns[j].numbers);
        json_decref(c->columns[j].fault);
    }
    free(c->columns);
    c->columns = NULL;
}

bool csv_begin(csv_reader *c, const char *encoding) {
    source *in = &c->r->in;
    if (c->layout.width > MAX_CSV_COLUMNS) {
        return refuse(in->error, STATUS_INVALID,
                      "found %zu columns, and CSV may have %d; use NPY, or if curl -d took out the "
                      "line ends, --data-binary",
                      c->layout.width, MAX_CSV_COLUMNS);
    }
    if (!source_rewind(in, encoding)) {
        return false;
    }
    for (span line; in->line_number < c->layout.skipped && source_line(in, &line);) {
    }
    c->comments = 0;
    if (c->columns) {
        span line;
        return in->error->status == 0 &&
               (!c->layout.has_header ||
                (source_line(in, &line) &&
                 record_finish(&c->record, in, line, c->layout.separator)));
    }
    c->columns = calloc(c->layout.width, sizeof *c->columns);
    return (c->columns || refuse_for_memory(in->error)) && c->columns && in->error->status == 0 &&
           read_names(c);
}

/* ---- Rows ---- */

static bool refuse_width(const csv_reader *c) {
    const csv_record *record = &c->record;
    const size_t found = record->count < c->layout.width ? record->count : record->filled;
    return refuse(
        c->r->error, STATUS_INVALID,
        "line %zu has %zu cells, but the table has %zu columns; give every line as many%s",
        record->line, found, c->layout.width,
        c->layout.separator == ' ' ? ", with NA for an empty cell"
        : found > c->layout.width
            ? ", and quote a cell that holds the separator, or name another with ?separator="
            : "");
}

static bool is_total(span cell) {
    return cell_is(cell, "total") || cell_is(cell, "totals") || cell_is(cell, "sum") ||
           cell_is(cell, "grand total");
}

bool csv_take_row(csv_reader *c, span line) {
    csv_record *record = &c->record;
    const bool marked = span_size(line) > 0 && *line.start == '#';
    if (marked && (span_size(line) == 1 || line.start[1] == ' ' || line.start[1] == '#')) {
        record->count = record->filled = 0;
        c->comments++;
        return true;
    }
    if (!record_finish(record, &c->r->in, line, c->layout.separator)) {
        return false;
    }
    if (record->filled > 0 &&
        (record->count < c->layout.width || record->filled > c->layout.width)) {
        c->comments += marked;
        record->filled = marked ? 0 : record->filled;
        return marked || refuse_width(c);
    }
    c->total_line = is_total(record_cell(record, 0).text) ? record->line
                    : record->filled > 0                  ? 0
                                                          : c->total_line;
    return true;
}
