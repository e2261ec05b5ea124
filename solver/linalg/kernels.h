/* The inner loops. Each has a plain C version, which is its definition, its test oracle and its
 * fallback; a faster one is chosen at run time where the processor has the instructions. */
#ifndef SOLVER_LINALG_KERNELS_H
#define SOLVER_LINALG_KERNELS_H

#include "solver/linalg/matrix.h"

/* Two products in one trip, with S = A less `shift` at every stored entry:
 *   z = S x       over the rows ahead, which come from memory, and
 *   sum += S' u   over the rows behind, which are still in cache.
 * Doing both at once keeps memory streaming while the second is computed. A count may be 0. */
typedef struct {
    const descent_matrix *A;
    const double *shift; /* or NULL */
    size_t ahead;
    size_t ahead_count;
    const double *x;
    double *z;
    size_t behind;
    size_t behind_count;
    const double *u;
    double *sum;
} block_products;

/* With d = (a - pivot) * unit for each entry of some dense rows: first += w d, second += w d^2, and
 * largest = max(largest, |d|) where w > 0. A row of zero weight is still read, so that a NaN in it
 * is noticed. */
typedef struct {
    const descent_matrix *A;
    row_weights weights;
    size_t start;
    size_t end;
    const double *pivot;
    const double *unit;
    double *first;
    double *second;
    double *largest;
} block_moments;

/* C += A B, where B and C have few columns and lie by rows. A may lie either way. */
typedef struct {
    size_t rows;
    size_t columns;
    size_t depth;
    const double *A;
    size_t A_row_step;
    size_t A_column_step;
    const double *B;
    size_t B_stride;
    double *C;
    size_t C_stride;
} thin_product;

/* The loss whose slope is stiffness * z, held between two limits. It is piecewise linear when the
 * stiffness is infinite. Each limit is given for targets up to 0, and then for those above. */
typedef struct {
    double stiffness;
    double low[2];
    double high[2];
} clipped_shape;

/* A block of rows as a loss sees it. The loss returns sum w loss(z), and fills in the rest.
 * z, slope and curvature have `outputs` numbers for each row. */
typedef struct {
    size_t count;
    const double *z;
    const double *target;
    const double *weight;
    double *slope;     /* w loss'(z) */
    double *curvature; /* w loss''(z); with several outputs, w times each class's probability */
    size_t outputs;
    const clipped_shape *shape;
} loss_block;

typedef struct {
    const char *name;
    void (*dense_products)(const block_products *block);
    void (*dense_moments)(const block_moments *block);
    void (*multiply_thin)(const thin_product *product);
    double (*squared)(const loss_block *block); /* z is the residual */
    double (*logistic)(const loss_block *block);
    double (*clipped)(const loss_block *block);
    double (*poisson)(const loss_block *block); /* z is less log(target), if the target is not 0 */
    void (*exponentials)(size_t count, double *values);
    double (*dot)(size_t count, const double *x, const double *y);
    double (*weighted_dot)(size_t count, const double *x, const double *y, const double *weights);
    void (*add)(size_t count, double factor, const double *x, double *y);
} kernel_set;

/* Each file of kernels gives them the same names. */
#define KERNEL_SET(name)                                                                           \
    {                                                                                              \
        name, dense_products, dense_moments, multiply_thin, squared, logistic, clipped, poisson,   \
            exponentials, dot, weighted_dot, add                                                   \
    }

/* Up to this magnitude, exp(t) - 1 - t comes from its series, to the power given. */
#define POISSON_SERIES_RANGE 0.25
enum { POISSON_SERIES_TERMS = 13 };
static const double inverse_factorials[POISSON_SERIES_TERMS + 1] = {
    1,
    1,
    1.0 / 2,
    1.0 / 6,
    1.0 / 24,
    1.0 / 120,
    1.0 / 720,
    1.0 / 5040,
    1.0 / 40320,
    1.0 / 362880,
    1.0 / 3628800,
    1.0 / 39916800,
    1.0 / 479001600,
    1.0 / 6227020800,
};

extern const kernel_set plain_kernels;
extern const kernel_set avx2_kernels;
extern const kernel_set avx512_kernels;

/* The sets that this processor can run, fastest first and plain last; then NULL. */
const kernel_set *kernel_set_at(size_t index);

/* Sparse rows are bound by scattered loads and stores, which vector instructions do not speed up.
 */
void sparse_products(const block_products *block);

#endif
