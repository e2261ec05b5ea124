#include "solver/linalg/krylov.h"

#include "solver/linalg/vector.h"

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
        if (!(step > 0 && step < INFINITY)) { /* no curvature: at first, go by the preconditioner */
            vector_add(size, products == 0, direction, vector);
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
