/* A linear model: f(x) = sum w loss(D x) + 1/2 sum l2 x^2. This header is for the files that make
 * up its objective; methods see only objective.h. */
#ifndef SOLVER_PROBLEMS_MODEL_H
#define SOLVER_PROBLEMS_MODEL_H

#include "solver/linalg/factor.h"
#include "solver/problems/loss.h"
#include "solver/problems/objective.h"

/* H = D' diag(weights) D + diag(l2). */
typedef struct {
    row_weights weights;
    double *row_curvatures; /* behind `weights`, unless the loss is quadratic */
    double *jacobi;         /* about 1 / sqrt(diagonal) of the centred H */
    double *ridge;          /* l2, on the scaled columns */
    double *scratch;
    factor F;      /* allocated at first use */
    bool factored; /* F is of these weights */
    bool unused;   /* taken since the last certificate, and so near enough for the next */
} model_hessian;

typedef struct {
    objective base;
    design D;
    const loss_function *loss;
    const double *b;
    row_weights weights;
    double *l2; /* 0 for the intercept */
    size_t unpenalised_columns;
    double *scale; /* 1 / sqrt(diagonal) of the centred H at the loss's greatest curvature */
    double *z;     /* predictions, as the loss takes them, */
    double *z_at;  /* at this point */
    model_hessian H;
    double *change;        /* the certificate's correction to the dual point, by row */
    double *proof_vectors; /* PROOF_VECTORS of them */
} model;

enum { PROOF_VECTORS = 4 };

/* A block of rows, evaluated. */
typedef struct {
    loss_block block;
    double value;
    _Alignas(64) double weight[MAX_BLOCK_ROWS];
    double slope[MAX_BLOCK_ROWS];
    double curvature[MAX_BLOCK_ROWS];
} model_rows;

/* model.c */
descent_code model_create(const descent_problem *problem, runtime *run, objective **created,
                          descent_error *error);
double model_bytes(const descent_problem *problem, bool always_factors);
unsigned model_traits(const descent_problem *problem);
double model_evaluate(model *m, const double *x, double *gradient, bool accurate);

/* Evaluates the rows from `first`, up to MAX_BLOCK_ROWS of them, at the stored z. */
void model_rows_at(const model *m, size_t first, size_t count, model_rows *rows);

/* hessian.c */
void hessian_take(model *m); /* at the stored z */
void hessian_reweigh(model *m, row_weights weights);
bool hessian_factor(model *m);
void hessian_multiply(model *m, const double *v, double *out);
void hessian_solve_factored(model *m, double *v);
bool hessian_solve_iteratively(model *m, krylov_goal goal, double *v);
void hessian_precondition(model *m, double *v);
double hessian_lipschitz(model *m, uint64_t seed);

/* Whether solves should go through the factor rather than conjugate gradients. */
bool hessian_can_factor(const model *m);

/* As nearly as rounding allows, by whichever of the two applies, with the runtime's work staying
 * under the limit. False if that cannot be done. */
bool hessian_solve_within(model *m, double work_limit, double reduction, double *v);

/* certificate.c */
certificate model_certify(model *m, const double *x, certificate_request request);

/* separation.c: for losses that vanish with the margin, after model_evaluate at x. */

/* Rows with a margin beyond this may be on their way to infinity. */
#define SATURATED_MARGIN 8

/* Whether x itself, without its penalised part, separates the classes. */
bool separation_is_complete(model *m, const double *x);

/* Whether some direction separates the saturated rows and leaves the others where they are. */
bool separation_is_partial(model *m, const double *x, double work_limit);

#endif
