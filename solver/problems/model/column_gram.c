/* A working set's Hessian as a matrix. While the Hessian stays the same, only the rows and columns
 * of new slots are computed. */
#include "solver/linalg/cholesky.h"
#include "solver/linalg/rows.h"
#include "solver/problems/model/working_set.h"
#include "solver/support/cores.h"

enum { STRIP = 96, TILE = 192, DEPTH = 256 };

static const double DENSE_WORK_PER_PRODUCT = 0.03;

static bool goes_by_blas(const working_set *w) {
    return !w->store.rows && w->m->D.outputs == 1;
}

typedef struct {
    const working_set *w;
    size_t first;
    size_t end;
} new_strip;

/* The strip's products with one tile of the slots up to its end. */
static void form_tile(const void *context, size_t index) {
    const new_strip *strip = context;
    const working_set *w = strip->w;
    const size_t rows = w->m->D.A.rows;
    const size_t top = index * TILE;
    _Alignas(64) double panel[STRIP * DEPTH];
    for (size_t first = 0; first < rows; first += DEPTH) {
        const size_t depth = smaller(DEPTH, rows - first);
        for (size_t slot = strip->first; slot < strip->end; slot++) {
            double *restrict packed = panel + (slot - strip->first) * DEPTH;
            const double *column = w->store.values + slot * rows + first;
            for (size_t i = 0; i < depth; i++) {
                packed[i] = column[i] * w->h[first + i];
            }
        }
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)smaller(TILE, strip->end - top),
                    (int)(strip->end - strip->first), (int)depth, 1,
                    w->store.values + top * rows + first, (int)rows, panel, DEPTH, first > 0,
                    w->G + strip->first * w->stride + top, (int)w->stride);
    }
}

static void form_column(working_set *w, size_t j) {
    working_set_clear_change(w);
    working_set_move(w, j, 1);
    for (size_t i = 0; i < j; i++) {
        w->G[j * w->stride + i] = working_set_response(w, i);
    }
}

static void finish_column(working_set *w, size_t j) {
    double *column = w->G + j * w->stride;
    column[j] = w->diagonal[j] + w->l2[j];
    for (size_t i = 0; i < j; i++) {
        w->G[i * w->stride + j] = column[i];
    }
}

static double missing_work(const working_set *w) {
    const double size = (double)w->base.size;
    const double share = 1 - (double)w->formed / size * (double)w->formed / size;
    return goes_by_blas(w)
               ? share * size * size / 2 * (double)w->m->D.A.rows * DENSE_WORK_PER_PRODUCT
               : share * size * w->base.pass_work / 4;
}

square_matrix working_set_hessian(objective *f) {
    working_set *w = working_set_of(f);
    if (f->size > w->stride) {
        double *G = arena_grow_square(w->matrix_memory, w->G, &w->stride, f->size, w->formed);
        if (!G) {
            f->run->memory.failed = true;
            return (square_matrix){0};
        }
        w->G = G;
    }
    f->run->work += missing_work(w);
    working_set_measure(w);
    for (size_t j = w->formed; j < f->size;) {
        const new_strip strip = {
            w, j, j < f->g.count && goes_by_blas(w) ? smaller(j + STRIP, f->g.count) : j + 1};
        if (runtime_interrupted(f->run)) {
            return (square_matrix){0};
        }
        if (j >= f->g.count && w->m->D.outputs == 1) {
            vector_copy(j, w->sums, w->G + j * w->stride);
        } else if (goes_by_blas(w)) {
            cores_run(f->run->cores, (strip.end - 1) / TILE + 1, form_tile, &strip);
        } else {
            form_column(w, j);
        }
        for (; j < strip.end; j++) {
            finish_column(w, j);
        }
    }
    hessian_pin_intercepts(&w->m->D, f->size, w->stride, w->G);
    w->formed = f->g.count;
    return (square_matrix){w->G, w->stride};
}

double working_set_factor_work(const objective *f, size_t count) {
    const working_set *w = (const working_set *)f;
    return count <= warranted_side(matrix_bytes(&w->m->D.A))
               ? missing_work(w) + cholesky_work(count * 2 / 3)
               : INFINITY;
}
