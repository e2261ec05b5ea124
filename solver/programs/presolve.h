/* A smaller, evenly scaled program with the same answers, and the way back.
 *
 * Out go fixed variables, variables that nothing ties to others, rows that can never bind, rows of
 * one variable, which become its bounds, and rows that force all their variables to a bound. */
#ifndef SOLVER_PROGRAMS_PRESOLVE_H
#define SOLVER_PROGRAMS_PRESOLVE_H

#include "solver/programs/program.h"

typedef struct removal removal;

typedef struct {
    const program *original;
    program reduced;
    size_t *origins; /* of the reduced program's variables and rows */
    double *scale;   /* the original x, or y, for each unit of theirs */
    double *lower;   /* the variables' bounds, as tightened */
    double *upper;
    removal *removals;
    size_t removal_count;
    size_t conflict;      /* a row that the bounds alone contradict; or 0 */
    double conflict_sign; /* of its multiplier in the proof */
} presolved;

/* False if memory runs out. */
bool presolve(presolved *s, const program *original, arena *memory);
double presolve_bytes(size_t size, size_t entries);

/* Each of these takes vectors of the reduced program, and writes those of the original. */

void postsolve_point(const presolved *s, const double *x, const double *duals, double *full_x,
                     double *full_duals);
void postsolve_direction(const presolved *s, const double *direction, double *full);

/* For a proof of infeasibility. With NULL it is the one that starts from the conflict. */
void postsolve_multipliers(const presolved *s, const double *duals, double *full);

#endif
