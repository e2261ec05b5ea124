/* Copies of some of a design's columns, for methods that go column by column. A dense column is
 * centred, and a sparse one only shifted. Rows of zero weight are left out. */
#ifndef SOLVER_LINALG_COLUMN_STORE_H
#define SOLVER_LINALG_COLUMN_STORE_H

#include "solver/linalg/design.h"

typedef struct {
    const design *D;
    row_weights weights;
    size_t count;
    size_t *columns;     /* of the design, by slot */
    unsigned char *held; /* by column of the design */
    size_t *starts;      /* by slot, and one more */
    double *values;
    int32_t *rows; /* NULL if dense */
} column_store;

/* Address space is taken for every column, but memory only as they come. False if it runs out. */
bool column_store_init(column_store *store, const design *D, row_weights weights);

/* Appends columns that it does not hold, in rising order. False if memory runs out. */
bool column_store_add(column_store *store, const size_t *columns, size_t count);

/* Keeps the slots marked, in their order. */
void column_store_keep(column_store *store, const bool *kept);

/* What has been subtracted from the column in a slot. */
static inline double column_store_centre(const column_store *store, size_t slot) {
    const double *centres = store->rows ? store->D->shift : store->D->mean;
    return centres ? centres[store->columns[slot]] : 0;
}

static inline matrix_row column_store_at(const column_store *store, size_t slot) {
    const size_t start = store->starts[slot];
    return (matrix_row){store->starts[slot + 1] - start, store->values + start,
                        store->rows ? store->rows + start : NULL};
}

#endif
