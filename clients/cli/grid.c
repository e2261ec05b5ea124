#include "clients/cli/grid.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/number.h"

void grid_row(grid *g) {
    g->rows = g->rows ? g->rows : json_array();
    json_array_append_new(g->rows, json_array());
}

static void add_cell(grid *g, json_t *cell) {
    json_array_append_new(json_array_get(g->rows, json_array_size(g->rows) - 1),
                          cell ? cell : json_null());
}

void grid_heading(grid *g, const char *const *texts) {
    grid_row(g);
    for (; *texts; texts++) {
        add_cell(g, json_string_nocheck(*texts));
    }
}

void grid_value(grid *g, json_t *value) {
    add_cell(g, json_incref(value));
}

void grid_number(grid *g, double number) {
    add_cell(g, json_real(number));
}

void grid_text(grid *g, const char *format, ...) {
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    add_cell(g,
             json_string_nocheck(must_have(vasprintf(&text, format, arguments) < 0 ? NULL : text)));
    va_end(arguments);
    free(text);
}

/* Numbers are exact in CSV, and otherwise have seven digits unless they are whole. */
static const char *spell(const json_t *cell, bool exactly, char room[NUMBER_SIZE]) {
    const double number = json_number_value(cell);
    if (!json_is_number(cell)) {
        return json_is_string(cell)  ? json_string_value(cell)
               : json_is_true(cell)  ? "true"
               : json_is_false(cell) ? "false"
                                     : "";
    }
    if (number == floor(number) && fabs(number) < 1e15) {
        text_format(room, NUMBER_SIZE, "%.0f", number + 0.0);
    } else if (exactly) {
        number_spell(number, room);
    } else {
        text_format(room, NUMBER_SIZE, "%.7g", number);
    }
    return room;
}

/* A spreadsheet would run such a text, unless an apostrophe comes first. */
static bool is_formula(const char *text) {
    double number = 0;
    const char *start = text + strspn(text, " ");
    const char *digits = start + (*start == '+');
    const bool is_number =
        *digits && !*number_read(digits, strchr(digits, '\0'), &number) && isfinite(number);
    return *start && strchr("=+-@\t\r", *start) && !is_number;
}

static void append_csv(buffer *line, const char *text, bool to_terminal) {
    buffer shown = {0};
    buffer_append_text(&shown, is_formula(text) ? "'" : "");
    if (to_terminal) {
        append_printable(&shown, text);
    } else {
        buffer_append_text(&shown, text);
    }
    const bool quoted = strpbrk(text_in(&shown), ",;\t\"\r\n");
    buffer_append(line, "\"", quoted);
    for (const char *at = text_in(&shown); *at; at++) {
        buffer_append(line, "\"", *at == '"');
        buffer_append(line, at, 1);
    }
    buffer_append(line, "\"", quoted);
    buffer_release(&shown);
}

typedef struct {
    size_t width;
    bool numeric; /* and so set to the right */
} column;

static column *measure(const json_t *rows) {
    size_t count = 1;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const size_t size = json_array_size(json_array_get(rows, i));
        count = size > count ? size : count;
    }
    column *columns = must_have(calloc(count, sizeof *columns));
    buffer scratch = {0};
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        for (size_t j = 0; j < json_array_size(row); j++) {
            char room[NUMBER_SIZE];
            const json_t *cell = json_array_get(row, j);
            const size_t width = append_printable(&scratch, spell(cell, false, room));
            columns[j].width = width > columns[j].width ? width : columns[j].width;
            columns[j].numeric |= json_is_number(cell);
            scratch.size = 0;
        }
    }
    buffer_release(&scratch);
    return columns;
}

static void append_spaces(buffer *line, size_t count) {
    for (; count > 0; count--) {
        buffer_append(line, " ", 1);
    }
}

static void append_aligned(buffer *line, const char *text, column place, bool last) {
    buffer shown = {0};
    const size_t slack = place.width - append_printable(&shown, text);
    append_spaces(line, place.numeric ? slack : 0);
    buffer_append_text(line, text_in(&shown));
    append_spaces(line, last ? 0 : 2 + (place.numeric ? 0 : slack));
    buffer_release(&shown);
}

bool grid_write(grid *g, FILE *to) {
    column *columns = g->as_csv ? NULL : measure(g->rows);
    const bool to_terminal = isatty(fileno(to));
    buffer line = {0};
    bool written = true;
    erase_progress();
    for (size_t i = 0; written && i < json_array_size(g->rows); i++) {
        const json_t *row = json_array_get(g->rows, i);
        line.size = 0;
        for (size_t j = 0; j < json_array_size(row); j++) {
            char room[NUMBER_SIZE];
            const char *text = spell(json_array_get(row, j), !columns, room);
            if (columns) {
                append_aligned(&line, text, columns[j], j + 1 == json_array_size(row));
            } else {
                buffer_append(&line, ",", j > 0);
                append_csv(&line, text, to_terminal);
            }
        }
        while (columns && line.size > 0 && line.data[line.size - 1] == ' ') {
            line.size--;
        }
        written = fprintf(to, "%s\n", text_in(&line)) >= 0;
    }
    buffer_release(&line);
    free(columns);
    json_decref(g->rows);
    g->rows = NULL;
    return written;
}

void grid_print(grid *g) {
    (void)grid_write(g, stdout); /* see terminal_close */
}
