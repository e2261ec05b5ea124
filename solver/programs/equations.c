#include "solver/programs/equations.h"

#include "solver/linalg/vector.h"

/* A column this long, and this many times the average, would fill the rows' block. */
enum { DENSE_COLUMN = 40, DENSE_TIMES = 8 };

/* Eliminating first the variables whose pivots owe nothing to the proximal term leaves the normal
 * equations, whose factor is stable however small that term is. */
static void mark_early(const program *p, bool *early) {
    const size_t entries = matrix_entries(&p->K) - matrix_entries_before(&p->K, p->variables);
    for (size_t j = 0; j < p->variables; j++) {
        const size_t length = program_by_row(p, j).count;
        const bool held = p->diagonal[j] > 0 || isfinite(p->lower[j]) || isfinite(p->upper[j]);
        const bool dense = length > DENSE_COLUMN && length > DENSE_TIMES * entries / p->variables;
        early[j] = held && !dense && program_by_variable(p, j).count == 0;
    }
}

bool equations_init(equations *E, const program *p, runtime *run) {
    arena *memory = &run->memory;
    *E = (equations){.p = p,
                     .diagonal = arena_room(memory, p->size),
                     .weights = arena_room(memory, p->size),
                     .residual = arena_room(memory, p->size),
                     .searches = arena_room(memory, 2 * (size_t)MAX_REFINEMENTS * p->size)};
    bool *early = arena_take(memory, p->size, sizeof *early);
    if (memory->failed) {
        return false;
    }
    mark_early(p, early);
    return ldl_init(&E->F, &p->K, p->variables, early, run, memory);
}

bool equations_factor(equations *E) {
    return ldl_factor(&E->F, E->diagonal);
}

double equations_factor_cost(const equations *E) {
    const factor_pattern *pattern = &E->F.pattern;
    return pattern->work / (double)(2 * pattern->nodes[pattern->count].panel +
                                    matrix_entries(&E->p->K) + 10 * pattern->size + 1);
}

/* out = weights (side - K v), with a side of zeros for NULL. */
static void find_residual(const equations *E, const double *side, const double *v, double *out) {
    for (size_t i = 0; i < E->p->size; i++) {
        const double product = E->diagonal[i] * v[i] + program_dot(sparse_row_at(&E->p->K, i), v);
        out[i] = E->weights[i] * ((side ? side[i] : 0) - product);
    }
}

/* Each round takes the best mix of all the corrections so far (generalised conjugate residuals), so
 * that it can never do harm, and makes up for a few lost pivots in as many rounds. */
solve_report equations_solve(equations *E, const double *side, int rounds, double *out) {
    const size_t size = E->p->size;
    ldl_solve(&E->F, side, out);
    if (rounds == 0) {
        return (solve_report){0};
    }
    find_residual(E, side, out, E->residual);
    double error = sqrt(vector_dot(size, E->residual, E->residual));
    double earlier[2] = {INFINITY, INFINITY};
    int round = 0;
    for (; round < rounds && error > 1 && error < earlier[1] / 2; round++) {
        double *search = E->searches + 2 * (size_t)round * size;
        double *effect = search + size;
        for (size_t i = 0; i < size; i++) {
            search[i] = E->residual[i] / E->weights[i];
        }
        ldl_solve(&E->F, search, search);
        find_residual(E, NULL, search, effect);
        for (const double *old = E->searches; old < search; old += 2 * size) {
            vector_add(2 * size, -vector_dot(size, old + size, effect), old, search);
        }
        const double length = sqrt(vector_dot(size, effect, effect));
        if (!(length > 0 && length < INFINITY)) {
            break;
        }
        vector_scale(2 * size, 1 / length, search);
        const double step = -vector_dot(size, effect, E->residual);
        vector_add(size, step, search, out);
        vector_add(size, step, effect, E->residual);
        earlier[1] = earlier[0];
        earlier[0] = error;
        error = sqrt(vector_dot(size, E->residual, E->residual));
    }
    return (solve_report){error, round};
}
