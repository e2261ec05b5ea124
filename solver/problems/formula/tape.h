/* A compiled formula: instructions that each read one or two runs of numbered slots and write a
 * run of their own. The variables are the first slots. An entry or a slice of a list is a shorter
 * run of the same slots, and so needs no instruction. */
#ifndef SOLVER_PROBLEMS_FORMULA_TAPE_H
#define SOLVER_PROBLEMS_FORMULA_TAPE_H

#include "solver/descent.h"

#define FORMULA_FIELD "problem/minimize"

typedef enum {
    /* Entry by entry, of one operand or two. */
    OPERATION_NEGATE,
    OPERATION_SQUARE,
    OPERATION_ABS,
    OPERATION_SQRT,
    OPERATION_EXP,
    OPERATION_LOG,
    OPERATION_SIN,
    OPERATION_COS,
    OPERATION_TANH,
    OPERATION_SOFTPLUS,
    OPERATION_ADD,
    OPERATION_SUBTRACT,
    OPERATION_MULTIPLY,
    OPERATION_DIVIDE,
    OPERATION_POWER,
    OPERATION_LARGER,
    OPERATION_SMALLER,

    /* From a list to a number. */
    OPERATION_SUM,
    OPERATION_NORM1,
    OPERATION_NORM2,
    OPERATION_SQUARES,
    OPERATION_LARGEST,
    OPERATION_SMALLEST,
    OPERATION_LOGSUMEXP,

    OPERATION_PRODUCT, /* of a constant matrix and a list */
    OPERATION_NUMBER,
} operation;

static inline bool operation_is_entrywise(operation which) {
    return which < OPERATION_SUM;
}

static inline bool operation_is_reduction(operation which) {
    return which >= OPERATION_SUM && which <= OPERATION_LOGSUMEXP;
}

/* A run of one slot stands for every entry of a longer partner. */
typedef struct {
    size_t first;
    size_t count;
    bool varies; /* with the variables */
} slots;

typedef struct {
    operation which;
    slots left;
    slots right; /* empty and constant for an operation of one operand */
    slots out;   /* a reduction also owns the slots after it, one for each entry that it reads */
    const descent_matrix *matrix;
    bool transposed;
    double number;
    size_t position; /* in the text, from 1 */
} instruction;

/* After the variables come the constants that are lists, in the problem's order. */
typedef struct {
    instruction *instructions;
    size_t count;
    size_t slot_count;
    size_t result;         /* its slot */
    double matrix_entries; /* read by all the products together */
} tape;

#endif
