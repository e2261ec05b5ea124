/* A function to minimise, as methods and the driver see it. Its variables are the problem's own, in
 * the user's units, with any intercept last. */
#ifndef SOLVER_PROBLEMS_OBJECTIVE_H
#define SOLVER_PROBLEMS_OBJECTIVE_H

#include "solver/linalg/krylov.h"

/* What a problem offers, and what a method needs of one. */
enum { TRAIT_QUADRATIC = 1 };

typedef struct {
    double tolerance;
    double budget; /* work that may go into a tighter bound than the cheapest */
} certificate_request;

typedef struct {
    double objective;
    double gap;        /* proved: objective - minimum <= gap */
    bool no_minimizer; /* proved: the infimum is not attained */
    bool doubtful;     /* the gap holds, but the infimum may not be attained */
} certificate;

typedef struct objective objective;

typedef struct {
    double (*evaluate)(objective *f, const double *x, double *gradient);

    /* The same, in as much precision as the factored Hessian's conditioning calls for. */
    double (*evaluate_accurately)(objective *f, const double *x, double *gradient);

    /* Takes the Hessian H at x, for the functions below. */
    void (*take_hessian)(objective *f, const double *x);

    /* False if interrupted or out of memory. */
    bool (*factor_hessian)(objective *f);

    /* These replace v with H^-1 v: by the factor, by conjugate gradients, and very roughly. */
    void (*solve_factored)(objective *f, double *v);
    bool (*solve_iteratively)(objective *f, krylov_goal goal, double *v);
    void (*precondition)(objective *f, double *v);

    /* Of the gradient, never too small. NaN if interrupted or out of memory. */
    double (*lipschitz)(objective *f, uint64_t seed);

    /* A guess at the gap, good for nothing but deciding when to certify. */
    double (*predict_gap)(objective *f, const double *gradient);

    certificate (*certify)(objective *f, const double *x, certificate_request request);

    /* Writes the columns that were found to depend on others, and returns their number. */
    size_t (*dependent_columns)(objective *f, size_t *columns);
} objective_type;

struct objective {
    const objective_type *type;
    runtime *run;
    size_t size;
    unsigned traits;
    double reference; /* the size of the objective, against which rounding noise is judged */

    /* Costs, in the runtime's units. */
    double pass_work;
    double factor_work;  /* infinite if the factor would take more memory than the data warrants */
    double certify_work; /* the least that a useful certificate takes */
    bool proof_needs_hessian;
};

/* A gap up to this much of the reference is rounding noise. */
#define NOISE_FRACTION 1e-14

/* The largest gap that counts as optimal. */
static inline double gap_target(const objective *f, double tolerance, double value) {
    const double relative = tolerance * (value < 0 ? -value : value);
    return relative > NOISE_FRACTION * f->reference ? relative : NOISE_FRACTION * f->reference;
}

#endif
