/* The design matrix D: the data A, and after it a column of ones when there is an intercept.
 *
 * Everything that reads the data goes through here, dense or sparse. The rows are cut into chunks
 * that depend on the matrix alone, and the chunks' results are added in order, so the bits do not
 * depend on how many cores took part.
 *
 * With several outputs, a point holds a row of coefficients for each and then their intercepts, and
 * each row of the data has that many predictions, side by side. */
#ifndef SOLVER_LINALG_DESIGN_H
#define SOLVER_LINALG_DESIGN_H

#include "solver/linalg/kernels.h"
#include "solver/linalg/vector.h"
#include "solver/support/runtime.h"

enum { MAX_BLOCK_ROWS = 256, MAX_BLOCK_NUMBERS = 2048, MAX_CHUNKS = 64 };

typedef struct {
    descent_matrix A;
    bool intercept;
    size_t width; /* columns of D */
    size_t outputs;
    size_t coefficients; /* columns of A, times outputs */
    size_t size;         /* of a point */
    runtime *run;
    const kernel_set *kernels;
    size_t block_rows;
    size_t chunk_count;
    size_t chunk_starts[MAX_CHUNKS + 1];
    double pass_work;
    double entry_pairs; /* the sum of the rows' squared lengths, for a sparse matrix */
    size_t partial_stride;
    double *partials; /* a vector for each chunk */
    double *panel;    /* with several outputs: the point, as the kernels take it */
    exact_sum *exact; /* for accurate sweeps */

    /* From design_measure, each `width` long. Without an intercept nothing is centred. */
    double total_weight;
    double *mean;
    double *spread; /* sqrt(sum w (a - mean)^2): exactly 0 for a constant column */
    /* A column far from zero loses its digits when multiplied as it stands, so the kernels subtract
     * this from each entry and the intercept makes up for it. NULL if no column needs it. */
    double *shift;
} design;

static inline size_t rows_in_block(size_t outputs) {
    return outputs > MAX_BLOCK_NUMBERS / MAX_BLOCK_ROWS ? MAX_BLOCK_NUMBERS / outputs
                                                        : MAX_BLOCK_ROWS;
}

size_t design_chunk_count(const descent_matrix *A);

/* False if memory runs out. */
bool design_init(design *D, const descent_matrix *A, bool intercept, size_t outputs, runtime *run);

/* The column of D that a coordinate multiplies, and the output that it adds to. */
static inline size_t design_column_of(const design *D, size_t j) {
    return j >= D->coefficients ? D->A.columns : D->outputs == 1 ? j : j % D->A.columns;
}

static inline size_t design_output_of(const design *D, size_t j) {
    return j >= D->coefficients ? j - D->coefficients : D->outputs == 1 ? 0 : j / D->A.columns;
}

typedef enum { MEASURED, MEASURE_NOT_FINITE, MEASURE_OUT_OF_MEMORY } measure_outcome;

/* Finds the columns' weighted means and spreads. Rows of zero weight count for nothing in them,
 * and once `shift` is set a sweep's z means nothing on those rows. */
measure_outcome design_measure(design *D, row_weights weights);

/* Changes of coordinates between D and its centred form, in place: one for gradients, and its
 * transpose for directions. */
void design_centre_gradient(const design *D, double *gradient);
void design_uncentre_direction(const design *D, double *direction);

/* Turns a block of predictions z, which it may overwrite, into multipliers u, and returns
 * those rows' share of a sum. It is called from several threads at once, on different rows. */
typedef double (*row_map)(const void *context, size_t first, size_t count, double *z, double *u);

/* z = D x - baseline, u = map(z), out = D' u: all in one reading of the data. */
typedef struct {
    const double *x;        /* NULL means zeros, and saves the first product */
    const double *baseline; /* or NULL; only with one output */
    row_map map;
    const void *context;
    double *out;   /* or NULL, and then u is ignored */
    bool accurate; /* in doubled precision, at many times the cost */
} sweep;

/* Returns the sum of the map's values. An accurate sweep can be interrupted, and then gives NaN. */
double design_sweep(design *D, const sweep *request);

/* out = D' W D direction, for each output alike. */
void design_normal_product(design *D, row_weights weights, const double *direction, double *out);

/* The weighted norm of the rounding error to expect in the z of a sweep that is not accurate. */
double design_rounding(const design *D, const double *x);

/* For the files behind design_sweep. */
exact_sum design_constant_term(const design *D, const double *x, size_t output);
double design_sweep_outputs(design *D, const sweep *request);

/* The outputs, rounded up to whole vectors. */
static inline size_t padded_outputs(size_t outputs) {
    return outputs == 1 ? 1 : (outputs + 3) / 4 * 4;
}

#endif
