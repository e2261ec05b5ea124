/* Messages in fixed buffers, and the names that they suggest. */
#ifndef SOLVER_SUPPORT_TEXT_H
#define SOLVER_SUPPORT_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#include "solver/descent.h"

#define PRINTF_LIKE(format_index, first_index)                                                     \
    __attribute__((format(printf, format_index, first_index)))

/* These cut off what does not fit, and always terminate. */
PRINTF_LIKE(3, 0)
void text_format_list(char *text, size_t size, const char *format, va_list arguments);
PRINTF_LIKE(3, 4) void text_format(char *text, size_t size, const char *format, ...);
PRINTF_LIKE(3, 4) void text_append(char *text, size_t size, const char *format, ...);

/* Fills in the error. Returns false, for `return reject(...)`. */
PRINTF_LIKE(3, 4) bool reject(descent_error *error, const char *field, const char *format, ...);

/* Collects the known names, to advise on one that is not among them. */
typedef struct {
    const char *given;
    const char *nearest;
    size_t distance;
    char known[240];
    char advice[DESCENT_TEXT_SIZE];
} suggestion;

void suggestion_offer(suggestion *names, const char *known);

/* 'did you mean "x"?' if a known name is close, and otherwise the list of them. */
const char *suggestion_advice(suggestion *names);

#endif
