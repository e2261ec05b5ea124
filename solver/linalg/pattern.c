#include "solver/linalg/pattern.h"

#include <suitesparse/amd.h>
#include <suitesparse/camd.h>

#include "solver/linalg/vector.h"

enum { NONE = -1, POLL_ROWS = 1024 };

/* The preferred order may take this many times the work of the free one, and this much for each
 * entry of K; but may have only so many times its entries. */
static const double PREFERRED_WORK = 3;
static const double WORK_PER_ENTRY = 20;
static const double PREFERRED_ENTRIES = 2;

/* ---- The order ---- */

static int *narrow_starts(const descent_matrix *K, arena *scratch) {
    int *starts = arena_reserve(scratch, K->rows + 1, sizeof *starts);
    for (size_t i = 0; starts && i <= K->rows; i++) {
        starts[i] = (int)K->row_starts[i];
    }
    return starts;
}

/* Both are NaN if memory runs out. */
typedef struct {
    double entries;
    double work;
} order_cost;

static order_cost order_freely(const descent_matrix *K, const int *starts, int32_t *order) {
    double facts[AMD_INFO];
    return amd_order((int)K->rows, starts, K->indices, order, NULL, facts) >= AMD_OK
               ? (order_cost){facts[AMD_LNZ], facts[AMD_NMULTSUBS_LDL]}
               : (order_cost){NAN, NAN};
}

static order_cost order_early_first(const descent_matrix *K, const int *starts, const int *stages,
                                    int32_t *order) {
    double facts[CAMD_INFO];
    return camd_order((int)K->rows, starts, K->indices, order, NULL, facts, stages) >= CAMD_OK
               ? (order_cost){facts[CAMD_LNZ], facts[CAMD_NMULTSUBS_LDL]}
               : (order_cost){NAN, NAN};
}

static bool choose_order(const descent_matrix *K, const bool *early, arena *scratch,
                         int32_t *order) {
    const int *starts = narrow_starts(K, scratch);
    int *stages = arena_reserve(scratch, K->rows, sizeof *stages);
    int32_t *other = arena_reserve(scratch, K->rows, sizeof *other);
    if (!starts || !stages || !other) {
        return false;
    }
    size_t early_count = 0;
    for (size_t i = 0; early && i < K->rows; i++) {
        /* The ordering puts a row that it calls dense last, whatever it is told. */
        const bool dense = (double)sparse_row_at(K, i).count >
                           fmax(16, CAMD_DEFAULT_DENSE * sqrt((double)K->rows));
        stages[i] = !early[i] || dense;
        early_count += !stages[i];
    }
    if (early_count == 0 || early_count == K->rows) {
        return !isnan(order_freely(K, starts, order).work);
    }
    const double entries = (double)matrix_entries(K);
    const order_cost preferred = order_early_first(K, starts, stages, order);
    if (preferred.entries <= PREFERRED_ENTRIES * entries / 2 &&
        preferred.work <= WORK_PER_ENTRY * entries) {
        return true;
    }
    const order_cost least = order_freely(K, starts, other);
    if (preferred.entries > PREFERRED_ENTRIES * least.entries ||
        preferred.work > PREFERRED_WORK * least.work + WORK_PER_ENTRY * entries) {
        memcpy(order, other, K->rows * sizeof *order);
    }
    return !isnan(preferred.work + least.work);
}

double pattern_entries(const descent_matrix *K) {
    arena scratch = {0};
    const int *starts = narrow_starts(K, &scratch);
    int32_t *order = arena_reserve(&scratch, K->rows, sizeof *order);
    const double entries = starts && order ? order_freely(K, starts, order).entries : NAN;
    arena_release(&scratch);
    return 1.25 * PREFERRED_ENTRIES * (entries + (double)K->rows); /* panels hold some zeros too */
}

/* ---- The elimination tree ---- */

typedef struct {
    const descent_matrix *K;
    factor_pattern *pattern;
    int32_t size;
    int32_t *parent;
    int32_t *counts; /* of each column's entries, the diagonal among them */
    int32_t *owner;  /* each column's supernode */
    int32_t *marks;
    int32_t *spare;
} analysis;

static void find_places(const analysis *a) {
    for (int32_t i = 0; i < a->size; i++) {
        a->pattern->place[a->pattern->order[i]] = i;
    }
}

static matrix_row row_of(const analysis *a, int32_t i) {
    return sparse_row_at(a->K, (size_t)a->pattern->order[i]);
}

/* Liu's method, with `marks` as shortcuts toward each root. */
static void find_parents(const analysis *a) {
    for (int32_t i = 0; i < a->size; i++) {
        const matrix_row row = row_of(a, i);
        a->parent[i] = a->marks[i] = NONE;
        for (size_t k = 0; k < row.count; k++) {
            for (int32_t j = a->pattern->place[row.indices[k]]; j != NONE && j < i;) {
                const int32_t next = a->marks[j];
                a->marks[j] = i;
                a->parent[j] = next == NONE ? i : a->parent[j];
                j = next;
            }
        }
    }
}

/* Renumbers so that every subtree is a run of columns, with siblings in the order that they had. */
static void put_in_postorder(const analysis *a) {
    int32_t *sizes = a->counts;
    int32_t *ends = a->marks; /* of the room still free for a node's children */
    int32_t *numbers = a->owner;
    for (int32_t j = 0; j < a->size; j++) {
        sizes[j] = 1;
    }
    for (int32_t j = 0; j < a->size; j++) {
        if (a->parent[j] != NONE) {
            sizes[a->parent[j]] += sizes[j];
        }
    }
    int32_t roots_end = a->size;
    for (int32_t j = a->size; j-- > 0;) {
        int32_t *end = a->parent[j] == NONE ? &roots_end : ends + a->parent[j];
        ends[j] = numbers[j] = *end - 1;
        *end -= sizes[j];
    }
    for (int32_t j = 0; j < a->size; j++) {
        a->spare[numbers[j]] = a->pattern->order[j];
        a->marks[numbers[j]] = a->parent[j] == NONE ? NONE : numbers[a->parent[j]];
    }
    memcpy(a->pattern->order, a->spare, a->pattern->size * sizeof(int32_t));
    memcpy(a->parent, a->marks, a->pattern->size * sizeof(int32_t));
    find_places(a);
}

/* Row i of L is the paths from its entries in K up to i. */
static bool count_entries(const analysis *a, runtime *run) {
    for (int32_t i = 0; i < a->size; i++) {
        const matrix_row row = row_of(a, i);
        a->counts[i] = 1;
        a->marks[i] = i;
        for (size_t k = 0; k < row.count; k++) {
            for (int32_t j = a->pattern->place[row.indices[k]]; j < i && a->marks[j] != i;
                 j = a->parent[j]) {
                a->marks[j] = i;
                a->counts[j]++;
            }
        }
        if (i % POLL_ROWS == POLL_ROWS - 1 && runtime_interrupted(run)) {
            return false;
        }
    }
    return true;
}

/* ---- Supernodes ---- */

/* A column joins its child's supernode unless that would store too many zeros. */
static void group_columns(const analysis *a) {
    factor_pattern *p = a->pattern;
    double entries = 0;
    for (int32_t j = 0; j < a->size; j++) {
        supernode *node = p->nodes + p->count - (j > 0);
        const double width = node->width + 1;
        const double stored = width * (a->counts[j] + (width - 1) / 2);
        const double zeros = 1 - (entries + a->counts[j]) / stored;
        if (j == 0 || a->parent[j - 1] != j || width > MAX_PANEL_WIDTH ||
            zeros > (width <= 16 ? 0.2 : 0.1)) {
            node = p->nodes + p->count++;
            *node = (supernode){.first = j};
            entries = 0;
        }
        node->height = node->width++ + a->counts[j];
        entries += a->counts[j];
        a->owner[j] = (int32_t)p->count - 1;
    }
}

static void list_rows(const analysis *a, int32_t *rows) {
    factor_pattern *p = a->pattern;
    int32_t *filled = a->spare;
    for (size_t s = 0; s < p->count; s++) {
        supernode *node = p->nodes + s;
        node->rows = rows;
        node[1].panel = node->panel + (size_t)node->height * (size_t)node->width;
        rows += node->height;
        filled[s] = 0;
        a->marks[s] = NONE;
    }
    for (int32_t i = 0; i < a->size; i++) {
        const matrix_row row = row_of(a, i);
        a->marks[a->owner[i]] = i;
        p->nodes[a->owner[i]].rows[filled[a->owner[i]]++] = i;
        for (size_t k = 0; k < row.count; k++) {
            for (int32_t j = p->place[row.indices[k]]; j < i && a->marks[a->owner[j]] != i;) {
                const supernode *node = p->nodes + a->owner[j];
                a->marks[a->owner[j]] = i;
                node->rows[filled[a->owner[j]]++] = i;
                j = a->parent[node->first + node->width - 1];
            }
        }
    }
}

/* Counts each supernode's updates, or once there is room writes them, from the last backward. */
static void list_updates(const analysis *a) {
    factor_pattern *p = a->pattern;
    for (int32_t s = (int32_t)p->count; s-- > 0;) {
        const supernode *source = p->nodes + s;
        for (int32_t start = source->width, end = start; start < source->height; start = end) {
            supernode *target = p->nodes + a->owner[source->rows[start]];
            while (end < source->height && source->rows[end] < target->first + target->width) {
                end++;
            }
            if (p->updates) {
                p->updates[--target->updates] = (panel_update){s, start, end};
                target->work += (double)source->width * (end - start) * (source->height - start);
            } else {
                target->updates++;
            }
        }
    }
}

static bool lay_out(const analysis *a, arena *memory) {
    factor_pattern *p = a->pattern;
    size_t heights = 0;
    for (size_t s = 0; s < p->count; s++) {
        heights += (size_t)p->nodes[s].height;
    }
    int32_t *rows = arena_reserve(memory, heights, sizeof *rows);
    if (!rows) {
        return false;
    }
    list_rows(a, rows);
    list_updates(a);
    for (size_t s = 0; s < p->count; s++) {
        p->nodes[s + 1].updates += p->nodes[s].updates;
    }
    p->updates = arena_reserve(memory, p->nodes[p->count].updates, sizeof *p->updates);
    if (!p->updates) {
        return false;
    }
    list_updates(a);
    for (const supernode *node = p->nodes; node < p->nodes + p->count; node++) {
        p->work += node->work + (double)node->width * node->width * node->height / 2;
    }
    return true;
}

bool pattern_find(const descent_matrix *K, const bool *early, runtime *run, arena *memory,
                  factor_pattern *pattern) {
    const size_t size = K->rows;
    arena scratch = {0};
    int32_t *lists = arena_reserve(&scratch, 5 * size, sizeof *lists);
    *pattern = (factor_pattern){.size = size,
                                .order = arena_reserve(memory, size, sizeof(int32_t)),
                                .place = arena_reserve(memory, size, sizeof(int32_t)),
                                .nodes = arena_take(memory, size + 1, sizeof(supernode))};
    bool done = lists && !memory->failed && choose_order(K, early, &scratch, pattern->order);
    memory->failed |= !done;
    if (done) {
        const analysis a = {K,
                            pattern,
                            (int32_t)size,
                            lists,
                            lists + size,
                            lists + 2 * size,
                            lists + 3 * size,
                            lists + 4 * size};
        find_places(&a);
        find_parents(&a);
        put_in_postorder(&a);
        if ((done = count_entries(&a, run))) {
            group_columns(&a);
            done = lay_out(&a, memory);
        }
    }
    arena_release(&scratch);
    run->memory.failed |= memory->failed;
    return done;
}
