#include "solver/programs/scaling.h"

#include "solver/linalg/vector.h"
#include "solver/problems/penalty.h"

enum { GEOMETRIC_ROUNDS = 2, SCALING_ROUNDS = 10 };

/* Centres each row's or column's least and greatest entries on 1. A stray tiny entry is not let to
 * give a variable absurd units. */
static void scale_geometrically(const program *q, double *scale, size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        const matrix_row row = (i < q->variables ? program_by_row : program_by_variable)(q, i);
        double least = INFINITY;
        double greatest = 0;
        for (size_t k = 0; k < row.count; k++) {
            const double entry = fabs(row.values[k]) * scale[row.indices[k]];
            least = entry < least ? entry : least;
            greatest = entry > greatest ? entry : greatest;
        }
        scale[i] =
            greatest > 0 ? 1 / sqrt(greatest) / sqrt(fmax(least, 1e-8 * greatest)) : scale[i];
        scale[i] = i < q->variables ? held_between(scale[i], 1e-3, 1e3) : scale[i];
    }
}

/* Ruiz's method: brings the largest entry of every row of K near 1. Returns whether it was not. */
static bool scale_evenly(const program *q, double *scale, double *next) {
    bool uneven = false;
    for (size_t i = 0; i < q->size; i++) {
        const matrix_row row = sparse_row_at(&q->K, i);
        double greatest = q->diagonal[i] * scale[i];
        for (size_t k = 0; k < row.count; k++) {
            const double entry = fabs(row.values[k]) * scale[row.indices[k]];
            greatest = entry > greatest ? entry : greatest;
        }
        greatest *= scale[i];
        next[i] = greatest > 0 ? scale[i] / sqrt(greatest) : scale[i];
        uneven |= greatest > 2 || (greatest > 0 && greatest < 0.5);
    }
    vector_copy(q->size, next, scale);
    return uneven;
}

void equilibrate(program *q, double *scale, double *scratch) {
    for (size_t i = 0; i < q->size; i++) {
        scale[i] = 1;
    }
    for (int round = 0; !q->quadratic && round < GEOMETRIC_ROUNDS; round++) {
        scale_geometrically(q, scale, q->variables, q->size);
        scale_geometrically(q, scale, 0, q->variables);
    }
    for (int round = 0; round < SCALING_ROUNDS && scale_evenly(q, scale, scratch); round++) {
    }
    for (size_t i = 0; i < q->size; i++) {
        scale[i] = ldexp(1, ilogb(M_SQRT2 * fmin(fmax(scale[i], 1e-100), 1e100)));
    }
    for (size_t i = 0; i < q->size; i++) {
        for (int64_t k = q->K.row_starts[i]; k < q->K.row_starts[i + 1]; k++) {
            ((double *)q->K.values)[k] *= scale[i] * scale[q->K.indices[k]];
        }
        const double unit = i < q->variables ? 1 / scale[i] : scale[i];
        q->diagonal[i] *= scale[i] * scale[i];
        q->c[i] *= scale[i];
        q->lower[i] *= unit;
        q->upper[i] *= unit;
    }
}
