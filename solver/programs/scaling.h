/* Units in which a program's entries are near 1. */
#ifndef SOLVER_PROGRAMS_SCALING_H
#define SOLVER_PROGRAMS_SCALING_H

#include "solver/programs/program.h"

/* Replaces K with S K S, and the rest to match, and writes S. Its entries are powers of two, which
 * round nothing. The scratch is as long as the program's size. */
void equilibrate(program *q, double *scale, double *scratch);

#endif
