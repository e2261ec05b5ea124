/* The separator, and where the header and the data start. */
#include <stdlib.h>
#include <string.h>

#include "api/formats/csv/csv.h"

enum { SAMPLE_LINES = 300, SAMPLE_BYTES = 1 << 20, LEAST_SAMPLE_LINES = 6 };

/* A record that is not empty. */
typedef struct {
    span text;
    size_t line; /* from 0 */
    size_t count;
    size_t filled;
    size_t values; /* numbers and dates */
} sampled;

typedef struct {
    reading *r;
    buffer text; /* lines, each ending in a line feed */
    size_t first_line;
    csv_record record;
    char separator;
    sampled rows[SAMPLE_LINES];
    size_t count;
    size_t width;  /* the usual count of cells */
    buffer valued; /* by column: whether it holds values */
} sample;

static bool is_value(span cell) {
    const cell_class found = cell_classify(cell);
    return is_numeric(found) || found == CELL_DATE;
}

/* ---- The options ---- */

static bool read_separator(const reading *r, char *separator) {
    static const struct {
        const char *name;
        char separator;
    } names[] = {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'},         {"\\t", '\t'},
                 {"bar", '|'},   {"space", ' '},     {"none", NO_SEPARATOR}};
    const char *given = r->options.separator;
    for (size_t k = 0; given && k < sizeof names / sizeof *names; k++) {
        given = strcmp(given, names[k].name) == 0 ? (*separator = names[k].separator, NULL) : given;
    }
    if (given && strlen(given) == 1 && strchr(",;\t| :~^", *given)) {
        *separator = *given;
        return true;
    }
    return !given || refuse(r->error, STATUS_INVALID,
                            "found ?separator=%.40s; give comma, semicolon, tab, bar, space, none, "
                            "or one of : ~ ^",
                            given);
}

static bool read_skip(const reading *r, size_t *lines) {
    const char *given = r->options.skip;
    if (given && (!given[0] || given[strspn(given, "0123456789")] || strlen(given) > 9)) {
        return refuse(r->error, STATUS_INVALID,
                      "found ?skip=%.40s; give the number of lines above the table", given);
    }
    *lines = given ? strtoul(given, NULL, 10) : 0;
    return true;
}

/* Excel's "sep=;" names the separator, unless the option has. */
static bool take_sample(sample *s) {
    source *in = &s->r->in;
    span line;
    buffer_append_text(&s->text, "");
    while (in->line_number < s->first_line + SAMPLE_LINES &&
           (s->text.size < SAMPLE_BYTES || in->line_number < s->first_line + LEAST_SAMPLE_LINES) &&
           source_line(in, &line)) {
        const span inner = span_size(line) == 7 && *line.start == '"'
                               ? (span){line.start + 1, line.end - 1}
                               : line;
        if (in->line_number == 1 && span_size(inner) >= 5 &&
            cell_is((span){inner.start, inner.start + 4}, "sep=") &&
            strchr(",;\t|:", inner.start[4])) {
            s->separator = (char)(s->separator ? s->separator : inner.start[4]);
            s->first_line += s->first_line == 0;
        } else if (in->line_number > s->first_line) {
            buffer_append(&s->text, line.start, span_size(line));
            buffer_append(&s->text, "\n", 1);
        }
    }
    return in->error->status == 0 && (!s->text.failed || refuse_for_memory(in->error));
}

/* ---- The separator ---- */

static void split_sample(sample *s, char separator) {
    span rest = {s->text.data, s->text.data + s->text.size};
    s->count = 0;
    for (size_t line = s->first_line; span_size(rest) > 0; line++) {
        sampled row = {take_line(&rest), .line = line};
        bool whole = record_split(&s->record, row.text, separator);
        for (; !whole && span_size(rest) > 0; line++) {
            row.text.end = take_line(&rest).end;
            whole = record_split(&s->record, row.text, separator);
        }
        row.count = s->record.count;
        row.filled = s->record.filled;
        for (size_t j = 0; j < row.filled; j++) {
            row.values += is_value(record_cell(&s->record, j).text);
        }
        s->rows[s->count] = row;
        s->count += whole && row.filled > 0;
    }
}

/* The count of cells that most rows have. Rows with values count for more, and later ones win a
 * tie. */
static size_t usual_width(const sample *s) {
    size_t best = 1;
    size_t most = 0;
    for (const sampled *row = s->rows; row < s->rows + s->count; row++) {
        size_t votes = 0;
        for (const sampled *other = s->rows; other < s->rows + s->count; other++) {
            votes += other->count != row->count || *other->text.start == '#' ? 0
                     : other->values > 0                                     ? 4
                                                                             : 1;
        }
        best = votes > most ? row->count : best;
        most = votes > most ? votes : most;
    }
    return best;
}

/* Lines such as 1,5 are one column only under a name that has no comma. */
static bool has_lone_name(const sample *s) {
    const sampled *row = s->rows;
    while (row < s->rows + s->count && row->values == 0) {
        row++;
    }
    return row > s->rows && !memchr(row[-1].text.start, ',', span_size(row[-1].text));
}

/* The rows that it splits alike, and as a fraction the share of their cells that are values. */
static double merit_of(sample *s, char separator) {
    split_sample(s, separator);
    const size_t width = usual_width(s);
    double alike = 0;
    double values = 0;
    for (const sampled *row = s->rows; row < s->rows + s->count; row++) {
        const bool heads = row + 1 < s->rows + s->count && row->values == 0 && row[1].values > 0;
        const bool fits =
            separator == NO_SEPARATOR
                ? is_numeric(cell_classify(cell_trimmed(row->text))) || (heads && alike == 0)
                : row->count == width;
        alike += fits;
        values += fits ? (double)row->values / (double)(row->filled > 0 ? row->filled : 1) : 0;
    }
    const bool plausible = separator == NO_SEPARATOR
                               ? !strchr(s->text.data, ',') || has_lone_name(s)
                               : width > 1 && (separator != ' ' || values > 0);
    return plausible && alike > 0 ? alike + 0.9 * values / alike : 0;
}

/* A comma that splits no better than another sign is the likelier to be inside the cells. */
static char choose_separator(sample *s) {
    char best = NO_SEPARATOR;
    double most = 0;
    for (const char *candidate = "\t;|, \n"; *candidate; candidate++) {
        const bool present = *candidate == NO_SEPARATOR || strchr(s->text.data, *candidate) ||
                             (*candidate == ' ' && strchr(s->text.data, '\t'));
        const double merit = present ? merit_of(s, *candidate) : 0;
        if (merit > most + 1e-9) {
            best = *candidate;
            most = merit;
        }
    }
    return best;
}

/* ---- The header ---- */

static void split_row(sample *s, const sampled *row) {
    record_split(&s->record, row->text, s->separator);
}

/* Going by the later half of the rows. Returns whether there is any such column. */
static bool find_valued_columns(sample *s) {
    int *votes = (int *)buffer_reserve(&s->valued, s->width * sizeof *votes);
    bool any = false;
    if (!votes) {
        return false;
    }
    memset(votes, 0, s->width * sizeof *votes);
    for (const sampled *row = s->rows + s->count / 2; row < s->rows + s->count; row++) {
        split_row(s, row);
        for (size_t j = 0; row->count == s->width && j < s->width; j++) {
            const span cell = record_cell(&s->record, j).text;
            votes[j] += is_value(cell) ? 2 : cell_is_missing(cell) ? 0 : -1;
        }
    }
    for (size_t j = 0; j < s->width; j++) {
        any |= votes[j] > 0;
    }
    return any;
}

typedef struct {
    size_t values; /* where the rows below have values */
    size_t words;  /* in those places */
    size_t empties;
    bool counts_up; /* its values are whole, and each one more than the last */
    bool quoted;    /* they all are */
} likeness;

static likeness compare_row(sample *s, const sampled *row, size_t shift) {
    const int *votes = (const int *)s->valued.data;
    likeness found = {.counts_up = true, .quoted = true};
    double last = NAN;
    split_row(s, row);
    for (size_t j = 0; j < row->filled && j + shift < s->width; j++) {
        const csv_cell cell = record_cell(&s->record, j);
        double value = NAN;
        found.empties += span_size(cell.text) == 0;
        if (votes[j + shift] > 0 && is_value(cell.text)) {
            found.counts_up &= cell_number(cell.text, '.', &value) && value == floor(value) &&
                               (found.values == 0 || value == last + 1);
            found.quoted &= cell.quoted;
            found.values++;
            last = value;
        } else {
            found.words += votes[j + shift] > 0 && !cell_is_missing(cell.text);
        }
    }
    found.counts_up &= found.values > 1;
    return found;
}

/* The cells that the rows from this one on really use. */
static size_t used_width(const sample *s, const sampled *from) {
    size_t width = 1;
    for (const sampled *row = from; row < s->rows + s->count; row++) {
        width = row->count == s->width && row->filled > width ? row->filled : width;
    }
    return width;
}

/* R leaves out the name of its first column, and quotes the rest, or numbers the rows from 1. */
static bool lacks_first_name(sample *s, const sampled *row) {
    if (row + 1 == s->rows + s->count || row->count + 1 != s->width || row[1].filled != s->width) {
        return false;
    }
    split_row(s, row + 1);
    const csv_cell first = record_cell(&s->record, 0);
    return first.quoted ||
           (s->separator == ' ' && (cell_is(first.text, "1") || cell_is(first.text, "0")));
}

static bool is_commented(const sampled *row) {
    return span_size(row->text) > 2 && memcmp(row->text.start, "# ", 2) == 0;
}

/* Whether it has a cell for every column; a title has not. */
static bool is_full(sample *s, const sampled *row) {
    const size_t extra = s->separator == ' ' && is_commented(row);
    const size_t used = used_width(s, row + 1 < s->rows + s->count ? row + 1 : row);
    return (row->filled - extra >= used &&
            (row->filled - extra <= s->width || !is_commented(row)) &&
            2 * compare_row(s, row, 0).empties <= row->filled) ||
           lacks_first_name(s, row);
}

static bool refuse_first_line(sample *s, const sampled *row, const char *reason) {
    return refuse(s->r->error, STATUS_INVALID,
                  "line %zu, \"%.*s\", %s; upload with ?header=true if it holds names, or "
                  "?header=false if not; if curl -d took out the line ends, use --data-binary",
                  row->line + 1, span_quoted(row->text), row->text.start, reason);
}

/* Whether the next few rows all count upward, so that doing so does not set a row apart. */
static bool others_count_up(sample *s, const sampled *row) {
    bool all = true;
    for (size_t i = 1; all && i <= 3 && row + i < s->rows + s->count; i++) {
        all = compare_row(s, row + i, 0).counts_up;
    }
    return all;
}

/* A first row of data may yet be a header of years, or of pandas' default names. */
static bool doubt_data(sample *s, const sampled *row) {
    const likeness found = compare_row(s, row, 0);
    const bool has_next = row + 1 < s->rows + s->count;
    const likeness next = has_next ? compare_row(s, row + 1, 0) : found;
    const bool stands_out = found.counts_up && !others_count_up(s, row);
    if (s->r->in.line_number == 1 && row->values < row->filled) {
        return refuse_first_line(s, row, "is the only line, and has words in it");
    }
    if (found.words > 0) {
        return refuse_first_line(s, row,
                                 "has words where the lines below have numbers, but numbers too");
    }
    if ((found.quoted && !next.quoted) ||
        (stands_out && (found.values < row->filled || row->filled > 2))) {
        split_row(s, row);
        double first = 0;
        const bool plain = cell_number(record_cell(&s->record, 0).text, '.', &first) &&
                           first == 1 && !found.quoted;
        if (!plain) {
            return refuse_first_line(s, row, "could be numbers or the names of the columns");
        }
    }
    if (stands_out) {
        warn(s->r,
             "line %zu counts upward, and was read as data; if it holds names, upload with "
             "?header=true",
             row->line + 1);
    }
    return true;
}

/* The data starts at the first row with values that is as wide as the rest, or has nothing else.
 * The header is the last full row above it. Where there are no values, it is the first. */
static const sampled *find_header(sample *s, const sampled **data) {
    const bool valued = find_valued_columns(s);
    const sampled *header = NULL;
    for (*data = s->rows; *data < s->rows + s->count && !s->valued.failed; ++*data) {
        const sampled *row = *data;
        const likeness found = compare_row(s, row, lacks_first_name(s, row));
        const bool wide = row->count == s->width && (header || is_full(s, row) || found.words == 0);
        if (*row->text.start != '#' &&
            (valued ? (found.values > 0 && wide) ||
                          (row->values == row->filled && (header || row->filled > 1)) ||
                          (header && wide && found.words == 0 && row->filled > 1)
                    : header != NULL)) {
            break;
        }
        header = is_full(s, row) && !(header && is_commented(row)) ? row : header;
    }
    return header;
}

static bool place_header(sample *s, csv_layout *layout) {
    const char *option = s->r->options.header;
    const sampled *data = NULL;
    const sampled *header = find_header(s, &data);
    if (s->valued.failed || s->record.cells.failed) {
        return refuse_for_memory(s->r->error);
    }
    const sampled *top = s->r->options.skip || (!header && data == s->rows + s->count) ? s->rows
                         : header                                                      ? header
                                                                                       : data;
    if (option && !s->r->options.skip && top == header && is_commented(top) &&
        strcmp(option, "false") == 0) {
        top = data < s->rows + s->count ? data : top;
    }
    layout->has_header = option ? strcmp(option, "true") == 0 : header != NULL;
    layout->skipped = top->line;
    layout->commented_header = layout->has_header && is_commented(top);
    layout->row_names = layout->has_header && lacks_first_name(s, top);
    const size_t named =
        top->filled + layout->row_names - (layout->commented_header && s->separator == ' ');
    const size_t used = used_width(s, top + layout->commented_header);
    layout->width = layout->has_header && (named > used || top->count + layout->row_names < used)
                        ? named
                        : used;
    if (top > s->rows) {
        warn(s->r,
             "%zu lines above the table were skipped, the first being \"%.*s\"; if that is wrong, "
             "upload with ?skip=",
             top->line - s->first_line, span_quoted(s->rows[0].text), s->rows[0].text.start);
    }
    return option || header || doubt_data(s, top);
}

bool csv_find_layout(reading *r, csv_layout *layout) {
    sample s = {.r = r};
    bool sound = read_separator(r, &s.separator) && read_skip(r, &s.first_line) && take_sample(&s);
    if (sound) {
        s.separator = (char)(s.separator ? s.separator : choose_separator(&s));
        split_sample(&s, s.separator);
        s.width = usual_width(&s);
        *layout = (csv_layout){s.separator, s.first_line, .width = 1};
        sound = s.count == 0 || place_header(&s, layout);
    }
    buffer_release(&s.text);
    buffer_release(&s.valued);
    record_release(&s.record);
    return sound;
}
