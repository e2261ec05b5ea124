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

/* A block of rows as a loss sees it. The loss returns sum w loss(z), and fills in the rest. */
typedef struct {
    size_t count;
    const double *z;
    const double *target;
    const double *weight;
    double *slope;     /* w loss'(z) */
    double *curvature; /* w loss''(z) */
} loss_block;

typedef struct {
    const char *name;
    void (*dense_products)(const block_products *block);
    double (*squared)(const loss_block *block); /* z is the residual */
    double (*logistic)(const loss_block *block);
} kernel_set;

extern const kernel_set plain_kernels;
extern const kernel_set avx2_kernels;
extern const kernel_set avx512_kernels;

/* The sets that this processor can run, fastest first and plain last; then NULL. */
const kernel_set *kernel_set_at(size_t index);

/* Sparse rows are bound by scattered loads and stores, which vector instructions do not speed up.
 */
void sparse_products(const block_products *block);

#endif
