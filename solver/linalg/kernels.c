/* The plain kernels, and the choice among the sets. */
#include "solver/linalg/kernels.h"

#include <cblas.h>
#include <math.h>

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
    if (block->shift) {
        products(block, block->shift, true);
    } else {
        products(block, NULL, true);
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

const kernel_set plain_kernels = {"plain", dense_products, squared, logistic};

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
