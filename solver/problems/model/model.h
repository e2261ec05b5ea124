/* A linear model: f(x) = sum w loss(D x + offset) + 1/2 sum l2 x^2, and a penalty. This header is
 * for the files that make up its objective, and for the methods that work by row or by column. */
#ifndef SOLVER_PROBLEMS_MODEL_MODEL_H
#define SOLVER_PROBLEMS_MODEL_MODEL_H

#include "solver/problems/loss.h"
#include "solver/problems/problem.h"

/* H = D' diag(weights) D + diag(l2). With several outputs, row i's part of the middle matrix is
 * diag(q) - q q' / sum q, for its entries q of `row_curvatures`. */
typedef struct {
    row_weights weights;
    double *row_curvatures; /* behind `weights`, unless the loss is quadratic */
    bool is_dense;          /* the objective's dense matrix is of these weights */
    bool needs_double;      /* single precision has proved too little */
} model_hessian;

/* The last evaluation. */
typedef struct {
    bool valid;
    bool accurate;
    double *x;
    double *z;        /* predictions, as the loss takes them */
    double *gradient; /* of the losses alone, as is the value */
    double value;
} model_state;

typedef struct {
    objective base;
    design D;
    row_loss loss;
    const double *b;
    const double *baseline; /* z = D x - baseline; or NULL */
    double *l2;             /* by coordinate, and 0 for an intercept; as is the next */
    double *spread;         /* the design's, for each coordinate */
    double *column_scale;   /* the objective's scale, for each column of the design */
    double typical_curvature;
    double *best_constants; /* the intercepts that are best when the coefficients are 0 */
    double start_value;     /* the objective with them, or a little less */
    size_t unheld; /* coefficients that no penalty, and no bound on some side, keeps finite */
    model_state at;
    model_hessian H;
    double *change; /* the certificate's correction to the dual point, for each prediction */
    double *proof_vectors;
} model;

static inline model *model_of(objective *f) {
    return (model *)f;
}

/* A block of rows, evaluated. */
typedef struct {
    loss_block block;
    double value;
    _Alignas(64) double weight[MAX_BLOCK_ROWS];
    double slope[MAX_BLOCK_NUMBERS];
    double curvature[MAX_BLOCK_NUMBERS];
} model_rows;

/* evaluation.c */

/* Evaluates as many of the `count` rows from `first` as make a block, and returns that number.
 * z starts at the first of them. */
size_t model_rows_at(const model *m, const double *z, size_t first, size_t count, model_rows *rows);

/* The same at the last evaluation, up to the last row. */
size_t model_rows_from(const model *m, size_t first, model_rows *rows);

double model_evaluate(model *m, const double *x, double *gradient, bool accurate);

/* Makes x the last evaluation, unless it is already. */
void model_visit(model *m, const double *x);

double model_l2_value(const model *m, const double *x);
double model_evaluate_batch(objective *f, const double *x, const row_batch *batch,
                            double *gradient);

/* The batch's losses alone. Their gradient is added, unless it is NULL. */
double model_batch_loss(const model *m, const double *x, const row_batch *batch, double *gradient);

/* z = row . x, and to += weights * row, for each output. */
void model_predict_row(const design *D, size_t i, const double *x, double *z);
void model_add_row(const design *D, size_t i, const double *weights, double *to);

/* Turns one row's predictions, without the baseline, into the loss's slopes at a weight of 1. */
void model_row_slopes(const model *m, size_t row, double *z);

/* model.c */

/* To be called when l1 has changed. */
void model_review(model *m);

/* Writes the columns that are known to depend on others, and returns their number. */
size_t model_dependent_columns(const model *m, size_t *columns);

/* A second objective on the same data, with another shape of loss and baseline, both of which the
 * caller may change again if it clears `at.valid`. NULL if memory runs out. */
model *model_reshape(const model *m, clipped_shape shape, const double *baseline);

/* reference.c: sets the best constants, the reference and the typical curvature. */
void model_find_reference(model *m, const double *offset);

/* hessian.c */
void hessian_take(objective *f, const double *x, double damping);
void hessian_multiply(objective *f, const double *v, double *out);
square_matrix hessian_dense(objective *f);
bool hessian_factor(objective *f, newton_system *system);
double hessian_factor_work(const objective *f, size_t count);

/* Makes H that of the weights now in `row_curvatures`. */
void hessian_reweigh(model *m);

/* Adds damping, as take_hessian has it, to all the rows' curvatures at z. */
void hessian_damp(const model *m, const double *z, double damping, double *curvatures);

/* Moving every class's intercept alike changes nothing, so H is singular. This gives that move the
 * curvature of an average intercept, in a matrix whose last rows and columns are theirs. */
void hessian_pin_intercepts(const design *D, size_t size, size_t stride, double *H);

/* u = (diag(q) - q q' / sum q) z, for one row's outputs. */
void hessian_couple(size_t outputs, const double *q, const double *z, double *u);

/* constants.c */

/* The sum over the rows of w a' diag(1 / l2) a, for centred rows a. Divided by their number, it
 * says how far a row's own multiplier moves its prediction. */
double model_coupling(const model *m);

curvature_range model_measure_curvature(objective *f, uint64_t seed);
sample_bounds model_measure_samples(objective *f);

/* certificate.c */
certificate model_certify(objective *f, const double *x, certificate_request request);
double model_predict_gap(objective *f, const double *x, const double *gradient);

/* The rows' gap for these multipliers, at the last evaluation; for a loss with one output. */
double model_rows_gap(const model *m, const double *dual);

/* separation.c: for losses with margins, with x the last evaluation. */

/* Predictions with a margin beyond this may be on their way to infinity. */
#define SATURATED_MARGIN 8

/* Whether x itself, without the part that something holds, makes every loss vanish. */
bool separation_is_complete(model *m, const double *x);

/* Whether some direction widens the saturated margins and leaves the others where they are. */
bool separation_is_partial(model *m, const double *x, double work_limit);

#endif
