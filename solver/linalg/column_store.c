#include "solver/linalg/column_store.h"

#include "solver/support/cores.h"

enum { MAX_GROUPS = 4, ROWS_AT_ONCE = 16, PIECE_ROWS = 128 };

/* A column's mark while it is being added. */
enum { HELD = 2, WANTED = 1 };

bool column_store_init(column_store *store, const design *D, row_weights weights) {
    arena *memory = &D->run->memory;
    const size_t entries = matrix_entries(&D->A);
    *store = (column_store){
        .D = D,
        .weights = weights,
        .columns = arena_reserve(memory, D->A.columns, sizeof(size_t)),
        .held = arena_take(memory, D->A.columns, 1),
        .starts = arena_take(memory, D->A.columns + 1, sizeof(size_t)),
        .values = arena_reserve(memory, entries, sizeof(double)),
        .rows = matrix_is_sparse(&D->A) ? arena_reserve(memory, entries, sizeof(int32_t)) : NULL};
    return !memory->failed;
}

typedef struct {
    column_store *store;
    size_t count; /* of the new slots, which follow the old */

    /* For a sparse matrix. Groups of rows are searched for the entries wanted, and then copied. */
    size_t group_count;
    int32_t *slots; /* by column, from the first new one */
    uint32_t *hits; /* places in their rows; each group's from the place of its first entry */
    uint32_t *row_hits;
    size_t *cursors; /* by group and slot */
} addition;

static void copy_dense_rows(const void *context, size_t piece) {
    const addition *job = context;
    const column_store *store = job->store;
    const descent_matrix *A = &store->D->A;
    const size_t stride = matrix_stride(A);
    const size_t end = smaller((piece + 1) * PIECE_ROWS, A->rows);
    for (size_t first = piece * PIECE_ROWS; first < end; first += ROWS_AT_ONCE) {
        for (size_t slot = store->count; slot < store->count + job->count; slot++) {
            const double *from = A->values + store->columns[slot];
            const double centre = column_store_centre(store, slot);
            double *to = store->values + slot * A->rows;
            for (size_t i = first; i < smaller(first + ROWS_AT_ONCE, end); i++) {
                to[i] = weight_of(store->weights, i) > 0 ? from[i * stride] - centre : 0;
            }
        }
    }
}

static size_t group_start(const addition *job, size_t group) {
    const design *D = job->store->D;
    return D->chunk_starts[group * (D->chunk_count / job->group_count)];
}

static void find_hits(const void *context, size_t group) {
    const addition *job = context;
    const descent_matrix *A = &job->store->D->A;
    const unsigned char *marks = job->store->held;
    size_t *counts = job->cursors + group * job->count;
    uint32_t *restrict hits = job->hits + matrix_entries_before(A, group_start(job, group));
    for (size_t i = group_start(job, group); i < group_start(job, group + 1); i++) {
        const matrix_row row = sparse_row_at(A, i);
        uint32_t found = 0;
        for (uint32_t k = 0; k < row.count; k++) {
            hits[found] = k;
            found += marks[row.indices[k]] & WANTED;
        }
        found = job->row_hits[i] = weight_of(job->store->weights, i) > 0 ? found : 0;
        for (uint32_t n = 0; n < found; n++) {
            counts[job->slots[row.indices[hits[n]]]]++;
        }
        hits += found;
    }
}

static void copy_hits(const void *context, size_t group) {
    const addition *job = context;
    const column_store *store = job->store;
    const design *D = store->D;
    size_t *cursors = job->cursors + group * job->count;
    const uint32_t *hits = job->hits + matrix_entries_before(&D->A, group_start(job, group));
    for (size_t i = group_start(job, group); i < group_start(job, group + 1); i++) {
        const matrix_row row = sparse_row_at(&D->A, i);
        for (const uint32_t *end = hits + job->row_hits[i]; hits < end; hits++) {
            const int32_t j = row.indices[*hits];
            const size_t place = cursors[job->slots[j]]++;
            store->values[place] = row.values[*hits] - (D->shift ? D->shift[j] : 0);
            store->rows[place] = (int32_t)i;
        }
    }
}

/* Turns each group's counts into the places where it starts to write. */
static void lay_out(const addition *job) {
    column_store *store = job->store;
    size_t place = store->starts[store->count];
    for (size_t slot = 0; slot < job->count; slot++) {
        for (size_t group = 0; group < job->group_count; group++) {
            const size_t count = job->cursors[group * job->count + slot];
            job->cursors[group * job->count + slot] = place;
            place += count;
        }
        store->starts[store->count + slot + 1] = place;
    }
}

static bool add_sparse(addition *job) {
    const design *D = job->store->D;
    arena scratch = {0};
    job->group_count = smaller(D->chunk_count, MAX_GROUPS);
    job->slots = arena_reserve(&scratch, D->A.columns, sizeof *job->slots);
    job->hits = arena_reserve(&scratch, matrix_entries(&D->A), sizeof *job->hits);
    job->row_hits = arena_take(&scratch, D->A.rows, sizeof *job->row_hits);
    job->cursors = arena_take(&scratch, job->group_count * job->count, sizeof *job->cursors);
    const bool ready = !scratch.failed;
    if (ready) {
        for (size_t slot = 0; slot < job->count; slot++) {
            job->slots[job->store->columns[job->store->count + slot]] = (int32_t)slot;
        }
        cores_run(D->run->cores, job->group_count, find_hits, job);
        lay_out(job);
        cores_run(D->run->cores, job->group_count, copy_hits, job);
    }
    arena_release(&scratch);
    return ready;
}

bool column_store_add(column_store *store, const size_t *columns, size_t count) {
    const design *D = store->D;
    addition job = {.store = store, .count = count};
    for (size_t k = 0; k < count; k++) {
        store->columns[store->count + k] = columns[k];
        store->held[columns[k]] = WANTED;
        store->starts[store->count + k + 1] = (store->count + k + 1) * D->A.rows;
    }
    if (count > 0 && !store->rows) {
        cores_run(D->run->cores, (D->A.rows - 1) / PIECE_ROWS + 1, copy_dense_rows, &job);
    } else if (count > 0 && !add_sparse(&job)) {
        D->run->memory.failed = true;
        return false;
    }
    for (size_t k = 0; k < count; k++) {
        store->held[columns[k]] = HELD;
    }
    store->count += count;
    return true;
}

void column_store_keep(column_store *store, const bool *kept) {
    size_t count = 0;
    size_t place = 0;
    for (size_t slot = 0; slot < store->count; slot++) {
        const matrix_row column = column_store_at(store, slot);
        store->held[store->columns[slot]] = kept[slot] ? HELD : 0;
        if (kept[slot]) {
            memmove(store->values + place, column.values, column.count * sizeof(double));
            if (store->rows) {
                memmove(store->rows + place, column.indices, column.count * sizeof(int32_t));
            }
            store->columns[count] = store->columns[slot];
            store->starts[count++] = place;
            place += column.count;
        }
    }
    store->starts[count] = place;
    store->count = count;
}
