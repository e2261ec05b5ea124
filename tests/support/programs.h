/* Seeded linear and quadratic programs whose answers are known by construction. */
#ifndef TESTS_SUPPORT_PROGRAMS_H
#define TESTS_SUPPORT_PROGRAMS_H

#include "tests/support/samples.h"

typedef struct {
    descent_status answer; /* optimal, infeasible or unbounded */
    size_t rows;
    size_t columns;
    double density;
    size_t rank;   /* of P; 0 for a linear program */
    double spread; /* rows and columns get units from 10 to the minus this, to 10 to this */
    bool sparse;
    bool maximize;
    uint64_t seed;
} program_recipe;

typedef struct {
    descent_problem problem;
    descent_matrix dense_A;
    descent_matrix dense_P; /* zeros for a linear program */
    double optimum;
} planted_program;

/* Bounds are of every kind, and many are degenerate. Some rows repeat, and some have one entry or
 * none; the first column is dense. */
planted_program plant_program(arena *memory, program_recipe r);

#endif
