/* Compiles a formula's text to a tape, in time and memory that follow its length alone. */
#ifndef SOLVER_PROBLEMS_FORMULA_PARSER_H
#define SOLVER_PROBLEMS_FORMULA_PARSER_H

#include "solver/problems/formula/tape.h"
#include "solver/support/arena.h"

/* For a problem whose symbols have been checked. The tape lives in the arena, and points to the
 * problem's matrices. */
descent_code formula_compile(const descent_problem *problem, arena *memory, tape *code,
                             descent_error *error);

#endif
