/* MPS and QPS, in fixed or free form.
 *
 * Each line is first understood, which changes nothing, and then applied. It is split at blanks,
 * and if that makes no sense, at the fixed form's columns; after which the file is known to have
 * names with spaces, and those columns are tried first. */
#include <string.h>
#include <strings.h>

#include "api/formats/mps_line.h"
#include "api/formats/mps_model.h"

/* From this magnitude on, a bound is none. */
static const double NO_BOUND = 1e20;

typedef enum {
    IN_NAME,
    IN_SENSE,
    IN_OBJECTIVE_NAME,
    IN_ROWS,
    IN_COLUMNS,
    IN_RHS,
    IN_RANGES,
    IN_BOUNDS,
    IN_TRIANGLE,
    IN_MATRIX,
    AT_END,
    SECTION_KINDS
} section;

typedef struct {
    reading *r;
    mps_model model;
    section at;
    bool spaced;
    bool has_objective;
    char objective[MPS_FIELD_SIZE];           /* its name, if OBJNAME gave one */
    char sets[SECTION_KINDS][MPS_FIELD_SIZE]; /* the first that each section named */
    bool warned[SECTION_KINDS];
    char fault[400]; /* of the line, as last understood */
} mps_reader;

/* A line, understood. */
typedef struct {
    const char *type;
    const char *name; /* of a new row, a column or a set; or NULL */
    size_t count;
    int64_t places[2]; /* rows or columns */
    double values[2];
} statement;

PRINTF_LIKE(2, 3) static bool find_fault(mps_reader *m, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    text_format_list(m->fault, sizeof m->fault, format, arguments);
    va_end(arguments);
    return false;
}

static bool is_one_of(const char *word, const char *const *words) {
    while (*words && strcasecmp(word, *words) != 0) {
        words++;
    }
    return *words;
}
#define IS_ONE_OF(word, ...) is_one_of(word, (const char *const[]){__VA_ARGS__, NULL})

static int64_t number_of(const mps_names *names, const char *name) {
    const json_t *number = json_object_get(names->numbers, name);
    return number ? json_integer_value(number) : MPS_UNKNOWN;
}

/* ---- Understanding a line ---- */

static bool refuse_integers(mps_reader *m, const char *sign) {
    return find_fault(m,
                      "%s makes variables integer or semi-continuous, and only continuous programs "
                      "are solved; remove it to solve the relaxation",
                      sign);
}

static bool understand_value(mps_reader *m, const char *field, bool is_bound, double *value) {
    if (!mps_number(field, value) || !(is_bound || isfinite(*value))) {
        return find_fault(m, "found \"%.40s\" where a finite number should be", field);
    }
    *value = is_bound && fabs(*value) >= NO_BOUND ? copysign(INFINITY, *value) : *value;
    return true;
}

static bool understand_place(mps_reader *m, const mps_names *names, const char *field,
                             int64_t *place) {
    const bool rows = names == &m->model.rows;
    *place = number_of(names, field);
    return *place != MPS_UNKNOWN ||
           find_fault(m, "there is no %s \"%.40s\" in %s", rows ? "row" : "column", field,
                      rows ? "ROWS" : "COLUMNS");
}

/* A name, which a right-hand side or a range may lack, and then one or two names with values. */
static bool understand_pairs(mps_reader *m, const mps_line *line, statement *said) {
    const bool of_sets = m->at == IN_RHS || m->at == IN_RANGES;
    const mps_names *names = m->at >= IN_TRIANGLE ? &m->model.columns : &m->model.rows;
    size_t count = 0;
    while (count < line->count && !(count >= 2 && line->fields[count][0] == '$' &&
                                    number_of(names, line->fields[count]) == MPS_UNKNOWN)) {
        count++; /* up to a comment */
    }
    if (count < 2 || count > 5 || (count % 2 == 0 && !of_sets)) {
        return find_fault(m, "give a %s, and then one or two names, each with its value",
                          of_sets ? "set's name if any" : "column");
    }
    *said = (statement){.name = count % 2 ? line->fields[0] : NULL, .count = count / 2};
    for (size_t k = 0; k < said->count; k++) {
        if (!understand_place(m, names, line->fields[count % 2 + 2 * k], said->places + k) ||
            !understand_value(m, line->fields[count % 2 + 2 * k + 1],
                              of_sets && said->places[k] != MPS_OBJECTIVE, said->values + k)) {
            return false;
        }
    }
    int64_t column = 0;
    return m->at < IN_TRIANGLE || understand_place(m, names, line->fields[0], &column);
}

static bool understand_bound(mps_reader *m, const mps_line *line, statement *said) {
    const char *type = line->fields[0];
    const bool valued = IS_ONE_OF(type, "UP", "LO", "FX");
    if (IS_ONE_OF(type, "BV", "LI", "UI", "SC", "SI")) {
        return refuse_integers(m, type);
    }
    if (!valued && !IS_ONE_OF(type, "FR", "MI", "PL")) {
        return find_fault(m, "found the bound \"%.40s\"; give UP, LO, FX, FR, MI or PL", type);
    }
    if (line->count < 2U + valued || line->count > 4) {
        return find_fault(m, "give the type, the set's name if any, and a column%s",
                          valued ? " with its value" : "");
    }
    double ignored = 0;
    const bool has_set =
        line->count == 4 || (line->count == 3 && !valued &&
                             (number_of(&m->model.columns, line->fields[2]) != MPS_UNKNOWN ||
                              !mps_number(line->fields[2], &ignored)));
    *said = (statement){type, has_set ? line->fields[1] : NULL, .count = 1};
    return understand_place(m, &m->model.columns, line->fields[1 + has_set], said->places) &&
           (line->count == 2U + has_set ||
            understand_value(m, line->fields[2 + has_set], true, said->values));
}

static bool is_marker(const mps_line *line) {
    for (size_t k = 0; k < line->count; k++) {
        if (IS_ONE_OF(line->fields[k], "'MARKER'")) {
            return true;
        }
    }
    return false;
}

static bool understand(mps_reader *m, const mps_line *line, statement *said) {
    *said = (statement){.type = line->fields[0], .name = line->fields[line->count > 1]};
    switch (m->at) {
    case IN_NAME:
        return find_fault(m, "found \"%.40s\" where a section, such as ROWS, should start",
                          said->type);
    case IN_SENSE:
        return (line->count == 1 && IS_ONE_OF(said->type, "MIN", "MAX", "MINIMIZE", "MAXIMIZE",
                                              "MINIMISE", "MAXIMISE")) ||
               find_fault(m, "give MIN or MAX");
    case IN_OBJECTIVE_NAME:
        return line->count == 1 || find_fault(m, "give the name of one row");
    case IN_ROWS:
        return ((line->count == 2 || (line->count > 2 && line->fields[2][0] == '$')) &&
                IS_ONE_OF(said->type, "N", "E", "L", "G")) ||
               find_fault(m, "give a type, which is N, E, L or G, and a name");
    case IN_BOUNDS:
        return understand_bound(m, line, said);
    default:
        return is_marker(line) ? refuse_integers(m, "a MARKER") : understand_pairs(m, line, said);
    }
}

/* ---- Applying it ---- */

static bool refuse_line(const mps_reader *m) {
    return refuse(
        m->r->error, STATUS_INVALID, "line %zu: %s%s", m->r->in.line_number, m->fault,
        m->r->in.line_number == 1 ? "; if curl -d took out the line ends, use --data-binary" : "");
}

static void warn_once(mps_reader *m, const char *what, const char *name) {
    if (!m->warned[m->at]) {
        warn(m->r, "line %zu: only one %s is used; \"%.40s\" and any others are ignored",
             m->r->in.line_number, what, name);
    }
    m->warned[m->at] = true;
}

/* A negative number takes no record. */
static bool add_name(mps_reader *m, mps_names *names, const char *name, int64_t number,
                     const void *record, size_t size) {
    if (names->count >= MAX_COLUMNS) {
        return find_fault(m, "a program may have up to %d rows, and as many columns",
                          MAX_COLUMNS) ||
               refuse_line(m);
    }
    if (number >= 0) {
        buffer_append(&names->texts, name, strlen(name) + 1);
        buffer_append(&names->records, record, size);
        names->count++;
    }
    return (json_object_set_new_nocheck(names->numbers, name, json_integer(number)) == 0 &&
            !names->texts.failed && !names->records.failed) ||
           refuse_for_memory(m->r->error);
}

static bool add_row(mps_reader *m, const statement *said) {
    const mps_row row = {(char)(said->type[0] & ~0x20), NAN, NAN, m->r->in.line_number};
    int64_t number = (int64_t)m->model.rows.count;
    if (number_of(&m->model.rows, said->name) != MPS_UNKNOWN) {
        return find_fault(m, "there is already a row \"%.40s\"", said->name) || refuse_line(m);
    }
    if (row.type == 'N' && !m->has_objective &&
        (!m->objective[0] || strcmp(m->objective, said->name) == 0)) {
        number = MPS_OBJECTIVE;
        m->has_objective = true;
    } else if (row.type == 'N') {
        number = MPS_IGNORED;
        warn_once(m, "N row", said->name);
    }
    return add_name(m, &m->model.rows, said->name, number, &row, sizeof row);
}

static bool set_once(mps_reader *m, double *place, double value) {
    if (!isnan(*place)) {
        return find_fault(m, "this value was already given; keep one") || refuse_line(m);
    }
    *place = value;
    return true;
}

static bool add_entry(mps_reader *m, buffer *entries, int64_t row, int64_t column, double value) {
    const mps_entry entry = {(int32_t)row, (int32_t)column, value, m->r->in.line_number};
    buffer_append(entries, &entry, sizeof entry);
    return !entries->failed || refuse_for_memory(m->r->error);
}

static bool add_entries(mps_reader *m, const statement *said) {
    mps_model *model = &m->model;
    int64_t j = number_of(&model->columns, said->name);
    bool sound = true;
    if (j == MPS_UNKNOWN) {
        j = (int64_t)model->columns.count;
        sound = add_name(m, &model->columns, said->name, j, &(mps_column){NAN, NAN, NAN, 0},
                         sizeof(mps_column));
    }
    for (size_t k = 0; sound && k < said->count; k++) {
        const int64_t i = said->places[k];
        if (m->at >= IN_TRIANGLE) {
            sound = add_entry(m, &model->quadratic, i, j, said->values[k]) &&
                    (m->at == IN_MATRIX || i == j ||
                     add_entry(m, &model->quadratic, j, i, said->values[k]));
        } else if (i == MPS_OBJECTIVE) {
            sound = set_once(m, &mps_column_at(model, j)->cost, said->values[k]);
        } else if (i != MPS_IGNORED) {
            sound = add_entry(m, &model->entries, i, j, said->values[k]);
        }
    }
    return sound;
}

/* The objective's right-hand side is minus its constant. */
static bool set_sides(mps_reader *m, const statement *said) {
    bool sound = true;
    for (size_t k = 0; sound && k < said->count; k++) {
        if (said->places[k] >= 0) {
            mps_row *row = mps_row_at(&m->model, said->places[k]);
            row->line = m->r->in.line_number;
            sound = set_once(m, m->at == IN_RHS ? &row->side : &row->range, said->values[k]);
        } else if (said->places[k] == MPS_OBJECTIVE && m->at == IN_RHS) {
            sound = set_once(m, &m->model.constant, 0 - said->values[k]);
        }
    }
    return sound;
}

static bool set_bound(mps_reader *m, const statement *said) {
    mps_column *column = mps_column_at(&m->model, said->places[0]);
    const char *type = said->type;
    column->line = m->r->in.line_number;
    column->lower = IS_ONE_OF(type, "LO", "FX")   ? said->values[0]
                    : IS_ONE_OF(type, "FR", "MI") ? -INFINITY
                                                  : column->lower;
    column->upper = IS_ONE_OF(type, "UP", "FX")   ? said->values[0]
                    : IS_ONE_OF(type, "FR", "PL") ? INFINITY
                                                  : column->upper;
    return true;
}

/* A line that names no set belongs to the first. */
static bool is_of_first_set(mps_reader *m, const char *name) {
    char *first = m->sets[m->at];
    if (name && !first[0]) {
        text_format(first, MPS_FIELD_SIZE, "%s", name);
    } else if (name && strcmp(first, name) != 0) {
        warn_once(m, "set of this section", name);
        return false;
    }
    return true;
}

static bool apply(mps_reader *m, const statement *said) {
    switch (m->at) {
    case IN_SENSE:
        m->model.maximize = strncasecmp(said->type, "MAX", 3) == 0;
        return true;
    case IN_OBJECTIVE_NAME:
        text_format(m->objective, sizeof m->objective, "%s", said->name);
        return m->model.rows.count + m->has_objective == 0 ||
               find_fault(m, "OBJNAME must come before ROWS") || refuse_line(m);
    case IN_ROWS:
        return add_row(m, said);
    case IN_RHS:
    case IN_RANGES:
        return !is_of_first_set(m, said->name) || set_sides(m, said);
    case IN_BOUNDS:
        return !is_of_first_set(m, said->name) || set_bound(m, said);
    default:
        return add_entries(m, said);
    }
}

/* The fault reported is that of the first way of splitting that the line allows. */
static bool read_statement(mps_reader *m, span text) {
    mps_line line;
    statement said;
    char first_fault[sizeof m->fault] = "";
    for (int way = 0; way < 2; way++) {
        const bool fixed = m->spaced == (way == 0);
        if (!(fixed ? mps_split_fixed : mps_split_freely)(text, &line) || line.count == 0) {
            continue;
        }
        if (understand(m, &line, &said)) {
            m->spaced |= fixed;
            return apply(m, &said);
        }
        text_append(first_fault, sizeof first_fault, "%s", first_fault[0] ? "" : m->fault);
    }
    find_fault(m, "%s",
               first_fault[0] ? first_fault : "a name or a number is not text of up to 255 bytes");
    return refuse_line(m);
}

/* ---- Sections ---- */

static bool is_word(span word, const char *text) {
    return span_size(word) == strlen(text) && strncasecmp(word.start, text, span_size(word)) == 0;
}

static bool is_comment(span line) {
    const char *first = skip_blanks(line.start, line.end);
    return first == line.end || *line.start == '*';
}

/* Only a section's name starts in the first column, though the free form lets other lines do so. */
static bool read_line(mps_reader *m, span line) {
    static const struct {
        const char *name;
        section starts;
    } sections[] = {{"NAME", IN_NAME},         {"OBJSENSE", IN_SENSE},
                    {"OBJSENS", IN_SENSE},     {"OBJNAME", IN_OBJECTIVE_NAME},
                    {"ROWS", IN_ROWS},         {"COLUMNS", IN_COLUMNS},
                    {"RHS", IN_RHS},           {"RANGES", IN_RANGES},
                    {"BOUNDS", IN_BOUNDS},     {"QUADOBJ", IN_TRIANGLE},
                    {"QSECTION", IN_TRIANGLE}, {"QMATRIX", IN_MATRIX},
                    {"ENDATA", AT_END}};
    const span word = word_at(line.start, line.end);
    const span rest = {skip_blanks(word.end, line.end), line.end};
    const span second = word_at(rest.start, rest.end);
    const bool is_short = skip_blanks(second.end, rest.end) == rest.end;
    for (size_t k = 0; span_size(word) > 0 && k < sizeof sections / sizeof *sections; k++) {
        if (is_word(word, sections[k].name) && (is_short || m->at == IN_NAME)) {
            char row[MPS_FIELD_SIZE];
            text_format(row, sizeof row, "%.*s", (int)fmin((double)span_size(second), sizeof row),
                        second.start);
            m->at = sections[k].starts;
            if (m->at >= IN_TRIANGLE && number_of(&m->model.rows, row) >= 0) {
                return find_fault(m, "only the objective may be quadratic") || refuse_line(m);
            }
            return span_size(rest) == 0 || (m->at != IN_SENSE && m->at != IN_OBJECTIVE_NAME) ||
                   read_statement(m, rest);
        }
    }
    if ((span_size(word) > 0 && span_size(rest) == 0 && m->at >= IN_ROWS) ||
        is_word(word, "QCMATRIX") || is_word(word, "CSECTION")) {
        return find_fault(m,
                          "the section \"%.*s\" is not read; a program has linear rows, continuous "
                          "variables and a linear or quadratic objective",
                          span_quoted(word), word.start) ||
               refuse_line(m);
    }
    return read_statement(m, line);
}

/* The first line starts a section, and one of the next few is ROWS. */
bool looks_like_mps(span start) {
    enum { MOST_LINES = 7 };
    start.start += span_size(start) >= 3 && memcmp(start.start, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    for (int lines = 0; lines < MOST_LINES && span_size(start) > 0;) {
        const span line = take_line(&start);
        const span word = word_at(line.start, line.end);
        if (is_word(word, "ROWS") && skip_blanks(word.end, line.end) == line.end) {
            return true;
        }
        if (!is_comment(line) && lines++ == 0 && !is_word(word, "NAME") &&
            !is_word(word, "OBJSENSE") && !is_word(word, "OBJNAME")) {
            return false;
        }
    }
    return false;
}

static bool check_whole(mps_reader *m) {
    return (m->at == AT_END || find_fault(m, "the file ends without ENDATA; is it whole?") ||
            refuse_line(m)) &&
           (m->model.columns.count > 0 || find_fault(m, "the file has no COLUMNS") ||
            refuse_line(m)) &&
           (m->has_objective || !m->objective[0] ||
            find_fault(m, "there was no N row \"%.40s\", which OBJNAME names", m->objective) ||
            refuse_line(m));
}

/* Writing the table takes about as much again as the entries do. */
static bool check_memory(const mps_reader *m) {
    enum { BYTES_PER_NAME = 160 };
    const mps_model *model = &m->model;
    const size_t bytes = 2 * (model->entries.size + model->quadratic.size + model->rows.texts.size +
                              model->columns.texts.size) +
                         BYTES_PER_NAME * (model->rows.count + model->columns.count);
    return m->r->max_memory == 0 || bytes <= m->r->max_memory ||
           refuse(m->r->error, STATUS_TOO_LARGE,
                  "by line %zu the program needs more than %llu bytes of memory (--max-memory)",
                  m->r->in.line_number, (unsigned long long)m->r->max_memory);
}

bool read_mps(reading *r) {
    mps_reader m = {.r = r,
                    .model = {.rows.numbers = json_object(),
                              .columns.numbers = json_object(),
                              .constant = NAN}};
    bool sound = (m.model.rows.numbers && m.model.columns.numbers) || refuse_for_memory(r->error);
    for (span line; sound && source_line(&r->in, &line);) {
        sound = is_comment(line) ||
                (m.at != AT_END
                     ? read_line(&m, line) && check_memory(&m)
                     : find_fault(&m, "there is more after ENDATA; remove it, or move ENDATA") ||
                           refuse_line(&m));
    }
    sound = r->error->status == 0 && check_whole(&m) && mps_model_write(&m.model, r);
    mps_model_release(&m.model);
    return sound;
}
