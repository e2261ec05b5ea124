#include "api/formats/csv/cell.h"

#include <string.h>
#include <strings.h>

#include "api/formats/readers.h"

#define NO_BREAK_SPACE "\xc2\xa0"
#define NARROW_SPACE "\xe2\x80\xaf"
#define THIN_SPACE "\xe2\x80\x89"

enum { MAX_NUMBER_BYTES = 400 };

static const char *const spaces[] = {" ", "\t", NO_BREAK_SPACE, NARROW_SPACE, THIN_SPACE, NULL};
static const char *const minuses[] = {"-", "\xe2\x88\x92", "\xe2\x80\x93", NULL};
static const char *const currencies[] = {"$",        "US$",      "R$",           "\xe2\x82\xac",
                                         "\xc2\xa3", "\xc2\xa5", "\xe2\x82\xb9", "USD",
                                         "EUR",      "GBP",      "CHF",          NULL};

/* These two take one of the words off an end of the text, if it is there. */
static bool take_start(span *text, const char *const *words) {
    for (; *words && span_size(*text) > 0; words++) {
        if (**words == *text->start && span_size(*text) >= strlen(*words) &&
            memcmp(text->start, *words, strlen(*words)) == 0) {
            text->start += strlen(*words);
            return true;
        }
    }
    return false;
}

static bool take_end(span *text, const char *const *words) {
    for (; *words; words++) {
        if (span_size(*text) >= strlen(*words) &&
            memcmp(text->end - strlen(*words), *words, strlen(*words)) == 0) {
            text->end -= strlen(*words);
            return true;
        }
    }
    return false;
}
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

span cell_trimmed(span cell) {
    while (span_size(cell) > 0 && (unsigned char)(*cell.start - '!') > '~' - '!' &&
           take_start(&cell, spaces)) {
    }
    while (span_size(cell) > 0 && (unsigned char)(cell.end[-1] - '!') > '~' - '!' &&
           take_end(&cell, spaces)) {
    }
    return cell;
}

bool cell_is(span cell, const char *word) {
    return span_size(cell) == strlen(word) && strncasecmp(cell.start, word, span_size(cell)) == 0;
}

static bool is_among(span cell, const char *const *words) {
    while (*words && !cell_is(cell, *words)) {
        words++;
    }
    return *words;
}

bool cell_is_missing(span cell) {
    return span_size(cell) == 0 ||
           (!is_digit(cell.end[-1]) &&
            is_among(cell, WORDS("NA", "N/A", "NaN", "-NaN", "#N/A", "<NA>", "null", "\\N", "?")));
}

/* ---- Numbers ---- */

typedef struct {
    int signs;
    bool negative;
    bool percent;
} trimmings;

static void take_sign(span *text, trimmings *found) {
    const bool minus = take_start(text, minuses);
    found->signs += minus || take_start(text, WORDS("+"));
    found->negative |= minus;
    *text = cell_trimmed(*text);
}

/* Takes off a sign or an accountant's brackets, and a currency or a percent sign. */
static trimmings take_trimmings(span *text) {
    trimmings found = {0};
    take_sign(text, &found);
    bool marked = take_start(text, currencies) || take_end(text, currencies);
    *text = cell_trimmed(*text);
    take_sign(text, &found);
    if (span_size(*text) > 2 && *text->start == '(' && text->end[-1] == ')') {
        *text = cell_trimmed((span){text->start + 1, text->end - 1});
        marked = marked || take_start(text, currencies) || take_end(text, currencies);
        found = (trimmings){found.signs + 1, .negative = true};
    }
    found.percent = !marked && take_end(text, WORDS("%"));
    *text = cell_trimmed(*text);
    return found;
}

static size_t copy_digits(span *text, char **out) {
    const char *first = text->start;
    while (span_size(*text) > 0 && is_digit(*text->start)) {
        *(*out)++ = *text->start++;
    }
    return (size_t)(text->start - first);
}

/* Groups have three digits, or two before the last in the Indian way; the first never starts with
 * 0. */
static bool copy_whole_part(span *text, char decimal, char **out) {
    const char *const *marks = WORDS(decimal == '.' ? "," : ".", " ", "'", "\xe2\x80\x99",
                                     NO_BREAK_SPACE, NARROW_SPACE, THIN_SPACE);
    const char *first = text->start;
    const size_t leading = copy_digits(text, out);
    const char mark = (char)(span_size(*text) > 0 ? *text->start : 0);
    size_t group = 3;
    while (span_size(*text) > 0 && *text->start == mark && take_start(text, marks)) {
        group = copy_digits(text, out);
        if (leading < 1 || leading > 3 || *first == '0' ||
            (group != 3 && !(group == 2 && mark == ',' && leading < 3))) {
            return false;
        }
    }
    return group == 3;
}

/* The digits are spelt again as a plain number, so that it is rounded only once. */
static bool read_digits(span text, char decimal, bool percent, double *value) {
    char plain[MAX_NUMBER_BYTES + 8];
    char *end = plain;
    if (span_size(text) > MAX_NUMBER_BYTES || !copy_whole_part(&text, decimal, &end)) {
        return false;
    }
    if (span_size(text) > 0 && *text.start == decimal) {
        text.start++;
        *end++ = '.';
        copy_digits(&text, &end);
    }
    if (!percent && take_start(&text, WORDS("e", "E"))) {
        *end++ = 'e';
        *end++ = take_start(&text, minuses) ? '-' : '+';
        text.start += end[-1] == '+' && span_size(text) > 0 && *text.start == '+';
        copy_digits(&text, &end);
    }
    end = stpcpy(end, percent ? "e-2" : "");
    return span_size(text) == 0 && end > plain && read_finite(plain, end, value) == end;
}

bool cell_number(span cell, char decimal, double *value) {
    if (span_size(cell) == 0) {
        return false;
    }
    if (decimal == '.' && read_finite(cell.start, cell.end, value) == cell.end) {
        return true;
    }
    if (cell_is(cell, "true") || cell_is(cell, "false")) {
        *value = cell_is(cell, "true");
        return true;
    }
    const bool bare = is_digit(*cell.start) && is_digit(cell.end[-1]);
    const trimmings found = bare ? (trimmings){0} : take_trimmings(&cell);
    if (found.signs > 1 || !read_digits(cell, decimal, found.percent, value)) {
        return false;
    }
    *value = found.negative ? -*value : *value;
    return true;
}

/* ---- Dates ---- */

static bool is_letter(char c) {
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static bool is_month(span word) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    for (size_t k = 0; span_size(word) >= 3 && k < sizeof months / sizeof *months; k++) {
        if (span_size(word) <= strlen(months[k]) &&
            strncasecmp(word.start, months[k], span_size(word)) == 0) {
            return true;
        }
    }
    return false;
}

/* Its shape has 9 for each run of digits and M for a month's name, and no spaces. Only its start
 * counts, so that a time or a zone may follow. */
static bool is_date(span cell) {
    static const char *const shapes[] = {"9-9-9", "9/9/9", "9.9.9", "9:9", "9-M", "9M9",
                                         "9.M9",  "9/M/9", "M9",    "M-9", "M.9"};
    char shape[8] = "";
    size_t length = 0;
    size_t longest = 0;
    for (const char *separator = ";|\t"; *separator; separator++) {
        if (memchr(cell.start, *separator, span_size(cell))) {
            return false;
        }
    }
    for (const char *at = cell.start; at < cell.end && length + 1 < sizeof shape;) {
        const char *start = at++;
        while (at < cell.end &&
               ((is_digit(*start) && is_digit(*at)) || (is_letter(*start) && is_letter(*at)))) {
            at++;
        }
        longest =
            is_digit(*start) && (size_t)(at - start) > longest ? (size_t)(at - start) : longest;
        shape[length] = (char)(is_digit(*start)              ? '9'
                               : !is_letter(*start)          ? *start
                               : is_month((span){start, at}) ? 'M'
                                                             : 'a');
        length += *start != ' ';
    }
    for (size_t k = 0; k < sizeof shapes / sizeof *shapes; k++) {
        if (strncmp(shape, shapes[k], strlen(shapes[k])) == 0) {
            return true;
        }
    }
    return strcmp(shape, "9-9") == 0 && span_size(cell) == 7 &&
           longest == 4; /* a year and a month */
}

cell_class cell_classify(span cell) {
    if (cell_is_missing(cell)) {
        return CELL_MISSING;
    }
    double values[2] = {0, 0};
    const bool marked =
        memchr(cell.start, '.', span_size(cell)) || memchr(cell.start, ',', span_size(cell));
    const bool by_point = cell_number(cell, '.', values);
    const bool by_comma = marked ? cell_number(cell, ',', values + 1) : by_point;
    return by_point && by_comma ? (marked && values[0] != values[1] ? CELL_TWO_WAYS : CELL_NUMBER)
           : by_point           ? CELL_POINT
           : by_comma           ? CELL_COMMA
           : is_date(cell)      ? CELL_DATE
                                : CELL_WORD;
}
