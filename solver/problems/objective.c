/* What every objective gets from the few functions that it defines. */
#include "solver/problems/objective.h"

#include "solver/linalg/cholesky.h"

/* A square may always take this much, and otherwise a little more than the data does. */
static const double SMALL_SQUARE_BYTES = 12e6;
static const double SQUARE_BYTES_PER_DATA_BYTE = 1.1;

bool objective_prepare(objective *f) {
    arena *memory = &f->run->memory;
    f->scratch = arena_room(memory, OBJECTIVE_SCRATCH_VECTORS * f->size);
    f->system = (newton_system){.count = f->size,
                                .members = arena_take(memory, f->size, sizeof(size_t)),
                                .memory = arena_nested(memory),
                                .scratch = arena_room(memory, SYSTEM_SCRATCH_VECTORS * f->size)};
    if (!f->scale && (f->scale = arena_vector(memory, f->size))) {
        for (size_t j = 0; j < f->size; j++) {
            f->scale[j] = 1;
        }
    }
    f->jacobi = f->jacobi ? f->jacobi : f->scale;
    for (size_t j = 0; !memory->failed && j < f->size; j++) {
        f->system.members[j] = j;
    }
    return !memory->failed;
}

double objective_bytes(size_t size, bool factors) {
    const double vectors = OBJECTIVE_SCRATCH_VECTORS + SYSTEM_SCRATCH_VECTORS + 7;
    return sizeof(double) * vectors * (double)size + (factors ? 2 * factor_bytes(size) : 0);
}

unsigned constraint_traits(const descent_constraint *constraint) {
    return (constraint->set == DESCENT_FREE ? TRAIT_NO_CONSTRAINT : 0U) |
           (set_is_coupled(constraint->set) ? 0U : TRAIT_SEPARABLE);
}

void objective_centre(const objective *f, double *gradient) {
    if (f->centring) {
        design_centre_gradient(f->centring, gradient);
    }
}

void objective_uncentre(const objective *f, double *direction) {
    if (f->centring) {
        design_uncentre_direction(f->centring, direction);
    }
}

void objective_precondition(const objective *f, double *v) {
    objective_centre(f, v);
    for (size_t j = 0; j < f->size; j++) {
        v[j] = v[j] * f->jacobi[j] * f->jacobi[j];
    }
    objective_uncentre(f, v);
}

/* ---- The Hessian as a matrix ---- */

size_t warranted_side(size_t data_bytes) {
    const double bytes = fmax(SMALL_SQUARE_BYTES, SQUARE_BYTES_PER_DATA_BYTE * (double)data_bytes);
    return (size_t)sqrt(bytes / sizeof(double));
}

double objective_factor_work(const objective *f, size_t count) {
    if (f->type->factor_work) {
        return f->type->factor_work(f, count);
    }
    return f->size <= warranted_side(0) ? (double)f->size * f->pass_work + cholesky_work(count)
                                        : INFINITY;
}

/* Shifts H, in proportion to the lengths of its columns, until it can be factored. */
static bool make_definite(objective *f, double *H) {
    const size_t size = f->size;
    arena scratch = {0};
    double *trial = arena_matrix(&scratch, size, size);
    double *roots = f->scratch;
    bool done = false;
    for (size_t j = 0; trial && j < size; j++) {
        double *column = H + j * size;
        const double length = vector_norm(size, column);
        column[j] = column[j] != 0 ? fabs(column[j]) : length > 0 ? length : 1;
        roots[j] = sqrt(column[j]);
        for (size_t i = 0; i <= j; i++) {
            trial[j * size + i] = column[i] / roots[i] / roots[j];
        }
    }
    double shift = 0;
    if (trial && (done = cholesky_shifted(size, trial, &shift, f->run))) {
        cblas_dscal((int)size, 1 + 2 * shift, H, (int)size + 1);
    }
    f->run->memory.failed |= scratch.failed;
    arena_release(&scratch);
    return done;
}

square_matrix objective_dense_hessian(objective *f) {
    if (f->type->dense_hessian) {
        return f->type->dense_hessian(f);
    }
    f->dense = f->dense ? f->dense : arena_matrix(&f->run->memory, f->size, f->size);
    double *unit = f->scratch;
    vector_zero(f->size, unit);
    for (size_t j = 0; j < f->size; j++) {
        if (!f->dense || runtime_interrupted(f->run)) {
            return (square_matrix){0};
        }
        unit[j] = 1;
        f->type->multiply_hessian(f, unit, f->dense + j * f->size);
        unit[j] = 0;
    }
    mirror_triangle(f->size, f->size, f->dense, false);
    const bool ready = (f->traits & TRAIT_CONVEX) || make_definite(f, f->dense);
    return (square_matrix){ready ? f->dense : NULL, f->size};
}

/* ---- How far a point is from stationary ---- */

void objective_diagonal(const objective *f, double *metric) {
    const double largest = f->scale[cblas_idamax((int)f->size, f->scale, 1)];
    for (size_t j = 0; j < f->size; j++) {
        const double scale = f->scale[j] > 0 ? f->scale[j] : largest > 0 ? largest : 1;
        metric[j] = 1 / scale / scale;
    }
}

double objective_price(objective *f, const double *x, const double *centred) {
    if (!set_is_coupled(f->g.set)) {
        return 0;
    }
    double *metric = f->scratch + f->size;
    double *moved = f->scratch + 2 * f->size;
    objective_diagonal(f, metric);
    for (size_t j = 0; j < f->g.count; j++) {
        moved[j] = x[j] - centred[j] / metric[j];
    }
    return penalty_prox(&f->g, 1, metric, moved);
}

double objective_promise(objective *f, const double *x, const double *gradient) {
    double *centred = f->scratch;
    vector_copy(f->size, gradient, centred);
    objective_centre(f, centred);
    if (penalty_is_absent(&f->g)) {
        vector_multiply(f->size, f->scale, centred);
        return vector_dot(f->size, centred, centred) / 2;
    }
    return objective_promise_centred(f, x, centred);
}

double objective_promise_centred(objective *f, const double *x, const double *centred) {
    const double price = objective_price(f, x, centred);
    double total = 0;
    for (size_t j = 0; j < f->size; j++) {
        if (penalty_holds_at_zero(&f->g, j, x[j], centred[j])) {
            continue;
        }
        const coordinate_terms terms = penalty_terms(&f->g, j, price);
        if (coordinate_slope(terms, x[j], centred[j]) != 0 && (f->scale[j] > 0 || x[j] != 0)) {
            const double scale = f->scale[j];
            const double fall =
                coordinate_fall(terms, x[j], centred[j], scale > 0 ? 1 / scale / scale : 0);
            total += scale > 0 || fall < INFINITY ? fall : 0;
        }
    }
    const double slack = -penalty_excess(&f->g, x);
    const double rounding = 1e-14 * f->g.size * (f->g.set == DESCENT_L2_BALL ? f->g.size : 1);
    return total + (slack > rounding ? fabs(price) * slack : 0);
}

double objective_gradient_norm(objective *f, const double *x, const double *gradient) {
    double *moved = f->scratch;
    if (penalty_is_absent(&f->g)) {
        return vector_norm(f->size, gradient);
    }
    if (set_is_coupled(f->g.set)) {
        vector_step(f->size, x, -1, gradient, moved);
        penalty_prox(&f->g, 1, NULL, moved);
        vector_step(f->size, x, -1, moved, moved);
        return vector_norm(f->size, moved);
    }
    for (size_t j = 0; j < f->size; j++) { /* the same, without rounding a small gradient away */
        const coordinate_terms terms = penalty_terms(&f->g, j, 0);
        const double step = held_between(x[j], gradient[j] - terms.l1, gradient[j] + terms.l1);
        moved[j] = held_between(step, x[j] - terms.upper, x[j] - terms.lower);
    }
    return vector_norm(f->size, moved);
}
