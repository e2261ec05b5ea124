#include "solver/linalg/krylov.h"

#include <lapacke.h>

#include "solver/linalg/vector.h"
#include "solver/support/random.h"

/* Writes the preconditioned residual, and returns its product with the residual. */
static double precondition(const linear_operator *H, const double *residual, double *out) {
    vector_copy(H->size, residual, out);
    H->precondition(H->context, out);
    return vector_dot(H->size, residual, out);
}

bool conjugate_gradients(const linear_operator *H, krylov_goal goal, double *vector,
                         double *scratch, runtime *run) {
    const size_t size = H->size;
    double *residual = scratch;
    double *direction = scratch + size;
    double *product = scratch + 2 * size;
    vector_copy(size, vector, residual);
    vector_zero(size, vector);
    double energy = precondition(H, residual, direction);
    const double wanted = energy * goal.reduction * goal.reduction;
    for (int64_t products = 0; energy > wanted; products++) {
        if ((double)products >= goal.max_products || runtime_interrupted(run)) {
            return false;
        }
        H->multiply(H->context, direction, product);
        const double step = energy / vector_dot(size, direction, product);
        if (!(step > 0 && step < INFINITY)) {
            return false;
        }
        vector_add(size, step, direction, vector);
        vector_add(size, -step, product, residual);
        const double previous = energy;
        energy = precondition(H, residual, product);
        vector_step(size, product, energy / previous, direction, direction);
    }
    return isfinite(energy);
}

/* Lanczos's estimate approaches from below. From a random start, k steps leave it short by more
 * than a fraction e with probability at most 1.648 sqrt(n) exp(-sqrt(e) (2k - 1)) (Kuczynski and
 * Wozniakowski). These two make that about 3e-8 sqrt(n). */
enum { LANCZOS_STEPS = 64 };
static const double LANCZOS_SHORTFALL = 0.02;

double lanczos_upper_bound(const linear_operator *H, uint64_t seed, double *scratch, runtime *run) {
    const size_t size = H->size;
    double *previous = scratch;
    double *current = scratch + size;
    double *next = scratch + 2 * size;
    random_stream stream = {seed};
    for (size_t j = 0; j < size; j++) {
        previous[j] = 0;
        current[j] = random_signed(&stream);
    }
    double diagonal[LANCZOS_STEPS];
    double beside[LANCZOS_STEPS];
    double norm = vector_norm(size, current);
    int steps = 0;
    do {
        if (runtime_interrupted(run)) {
            return NAN;
        }
        vector_scale(size, 1 / norm, current);
        H->multiply(H->context, current, next);
        vector_add(size, -norm, previous, next);
        diagonal[steps] = vector_dot(size, current, next);
        vector_add(size, -diagonal[steps], current, next);
        norm = beside[steps++] = vector_norm(size, next);
        vector_swap(&previous, &current);
        vector_swap(&current, &next);
    } while (steps < LANCZOS_STEPS && norm > 1e-14 * diagonal[0]);
    if (!isfinite(norm) || LAPACKE_dsterf_work(steps, diagonal, beside) != 0) {
        return INFINITY;
    }
    return diagonal[steps - 1] / (1 - LANCZOS_SHORTFALL);
}
