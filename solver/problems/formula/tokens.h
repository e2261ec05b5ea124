/* Cuts a formula's text into numbers, names and signs. */
#ifndef SOLVER_PROBLEMS_FORMULA_TOKENS_H
#define SOLVER_PROBLEMS_FORMULA_TOKENS_H

#include "solver/support/text.h"

enum { MAX_TOKEN_LENGTH = 64 };

typedef enum { TOKEN_END, TOKEN_NUMBER, TOKEN_NAME, TOKEN_SIGN } token_kind;

typedef struct {
    token_kind kind;
    size_t position; /* from 1 */
    size_t length;
    double number;
    char text[MAX_TOKEN_LENGTH + 1];
} token;

/* Replaces the token with the one after it. A zeroed token comes before the first. */
bool token_advance(const char *formula, token *current, descent_error *error);

/* The length of the name that the text starts with, or 0. */
size_t name_length(const char *text);

/* Blames a place in the formula. Returns false. */
PRINTF_LIKE(3, 4) bool reject_at(descent_error *error, size_t position, const char *format, ...);

#endif
