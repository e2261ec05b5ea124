/* A formula's variables and constants, checked and ready to be looked up by name. */
#ifndef SOLVER_PROBLEMS_FORMULA_SYMBOLS_H
#define SOLVER_PROBLEMS_FORMULA_SYMBOLS_H

#include "solver/problems/formula/tape.h"
#include "solver/support/arena.h"

typedef struct {
    const descent_symbol *given;
    slots place; /* only for a variable, or a constant that is a list */
} symbol;

typedef struct {
    symbol *sorted;
    size_t count;
    size_t slot_count;
} symbol_table;

bool check_symbols(const descent_problem *problem, descent_error *error);

/* For symbols that have passed. False if memory runs out, or if a name is given twice. */
bool symbol_table_init(symbol_table *table, const descent_problem *problem, arena *memory,
                       descent_error *error);

/* NULL if there is none. */
const symbol *symbol_named(const symbol_table *table, const char *name);

#endif
