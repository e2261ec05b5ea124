#include "solver/programs/presolve.h"

#include "solver/linalg/vector.h"
#include "solver/problems/penalty.h"
#include "solver/programs/scaling.h"

enum { MAX_ROUNDS = 30 };

/* Of the terms compared: a difference below the first share is none, and one above the second is a
 * conflict. A row in between is left to the method. */
static const double TOUCHING = 1e-14;
static const double CONFLICTING = 1e-7;

typedef enum { FIXED_VARIABLE, BOUNDING_ROW, FORCING_ROW } removal_kind;

/* A row's multiplier is found again from the reduced costs of the variables that it bounded. */
struct removal {
    removal_kind kind;
    size_t index;
    size_t variable; /* of a bounding row */
    double factor;   /* its entry; or the sign of a forcing row's multiplier */
    size_t forced;   /* by a forcing row: the removals that follow it */
    bool sets_lower;
    bool sets_upper;
};

typedef struct {
    presolved *s;
    const program *p;
    bool *gone;
} reducer;

/* ---- Removing ---- */

static void record(const reducer *r, removal done) {
    r->gone[done.index] = true;
    r->s->removals[r->s->removal_count++] = done;
}

static void fix_variable(const reducer *r, size_t j, double value) {
    r->s->lower[j] = r->s->upper[j] = value;
    record(r, (removal){FIXED_VARIABLE, .index = j});
}

/* A variable is fixed if its bounds meet, or if its cost and all its rows push it to one of them.
 */
static void try_variable(const reducer *r, size_t j) {
    const program *p = r->p;
    const double lower = r->s->lower[j];
    const double upper = r->s->upper[j];
    const matrix_row column = program_by_row(p, j);
    const bool linear = p->diagonal[j] == 0 && program_by_variable(p, j).count == 0;
    bool may_fall = linear && p->c[j] >= 0;
    bool may_rise = linear && p->c[j] <= 0;
    for (size_t k = 0; k < column.count && (may_fall || may_rise); k++) {
        const int32_t i = column.indices[k];
        may_fall &= r->gone[i] || isinf(column.values[k] > 0 ? p->lower[i] : p->upper[i]);
        may_rise &= r->gone[i] || isinf(column.values[k] > 0 ? p->upper[i] : p->lower[i]);
    }
    const double value = may_fall && may_rise         ? held_between(0, lower, upper)
                         : may_fall || lower == upper ? lower
                         : may_rise                   ? upper
                                                      : NAN;
    if (isfinite(value)) {
        fix_variable(r, j, value);
    }
}

/* What a row can come to, as the bounds stand. */
typedef struct {
    double fixed;
    double ends[2];   /* the least and the greatest of the rest */
    double masses[2]; /* the magnitudes of all their terms */
    size_t count;     /* of the variables left */
    size_t last;      /* the place in the row of one of them */
} reach;

static reach reach_of(const reducer *r, matrix_row row) {
    reach found = {0};
    for (size_t k = 0; k < row.count; k++) {
        const int32_t j = row.indices[k];
        const double terms[2] = {row.values[k] * r->s->lower[j], row.values[k] * r->s->upper[j]};
        for (int end = 0; end < 2; end++) {
            const double term = terms[row.values[k] > 0 ? end : 1 - end];
            found.ends[end] += r->gone[j] ? 0 : term;
            found.masses[end] += fabs(term);
        }
        found.fixed += r->gone[j] ? terms[0] : 0;
        found.count += !r->gone[j];
        found.last = r->gone[j] ? found.last : k;
    }
    return found;
}

static void force_row(const reducer *r, size_t i, double sign, size_t count) {
    const matrix_row row = program_by_variable(r->p, i);
    record(r, (removal){FORCING_ROW, i, .factor = sign, .forced = count});
    for (size_t k = 0; k < row.count; k++) {
        const size_t j = (size_t)row.indices[k];
        if (!r->gone[j]) {
            fix_variable(r, j, sign * row.values[k] > 0 ? r->s->upper[j] : r->s->lower[j]);
            r->s->removals[r->s->removal_count - 1].factor = row.values[k];
        }
    }
}

static void bound_variable(const reducer *r, size_t i, reach found) {
    const matrix_row row = program_by_variable(r->p, i);
    const size_t j = (size_t)row.indices[found.last];
    const double entry = row.values[found.last];
    const double lower = ((entry > 0 ? r->p->lower[i] : r->p->upper[i]) - found.fixed) / entry;
    const double upper = ((entry > 0 ? r->p->upper[i] : r->p->lower[i]) - found.fixed) / entry;
    if (lower < INFINITY && upper > -INFINITY) {
        record(r, (removal){BOUNDING_ROW, i, j, entry, .sets_lower = lower > r->s->lower[j],
                            .sets_upper = upper < r->s->upper[j]});
        r->s->lower[j] = held_between(lower, r->s->lower[j], r->s->upper[j]);
        r->s->upper[j] = held_between(upper, r->s->lower[j], r->s->upper[j]);
    }
}

static void try_row(const reducer *r, size_t i) {
    const reach found = reach_of(r, program_by_variable(r->p, i));
    const double least = found.fixed + found.ends[0];
    const double greatest = found.fixed + found.ends[1];
    const double shortfalls[2] = {least - r->p->upper[i], r->p->lower[i] - greatest};
    for (int end = 0; end < 2; end++) {
        const double size = found.masses[end] + fabs(end ? r->p->lower[i] : r->p->upper[i]);
        if (size < INFINITY && shortfalls[end] > CONFLICTING * (1 + size) && !r->s->conflict) {
            r->s->conflict = i;
            r->s->conflict_sign = 2 * end - 1;
        }
        if (size < INFINITY && shortfalls[end] >= -TOUCHING * size) {
            if (shortfalls[end] <= TOUCHING * size) {
                force_row(r, i, 2 * end - 1, found.count);
            }
            return;
        }
    }
    if (least >= r->p->lower[i] && greatest <= r->p->upper[i]) {
        record(r, (removal){FORCING_ROW, .index = i}); /* it forces nothing */
    } else if (found.count == 1) {
        bound_variable(r, i, found);
    }
}

static void remove_all(const reducer *r) {
    size_t before = SIZE_MAX;
    for (int round = 0; round < MAX_ROUNDS && before != r->s->removal_count; round++) {
        before = r->s->removal_count;
        for (size_t i = 0; i < r->p->size && !r->s->conflict; i++) {
            if (!r->gone[i]) {
                (i < r->p->variables ? try_variable : try_row)(r, i);
            }
        }
    }
}

/* ---- What is left ---- */

static void copy_row(const reducer *r, const size_t *places, size_t to) {
    const program *p = r->p;
    program *q = &r->s->reduced;
    const size_t from = r->s->origins[to];
    const matrix_row row = sparse_row_at(&p->K, from);
    int64_t place = q->splits[to] = q->K.row_starts[to];
    double fixed = 0;
    for (size_t k = 0; k < row.count; k++) {
        const size_t j = (size_t)row.indices[k];
        if (!r->gone[j]) {
            ((double *)q->K.values)[place] = row.values[k];
            ((int32_t *)q->K.indices)[place++] = (int32_t)places[j];
            q->splits[to] += j < p->variables;
        } else if (j < p->variables) {
            fixed += row.values[k] * r->s->lower[j];
        }
    }
    ((int64_t *)q->K.row_starts)[to + 1] = place;
    const bool variable = from < p->variables;
    q->diagonal[to] = p->diagonal[from];
    q->quadratic |= q->diagonal[to] != 0;
    q->c[to] = variable ? p->c[from] + fixed : 0;
    q->lower[to] = variable ? r->s->lower[from] : p->lower[from] - fixed;
    q->upper[to] = variable ? r->s->upper[from] : p->upper[from] - fixed;
}

static bool copy_rest(const reducer *r, size_t *places, arena *memory) {
    size_t size = 0;
    size_t variables = 0;
    for (size_t i = 0; i < r->p->size; i++) {
        places[i] = size;
        r->s->origins[size] = i;
        size += !r->gone[i];
        variables += !r->gone[i] && i < r->p->variables;
    }
    if (!program_allocate(&r->s->reduced, variables, size, matrix_entries(&r->p->K), memory)) {
        return false;
    }
    for (size_t i = 0; i < size; i++) {
        copy_row(r, places, i);
    }
    return true;
}

bool presolve(presolved *s, const program *original, arena *memory) {
    const size_t size = original->size;
    *s = (presolved){.original = original,
                     .origins = arena_reserve(memory, size, sizeof(size_t)),
                     .scale = arena_room(memory, size),
                     .lower = arena_room(memory, original->variables),
                     .upper = arena_room(memory, original->variables),
                     .removals = arena_reserve(memory, size, sizeof(removal))};
    const reducer r = {s, original, arena_take(memory, size, sizeof(bool))};
    size_t *places = arena_reserve(memory, size, sizeof *places);
    double *scratch = arena_room(memory, size);
    if (memory->failed) {
        return false;
    }
    vector_copy(original->variables, original->lower, s->lower);
    vector_copy(original->variables, original->upper, s->upper);
    remove_all(&r);
    if (!copy_rest(&r, places, memory)) {
        return false;
    }
    equilibrate(&s->reduced, s->scale, scratch);
    return true;
}

double presolve_bytes(size_t size, size_t entries) {
    return program_bytes(size, entries) + (double)((sizeof(removal) + 7 * sizeof(double)) * size);
}

/* ---- The way back ---- */

/* x is NULL for a ray, which has no costs. */
static double reduced_cost(const program *p, size_t j, const double *x, const double *duals) {
    return (x ? program_slope(p, j, x) : 0) - program_dot(program_by_row(p, j), duals);
}

/* The least multiplier that gives each forced variable's reduced cost the sign of its bound. */
static void restore_forcing(const removal *row, double *duals) {
    double least = 0;
    for (const removal *forced = row + 1; forced <= row + row->forced; forced++) {
        least = fmax(least, row->factor * duals[forced->index] / forced->factor);
    }
    duals[row->index] = row->factor * least;
    for (const removal *forced = row + 1; forced <= row + row->forced; forced++) {
        duals[forced->index] -= forced->factor * duals[row->index];
    }
}

static void restore_duals(const presolved *s, const double *x, double *duals) {
    for (size_t n = s->removal_count; n-- > 0;) {
        const removal *undone = s->removals + n;
        if (undone->kind == FIXED_VARIABLE) {
            duals[undone->index] = reduced_cost(s->original, undone->index, x, duals);
        } else if (undone->kind == FORCING_ROW) {
            restore_forcing(undone, duals);
        } else if (duals[undone->variable] > 0 ? undone->sets_lower : undone->sets_upper) {
            duals[undone->index] = duals[undone->variable] / undone->factor;
            duals[undone->variable] = 0;
        }
    }
}

/* Entries `first` to `end`, in the original's places and units. */
static void spread_out(const presolved *s, size_t first, size_t end, const double *from,
                       double *to) {
    for (size_t i = first; i < end; i++) {
        to[s->origins[i]] = from[i] * s->scale[i];
    }
}

void postsolve_point(const presolved *s, const double *x, const double *duals, double *full_x,
                     double *full_duals) {
    const program *q = &s->reduced;
    vector_copy(s->original->variables, s->lower, full_x);
    vector_zero(s->original->size, full_duals);
    for (size_t j = 0; j < q->variables; j++) {
        const size_t origin = s->origins[j];
        full_x[origin] = held_between(x[j] * s->scale[j], s->lower[origin], s->upper[origin]);
        full_duals[origin] = duals[j] / s->scale[j];
    }
    spread_out(s, q->variables, q->size, duals, full_duals);
    restore_duals(s, full_x, full_duals);
}

void postsolve_direction(const presolved *s, const double *direction, double *full) {
    vector_zero(s->original->variables, full);
    spread_out(s, 0, s->reduced.variables, direction, full);
}

void postsolve_multipliers(const presolved *s, const double *duals, double *full) {
    const program *q = &s->reduced;
    vector_zero(s->original->size, full);
    if (duals) {
        spread_out(s, q->variables, q->size, duals, full);
    } else {
        full[s->conflict] = s->conflict_sign;
    }
    for (size_t j = 0; j < q->variables; j++) {
        full[s->origins[j]] = reduced_cost(s->original, s->origins[j], NULL, full);
    }
    restore_duals(s, NULL, full);
}
