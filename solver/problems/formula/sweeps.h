/* Runs a tape: forward for the value, backward for the gradient, and both again, differentiated
 * along a direction, for a product with the Hessian. */
#ifndef SOLVER_PROBLEMS_FORMULA_SWEEPS_H
#define SOLVER_PROBLEMS_FORMULA_SWEEPS_H

#include "solver/linalg/kernels.h"
#include "solver/problems/formula/operations.h"
#include "solver/support/arena.h"

enum { NUMBERS_PER_SLOT = 9 };

typedef struct {
    tape code;
    size_t size; /* of a point */
    const kernel_set *kernels;
    expansions at;
    double *adjoint;         /* the result's derivative by each slot */
    double *tangent;         /* each slot's derivative along the direction */
    double *adjoint_tangent; /* each adjoint's */
} tape_machine;

/* Loads the symbols, then runs the instructions that no variable affects and drops them from the
 * tape. One that gives no finite number makes the problem invalid. */
descent_code machine_init(tape_machine *machine, const tape *code, const descent_problem *problem,
                          arena *memory, descent_error *error);

/* The formula's value. With `curved`, products with the Hessian at x may follow. */
double machine_evaluate(tape_machine *machine, const double *x, bool curved);

/* At the point last evaluated. */
static inline const double *machine_gradient(const tape_machine *machine) {
    return machine->adjoint;
}

void machine_multiply_hessian(tape_machine *machine, const double *v, double *out);

#endif
