#include "tests/support/programs.h"

#include "tests/support/check.h"

/* Variables and rows are numbered together. */
typedef struct {
    program_recipe r;
    arena *memory;
    random_stream stream;
    double *A;
    double *P;
    double *c;
    double *values; /* x, and then A x */
    double *duals;  /* z, and then y */
    double *lower;
    double *upper;
} plot;

static double *zeros(plot *p, size_t count) {
    double *values = arena_vector(p->memory, count);
    require(values);
    return values;
}

/* Small whole numbers keep the construction exact. */
static double small_number(plot *p) {
    const double size = (double)(1 + random_below(&p->stream, 4));
    return random_below(&p->stream, 2) ? size : -size;
}

static bool happens(plot *p, double chance) {
    return random_signed(&p->stream) < 2 * chance - 1;
}

static double dot(size_t count, const double *a, size_t step, const double *b) {
    double total = 0;
    for (size_t k = 0; k < count; k++) {
        total += a[k * step] * b[k];
    }
    return total;
}

static void draw_rows(plot *p) {
    const size_t n = p->r.columns;
    for (size_t i = 0; i < p->r.rows; i++) {
        for (size_t j = 0; j < n; j++) {
            const bool filled = i % 13 == 12 ? j == i % n : j == 0 || happens(p, p->r.density);
            p->A[i * n + j] = i % 7 == 6               ? 2 * p->A[(i - 3) * n + j]
                              : filled && i % 29 != 17 ? small_number(p)
                                                       : 0;
        }
    }
}

/* P = B'B, with B d = 0 for a direction d whose first entry is 1. */
static void draw_curvature(plot *p, const double *d) {
    const size_t n = p->r.columns;
    double *row = zeros(p, n);
    for (size_t k = 0; k < p->r.rank; k++) {
        for (size_t j = 0; j < n; j++) {
            row[j] = happens(p, p->r.density) ? small_number(p) : 0;
        }
        row[0] -= d ? dot(n, row, 1, d) : 0;
        for (size_t i = 0; i < n; i++) {
            for (size_t j = 0; row[i] != 0 && j < n; j++) {
                p->P[i * n + j] += row[i] * row[j];
            }
        }
    }
}

/* Bounds that the value meets, with one that it touches if the multiplier is not 0. */
static void draw_bounds(plot *p, size_t i) {
    const double value = p->values[i];
    const uint64_t below = random_below(&p->stream, 3);
    const uint64_t above = random_below(&p->stream, 3);
    p->lower[i] = p->duals[i] > 0 || below == 0 ? value : below == 1 ? value - 3 : -INFINITY;
    p->upper[i] = p->duals[i] < 0 || above == 0 ? value : above == 1 ? value + 2 : INFINITY;
}

static void plant_optimum(plot *p) {
    const size_t n = p->r.columns;
    for (size_t j = 0; j < n; j++) {
        p->c[j] = p->duals[j] + dot(p->r.rows, p->A + j, n, p->duals + n) -
                  dot(n, p->P + j * n, 1, p->values);
    }
}

/* With z = -A'y the touched bounds add up to exactly 0, so moving one inward makes them conflict.
 */
static void plant_conflict(plot *p) {
    const size_t n = p->r.columns;
    p->duals[n] = 1;
    for (size_t j = 0; j < n; j++) {
        p->duals[j] = -dot(p->r.rows, p->A + j, n, p->duals + n);
    }
    for (size_t i = 0; i < n + p->r.rows; i++) {
        draw_bounds(p, i);
    }
    p->lower[n] += 0.125;
    p->upper[n] += 0.125;
}

static void plant_direction(plot *p, const double *d) {
    const size_t n = p->r.columns;
    for (size_t i = 0; i < n + p->r.rows; i++) {
        const double move = i < n ? d[i] : dot(n, p->A + (i - n) * n, 1, d);
        p->lower[i] = move < 0 ? -INFINITY : p->lower[i];
        p->upper[i] = move > 0 ? INFINITY : p->upper[i];
    }
    p->c[0] -= dot(n, p->c, 1, d) + 1;
}

/* By powers of two, which change no answer. */
static void change_units(plot *p) {
    const size_t n = p->r.columns;
    double *units = zeros(p, n + p->r.rows);
    for (size_t i = 0; i < n + p->r.rows; i++) {
        units[i] = exp2(round(p->r.spread * log2(10) * random_signed(&p->stream)));
        p->lower[i] *= units[i];
        p->upper[i] *= units[i];
    }
    const double sign = p->r.maximize ? -1 : 1;
    for (size_t j = 0; j < n; j++) {
        p->c[j] *= sign / units[j];
        for (size_t i = 0; i < p->r.rows; i++) {
            p->A[i * n + j] *= units[n + i] / units[j];
        }
        for (size_t i = 0; i < n; i++) {
            p->P[i * n + j] *= sign / units[i] / units[j];
        }
    }
}

static double draw_program(plot *p) {
    const size_t n = p->r.columns;
    double *d = p->r.answer == DESCENT_UNBOUNDED ? zeros(p, n) : NULL;
    for (size_t j = 0; d && j < n; j++) {
        d[j] = j == 0 ? 1 : happens(p, 0.3) ? small_number(p) : 0;
    }
    draw_rows(p);
    draw_curvature(p, d);
    for (size_t i = 0; i < n + p->r.rows; i++) {
        p->values[i] = i < n ? small_number(p) : dot(n, p->A + (i - n) * n, 1, p->values);
        p->duals[i] = happens(p, 0.4) ? small_number(p) : 0;
        draw_bounds(p, i);
    }
    plant_optimum(p);
    if (p->r.answer == DESCENT_INFEASIBLE) {
        plant_conflict(p);
    } else if (d) {
        plant_direction(p, d);
    }
    double optimum = dot(n, p->c, 1, p->values);
    for (size_t j = 0; j < n; j++) {
        optimum += p->values[j] * dot(n, p->P + j * n, 1, p->values) / 2;
    }
    change_units(p);
    return optimum;
}

planted_program plant_program(arena *memory, program_recipe r) {
    const size_t n = r.columns;
    plot p = {.r = r, .memory = memory, .stream = {r.seed}};
    p.A = zeros(&p, r.rows * n);
    p.P = zeros(&p, n * n);
    p.c = zeros(&p, n);
    p.values = zeros(&p, n + r.rows);
    p.duals = zeros(&p, n + r.rows);
    p.lower = zeros(&p, n + r.rows);
    p.upper = zeros(&p, n + r.rows);
    const double optimum = draw_program(&p);
    planted_program made = {.dense_A = {r.rows, n, .values = p.A},
                            .dense_P = {n, n, .values = p.P},
                            .optimum = (r.maximize ? -optimum : optimum) + 0.5};
    made.problem =
        (descent_problem){.type = r.rank > 0 ? DESCENT_QUADRATIC : DESCENT_LINEAR,
                          .constraint = {DESCENT_BOX, {.each = p.lower}, .upper.each = p.upper},
                          .A = r.sparse ? sparse_copy(memory, &made.dense_A) : made.dense_A,
                          .P = r.sparse ? sparse_copy(memory, &made.dense_P) : made.dense_P,
                          .c = p.c,
                          .constant = 0.5,
                          .maximize = r.maximize,
                          .variable_count = n,
                          .row_lower.each = p.lower + n,
                          .row_upper.each = p.upper + n};
    return made;
}
