#include "solver/programs/program.h"

#include "solver/linalg/ldl.h"

#include "solver/linalg/vector.h"
#include "solver/problems/check.h"
#include "solver/problems/convexity.h"
#include "solver/support/random.h"

bool program_allocate(program *p, size_t variables, size_t size, size_t entries, arena *memory) {
    *p = (program){.variables = variables,
                   .size = size,
                   .K = {size, size, arena_room(memory, entries),
                         .row_starts = arena_take(memory, size + 2, sizeof(int64_t)),
                         .indices = arena_reserve(memory, entries, sizeof(int32_t))},
                   .splits = arena_take(memory, size, sizeof(int64_t)),
                   .diagonal = arena_vector(memory, size),
                   .c = arena_vector(memory, size),
                   .lower = arena_vector(memory, size),
                   .upper = arena_vector(memory, size)};
    return !memory->failed;
}

double program_bytes(size_t size, size_t entries) {
    return 6 * sizeof(double) * (double)(size + 2) +
           (sizeof(double) + sizeof(int32_t)) * (double)entries;
}

static bool has_simplex(const descent_problem *problem) {
    return problem->constraint.set == DESCENT_SIMPLEX;
}

size_t program_size(const descent_problem *problem) {
    return descent_shape_of(problem).coefficients + problem->A.rows + has_simplex(problem);
}

size_t program_entries(const descent_problem *problem) {
    return (problem->type == DESCENT_QUADRATIC ? matrix_entries(&problem->P) : 0) +
           2 * (problem->A.rows > 0 ? matrix_entries(&problem->A) : 0) +
           2 * (has_simplex(problem) ? descent_shape_of(problem).coefficients : 0);
}

/* ---- Building. Entries are met twice: to count them, and to place them. ---- */

typedef struct {
    program *p;
    int64_t *starts; /* while placing, starts[i + 1] is the next free place in row i */
    bool placing;
} builder;

static void add_entry(const builder *b, size_t i, size_t j, double value) {
    if (b->placing) {
        const int64_t place = b->starts[i + 1]++;
        ((double *)b->p->K.values)[place] = value;
        ((int32_t *)b->p->K.indices)[place] = (int32_t)j;
    } else {
        b->starts[i + 2]++;
        b->p->splits[i] += j < b->p->variables;
    }
}

static void add_pair(const builder *b, size_t i, size_t j, double value) {
    if (value != 0) {
        add_entry(b, i, j, value);
        add_entry(b, j, i, value);
    }
}

/* The lower triangle, by rows, leaves every row of K in order. */
static void add_entries(const builder *b, const descent_problem *problem) {
    program *p = b->p;
    const double sign = problem->maximize ? -1 : 1;
    for (size_t i = 0; problem->type == DESCENT_QUADRATIC && i < p->variables; i++) {
        const matrix_row row = matrix_row_at(&problem->P, i);
        for (size_t k = 0; k < row.count && row_column(row, k) <= i; k++) {
            p->quadratic |= row.values[k] != 0;
            if (row_column(row, k) == i) {
                p->diagonal[i] = sign * row.values[k];
            } else {
                add_pair(b, i, row_column(row, k), sign * row.values[k]);
            }
        }
    }
    for (size_t i = 0; i < problem->A.rows; i++) {
        const matrix_row row = matrix_row_at(&problem->A, i);
        for (size_t k = 0; k < row.count; k++) {
            add_pair(b, p->variables + i, row_column(row, k), row.values[k]);
        }
    }
    for (size_t j = 0; has_simplex(problem) && j < p->variables; j++) {
        add_pair(b, p->size - 1, j, 1);
    }
}

static void set_vectors(program *p, const descent_problem *problem) {
    const descent_constraint *set = &problem->constraint;
    const double sign = problem->maximize ? -1 : 1;
    p->constant = sign * problem->constant;
    for (size_t j = 0; j < p->variables; j++) {
        p->c[j] = problem->c ? sign * problem->c[j] : 0;
        p->lower[j] = set->set == DESCENT_BOX    ? number_for(set->lower, j)
                      : set->set == DESCENT_FREE ? -INFINITY
                                                 : 0;
        p->upper[j] = set->set == DESCENT_BOX ? number_for(set->upper, j) : INFINITY;
    }
    for (size_t i = 0; i < problem->A.rows; i++) {
        p->lower[p->variables + i] = number_for(problem->row_lower, i);
        p->upper[p->variables + i] = number_for(problem->row_upper, i);
    }
    if (has_simplex(problem)) {
        p->simplex = true;
        p->lower[p->size - 1] = p->upper[p->size - 1] = set->size;
    }
}

bool program_build(program *p, const descent_problem *problem, arena *memory) {
    if (!program_allocate(p, descent_shape_of(problem).coefficients, program_size(problem),
                          program_entries(problem), memory)) {
        return false;
    }
    builder b = {p, (int64_t *)p->K.row_starts, false};
    add_entries(&b, problem);
    for (size_t i = 0; i < p->size; i++) {
        b.starts[i + 2] += b.starts[i + 1];
        p->splits[i] += b.starts[i + 1];
    }
    b.placing = true;
    add_entries(&b, problem);
    set_vectors(p, problem);
    return true;
}

bool program_without_costs(program *p, const program *original, arena *memory) {
    double *values = arena_room(memory, matrix_entries(&original->K));
    *p = *original;
    p->K.values = values;
    p->c = p->diagonal = arena_vector(memory, p->size);
    p->quadratic = false;
    if (!values || !p->c) {
        return false;
    }
    vector_copy(matrix_entries(&p->K), original->K.values, values);
    for (size_t j = 0; j < p->variables; j++) {
        vector_zero(program_by_variable(p, j).count, values + p->K.row_starts[j]);
    }
    return true;
}

/* ---- Convexity ---- */

static bool is_diagonally_dominant(const program *p) {
    for (size_t j = 0; j < p->variables; j++) {
        const matrix_row row = program_by_variable(p, j);
        if (cblas_dasum((int)row.count, row.values, 1) > (1 + EIGENVALUE_FLOOR) * p->diagonal[j]) {
            return false;
        }
    }
    return true;
}

/* The largest magnitude of an eigenvalue, a little low, by the power method. */
static double largest_eigenvalue(const program *p, double *v, double *product) {
    enum { ROUNDS = 12 };
    random_stream stream = {0};
    for (size_t j = 0; j < p->variables; j++) {
        product[j] = random_signed(&stream);
    }
    double norm = vector_norm(p->variables, product);
    for (int round = 0; round < ROUNDS && norm > 0; round++) {
        vector_swap(&v, &product);
        vector_scale(p->variables, 1 / norm, v);
        for (size_t j = 0; j < p->variables; j++) {
            product[j] = p->diagonal[j] * v[j] + program_dot(program_by_variable(p, j), v);
        }
        norm = vector_norm(p->variables, product);
    }
    return norm;
}

static descent_matrix copy_quadratic(const program *p, arena *memory) {
    size_t entries = 0;
    for (size_t j = 0; j < p->variables; j++) {
        entries += program_by_variable(p, j).count;
    }
    int64_t *starts = arena_take(memory, p->variables + 1, sizeof *starts);
    int32_t *indices = arena_reserve(memory, entries, sizeof *indices);
    double *values = arena_room(memory, entries);
    for (size_t j = 0; !memory->failed && j < p->variables; j++) {
        const matrix_row row = program_by_variable(p, j);
        memcpy(indices + starts[j], row.indices, row.count * sizeof *indices);
        vector_copy(row.count, row.values, values + starts[j]);
        starts[j + 1] = starts[j] + (int64_t)row.count;
    }
    return (descent_matrix){p->variables, p->variables, values, .row_starts = starts,
                            .indices = indices};
}

/* P is convex enough if it has a factor once the floor has been added to its diagonal. */
bool program_is_convex(const program *p, runtime *run) {
    if (is_diagonally_dominant(p)) {
        return true;
    }
    arena scratch = {0};
    const descent_matrix P = copy_quadratic(p, &scratch);
    double *diagonal = arena_room(&scratch, 2 * p->variables);
    sparse_factor F;
    bool convex = true;
    if (!scratch.failed && ldl_init(&F, &P, p->variables, NULL, run, &scratch)) {
        const double allowance =
            EIGENVALUE_FLOOR * largest_eigenvalue(p, diagonal, diagonal + p->variables);
        for (size_t j = 0; j < p->variables; j++) {
            diagonal[j] = p->diagonal[j] + allowance;
        }
        convex = !ldl_factor(&F, diagonal) || F.lost_pivots == 0;
    }
    run->memory.failed |= scratch.failed;
    arena_release(&scratch);
    return convex;
}
