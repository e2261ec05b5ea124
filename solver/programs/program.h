/* A linear or quadratic program: minimise 1/2 x'Px + c.x + constant, with bounds on x and on Ax.
 *
 * The variables and the rows are numbered together, variables first, and the matrices are held as
 * one: K = [P A'; A 0], without its diagonal. A point is x and then the rows' multipliers y. */
#ifndef SOLVER_PROGRAMS_PROGRAM_H
#define SOLVER_PROGRAMS_PROGRAM_H

#include "solver/linalg/matrix.h"
#include "solver/support/runtime.h"

typedef struct {
    size_t variables;
    size_t size; /* variables and rows */
    descent_matrix K;
    int64_t *splits;  /* where each row of K passes from the variables' columns to the rows' */
    double *diagonal; /* of P; then zeros, as for c */
    double *c;
    double constant;
    double *lower;
    double *upper;
    bool simplex;   /* the last row stands for one */
    bool quadratic; /* P is not 0 */
} program;

/* The entries of a row of K that meet the variables: a row of P, or of A. */
static inline matrix_row program_by_variable(const program *p, size_t i) {
    const int64_t start = p->K.row_starts[i];
    return (matrix_row){(size_t)(p->splits[i] - start), p->K.values + start, p->K.indices + start};
}

/* Those that meet the rows: a column of A. */
static inline matrix_row program_by_row(const program *p, size_t j) {
    const int64_t start = p->splits[j];
    return (matrix_row){(size_t)(p->K.row_starts[j + 1] - start), p->K.values + start,
                        p->K.indices + start};
}

/* A program's rows are mostly too short for anything cleverer. */
static inline double program_dot(matrix_row row, const double *v) {
    double total = 0;
    for (size_t k = 0; k < row.count; k++) {
        total += row.values[k] * v[row.indices[k]];
    }
    return total;
}

/* Entry j of P x + c. */
static inline double program_slope(const program *p, size_t j, const double *x) {
    return p->c[j] + p->diagonal[j] * x[j] + program_dot(program_by_variable(p, j), x);
}

static inline bool program_is_equation(const program *p, size_t i) {
    return i >= p->variables && p->lower[i] == p->upper[i];
}

/* Room for a program with so many entries in K, all zeros. False if memory runs out. */
bool program_allocate(program *p, size_t variables, size_t size, size_t entries, arena *memory);
double program_bytes(size_t size, size_t entries);

/* The size, and the most entries of K, for a problem that has been checked. */
size_t program_size(const descent_problem *problem);
size_t program_entries(const descent_problem *problem);

/* A maximisation is turned upside down, and a simplex becomes a last row. False if memory runs out.
 */
bool program_build(program *p, const descent_problem *problem, arena *memory);

/* The same program with an objective of 0, sharing all it can. False if memory runs out. */
bool program_without_costs(program *p, const program *original, arena *memory);

/* Whether P has no eigenvalue below -1e-9 of its largest. Also true if interrupted or out of
 * memory. */
bool program_is_convex(const program *p, runtime *run);

#endif
