#include "solver/linalg/spectrum.h"

#include <float.h>
#include <lapacke.h>

#include "solver/linalg/vector.h"
#include "solver/support/random.h"

/* Lanczos's estimates approach from inside. From a random start, k steps leave one short by more
 * than a fraction e of the width with probability at most 1.648 sqrt(n) exp(-sqrt(e) (2k - 1))
 * (Kuczynski and Wozniakowski). These two make that about 3e-8 sqrt(n). */
enum { LANCZOS_STEPS = 200 };
static const double LANCZOS_SHORTFALL = 0.002;

static const spectrum unknown = {NAN, NAN, NAN};
static const spectrum overflowed = {-INFINITY, INFINITY, INFINITY};

static spectrum widened(double lowest, double highest, double margin) {
    margin += 16 * DBL_EPSILON * fmax(fabs(lowest), fabs(highest));
    return (spectrum){lowest - margin, highest + margin, lowest};
}

spectrum spectrum_of_matrix(size_t side, double *H, runtime *run) {
    enum { WORK_VECTORS = 40 };
    arena scratch = {0};
    double *values = arena_vector(&scratch, side);
    double *work = arena_matrix(&scratch, WORK_VECTORS, side);
    spectrum found = unknown;
    run->memory.failed |= scratch.failed;
    if (!scratch.failed) {
        const bool done = isfinite(cblas_dasum((int)side, H, (int)side + 1)) &&
                          LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'U', (int)side, H, (int)side,
                                             values, work, WORK_VECTORS * (int)side) == 0;
        found = done ? widened(values[0], values[side - 1], 0) : overflowed;
    }
    arena_release(&scratch);
    return found;
}

static spectrum run_lanczos(const linear_operator *H, double *previous, double *current,
                            double *next, runtime *run) {
    double diagonal[LANCZOS_STEPS];
    double beside[LANCZOS_STEPS];
    double norm = vector_norm(H->size, current);
    bool exhausted = false;
    int steps = 0;
    while (steps < LANCZOS_STEPS && !exhausted) {
        if (runtime_interrupted(run)) {
            return unknown;
        }
        vector_scale(H->size, 1 / norm, current);
        H->multiply(H->context, current, next);
        vector_add(H->size, -norm, previous, next);
        diagonal[steps] = vector_dot(H->size, current, next);
        vector_add(H->size, -diagonal[steps], current, next);
        norm = beside[steps++] = vector_norm(H->size, next);
        exhausted = !(norm > 1e-14 * fabs(diagonal[0]));
        vector_swap(&previous, &current);
        vector_swap(&current, &next);
    }
    if (!isfinite(norm) || LAPACKE_dsterf_work(steps, diagonal, beside) != 0) {
        return overflowed;
    }
    const double shortfall = exhausted ? 1e-9 : LANCZOS_SHORTFALL / (1 - 2 * LANCZOS_SHORTFALL);
    return widened(diagonal[0], diagonal[steps - 1],
                   shortfall * (diagonal[steps - 1] - diagonal[0]));
}

spectrum spectrum_of_operator(const linear_operator *H, uint64_t seed, runtime *run) {
    arena scratch = {0};
    double *vectors = arena_matrix(&scratch, 3, H->size);
    if (!vectors) {
        run->memory.failed = true;
        return unknown;
    }
    random_stream stream = {seed};
    for (size_t j = 0; j < H->size; j++) {
        vectors[H->size + j] = random_signed(&stream);
    }
    const spectrum found = run_lanczos(H, vectors, vectors + H->size, vectors + 2 * H->size, run);
    arena_release(&scratch);
    return found;
}
