/* Coordinates are centred and scaled on the way in and out, so that conditioning never depends on
 * the user's units. */
#include "solver/problems/system.h"

#include "solver/problems/objective.h"

void system_restrict(objective *f, const bool *mask, const double *extra) {
    newton_system *S = &f->system;
    bool same = !extra && !S->extra;
    size_t count = 0;
    for (size_t j = 0; j < f->size && (mask || S->count < f->size); j++) {
        if (!mask || mask[j]) {
            same &= count < S->count && S->members[count] == j;
            S->members[count++] = j;
        }
    }
    count = mask ? count : f->size;
    S->factored &= same && count == S->count;
    S->count = count;
    S->extra = extra;
    S->rough = false;
}

void system_gather(objective *f, square_matrix H) {
    newton_system *S = &f->system;
    for (size_t b = 0; b < S->count; b++) {
        const size_t j = S->members[b];
        for (size_t a = 0; a <= b; a++) {
            const size_t i = S->members[a];
            S->F.R[b * S->count + a] = H.values[j * H.stride + i] * f->scale[i] * f->scale[j];
        }
    }
}

static bool factor_dense_hessian(objective *f) {
    newton_system *S = &f->system;
    const square_matrix H = objective_dense_hessian(f);
    if (!H.values) {
        return false;
    }
    system_gather(f, H);
    double *ridge = S->scratch;
    for (size_t a = 0; a < S->count; a++) {
        const size_t j = S->members[a];
        ridge[a] = S->extra ? S->extra[j] * f->scale[j] * f->scale[j] : 0;
    }
    return factor_shifted(&S->F, ridge, f->run);
}

bool system_factor(objective *f) {
    newton_system *S = &f->system;
    if (!S->factored && S->count > S->capacity) {
        arena_release(S->memory);
        S->capacity = factor_init(&S->F, S->count, S->memory) ? S->count : 0;
        f->run->memory.failed |= S->capacity == 0;
    }
    if (!S->factored && !f->run->memory.failed) {
        S->F.size = S->count;
        S->factored = S->count == 0 || (f->type->factor_hessian ? f->type->factor_hessian(f, S)
                                                                : factor_dense_hessian(f));
    }
    return S->factored;
}

static void gather_scaled(const objective *f, const double *v, double *out) {
    for (size_t a = 0; a < f->system.count; a++) {
        out[a] = v[f->system.members[a]] * f->scale[f->system.members[a]];
    }
}

void system_solve_factored(objective *f, double *v) {
    newton_system *S = &f->system;
    objective_centre(f, v);
    gather_scaled(f, v, S->scratch);
    if (S->count > 0) {
        factor_solve(&S->F, S->scratch);
    }
    vector_zero(f->size, v);
    for (size_t a = 0; a < S->count; a++) {
        v[S->members[a]] = S->scratch[a] * f->scale[S->members[a]];
    }
    objective_uncentre(f, v);
    f->run->work += (double)S->count * (double)S->count / 2;
}

double system_inverse_norm(objective *f, const double *centred) {
    newton_system *S = &f->system;
    if (S->count == 0) {
        return 0;
    }
    double *solved = S->scratch + f->size;
    gather_scaled(f, centred, S->scratch);
    vector_copy(S->count, S->scratch, solved);
    factor_solve(&S->F, solved);
    return fabs(vector_dot(S->count, S->scratch, solved));
}

static void multiply(void *context, const double *v, double *out) {
    objective *f = context;
    f->type->multiply_hessian(f, v, out);
    for (size_t j = 0; f->system.extra && j < f->size; j++) {
        out[j] += f->system.extra[j] * v[j];
    }
}

/* Its zeros keep the iteration to the members. */
static void precondition(void *context, double *v) {
    objective *f = context;
    const newton_system *S = &f->system;
    if (S->count == f->size && !S->extra) {
        objective_precondition(f, v);
        return;
    }
    objective_centre(f, v);
    for (size_t j = 0, a = 0; j < f->size; j++) {
        const bool member = a < S->count && S->members[a] == j;
        const double inverse = f->jacobi[j] * f->jacobi[j];
        v[j] = member ? v[j] * inverse / (1 + (S->extra ? S->extra[j] * inverse : 0)) : 0;
        a += member;
    }
    objective_uncentre(f, v);
}

bool system_solve_iteratively(objective *f, krylov_goal goal, double *v) {
    const linear_operator H = {f->size, f, multiply, precondition};
    return conjugate_gradients(&H, goal, v, f->system.scratch, f->run);
}

bool system_solve_within(objective *f, double work_limit, double reduction, double *v) {
    newton_system *S = &f->system;
    const double budget = work_limit - f->run->work;
    const double cost = objective_factor_work(f, S->count);
    if (!S->factored && cost == INFINITY) {
        return system_solve_iteratively(f, (krylov_goal){reduction, budget / f->pass_work}, v);
    }
    if (!S->factored && !(cost <= budget && system_factor(f))) {
        return false;
    }
    system_solve_factored(f, v);
    return true;
}

size_t system_dependent(const objective *f, size_t *coefficients) {
    const newton_system *S = &f->system;
    const size_t found =
        S->factored && S->count > 0 ? factor_dependent_columns(&S->F, coefficients) : 0;
    size_t count = 0;
    for (size_t k = 0; k < found; k++) {
        coefficients[count] = S->members[coefficients[k]];
        count += coefficients[count] < f->g.count;
    }
    return count;
}
