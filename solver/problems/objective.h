/* A function to minimise, as methods and the driver see it: a part that is differentiated, plus a
 * penalty. Its variables are the problem's own, in the user's units, with any intercepts last. */
#ifndef SOLVER_PROBLEMS_OBJECTIVE_H
#define SOLVER_PROBLEMS_OBJECTIVE_H

#include "solver/linalg/design.h"
#include "solver/problems/penalty.h"
#include "solver/problems/system.h"

/* What a problem offers, and what a method needs of one. */
enum {
    TRAIT_SMOOTH = 1,        /* or to be treated as if it were */
    TRAIT_HESSIAN = 2,       /* it has take_hessian and multiply_hessian */
    TRAIT_QUADRATIC = 4,     /* the Hessian is constant */
    TRAIT_CONVEX = 8,        /* known to be */
    TRAIT_LINEAR_MODEL = 16, /* it is a `model` */
    TRAIT_CLIPPED_LOSS = 32,
    TRAIT_KINKED_LOSS = 64,
    TRAIT_NO_L1 = 128,
    TRAIT_NO_CONSTRAINT = 256,
    TRAIT_SEPARABLE = 512, /* no set ties the coordinates */
    TRAIT_L2_THROUGHOUT = 1024,
    TRAIT_LIPSCHITZ = 2048, /* measure_curvature finds L */
    TRAIT_DUAL_STEP = 4096, /* the loss has one */
    TRAIT_PROGRAM = 8192,   /* linear or quadratic, with linear constraints alone */
    TRAIT_ROWS = 16384,     /* of constraints, so that it has no `objective` */
    TRAIT_NO_PENALTY = TRAIT_NO_L1 | TRAIT_NO_CONSTRAINT,
};

typedef struct {
    double tolerance;
    double budget;      /* work that may go into a tighter bound than the cheapest */
    const double *dual; /* a method's multipliers, by row, or NULL; never trusted */
} certificate_request;

typedef struct {
    double objective;
    double gap;        /* proved: objective - minimum <= gap. Infinite if nothing is */
    bool no_minimizer; /* proved: the infimum is not attained */
    bool doubtful;     /* the gap holds, but the infimum may not be attained */
    bool stationary;   /* only where there can be no gap */
    const double *ray; /* proves that the objective is unbounded; or NULL */
} certificate;

/* Rows, and what each one's loss is multiplied by. */
typedef struct {
    size_t count;
    const size_t *rows;
    const double *shares;
} row_batch;

typedef struct {
    double L;
    double mu;
} curvature_range;

/* Of the differentiated part of any batch, at any point of the set; NaN where there is none. */
typedef struct {
    double L;
    double M;
    double M_by_entry; /* in the maximum norm */
} sample_bounds;

typedef struct subproblem subproblem;

/* Only `evaluate` is required. */
typedef struct {
    /* Without the penalty. Outside the function's domain the value is infinite or NaN. At a kink
     * the gradient is the subgradient of least magnitude. */
    double (*evaluate)(objective *f, const double *x, double *gradient);

    /* The same, in as much precision as the factored Hessian's conditioning calls for. */
    double (*evaluate_accurately)(objective *f, const double *x, double *gradient);

    /* The same as `evaluate`, with the batch in place of all the rows. It counts its own work, and
     * its share of a pass. */
    double (*evaluate_batch)(objective *f, const double *x, const row_batch *batch,
                             double *gradient);

    /* Takes the Hessian H at x, for the functions below. Where a loss is linear, `damping` (from 0
     * to 1) lends it that share of the curvature of a parabola that lies above it. */
    void (*take_hessian)(objective *f, const double *x, double damping);
    void (*multiply_hessian)(objective *f, const double *v, double *out);

    /* H in centred coordinates. Its values are NULL if interrupted or out of memory. */
    square_matrix (*dense_hessian)(objective *f);

    /* Fills in the system's factor; false if interrupted or out of memory. */
    bool (*factor_hessian)(objective *f, newton_system *system);

    /* The cost of that for so many coordinates; infinite if it would take too much memory. */
    double (*factor_work)(const objective *f, size_t count);

    /* Solves a subproblem by coordinate descent; see subproblem.h. */
    bool (*descend_coordinates)(objective *f, const subproblem *q, double price, double *x);

    /* L is never too small, nor mu too large. NaN if unknown, interrupted or out of memory. */
    curvature_range (*measure_curvature)(objective *f, uint64_t seed);
    sample_bounds (*measure_samples)(objective *f);

    /* A guess at the gap, good for nothing but deciding when to certify. Without these two there is
     * no lower bound, and a run ends where it is stationary. */
    double (*predict_gap)(objective *f, const double *x, const double *gradient);
    certificate (*certify)(objective *f, const double *x, certificate_request request);
} objective_type;

struct objective {
    const objective_type *type;
    runtime *run;
    size_t size;
    unsigned traits;
    penalty g;
    const double *start; /* the default starting point; NULL means zeros */
    double floor;        /* a lower bound that needs no proof, or -INFINITY */
    double reference;    /* the size of the objective, against which rounding noise is judged */

    /* What evaluate_batch samples from: the objective's own weight for each row. */
    size_t rows;
    row_weights weights;

    /* Centring the design's columns is a change of coordinates that only the intercepts feel. */
    const design *centring; /* or NULL */
    double *scale;          /* about 1 / sqrt(diagonal) of the centred H; 0 where that is 0 */
    double *jacobi;         /* the same for the H last taken */
    newton_system system;
    double *dense;   /* behind the default dense_hessian */
    double *scratch; /* OBJECTIVE_SCRATCH_VECTORS, for the functions below */

    /* Costs, in the runtime's units. `evaluate` adds its own to the runtime, and one pass. */
    double pass_work;
    double certify_work; /* the least that a useful certificate takes */
    bool proof_needs_hessian;
};

enum { OBJECTIVE_SCRATCH_VECTORS = 3 };

/* Completes an objective whose type, run and size are set: its scratch, its system, and scales of 1
 * unless it has its own. False if memory runs out. */
bool objective_prepare(objective *f);

/* What that and the system allocate, at most. */
double objective_bytes(size_t size, bool factors);

/* The traits that follow from the constraint alone. */
unsigned constraint_traits(const descent_constraint *constraint);

/* In place: a gradient into centred coordinates, and a direction out of them. */
void objective_centre(const objective *f, double *gradient);
void objective_uncentre(const objective *f, double *direction);

/* Replaces v with a very rough H^-1 v. */
void objective_precondition(const objective *f, double *v);

/* These fall back on products with H, which is shifted if need be to make it semidefinite. */
square_matrix objective_dense_hessian(objective *f);
double objective_factor_work(const objective *f, size_t count);

/* The side of the largest square matrix that is small, or about as large as data of this size. */
size_t warranted_side(size_t data_bytes);

/* 1 / scale^2. A coordinate with no curvature gets the least that any has. */
void objective_diagonal(const objective *f, double *metric);

/* The price of a coupled set, as a step in the diagonal metric finds it; 0 for other sets. The
 * gradient is centred. */
double objective_price(objective *f, const double *x, const double *centred);

/* The fall that the diagonal of H promises: 0 exactly where x is stationary, and otherwise a guess
 * at the distance of the objective from its minimum. */
double objective_promise(objective *f, const double *x, const double *gradient);
double objective_promise_centred(objective *f, const double *x, const double *centred);

/* The length of x - prox(x - gradient), which is that of the gradient when there is no penalty. */
double objective_gradient_norm(objective *f, const double *x, const double *gradient);

/* A gap up to this much of the reference is rounding noise. */
#define NOISE_FRACTION 1e-14

/* The largest gap that counts as optimal. */
static inline double gap_target(const objective *f, double tolerance, double value) {
    return fmax(tolerance * fabs(value), NOISE_FRACTION * f->reference);
}

#endif
