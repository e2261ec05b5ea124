#include "solver/linalg/cholesky.h"

#include <float.h>
#include <lapacke.h>

#include "solver/linalg/vector.h"
#include "solver/support/cores.h"

enum { BLOCK = 128 };

/* A factored diagonal block, with the rows to its right and the square below them. */
typedef struct {
    void *H; /* floats or doubles */
    bool single;
    size_t stride;
    size_t start;
    size_t rest;
} elimination;

/* The entry so many rows and columns on from the block's first. */
static void *entry_at(const elimination *step, size_t row, size_t column) {
    const size_t place = (step->start + column) * step->stride + step->start + row;
    return (char *)step->H + place * (step->single ? sizeof(float) : sizeof(double));
}

static void solve_rows(const void *context, size_t strip) {
    const elimination *step = context;
    const int size = (int)smaller(BLOCK, step->rest - strip * BLOCK);
    const int stride = (int)step->stride;
    const void *corner = entry_at(step, 0, 0);
    void *rows = entry_at(step, 0, (strip + 1) * BLOCK);
    if (step->single) {
        cblas_strsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, BLOCK, size, 1,
                    corner, stride, rows, stride);
    } else {
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, BLOCK, size, 1,
                    corner, stride, rows, stride);
    }
}

static void update_square(const void *context, size_t index) {
    const elimination *step = context;
    const size_t start = ((step->rest - 1) / BLOCK - index) * BLOCK; /* tallest first */
    const int size = (int)smaller(BLOCK, step->rest - start);
    const int stride = (int)step->stride;
    const void *all = entry_at(step, 0, BLOCK);
    const void *rows = entry_at(step, 0, BLOCK + start);
    void *strip = entry_at(step, BLOCK, BLOCK + start);
    void *corner = entry_at(step, BLOCK + start, BLOCK + start);
    if (step->single) {
        cblas_sgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)start, size, BLOCK, -1, all,
                    stride, rows, stride, 1, strip, stride);
        cblas_ssyrk(CblasColMajor, CblasUpper, CblasTrans, size, BLOCK, -1, rows, stride, 1, corner,
                    stride);
    } else {
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)start, size, BLOCK, -1, all,
                    stride, rows, stride, 1, strip, stride);
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, size, BLOCK, -1, rows, stride, 1, corner,
                    stride);
    }
}

double cholesky_work(size_t size) {
    const double n = (double)size;
    return n * n * (0.012 * n + 4);
}

static cholesky_outcome eliminate(size_t size, elimination step, runtime *run) {
    run->work += cholesky_work(size);
    for (;; step.start += BLOCK) {
        const size_t left = size - step.start;
        const int side = (int)smaller(BLOCK, left);
        void *corner = entry_at(&step, 0, 0);
        if (step.single
                ? LAPACKE_spotrf_work(LAPACK_COL_MAJOR, 'U', side, corner, (int)step.stride)
                : LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', side, corner, (int)step.stride)) {
            return CHOLESKY_NOT_DEFINITE;
        }
        if (left <= BLOCK) {
            return CHOLESKY_DONE;
        }
        if (runtime_interrupted(run)) {
            return CHOLESKY_INTERRUPTED;
        }
        step.rest = left - BLOCK;
        const size_t strips = (step.rest - 1) / BLOCK + 1;
        cores_run(run->cores, strips, solve_rows, &step);
        cores_run(run->cores, strips, update_square, &step);
    }
}

cholesky_outcome cholesky(size_t size, size_t stride, double *H, runtime *run) {
    return eliminate(size, (elimination){H, .stride = stride}, run);
}

cholesky_outcome cholesky_single(size_t size, float *H, runtime *run) {
    return eliminate(size, (elimination){H, .single = true, .stride = size}, run);
}

void mirror_triangle(size_t size, size_t stride, double *H, bool upward) {
    enum { TILE = 16 };
    for (size_t left = 0; left < size; left += TILE) {
        for (size_t top = 0; top <= left; top += TILE) {
            for (size_t j = left; j < smaller(left + TILE, size); j++) {
                for (size_t i = top; i < smaller(top + TILE, j); i++) {
                    H[upward ? j * stride + i : i * stride + j] =
                        H[upward ? i * stride + j : j * stride + i];
                }
            }
        }
    }
}

bool cholesky_shifted(size_t size, double *H, double *shift, runtime *run) {
    mirror_triangle(size, size, H, false);
    *shift = 4 * DBL_EPSILON * sqrt((double)size);
    for (;;) {
        for (size_t j = 0; j < size; j++) {
            H[j * (size + 1)] = 1 + *shift;
        }
        const cholesky_outcome outcome = cholesky(size, size, H, run);
        if (outcome != CHOLESKY_NOT_DEFINITE) {
            return outcome == CHOLESKY_DONE;
        }
        *shift *= *shift < 1e-6 ? 100 : 10;
        mirror_triangle(size, size, H, true);
        for (size_t j = 0; *shift > 1e30 && j < size; j++) { /* it must hold a NaN */
            vector_zero(j, H + j * size);
        }
    }
}

bool cholesky_solve_small(size_t size, size_t stride, double *H, double *vector) {
    return LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'U', (int)size, 1, H, (int)stride, vector,
                              (int)size) == 0;
}

/* The later columns move left, and Givens rotations clear what is then below the diagonal. */
void cholesky_remove(size_t size, size_t stride, double *R, size_t index, double *scratch) {
    double *cosines = scratch;
    double *sines = scratch + size;
    for (size_t j = index; j + 1 < size; j++) {
        double *column = R + j * stride;
        const double *from = column + stride;
        vector_copy(index, from, column);
        double carried = from[index];
        for (size_t i = index; i < j; i++) {
            column[i] = cosines[i] * carried + sines[i] * from[i + 1];
            carried = cosines[i] * from[i + 1] - sines[i] * carried;
        }
        column[j] = length_of(carried, from[j + 1]);
        cosines[j] = carried / column[j];
        sines[j] = from[j + 1] / column[j];
    }
}
