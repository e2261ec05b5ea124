/* The grammar is checked here, in full, except inside strings: those are copied for jansson to
 * judge, with a note of where each began. Runs of numbers in a list take a short path of their own;
 * whatever that path is unsure of, such as a number cut by the end of a piece, takes the long one.
 */
#include "api/json/splitter.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/json/arrays.h"
#include "api/number.h"

/* About what jansson takes for a value. */
enum { VALUE_BYTES = 120, NOT_A_LIST = -1 };

typedef enum { IN_OBJECT, IN_LIST, IN_ROW } frame_kind;

typedef struct {
    frame_kind kind;
    int64_t facts[LIST_FACTS]; /* a row has only its length */
} frame;

typedef enum {
    EXPECT_VALUE,
    EXPECT_VALUE_OR_CLOSE,
    EXPECT_KEY,
    EXPECT_KEY_OR_CLOSE,
    EXPECT_COLON,
    EXPECT_COMMA_OR_CLOSE,
    EXPECT_END,
} expectation;

typedef struct {
    size_t line;
    size_t column;
} place;

typedef struct {
    size_t skeleton_offset;
    place start;
} string_note;

struct splitter {
    buffer skeleton;
    buffer numbers;
    buffer string_notes;
    size_t memory_limit;
    size_t values;
    size_t containers;
    api_error *error;

    frame frames[MAX_JSON_DEPTH];
    size_t depth;
    expectation expects;

    const char *piece; /* the one being fed */
    size_t piece_offset;
    size_t line;
    size_t line_offset;

    bool in_arrays; /* past the text: see arrays.h */
    size_t arrays_offset;

    place token; /* where the string, word or mark being read began */
    bool in_string;
    bool escaped;
    size_t word_length;
    char word[MAX_JSON_NUMBER_LENGTH + 1];
};

splitter *splitter_create(size_t memory_limit) {
    splitter *s = calloc(1, sizeof *s);
    if (s) {
        s->memory_limit = memory_limit;
        s->line = 1;
    }
    return s;
}

void splitter_destroy(splitter *s) {
    if (s) {
        buffer_release(&s->skeleton);
        buffer_release(&s->numbers);
        buffer_release(&s->string_notes);
        free(s);
    }
}

/* ---- Errors ---- */

static frame *top(splitter *s) {
    return &s->frames[s->depth - 1];
}

static bool in_list(splitter *s) {
    return s->depth > 0 && top(s)->kind != IN_OBJECT;
}

static const char *expected(splitter *s) {
    switch (s->expects) {
    case EXPECT_KEY:
    case EXPECT_KEY_OR_CLOSE:
        return "a field name in double quotes";
    case EXPECT_COLON:
        return "':'";
    case EXPECT_COMMA_OR_CLOSE:
        return in_list(s) ? "',' or ']'" : "',' or '}'";
    case EXPECT_END:
        return "the end of the text";
    default:
        return "a value";
    }
}

static bool not_json(splitter *s, const char *found, const char *advice) {
    return refuse(s->error, STATUS_BAD_REQUEST,
                  "not JSON at line %zu, column %zu: found %s where %s should be%s", s->token.line,
                  s->token.column, found, expected(s), advice);
}

static bool unexpected_word(splitter *s) {
    const char *word = s->word;
    const char *advice = "";
    if (word[0] == '@' && s->values == 0) {
        advice = "; the name of a file was sent in place of its content";
    } else if (strchr("\xff\xfe", word[0])) {
        advice = "; save the text as UTF-8";
    } else if (strcasestr(word, "nan") || strcasestr(word, "inf")) {
        advice = "; JSON has only finite numbers";
    } else if (strchr("+-.0123456789", word[0]) && s->expects <= EXPECT_VALUE_OR_CLOSE) {
        advice = "; JSON writes numbers as 0, -12, 0.5 or 1e-3";
    }
    char found[48];
    text_format(found, sizeof found, "'%.40s'", word[0] ? word : "\\0");
    return not_json(s, found, advice);
}

size_t splitter_bytes(const splitter *s) {
    return s->numbers.size + 2 * s->skeleton.size + VALUE_BYTES * s->values;
}

static bool past_limit(splitter *s, const char *what, int limit) {
    return refuse(s->error, STATUS_INVALID, "at line %zu, column %zu, %s is past its limit of %d",
                  s->token.line, s->token.column, what, limit);
}

static bool check_memory(splitter *s) {
    if (s->skeleton.failed || s->numbers.failed || s->string_notes.failed) {
        return refuse_for_memory(s->error);
    }
    return splitter_bytes(s) <= s->memory_limit ||
           refuse(s->error, STATUS_TOO_LARGE,
                  "this JSON would take more than the %zu bytes of memory allowed; upload the "
                  "data as a dataset",
                  s->memory_limit);
}

/* ---- Structure ---- */

static void count_elements(frame *list, int64_t count, int64_t width) {
    int64_t *facts = list->facts;
    if (facts[LIST_LENGTH] == 0) {
        facts[LIST_WIDTH] = width;
    } else if (width != facts[LIST_WIDTH] && facts[LIST_ODD] < 0) {
        facts[LIST_ODD] = facts[LIST_LENGTH];
        facts[LIST_ODD_WIDTH] = width;
    }
    facts[LIST_LENGTH] += count;
}

static void add_entry(splitter *s, double value) {
    buffer_append(&s->numbers, &value, sizeof value);
    count_elements(top(s), 1, NOT_A_LIST);
}

/* These two surround a value that goes into the skeleton. */
static void begin_value(splitter *s) {
    s->values++;
    if (in_list(s)) {
        add_entry(s, NAN);
    }
}

static void end_value(splitter *s) {
    buffer_append(&s->skeleton, ",", in_list(s));
    s->expects = s->depth > 0 ? EXPECT_COMMA_OR_CLOSE : EXPECT_END;
}

static bool open_container(splitter *s, char mark) {
    const bool is_row = mark == '[' && s->depth > 0 && top(s)->kind == IN_LIST;
    if (s->depth == MAX_JSON_DEPTH) {
        return past_limit(s, "nesting", MAX_JSON_DEPTH);
    }
    if (!is_row) {
        if (++s->containers > MAX_JSON_CONTAINERS) {
            return past_limit(s, "the number of objects and lists", MAX_JSON_CONTAINERS);
        }
        begin_value(s);
        buffer_append(&s->skeleton, &mark, 1);
    }
    s->frames[s->depth++] = (frame){.kind = is_row        ? IN_ROW
                                            : mark == '[' ? IN_LIST
                                                          : IN_OBJECT,
                                    .facts = {[LIST_OFFSET] = (int64_t)(s->numbers.size / 8),
                                              [LIST_WIDTH] = NOT_A_LIST,
                                              [LIST_ODD] = -1}};
    s->expects = mark == '[' ? EXPECT_VALUE_OR_CLOSE : EXPECT_KEY_OR_CLOSE;
    return true;
}

static void close_container(splitter *s) {
    const frame *closed = &s->frames[--s->depth];
    if (closed->kind == IN_ROW) {
        count_elements(top(s), 1, closed->facts[LIST_LENGTH]);
        s->expects = EXPECT_COMMA_OR_CLOSE;
        return;
    }
    for (int i = 0; closed->kind == IN_LIST && i < LIST_FACTS; i++) {
        buffer_format(&s->skeleton, "%c%lld", i == 0 ? '[' : ',', (long long)closed->facts[i]);
    }
    buffer_append_text(&s->skeleton, closed->kind == IN_LIST ? "]]" : "}");
    end_value(s);
}

static bool expects_value(const splitter *s) {
    return s->expects == EXPECT_VALUE || s->expects == EXPECT_VALUE_OR_CLOSE;
}

static bool expects_key(const splitter *s) {
    return s->expects == EXPECT_KEY || s->expects == EXPECT_KEY_OR_CLOSE;
}

static void begin_string(splitter *s) {
    if (expects_value(s)) {
        begin_value(s);
    }
    const string_note note = {s->skeleton.size, s->token};
    buffer_append(&s->string_notes, &note, sizeof note);
    buffer_append(&s->skeleton, "\"", 1);
    s->in_string = true;
}

static bool read_mark(splitter *s, char mark) {
    const bool after_value = s->expects == EXPECT_COMMA_OR_CLOSE;
    if ((mark == '[' || mark == '{') && expects_value(s)) {
        return open_container(s, mark);
    }
    if (mark == '"' && (expects_value(s) || expects_key(s))) {
        begin_string(s);
    } else if (mark == ',' && after_value) {
        buffer_append(&s->skeleton, ",", !in_list(s));
        s->expects = in_list(s) ? EXPECT_VALUE : EXPECT_KEY;
    } else if (mark == ':' && s->expects == EXPECT_COLON) {
        buffer_append(&s->skeleton, ":", 1);
        s->expects = EXPECT_VALUE;
    } else if (mark == (in_list(s) ? ']' : '}') &&
               (after_value || s->expects == EXPECT_VALUE_OR_CLOSE ||
                s->expects == EXPECT_KEY_OR_CLOSE)) {
        close_container(s);
    } else {
        return not_json(s, (char[]){'\'', mark, '\'', '\0'}, "");
    }
    return true;
}

/* ---- Tokens ---- */

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static bool is_space(char c) {
    return c == ' ' || c == '\n' || c == '\r' || c == '\t';
}

static bool is_mark(char c) {
    return c == ',' || c == ']' || c == '[' || c == '}' || c == '{' || c == ':' || c == '"';
}

/* As number_read, but refusing the forms that JSON lacks: 01, 1., .5, inf and nan. */
static inline const char *read_strict_number(const char *start, const char *end, double *value) {
    const char *digits = start + (*start == '-');
    const char *after = digits;
    while (after < end && is_digit(*after)) {
        after++;
    }
    if (after == digits || (*digits == '0' && after > digits + 1) ||
        (after < end && *after == '.' && !(after + 1 < end && is_digit(after[1])))) {
        return start;
    }
    return number_read(start, end, value);
}

static bool end_word(splitter *s) {
    const char *word = s->word;
    const size_t length = s->word_length;
    s->word[length] = '\0';
    s->word_length = 0;
    double value = 0;
    const bool is_number = read_strict_number(word, word + length, &value) == word + length;
    const bool is_name =
        strlen(word) == length &&
        (strcmp(word, "true") == 0 || strcmp(word, "false") == 0 || strcmp(word, "null") == 0);
    if (!expects_value(s) || !(is_number || is_name)) {
        return unexpected_word(s);
    }
    if (is_number && in_list(s)) {
        add_entry(s, value);
        s->expects = EXPECT_COMMA_OR_CLOSE;
        return true;
    }
    begin_value(s);
    buffer_append(&s->skeleton, word, length);
    end_value(s);
    return isfinite(value) ||
           refuse(s->error, STATUS_INVALID,
                  "%.40s, at line %zu, column %zu, is too large; give a finite number", word,
                  s->token.line, s->token.column);
}

static bool is_byte_order_mark(const splitter *s) {
    return s->line_offset == 0 && s->token.column == 1 && s->word_length == 3 &&
           memcmp(s->word, "\xef\xbb\xbf", 3) == 0;
}

static bool refuse_long_word(splitter *s) {
    return expects_value(s) && !s->word[strspn(s->word, "0123456789+-.eE")]
               ? past_limit(s, "the length of a number", MAX_JSON_NUMBER_LENGTH)
               : unexpected_word(s);
}

/* The functions below take the next byte to read and return the next after that, or NULL. */

static const char *continue_word(splitter *s, const char *at, const char *end) {
    for (; at < end && !is_space(*at) && !is_mark(*at); at++) {
        if (s->word_length == MAX_JSON_NUMBER_LENGTH) {
            refuse_long_word(s);
            return NULL;
        }
        s->word[s->word_length++] = *at;
        if (is_byte_order_mark(s)) {
            s->line_offset = s->word_length; /* it takes up no column */
            s->word_length = 0;
            return at + 1;
        }
    }
    return at == end || end_word(s) ? at : NULL;
}

static const char *continue_string(splitter *s, const char *at, const char *end) {
    const char *start = at;
    for (; at < end && s->in_string; at++) {
        if (*at == '\n') {
            not_json(s, "a text with no closing quote on its line", "");
            return NULL;
        }
        s->in_string = s->escaped || *at != '"';
        s->escaped = !s->escaped && *at == '\\';
    }
    buffer_append(&s->skeleton, start, (size_t)(at - start));
    if (!s->in_string && expects_key(s)) {
        s->expects = EXPECT_COLON;
    } else if (!s->in_string) {
        end_value(s);
    }
    return at;
}

/* Numbers, each followed by a comma or the closing bracket. It may read none. */
static const char *read_numbers(splitter *s, const char *at, const char *end) {
    enum { RUN = 1024 };
    double *values = (double *)buffer_reserve(&s->numbers, RUN * sizeof(double));
    int64_t count = 0;
    while (values && count < RUN && at < end) {
        const char *after = read_strict_number(at, end, values + count);
        if (after == at || after == end || (*after != ',' && *after != ']') ||
            after - at > MAX_JSON_NUMBER_LENGTH) {
            break;
        }
        count++;
        s->expects = *after == ',' ? EXPECT_VALUE : EXPECT_COMMA_OR_CLOSE;
        at = after + (*after == ',');
        at += at < end && *at == ' ';
    }
    if (count > 0) {
        s->numbers.size += (size_t)count * sizeof(double);
        count_elements(top(s), count, NOT_A_LIST);
    }
    return at;
}

static const char *read_token(splitter *s, const char *at, const char *end) {
    const size_t offset = s->piece_offset + (size_t)(at - s->piece);
    if (is_space(*at)) {
        if (*at == '\n') {
            s->line++;
            s->line_offset = offset + 1;
        }
        return at + 1;
    }
    if (*at == '\0' && s->expects == EXPECT_END) {
        s->in_arrays = true;
        s->arrays_offset = s->numbers.size;
        return at + 1;
    }
    s->token = (place){s->line, offset - s->line_offset + 1};
    if (is_mark(*at)) {
        return read_mark(s, *at) ? at + 1 : NULL;
    }
    const char *after = in_list(s) && expects_value(s) ? read_numbers(s, at, end) : at;
    return after > at ? after : continue_word(s, at, end);
}

bool splitter_feed(splitter *s, const char *data, size_t size, api_error *error) {
    s->error = error;
    s->piece = data;
    const char *end = data + size;
    for (const char *at = data; at < end;) {
        if (s->in_arrays) {
            buffer_append(&s->numbers, at, (size_t)(end - at));
            break;
        }
        at = s->in_string         ? continue_string(s, at, end)
             : s->word_length > 0 ? continue_word(s, at, end)
                                  : read_token(s, at, end);
        if (!at) {
            return false;
        }
    }
    s->piece_offset += size;
    return check_memory(s);
}

/* ---- The end ---- */

static bool explain_bad_string(splitter *s, const json_error_t *cause) {
    const string_note *notes = (const string_note *)s->string_notes.data;
    size_t count = s->string_notes.size / sizeof *notes;
    if (count == 0 || json_error_code(cause) == json_error_out_of_memory || !cause->text[0]) {
        return refuse_for_memory(s->error);
    }
    while (count > 1 && notes[count - 1].skeleton_offset >= (size_t)cause->position) {
        count--;
    }
    const bool is_nul = json_error_code(cause) == json_error_null_character ||
                        json_error_code(cause) == json_error_null_byte_in_key;
    return refuse(s->error, STATUS_BAD_REQUEST, "not JSON at line %zu, column %zu: %s%s",
                  notes[count - 1].start.line, notes[count - 1].start.column,
                  is_nul ? "a text may not contain \\u0000" : cause->text,
                  json_error_code(cause) == json_error_invalid_utf8 ? "; save the text as UTF-8"
                                                                    : "");
}

bool splitter_finish(splitter *s, document *text, api_error *error) {
    s->error = error;
    if (s->in_string) {
        return not_json(s, "a text with no closing quote", "");
    }
    if (s->word_length > 0 && !end_word(s)) {
        return false;
    }
    if (s->expects != EXPECT_END) {
        s->token = (place){s->line, s->piece_offset - s->line_offset + 1};
        return not_json(s, s->piece_offset > 0 ? "the end of the text" : "an empty body", "");
    }
    buffer_reserve(&s->numbers, 0); /* so that even no numbers have an address */
    if (!check_memory(s)) {
        return false;
    }
    *text = (document){s->skeleton.data, s->skeleton.size, (const double *)s->numbers.data,
                       s->numbers.size / sizeof(double), NULL};
    json_error_t cause;
    if (!document_parse(text, &cause)) {
        return explain_bad_string(s, &cause);
    }
    return !s->in_arrays || (attach_arrays(text, s->arrays_offset / sizeof(double),
                                           s->numbers.size - s->arrays_offset, error) &&
                             (splitter_save(s, text) || refuse_for_memory(error)));
}

/* ---- Editing ---- */

json_t *splitter_add_list(splitter *s, document *text, const double *values, size_t count) {
    const size_t offset = text->number_count;
    buffer_append(&s->numbers, values, count * sizeof *values);
    text->numbers = (const double *)s->numbers.data;
    text->number_count = s->numbers.size / sizeof *values;
    return s->numbers.failed ? NULL : list_facts(offset, count, NOT_A_LIST);
}

static int append_to_skeleton(const char *piece, size_t size, void *skeleton) {
    buffer_append(skeleton, piece, size);
    return 0;
}

bool splitter_save(splitter *s, document *text) {
    s->skeleton.size = 0;
    const int outcome =
        json_dump_callback(text->root, append_to_skeleton, &s->skeleton, JSON_COMPACT);
    text->skeleton = s->skeleton.data;
    text->skeleton_size = s->skeleton.size;
    return outcome == 0 && !s->skeleton.failed;
}
