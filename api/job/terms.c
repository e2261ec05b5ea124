#include "api/job/terms.h"

#include <math.h>
#include <stdlib.h>

#include "api/sparse.h"
#include "solver/linalg/matrix.h"

typedef struct {
    term what;
    int32_t place;
    size_t run; /* the terms from this one on that are of its column */
} placed_term;

static int compare_terms(const void *first, const void *second) {
    const term *a = first;
    const term *b = second;
    const double values[2] = {isnan(a->value) ? INFINITY : a->value,
                              isnan(b->value) ? INFINITY : b->value};
    return a->column != b->column ? (a->column > b->column) - (a->column < b->column)
                                  : (values[0] > values[1]) - (values[0] < values[1]);
}

static bool is_kept(const encoding *plan, size_t i) {
    return !plan->kept || plan->kept[i];
}

static bool encode_dense(const encoding *plan, arena *memory, descent_matrix *A) {
    const descent_matrix *cells = &plan->data->cells;
    double *values = arena_matrix(memory, A->rows, A->columns);
    A->values = values;
    for (size_t i = 0; values && i < cells->rows; i++) {
        for (size_t k = 0; is_kept(plan, i) && k < plan->count; k++) {
            *values++ = matrix_row_at(cells, i).values[plan->terms[k].column];
        }
    }
    return A->values;
}

/* Returns the number of the table's columns that they use. */
static size_t sort_terms(const encoding *plan, placed_term *sorted) {
    size_t runs = 0;
    for (size_t k = 0; k < plan->count; k++) {
        sorted[k] = (placed_term){plan->terms[k], (int32_t)k, 1};
    }
    qsort(sorted, plan->count, sizeof *sorted, compare_terms);
    for (size_t k = plan->count; k-- > 0;) {
        const bool goes_on = k + 1 < plan->count && sorted[k].what.indicator &&
                             sorted[k + 1].what.indicator &&
                             sorted[k + 1].what.column == sorted[k].what.column;
        sorted[k].run += goes_on ? sorted[k + 1].run : 0;
        runs += !goes_on;
    }
    return runs;
}

static bool encode_sparse(encoding *plan, arena *memory, descent_matrix *A) {
    const descent_matrix *cells = &plan->data->cells;
    placed_term *sorted = arena_reserve(memory, plan->count, sizeof *sorted);
    const size_t runs = sorted ? sort_terms(plan, sorted) : 0;
    int64_t *starts = arena_take(memory, A->rows + 1, sizeof *starts);
    int32_t *indices = arena_reserve(memory, A->rows, runs * sizeof *indices);
    double *values = arena_reserve(memory, A->rows, runs * sizeof *values);
    if (!sorted || !starts || !indices || !values) {
        return false;
    }
    for (size_t i = 0, row = 0, count = 0; i < cells->rows; i++) {
        for (const placed_term *t = sorted; is_kept(plan, i) && t < sorted + plan->count;
             t += t->run) {
            const term cell = {t->what.column,
                               .value = matrix_row_at(cells, i).values[t->what.column]};
            const placed_term *found =
                t->what.indicator ? bsearch(&cell, t, t->run, sizeof *t, compare_terms) : t;
            plan->unmatched += !found;
            if (found && (t->what.indicator || cell.value != 0)) {
                indices[count] = found->place;
                values[count++] = t->what.indicator ? 1 : cell.value;
            }
        }
        row += is_kept(plan, i);
        starts[row] = (int64_t)count;
    }
    sparse_tidy(A->rows, starts, indices, values);
    *A = (descent_matrix){A->rows, A->columns, values, .row_starts = starts, .indices = indices};
    return true;
}

bool encode_terms(encoding *plan, arena *memory, descent_matrix *A) {
    bool indicators = false;
    *A = (descent_matrix){.columns = plan->count};
    for (size_t k = 0; k < plan->count; k++) {
        indicators |= plan->terms[k].indicator;
    }
    for (size_t i = 0; i < plan->data->cells.rows; i++) {
        A->rows += is_kept(plan, i);
    }
    return indicators ? encode_sparse(plan, memory, A) : encode_dense(plan, memory, A);
}
