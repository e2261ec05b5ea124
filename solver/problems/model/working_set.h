/* A linear model on some of its columns, with the other coefficients at 0, as an objective of its
 * own. Its coordinates are a row of slots for each output, and then the intercepts, which absorb
 * the centring of the stored columns. Vectors by prediction have a run of rows for each output. */
#ifndef SOLVER_PROBLEMS_MODEL_WORKING_SET_H
#define SOLVER_PROBLEMS_MODEL_WORKING_SET_H

#include "solver/linalg/column_store.h"
#include "solver/problems/model/model.h"
#include "solver/problems/subproblem.h"
#include "solver/support/random.h"

enum { EXTRAPOLATED_SWEEPS = 5 };
enum { WORKING_SET_VECTORS = 22 + EXTRAPOLATED_SWEEPS, WORKING_SET_ROW_VECTORS = 8 };

typedef struct {
    objective base;
    model *m;
    column_store store;
    const double *ones; /* the intercept's column */
    double *l2;
    double entry_work;

    /* The last evaluation. */
    double *x;
    double *z;
    double *slopes;
    double *curvatures;

    /* The Hessian's row weights, and what is known of it for the first so many slots. */
    double *h;
    size_t measured;
    double *diagonal;
    double *sums; /* of h times the column */
    size_t formed;
    double *G;
    size_t stride;
    arena *matrix_memory;

    /* For coordinate descent. */
    double *change; /* in the predictions */
    double *mean_change;
    size_t *active;
    double *history;
    random_stream stream;
} working_set;

/* working_set.c */

/* NULL if memory runs out. */
working_set *working_set_create(model *m, uint64_t seed);

void working_set_keep(working_set *w, const bool *slots);

/* Takes the penalty from the model, and writes the model's point x in the set's coordinates. To be
 * called after any change to the store. */
void working_set_enter(working_set *w, const double *x, double *inner);
void working_set_leave(const working_set *w, const double *inner, double *x);

static inline working_set *working_set_of(objective *f) {
    return (working_set *)f;
}

static inline size_t working_set_output(const working_set *w, size_t j) {
    const size_t count = w->base.g.count;
    return w->m->D.outputs == 1 ? 0 : j >= count ? j - count : j / w->store.count;
}

static inline matrix_row working_set_column(const working_set *w, size_t j) {
    return j >= w->base.g.count
               ? (matrix_row){w->m->D.A.rows, w->ones, NULL}
               : column_store_at(&w->store, j - working_set_output(w, j) * w->store.count);
}

/* Into how many pieces a loop over the coordinates is cut, for the cores to share. */
static inline size_t working_set_pieces(const working_set *w) {
    return w->base.pass_work > 1e5 ? 16 : 1;
}

/* column_descent.c. The change stands for a move of x, and starts at none. */
void working_set_measure(working_set *w);
void working_set_clear_change(working_set *w);
void working_set_move(working_set *w, size_t j, double amount);

/* Entry j of H, without l2, times the move. */
double working_set_response(const working_set *w, size_t j);

bool working_set_descend(objective *f, const subproblem *q, double price, double *x);

/* column_gram.c */
square_matrix working_set_hessian(objective *f);
double working_set_factor_work(const objective *f, size_t count);

#endif
