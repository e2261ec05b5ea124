/* Combines the parts of a formula: checks that their shapes agree, works out at once what is
 * arithmetic on plain numbers, and puts the rest on the tape. */
#ifndef SOLVER_PROBLEMS_FORMULA_TERMS_H
#define SOLVER_PROBLEMS_FORMULA_TERMS_H

#include "solver/problems/formula/symbols.h"

/* A number, a list, or a number times a constant matrix. That factor is kept apart until the
 * product is taken, since 2 * A @ x means (2 * A) @ x. */
typedef struct {
    bool known; /* it is `number`, and has no place yet */
    double number;
    slots place;
    bool list;
    const descent_matrix *matrix; /* or NULL */
    bool transposed;
} term;

typedef struct {
    tape code;
    size_t capacity;
    descent_error *error;
} tape_builder;

term term_of_number(double number);
term term_of_symbol(const symbol *found);

/* Each of these leaves its result in its first term, or else blames the position and returns false.
 * `right` is NULL for an operation of one operand. */
bool term_apply(tape_builder *builder, size_t position, operation which, term *left,
                const term *right);
bool term_product(tape_builder *builder, size_t position, term *left, const term *right);
bool term_transpose(tape_builder *builder, size_t position, term *matrix);

/* As in Python: a negative index counts from the end, and a slice's ends may be NULL. */
bool term_entry(tape_builder *builder, size_t position, term *list, const term *index);
bool term_slice(tape_builder *builder, size_t position, term *list, const term *from,
                const term *to);

/* Makes it the tape's result. */
bool term_finish(tape_builder *builder, const term *whole);

#endif
