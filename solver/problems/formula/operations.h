/* What each operation computes, with its own first and second derivatives. */
#ifndef SOLVER_PROBLEMS_FORMULA_OPERATIONS_H
#define SOLVER_PROBLEMS_FORMULA_OPERATIONS_H

#include "solver/problems/formula/tape.h"

/* Each array has a number for every slot. An instruction writes at the slots that it owns.
 *
 * Entry by entry, the slopes are by the left and the right operand, and the curvatures by left and
 * left, right and right, and left and right.
 *
 * A reduction's gradient s is in `left_slope`. Its Hessian is diag(d) + c s s', with d in
 * `left_curvature` and the one number c in `mixed_curvature`. */
typedef struct {
    double *value;
    double *left_slope;
    double *right_slope;
    double *left_curvature; /* NULL, as the next two then are, if they are not wanted */
    double *right_curvature;
    double *mixed_curvature;
} expansions;

void expand_entries(const instruction *step, const expansions *at);
void expand_reduction(const instruction *step, const expansions *at);

/* The value alone, of an operation that goes entry by entry. */
double operation_value(operation which, double left, double right);

/* A product in the chain rule. What has no effect passes none on, even through an infinite slope,
 * so that x * sqrt(x) has the derivative 0 at 0. */
static inline double chained(double a, double b) {
    return a == 0 || b == 0 ? 0 : a * b;
}

/* Where entry i of an operation finds its operand. */
static inline size_t slot_for(slots operand, size_t i) {
    return operand.count > 1 ? operand.first + i : operand.first;
}

#endif
