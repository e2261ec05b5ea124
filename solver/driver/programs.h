/* Runs the interior-point method on a linear or quadratic program. The clock, the limits and the
 * trace are the driver's, but a program's points are infeasible until the end, and are judged
 * otherwise. */
#ifndef SOLVER_DRIVER_PROGRAMS_H
#define SOLVER_DRIVER_PROGRAMS_H

#include "solver/driver/driver.h"

/* These are for input that has been checked; no argument is NULL. */

bool is_run_as_program(const descent_problem *problem, const descent_algorithm *algorithm);
bool check_program_size(const descent_problem *problem, descent_error *error);
double program_run_bytes(const descent_problem *problem);
descent_code program_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_hooks *hooks, descent_result *result,
                           descent_error *error);

#endif
