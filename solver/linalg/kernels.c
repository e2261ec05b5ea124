/* The plain kernels, and the choice among the sets. */
#include "solver/linalg/kernels.h"

#include <cblas.h>
#include <math.h>

#include "solver/linalg/rows.h"

/* Inlined with and without a shift, so that the usual case pays nothing for it. */
static inline __attribute__((always_inline)) double entry(matrix_row row, size_t k, size_t column,
                                                          const double *shift) {
    return shift ? row.values[k] - shift[column] : row.values[k];
}

static inline __attribute__((always_inline)) void products(const block_products *block,
                                                           const double *shift, bool sparse) {
    for (size_t i = 0; i < block->behind_count; i++) {
        const matrix_row row =
            (sparse ? sparse_row_at : matrix_row_at)(block->A, block->behind + i);
        const double u = block->u[i];
        double *restrict sum = block->sum;
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = sparse ? (size_t)row.indices[k] : k;
            sum[j] += u * entry(row, k, j, shift);
        }
    }
    for (size_t i = 0; i < block->ahead_count; i++) {
        const matrix_row row = (sparse ? sparse_row_at : matrix_row_at)(block->A, block->ahead + i);
        double lanes[4] = {0};
        size_t k = 0;
        for (; k + 4 <= row.count; k += 4) {
            for (size_t lane = 0; lane < 4; lane++) {
                const size_t j = sparse ? (size_t)row.indices[k + lane] : k + lane;
                lanes[lane] += entry(row, k + lane, j, shift) * block->x[j];
            }
        }
        for (; k < row.count; k++) {
            const size_t j = sparse ? (size_t)row.indices[k] : k;
            lanes[0] += entry(row, k, j, shift) * block->x[j];
        }
        block->z[i] = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    }
}

static void dense_products(const block_products *block) {
    if (block->shift) {
        products(block, block->shift, false);
    } else {
        products(block, NULL, false);
    }
}

void sparse_products(const block_products *block) {
    enum { LOOKAHEAD = 256 };
    if (block->shift) {
        products(block, block->shift, true);
        return;
    }
    const descent_matrix *A = block->A;
    const size_t entries = matrix_entries(A);
    for (size_t i = 0; i < block->behind_count; i++) {
        if (block->u[i] != 0) {
            sparse_add(sparse_row_at(A, block->behind + i), block->u[i], block->sum);
        }
    }
    for (size_t i = 0; i < block->ahead_count; i++) {
        const matrix_row row = sparse_row_at(A, block->ahead + i);
        const size_t ahead =
            matrix_entries_before(A, block->ahead + i) + LOOKAHEAD < entries ? LOOKAHEAD : 0;
        block->z[i] = sparse_dot(row, block->x,
                                 (matrix_row){row.count, row.values + ahead, row.indices + ahead});
    }
}

static void dense_moments(const block_moments *block) {
    for (size_t i = block->start; i < block->end; i++) {
        const matrix_row row = matrix_row_at(block->A, i);
        const double weight = weight_of(block->weights, i);
        for (size_t j = 0; j < row.count; j++) {
            const double d = (row.values[j] - block->pivot[j]) * (weight > 0) * block->unit[j];
            block->first[j] += weight * d;
            block->second[j] += weight * d * d;
            block->largest[j] = fabs(d) > block->largest[j] ? fabs(d) : block->largest[j];
        }
    }
}

static void multiply_thin(const thin_product *p) {
    for (size_t i = 0; i < p->rows; i++) {
        double *restrict out = p->C + i * p->C_stride;
        for (size_t k = 0; k < p->depth; k++) {
            const double entry = p->A[i * p->A_row_step + k * p->A_column_step];
            for (size_t j = 0; j < p->columns; j++) {
                out[j] += entry * p->B[k * p->B_stride + j];
            }
        }
    }
}

static double squared(const loss_block *block) {
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        block->slope[i] = block->weight[i] * block->z[i];
        block->curvature[i] = block->weight[i];
        total += block->slope[i] * block->z[i];
    }
    return total / 2;
}

/* With t = yz and e = exp(-|t|), the loss is max(-t, 0) + log(1 + e), which cannot overflow. */
static double logistic(const loss_block *block) {
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        const double margin = block->target[i] * block->z[i];
        const double e = exp(-fabs(margin));
        const double larger = 1 / (1 + e);
        const double weight = block->weight[i];
        block->slope[i] = -block->target[i] * weight * (margin < 0 ? larger : e * larger);
        block->curvature[i] = weight * e * larger * larger;
        total += weight * ((margin < 0 ? -margin : 0) + log1p(e));
    }
    return total;
}

/* With u the slope, the loss is u (z - u / 2 stiffness). */
static double clipped(const loss_block *block) {
    const clipped_shape *shape = block->shape;
    const double give = 1 / shape->stiffness;
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        const double low = shape->low[block->target[i] > 0];
        const double high = shape->high[block->target[i] > 0];
        const double free = block->z[i] == 0 ? 0 : shape->stiffness * block->z[i];
        const double u = free < low ? low : free > high ? high : free;
        const bool bends = give > 0 && u == free;
        block->slope[i] = block->weight[i] * u;
        block->curvature[i] = bends ? block->weight[i] * shape->stiffness : 0;
        total += block->slope[i] * (block->z[i] - u * give / 2);
    }
    return total;
}

/* The loss is b (exp(z) - 1 - z), or exp(z) if b is 0. */
static double poisson(const loss_block *block) {
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        const double z = block->z[i];
        const double e = exp(z);
        double series = 0;
        for (int power = POISSON_SERIES_TERMS; power >= 2; power--) {
            series = series * z + inverse_factorials[power];
        }
        const double excess = fabs(z) < POISSON_SERIES_RANGE ? series * z * z : e - 1 - z;
        const double rise = fabs(z) < POISSON_SERIES_RANGE ? excess + z : e - 1;
        const bool counted = block->target[i] > 0;
        const double size = block->weight[i] * (counted ? block->target[i] : 1);
        block->slope[i] = size * (counted ? rise : e);
        block->curvature[i] = size * e;
        total += size * (counted ? excess : e);
    }
    return total;
}

static void exponentials(size_t count, double *values) {
    for (size_t i = 0; i < count; i++) {
        values[i] = exp(values[i]);
    }
}

static double dot(size_t count, const double *x, const double *y) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        total += x[i] * y[i];
    }
    return total;
}

static double weighted_dot(size_t count, const double *x, const double *y, const double *weights) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        total += x[i] * weights[i] * y[i];
    }
    return total;
}

static void add(size_t count, double factor, const double *x, double *y) {
    for (size_t i = 0; i < count; i++) {
        y[i] += factor * x[i];
    }
}

const kernel_set plain_kernels = KERNEL_SET("plain");

const kernel_set *kernel_set_at(size_t index) {
    const kernel_set *sets[3];
    size_t count = 0;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f")) {
        sets[count++] = &avx512_kernels;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        sets[count++] = &avx2_kernels;
    }
#endif
    sets[count++] = &plain_kernels;
    return index < count ? sets[index] : NULL;
}

const char *descent_kernel_name(void) {
    return kernel_set_at(0)->name;
}

const char *descent_blas_name(void) {
    return openblas_get_corename();
}
