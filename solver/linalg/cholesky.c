#include "solver/linalg/cholesky.h"

#include <lapacke.h>

#include "solver/linalg/vector.h"
#include "solver/support/cores.h"

enum { BLOCK = 128 };

/* A factored diagonal block, with the rows to its right and the square below them. */
typedef struct {
    size_t stride;
    size_t rest;
    const double *corner;
    double *rows;
    double *square;
} elimination;

static void solve_rows(const void *context, size_t strip) {
    const elimination *step = context;
    const size_t start = strip * BLOCK;
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, BLOCK,
                (int)smaller(BLOCK, step->rest - start), 1, step->corner, (int)step->stride,
                step->rows + start * step->stride, (int)step->stride);
}

static void update_square(const void *context, size_t index) {
    const elimination *step = context;
    const size_t start = ((step->rest - 1) / BLOCK - index) * BLOCK; /* tallest first */
    const int size = (int)smaller(BLOCK, step->rest - start);
    const int stride = (int)step->stride;
    const double *rows = step->rows + start * step->stride;
    double *strip = step->square + start * step->stride;
    if (start > 0) {
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)start, size, BLOCK, -1,
                    step->rows, stride, rows, stride, 1, strip, stride);
    }
    cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, size, BLOCK, -1, rows, stride, 1,
                strip + start, stride);
}

double cholesky_work(size_t size) {
    const double n = (double)size;
    return n * n * (0.012 * n + 4);
}

cholesky_outcome cholesky(size_t size, double *H, runtime *run) {
    run->work += cholesky_work(size);
    for (size_t start = 0;; start += BLOCK) {
        double *corner = H + start * (size + 1);
        const size_t left = size - start;
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', (int)smaller(BLOCK, left), corner,
                                (int)size) != 0) {
            return CHOLESKY_NOT_DEFINITE;
        }
        if (left <= BLOCK) {
            return CHOLESKY_DONE;
        }
        if (runtime_interrupted(run)) {
            return CHOLESKY_INTERRUPTED;
        }
        const elimination step = {size, left - BLOCK, corner, corner + BLOCK * size,
                                  corner + BLOCK * (size + 1)};
        const size_t strips = (step.rest - 1) / BLOCK + 1;
        cores_run(run->cores, strips, solve_rows, &step);
        cores_run(run->cores, strips, update_square, &step);
    }
}
