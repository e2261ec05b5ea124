/* What each column is, from its name and from all its cells. */
#include <string.h>
#include <strings.h>

#include "api/formats/csv/csv.h"

/* ---- Names ---- */

static span span_of(const char *text) {
    return (span){text, text + strlen(text)};
}

static bool is_index_name(const csv_reader *c, size_t j) {
    const span name = span_of(c->columns[j].name);
    return (j == 0 && c->layout.has_header &&
            (c->columns[j].unnamed || cell_is(name, "#") || cell_is(name, "index") ||
             cell_is(name, "row") || cell_is(name, "rownames") || cell_is(name, "no."))) ||
           strncmp(name.start, "Unnamed: 0", strlen("Unnamed: 0")) == 0;
}

/* "id" as its first or last word, as in "customer_id", "CustomerID" and "ID number"; but not
 * "paid". */
static bool is_identifier_name(const char *name) {
    const size_t length = strlen(name);
    const char *end = name + length - (length >= 2 ? 2 : length);
    const bool ends =
        strcasecmp(end, "id") == 0 && (end == name || strchr(" _.-", end[-1]) ||
                                       (*end == 'I' && end[-1] >= 'a' && end[-1] <= 'z'));
    return ends || (length > 2 && strncasecmp(name, "id", 2) == 0 && strchr(" _.-", name[2]));
}

static bool is_date_name(const char *name) {
    const size_t length = strlen(name);
    const char *end = name + length - (length >= 4 ? 4 : length);
    return strcasecmp(name, "timestamp") == 0 || strcasecmp(name, "datetime") == 0 ||
           (strcasecmp(end, "date") == 0 &&
            (end == name || strchr(" _.-", end[-1]) || strcmp(end, "Date") == 0));
}

/* A name in the same case comes before one in another. */
static bool mark_as_text(csv_reader *c, span name) {
    const span wanted = cell_trimmed(name);
    csv_column *found = NULL;
    for (csv_column *column = c->columns; column < c->columns + c->layout.width; column++) {
        if (cell_is(wanted, column->name) &&
            (!found || memcmp(wanted.start, column->name, span_size(wanted)) == 0)) {
            found = column;
        }
    }
    if (found) {
        found->named_as_text = true;
        found->kind = KIND_TEXT;
        found->read_as = AS_LEVELS;
        return true;
    }
    return refuse(c->r->error, STATUS_INVALID,
                  "?text= names \"%.*s\", and there is no such column; give names between commas",
                  span_quoted(name), name.start);
}

bool csv_plan_by_names(csv_reader *c) {
    for (size_t j = 0; j < c->layout.width; j++) {
        const char *name = c->columns[j].name;
        c->columns[j].kind = is_index_name(c, j)        ? KIND_INDEX
                             : is_identifier_name(name) ? KIND_IDENTIFIER
                             : is_date_name(name)       ? KIND_DATE
                                                        : KIND_NUMBER;
    }
    for (const char *at = c->r->options.text; at;
         at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL) {
        if (!mark_as_text(c, (span){at, at + strcspn(at, ",")})) {
            return false;
        }
    }
    return true;
}

/* ---- Cells ---- */

static void note_word(csv_column *column, span word) {
    uint64_t hash = 1;
    for (const char *at = word.start; at < word.end; at++) {
        hash = (hash * 1099511628211U + (unsigned char)*at) | 1U << 31;
    }
    for (size_t k = 0; k < 3 && column->word_hashes[k] != hash; k++) {
        if (column->word_hashes[k] == 0) {
            column->word_hashes[k] = hash;
            return;
        }
    }
}

static bool count_cell(csv_reader *c, csv_column *column, csv_cell cell) {
    const cell_class found = cell_classify(cell.text);
    if (column->counts[found]++ == 0) {
        column->first_lines[found] = c->record.line;
        if (found == CELL_TWO_WAYS) {
            text_format(column->example, sizeof column->example, "%.*s", span_quoted(cell.text),
                        cell.text.start);
        }
    }
    if (found == CELL_WORD) {
        note_word(column, cell.text);
    }
    return found < CELL_DATE || csv_take_text(c, cell);
}

static uint64_t numbers_in(const csv_column *column) {
    const uint64_t *counts = column->counts;
    return counts[CELL_NUMBER] + counts[CELL_POINT] + counts[CELL_COMMA] + counts[CELL_TWO_WAYS];
}

/* Numbers with a few words among them are a damaged column of numbers, and not categories. */
static void choose_reading(csv_column *column) {
    const uint64_t numbers = numbers_in(column);
    const uint64_t dates = column->counts[CELL_DATE];
    const uint64_t words = column->counts[CELL_WORD];
    if (column->read_as == AS_LEVELS) {
        return;
    }
    if (dates > numbers && dates >= words) {
        column->kind = column->kind == KIND_INDEX ? KIND_INDEX : KIND_DATE;
        column->read_as = AS_NOTHING;
    } else if (words + dates > numbers && (numbers < 3 || column->word_hashes[2] != 0)) {
        column->kind = column->kind == KIND_NUMBER ? KIND_TEXT : column->kind;
        column->read_as = AS_LEVELS;
    }
}

/* ---- The decimal mark ---- */

static char mark_shown(uint64_t points, uint64_t commas) {
    return (char)(points > commas ? '.' : commas > points ? ',' : points > 0 ? '.' : 0);
}

/* A column goes by its own cells, or else by those of the others if they agree. Failing both, a
 * point is decimal unless the separator is the one that goes with decimal commas. */
static bool choose_decimals(csv_reader *c) {
    uint64_t points = 0;
    uint64_t commas = 0;
    for (const csv_column *column = c->columns; column < c->columns + c->layout.width; column++) {
        const char own = mark_shown(column->counts[CELL_POINT], column->counts[CELL_COMMA]);
        points += column->read_as == AS_NUMBERS && own == '.';
        commas += column->read_as == AS_NUMBERS && own == ',';
    }
    const char shared = (char)(points > 0 && commas > 0 ? 0 : mark_shown(points, commas));
    for (csv_column *column = c->columns; column < c->columns + c->layout.width; column++) {
        const char own = mark_shown(column->counts[CELL_POINT], column->counts[CELL_COMMA]);
        const bool evident =
            commas == 0 && c->layout.separator != ';' && !strchr(column->example, ',');
        if (!own && !shared && column->read_as == AS_NUMBERS && column->example[0] && !evident) {
            return refuse(c->r->error, STATUS_INVALID,
                          "line %llu, column \"%.60s\": \"%s\" may have a decimal mark or a "
                          "thousands separator; upload with ?decimal=point or ?decimal=comma",
                          (unsigned long long)column->first_lines[CELL_TWO_WAYS], column->name,
                          column->example);
        }
        column->decimal = (char)(own ? own : shared ? shared : '.');
    }
    return true;
}

bool csv_survey(csv_reader *c) {
    for (span line; source_line(&c->r->in, &line);) {
        if (!csv_take_row(c, line)) {
            return false;
        }
        for (size_t j = 0; c->record.filled > 0 && j < c->layout.width; j++) {
            if (!count_cell(c, c->columns + j, record_cell(&c->record, j))) {
                return false;
            }
        }
    }
    for (csv_column *column = c->columns; column < c->columns + c->layout.width; column++) {
        choose_reading(column);
    }
    return c->r->error->status == 0 && (c->decimal || choose_decimals(c));
}
