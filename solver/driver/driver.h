/* The one loop that every method runs in. */
#ifndef SOLVER_DRIVER_DRIVER_H
#define SOLVER_DRIVER_DRIVER_H

#include "solver/descent.h"

/* For input that has been checked; no argument is NULL. */
descent_code drive(const descent_problem *problem, const descent_algorithm *algorithm,
                   const descent_hooks *hooks, descent_result *result, descent_error *error);

/* The vectors that the driver allocates. */
enum { DRIVER_VECTORS = 6 };

#endif
