#include "solver/support/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

void text_format_list(char *text, size_t size, const char *format, va_list arguments) {
    if (vsnprintf(text, size, format, arguments) < 0) {
        text[0] = '\0';
    }
}

void text_format(char *text, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, size, format, arguments);
    va_end(arguments);
}

void text_append(char *text, size_t size, const char *format, ...) {
    const size_t used = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text + used, size - used, format, arguments);
    va_end(arguments);
}

bool reject(descent_error *error, const char *field, const char *format, ...) {
    text_format(error->field, sizeof error->field, "%s", field);
    va_list arguments;
    va_start(arguments, format);
    text_format_list(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    return false;
}

/* Levenshtein's distance between the first characters of two names, regardless of case. */
static size_t edit_distance(const char *first, const char *second) {
    enum { COMPARED = 64 };
    const size_t width = strnlen(second, COMPARED);
    size_t row[COMPARED + 1];
    for (size_t j = 0; j <= width; j++) {
        row[j] = j;
    }
    for (size_t i = 0; i < COMPARED && first[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= width; j++) {
            const size_t inserted = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            const size_t replaced = diagonal + (tolower((unsigned char)first[i]) !=
                                                tolower((unsigned char)second[j - 1]));
            diagonal = row[j];
            row[j] = inserted < replaced ? inserted : replaced;
        }
    }
    return row[width];
}

void suggestion_offer(suggestion *names, const char *known) {
    const size_t distance = edit_distance(names->given, known);
    const char *separator = names->nearest ? ", " : "";
    if (!names->nearest || distance < names->distance) {
        names->nearest = known;
        names->distance = distance;
    }
    if (strlen(names->known) + strlen(known) + sizeof ", , ..." <= sizeof names->known) {
        text_append(names->known, sizeof names->known, "%s%s", separator, known);
    } else if (!strstr(names->known, "...")) {
        text_append(names->known, sizeof names->known, "%s...", separator);
    }
}

const char *suggestion_advice(suggestion *names) {
    if (!names->nearest) {
        return "none is taken here";
    }
    const size_t length = strlen(names->given);
    if (names->distance == 0 || (length > 2 && names->distance <= 1 + length / 4)) {
        text_format(names->advice, sizeof names->advice, "did you mean \"%s\"?", names->nearest);
    } else {
        text_format(names->advice, sizeof names->advice, "use one of: %s", names->known);
    }
    return names->advice;
}
