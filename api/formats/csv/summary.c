/* What was found in a file that has been read: for the table, and for its description. */

#include "api/formats/csv/csv.h"
#include "api/json/writer.h"

enum { MAX_COLUMN_WARNINGS = 12, MANY_ROWS = 50 };

/* Text that never repeats, or in many rows seldom does, only tells the rows apart. */
static column_note note_of(const csv_column *column) {
    const uint64_t levels = json_array_size(column->levels);
    const bool seldom =
        levels > 1 && (levels == column->filled ||
                       (column->filled >= MANY_ROWS && levels > column->filled * 9 / 10));

    return (column_note){
        column->filled == 0                                             ? KIND_EMPTY
        : column->kind == KIND_TEXT && seldom && !column->named_as_text ? KIND_IDENTIFIER
                                                                        : column->kind,
        column->fault ? NULL : column->levels, column->gap, json_string_value(column->fault)};
}

/* Returns whether there was anything to say. */
static bool warn_of_column(reading *r, const csv_column *column, column_note note) {
    const cell_class numbers[] = {CELL_NUMBER, CELL_POINT, CELL_COMMA};
    uint64_t line = 0;
    for (size_t k = 0; k < 3; k++) {
        line = line > 0 ? line : column->first_lines[numbers[k]];
    }
    if (note.kind == KIND_MIXED) {
        warn(r, "column \"%.60s\" cannot be used; %s", column->name, note.fault);
    } else if (note.kind > KIND_TEXT) {
        warn(r,
             "column \"%.60s\" is of the kind \"%s\", and is left out of the features by default",
             column->name, column_kind_names[note.kind]);
    } else if (note.gap > 0) {
        warn(r, "column \"%.60s\" has missing cells, the first on line %llu", column->name,
             (unsigned long long)note.gap);
    } else if (note.kind == KIND_TEXT && line > 0 && column->counts[CELL_WORD] > 0) {
        warn(r, "column \"%.60s\" was read as categories, though line %llu has a number",
             column->name, (unsigned long long)line);
    } else {
        return false;
    }
    return true;
}

static void write_guesses(const csv_reader *c, buffer *out) {
    bool marks[2] = {false, false};
    write_open(out, "column_kinds", '[');
    for (const csv_column *column = c->columns; column < c->columns + c->layout.width; column++) {
        const uint64_t *counts = column->counts;
        write_text(out, NULL, column_kind_names[note_of(column).kind]);
        marks[column->decimal == ','] |=
            column->read_as == AS_NUMBERS &&
            counts[CELL_POINT] + counts[CELL_COMMA] + counts[CELL_TWO_WAYS] > 0;
    }
    write_close(out, ']');
    write_text(out, "encoding", c->r->in.text.encoding);
    write_text(out, "separator",
               c->layout.separator == NO_SEPARATOR ? "none" : (char[]){c->layout.separator, 0});
    write_text(out, "decimal",
               marks[0] && marks[1]            ? "by column"
               : marks[1] || c->decimal == ',' ? ","
                                               : ".");
    write_raw(out, "header", c->layout.has_header ? "true" : "false");
    write_number(out, "skip", (double)c->layout.skipped);
}

static bool write_names(csv_reader *c) {
    write_open(&c->r->names, NULL, '[');
    for (size_t j = 0; j < c->layout.width; j++) {
        write_text(&c->r->names, NULL, c->columns[j].name);
    }
    write_close(&c->r->names, ']');
    return table_writer_add(&c->r->out, SECTION_NAMES, c->names.data, c->names.size);
}

/* Without a header there are names only if an indicator needs one, or a message about a line. */
bool csv_summarise(csv_reader *c) {
    reading *r = c->r;
    buffer notes = {0};
    size_t warnings = 0;
    write_open(&notes, NULL, '[');
    for (size_t j = 0; j < c->layout.width; j++) {
        const column_note note = note_of(c->columns + j);
        write_note(&notes, j, note);
        warnings += warnings < MAX_COLUMN_WARNINGS && warn_of_column(r, c->columns + j, note);
    }
    const bool noted = notes.size > 1;
    write_close(&notes, ']');
    if (c->comments > 0) {
        warn(r, "%zu lines among the rows start with #, and were skipped", c->comments);
    }
    if (c->total_line > 0) {
        warn(r, "line %zu looks like a total, and was read as a row; remove it if it is one",
             c->total_line);
    }
    r->out.columns = c->layout.width;
    write_guesses(c, &r->guesses);
    const bool written =
        (!notes.failed || refuse_for_memory(r->error)) &&
        (!noted || table_writer_add(&r->out, SECTION_NOTES, notes.data, notes.size)) &&
        (!(noted || c->layout.has_header) || write_names(c));
    buffer_release(&notes);
    return written;
}
