/* Linear systems in the Hessian that an objective last took, on all its coordinates or on some. */
#ifndef SOLVER_PROBLEMS_SYSTEM_H
#define SOLVER_PROBLEMS_SYSTEM_H

#include "solver/linalg/factor.h"
#include "solver/linalg/krylov.h"

typedef struct objective objective;

/* Column-major, with both triangles. */
typedef struct {
    const double *values;
    size_t stride;
} square_matrix;

typedef struct {
    size_t count;
    size_t *members;     /* rising; the intercepts are always among them */
    const double *extra; /* added to the diagonal, by coordinate; or NULL */
    bool rough;          /* a singular matrix may be shifted, rather than have its rank found */
    factor F;            /* of the members' rows and columns, centred and multiplied by `scale` */
    size_t capacity;
    arena *memory; /* the factor's */
    bool factored;
    bool fresh; /* H was taken since the last certificate, and so is near enough for the next */
    double *scratch;
} newton_system;

enum { SYSTEM_SCRATCH_VECTORS = KRYLOV_SCRATCH_VECTORS + 1 };

/* A NULL mask stands for every coordinate. The factor is kept if nothing changes. */
void system_restrict(objective *f, const bool *mask, const double *extra);

/* False if interrupted or out of memory. */
bool system_factor(objective *f);

/* Copies the members' part of a dense H into the factor, ready to be factored. */
void system_gather(objective *f, square_matrix H);

/* These replace v with H^-1 v on the members, and with 0 elsewhere. */
void system_solve_factored(objective *f, double *v);
bool system_solve_iteratively(objective *f, krylov_goal goal, double *v);

/* As nearly as rounding allows, by whichever of the two applies, with the runtime's work staying
 * under the limit. False if that cannot be done. */
bool system_solve_within(objective *f, double work_limit, double reduction, double *v);

/* v' H^-1 v by the factor, for a v that is already centred. */
double system_inverse_norm(objective *f, const double *centred);

/* Writes the coefficients that the factor found to depend on others, and returns their number. */
size_t system_dependent(const objective *f, size_t *coefficients);

#endif
