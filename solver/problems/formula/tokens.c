/* Only ASCII is accepted, so up to the first fault a byte's position is also a character's. */
#include "solver/problems/formula/tokens.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/problems/formula/tape.h"

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"

bool reject_at(descent_error *error, size_t position, const char *format, ...) {
    char fault[DESCENT_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(fault, sizeof fault, format, arguments);
    va_end(arguments);
    return reject(error, FORMULA_FIELD, "at position %zu: %s", position, fault);
}

static bool is_among(char character, const char *set) {
    return character != '\0' && strchr(set, character);
}

size_t name_length(const char *text) {
    return is_among(*text, LETTERS) ? strspn(text, LETTERS DIGITS) : 0;
}

static size_t number_length(const char *text) {
    const size_t whole = strspn(text, DIGITS);
    const size_t fraction = text[whole] == '.' ? strspn(text + whole + 1, DIGITS) : 0;
    const size_t length = whole + (text[whole] == '.') + fraction;
    if (whole + fraction == 0) {
        return 0;
    }
    if (!is_among(text[length], "eE")) {
        return length;
    }
    const size_t marks = is_among(text[length + 1], "+-") ? 2 : 1;
    const size_t exponent = strspn(text + length + marks, DIGITS);
    return exponent > 0 ? length + marks + exponent : length;
}

/* strtod reads the decimal point by the program's locale, so 1.25e3 is handed to it as 125e1. */
static double number_value(const char *text) {
    const size_t whole = strspn(text, DIGITS);
    const char *fraction = text + whole + (text[whole] == '.');
    const size_t places = strspn(fraction, DIGITS);
    const double exponent = fraction[places] ? strtod(fraction + places + 1, NULL) : 0;
    char plain[2 * MAX_TOKEN_LENGTH];
    text_format(plain, sizeof plain, "%.*s%.*se%.0f", (int)whole, text, (int)places, fraction,
                fmax(-9999, fmin(exponent, 9999)) - (double)places);
    return strtod(plain, NULL);
}

/* What other notations would have here, and what to write in its place. */
static bool check_for_other_notation(const char *text, size_t position, descent_error *error) {
    static const char *const no_relations =
        "give only the expression to minimise, and put bounds in \"constraint\"";
    const struct {
        const char *found;
        const char *advice;
    } others[] = {
        {"**", "write ^ for a power"},
        {"//", "write / to divide"},
        {".*", "write *, which goes entry by entry"},
        {"./", "write /, which goes entry by entry"},
        {".^", "write ^, which goes entry by entry"},
        {"'", "write A.T for a transpose, and x @ y for an inner product"},
        {"|", "write abs(x), norm1(x) or norm2(x)"},
        {"{", "group with ( and )"},
        {"=", no_relations},
        {"<", no_relations},
        {">", no_relations},
        {"\u2212", "write the ASCII sign -"},
        {"\u00d7", "write * to multiply"},
        {"\u00b7", "write * to multiply"},
        {"\u00b2", "write ^2"},
    };
    for (size_t k = 0; k < sizeof others / sizeof *others; k++) {
        if (strncmp(text, others[k].found, strlen(others[k].found)) == 0) {
            return reject_at(error, position, "found \"%s\"; %s", others[k].found,
                             others[k].advice);
        }
    }
    return true;
}

static bool check_sign(const char *text, size_t position, descent_error *error) {
    static const char *const advice = "use ASCII names, numbers, brackets and + - * / ^ @";
    if (!check_for_other_notation(text, position, error)) {
        return false;
    }
    if (is_among(*text, "+-*/^@()[],:.")) {
        return true;
    }
    return *text > ' ' && *text <= '~'
               ? reject_at(error, position, "found \"%c\"; %s", *text, advice)
               : reject_at(error, position, "found a character that is not printable ASCII; %s",
                           advice);
}

bool token_advance(const char *formula, token *current, descent_error *error) {
    const char *start = formula + (current->position ? current->position - 1 + current->length : 0);
    start += strspn(start, " \t\r\n");
    const size_t position = (size_t)(start - formula) + 1;
    const size_t as_number = number_length(start);
    const size_t as_name = name_length(start);
    *current = as_number  ? (token){TOKEN_NUMBER, position, .length = as_number}
               : as_name  ? (token){TOKEN_NAME, position, .length = as_name}
               : start[0] ? (token){TOKEN_SIGN, position, .length = 1}
                          : (token){TOKEN_END, position, .length = 0};
    if (current->length > MAX_TOKEN_LENGTH) {
        return reject_at(error, position, "\"%.20s...\" has %zu characters; the limit is %d", start,
                         current->length, MAX_TOKEN_LENGTH);
    }
    memcpy(current->text, start, current->length);
    if (current->kind == TOKEN_NUMBER) {
        current->number = number_value(current->text);
        return isfinite(current->number) ||
               reject_at(error, position, "%s is too large; give a finite number", current->text);
    }
    return current->kind != TOKEN_SIGN || check_sign(start, position, error);
}
