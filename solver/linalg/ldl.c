#include "solver/linalg/ldl.h"

#include "solver/linalg/vector.h"
#include "solver/support/cores.h"

enum {
    PIECE_ROWS = 256, /* of a panel, for one core */
    STRIP = 16,       /* columns that are eliminated without BLAS */
    THIN = 4,         /* a source this narrow is not worth BLAS, nor a product this small: */
    SMALL_PRODUCT = 1000,
    WIDE_SOLVE = 12,
};

static const double SHARED_WORK = 1e6;
static const double POLL_WORK = 2e7;

/* A pivot below the first share of its mass is lost to rounding, and gets the second. */
static const double LOST_PIVOT = 1e-15;
static const double NEW_PIVOT = 1e-8;

struct entry_move {
    size_t from;
    size_t to;
};

static void mark_slots(const sparse_factor *F, const supernode *node) {
    for (int32_t r = 0; r < node->height; r++) {
        F->slots[node->rows[r]] = r;
    }
}

static void list_moves(sparse_factor *F, const supernode *node) {
    mark_slots(F, node);
    for (int32_t c = 0; c < node->width; c++) {
        const int32_t j = F->pattern.order[node->first + c];
        for (int64_t k = F->K->row_starts[j]; k < F->K->row_starts[j + 1]; k++) {
            const int32_t i = F->pattern.place[F->K->indices[k]];
            if (i > node->first + c) {
                F->moves[F->entry_count++] =
                    (struct entry_move){(size_t)k, node->panel + (size_t)c * (size_t)node->height +
                                                       (size_t)F->slots[i]};
            }
        }
    }
}

bool ldl_init(sparse_factor *F, const descent_matrix *K, size_t positives, const bool *early,
              runtime *run, arena *memory) {
    *F = (sparse_factor){.K = K, .positives = positives, .run = run};
    if (!pattern_find(K, early, run, memory, &F->pattern)) {
        return false;
    }
    F->values = arena_room(memory, F->pattern.nodes[F->pattern.count].panel);
    F->pivots = arena_room(memory, K->rows);
    F->inverses = arena_room(memory, K->rows);
    F->masses = arena_room(memory, K->rows);
    F->slots = arena_reserve(memory, K->rows, sizeof *F->slots);
    F->scratch = arena_room(memory, 2 * K->rows);
    F->moves = arena_reserve(memory, matrix_entries(K) / 2, sizeof *F->moves);
    for (size_t s = 0; !memory->failed && s < F->pattern.count; s++) {
        list_moves(F, F->pattern.nodes + s);
    }
    run->memory.failed |= memory->failed;
    return !memory->failed;
}

double ldl_bytes(size_t size, size_t matrix_entries, double entries) {
    const double by_row = 6 * sizeof(double) + sizeof(supernode) + 24 * sizeof(int32_t);
    const double by_entry =
        (double)(sizeof(panel_update) + sizeof(struct entry_move)) / 2 + 3 * sizeof(int32_t);
    return by_row * (double)(size + 1) + by_entry * (double)matrix_entries +
           (sizeof(double) + sizeof(int32_t)) * entries;
}

/* ---- Gathering a panel ---- */

typedef struct {
    sparse_factor *F;
    const supernode *node;
    double *panel;
} panel_task;

/* The source's rows from `top` to `bottom` are to be updated. */
static void update_directly(const panel_task *task, panel_update u, int32_t top, int32_t bottom) {
    const sparse_factor *F = task->F;
    const supernode *source = F->pattern.nodes + u.source;
    const double *L = F->values + source->panel;
    const ptrdiff_t height = source->height;
    for (int32_t c = u.start; c < u.end; c++) {
        double *restrict column =
            task->panel + (ptrdiff_t)(source->rows[c] - task->node->first) * task->node->height;
        int32_t k = 0;
        for (; k + 2 <= source->width; k += 2) {
            const double *first = L + k * height;
            const double *second = first + height;
            const double a = first[c] * F->pivots[source->first + k];
            const double b = second[c] * F->pivots[source->first + k + 1];
            for (int32_t r = top > c ? top : c; r < bottom; r++) {
                column[F->slots[source->rows[r]]] -= a * first[r] + b * second[r];
            }
        }
        if (k < source->width) {
            const double *last = L + k * height;
            const double a = last[c] * F->pivots[source->first + k];
            for (int32_t r = top > c ? top : c; r < bottom; r++) {
                column[F->slots[source->rows[r]]] -= a * last[r];
            }
        }
    }
}

/* Writes some rows of L, times D. */
static void scale_rows(const double *L, int32_t height, const double *pivots, int32_t rows,
                       int32_t columns, double *out) {
    for (ptrdiff_t k = 0; k < columns; k++) {
        for (ptrdiff_t r = 0; r < rows; r++) {
            out[k * rows + r] = L[k * height + r] * pivots[k];
        }
    }
}

static void update_by_blas(const panel_task *task, panel_update u, int32_t top, int32_t bottom) {
    const sparse_factor *F = task->F;
    const supernode *source = F->pattern.nodes + u.source;
    const supernode *node = task->node;
    const double *L = F->values + source->panel;
    const int32_t columns = u.end - u.start;
    const int32_t rows = bottom - top;
    _Alignas(64) double scaled[MAX_PANEL_WIDTH * MAX_PANEL_WIDTH];
    _Alignas(64) double product[PIECE_ROWS * MAX_PANEL_WIDTH];
    int32_t slots[PIECE_ROWS];
    scale_rows(L + u.start, source->height, F->pivots + source->first, columns, source->width,
               scaled);
    const int32_t left = source->rows[u.start] - node->first;
    const int32_t first = F->slots[source->rows[top]];
    const bool in_place = source->rows[u.end - 1] - source->rows[u.start] == columns - 1 &&
                          F->slots[source->rows[bottom - 1]] - first == rows - 1;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, rows, columns, source->width, -1, L + top,
                source->height, scaled, columns, in_place,
                in_place ? task->panel + (ptrdiff_t)left * node->height + first : product,
                in_place ? node->height : rows);
    for (int32_t r = 0; !in_place && r < rows; r++) {
        slots[r] = F->slots[source->rows[top + r]];
    }
    for (ptrdiff_t c = 0; !in_place && c < columns; c++) {
        double *column =
            task->panel + (ptrdiff_t)(source->rows[u.start + c] - node->first) * node->height;
        for (int32_t r = 0; r < rows; r++) {
            column[slots[r]] += product[c * rows + r];
        }
    }
}

/* The first of the source's rows, from `low` on, that is in this slot of the panel or a later one.
 */
static int32_t row_reaching(const sparse_factor *F, const supernode *source, int32_t low,
                            int32_t slot) {
    for (int32_t high = source->height; low < high;) {
        const int32_t middle = low + (high - low) / 2;
        if (F->slots[source->rows[middle]] < slot) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static void update_piece(const void *context, size_t piece) {
    const panel_task *task = context;
    const sparse_factor *F = task->F;
    const int32_t first = (int32_t)piece * PIECE_ROWS;
    for (size_t n = task->node->updates; n < task->node[1].updates; n++) {
        const panel_update u = F->pattern.updates[n];
        const supernode *source = F->pattern.nodes + u.source;
        const int32_t top = first == 0 ? u.start : row_reaching(F, source, u.end, first);
        const int32_t bottom = first + PIECE_ROWS >= task->node->height
                                   ? source->height
                                   : row_reaching(F, source, top, first + PIECE_ROWS);
        if (source->width <= THIN ||
            (bottom - top) * (u.end - u.start) * source->width < SMALL_PRODUCT) {
            update_directly(task, u, top, bottom);
        } else {
            update_by_blas(task, u, top, bottom);
        }
    }
}

/* ---- Eliminating it ---- */

/* Until now the pivot has been the diagonal entry alone. */
static inline double take_pivot(sparse_factor *F, int32_t j, double updates) {
    double pivot = F->pivots[j] + updates;
    const double sign = (size_t)F->pattern.order[j] < F->positives ? 1 : -1;
    if (!(sign * pivot > LOST_PIVOT * F->masses[j])) {
        pivot = sign * fmax(NEW_PIVOT * F->masses[j], fabs(pivot));
        F->lost_pivots++;
    }
    F->pivots[j] = pivot;
    return F->inverses[j] = 1 / pivot;
}

/* Columns `start` to `end` of the panel's first so many rows, which owe nothing to earlier ones. */
static inline __attribute__((always_inline)) void
eliminate_strip(const panel_task *task, int32_t start, int32_t end, int32_t rows) {
    sparse_factor *F = task->F;
    const supernode *node = task->node;
    for (int32_t c = start; c < end; c++) {
        double *restrict column = task->panel + (ptrdiff_t)c * node->height;
        for (int32_t k = start; k < c; k++) {
            const double *earlier = task->panel + (ptrdiff_t)k * node->height;
            const double multiple = earlier[c] * F->pivots[node->first + k];
            for (int32_t r = c; r < rows; r++) {
                column[r] -= multiple * earlier[r];
            }
        }
        const double inverse = take_pivot(F, node->first + c, column[c]);
        for (int32_t r = c + 1; r < rows; r++) {
            F->masses[node->rows[r]] += fabs(column[r] * inverse * column[r]);
            column[r] *= inverse;
        }
    }
}

static void eliminate_corner(const panel_task *task) {
    const supernode *node = task->node;
    double scaled[STRIP * MAX_PANEL_WIDTH];
    for (int32_t start = 0; start < node->width; start += STRIP) {
        const int32_t columns = node->width - start < STRIP ? node->width - start : STRIP;
        if (start > 0) {
            scale_rows(task->panel + start, node->height, task->F->pivots + node->first, columns,
                       start, scaled);
            cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, node->width - start, columns,
                        start, -1, task->panel + start, node->height, scaled, columns, 1,
                        task->panel + (ptrdiff_t)start * (node->height + 1), node->height);
        }
        eliminate_strip(task, start, start + columns, node->width);
    }
}

static void eliminate_piece(const void *context, size_t piece) {
    const panel_task *task = context;
    const sparse_factor *F = task->F;
    const supernode *node = task->node;
    const int32_t top = node->width + (int32_t)piece * PIECE_ROWS;
    const int32_t rows = node->height - top < PIECE_ROWS ? node->height - top : PIECE_ROWS;
    double masses[PIECE_ROWS] = {0};
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasUnit, rows, node->width, 1,
                task->panel, node->height, task->panel + top, node->height);
    for (ptrdiff_t c = 0; c < node->width; c++) {
        double *column = task->panel + c * node->height + top;
        const double inverse = F->inverses[node->first + c];
        for (int32_t r = 0; r < rows; r++) {
            masses[r] += fabs(column[r] * inverse * column[r]);
            column[r] *= inverse;
        }
    }
    for (int32_t r = 0; r < rows; r++) {
        F->masses[node->rows[top + r]] += masses[r];
    }
}

static size_t pieces_of(int32_t rows) {
    return ((size_t)rows + PIECE_ROWS - 1) / PIECE_ROWS;
}

bool ldl_factor(sparse_factor *F, const double *diagonal) {
    const factor_pattern *p = &F->pattern;
    for (size_t j = 0; j < p->size; j++) {
        F->pivots[j] = diagonal[p->order[j]];
        F->masses[j] = fabs(F->pivots[j]);
    }
    vector_zero(p->nodes[p->count].panel, F->values);
    for (size_t k = 0; k < F->entry_count; k++) {
        F->values[F->moves[k].to] = F->K->values[F->moves[k].from];
    }
    F->lost_pivots = 0;
    double unpolled = 0;
    for (const supernode *node = p->nodes; node < p->nodes + p->count; node++) {
        const panel_task task = {F, node, F->values + node->panel};
        descent_cores *cores = node->work > SHARED_WORK ? F->run->cores : NULL;
        if (node->updates < node[1].updates) {
            mark_slots(F, node);
            if (node->height <= PIECE_ROWS) {
                update_piece(&task, 0);
            } else {
                cores_run(cores, pieces_of(node->height), update_piece, &task);
            }
        }
        if (node->width == 1) {
            eliminate_strip(&task, 0, 1, node->height);
        } else if (node->width <= STRIP / 2) {
            eliminate_strip(&task, 0, node->width, node->height);
        } else {
            eliminate_corner(&task);
            cores_run(cores, pieces_of(node->height - node->width), eliminate_piece, &task);
        }
        if ((unpolled += node->work + 100) > POLL_WORK) {
            unpolled = 0;
            if (runtime_interrupted(F->run)) {
                return false;
            }
        }
    }
    return true;
}

/* ---- Solving ---- */

static void solve_forward(const sparse_factor *F, const supernode *node, double *x, double *below) {
    const double *L = F->values + node->panel;
    const int32_t rest = node->height - node->width;
    if (node->width < WIDE_SOLVE) {
        for (int32_t c = 0; c < node->width; c++, L += node->height) {
            const double known = x[node->first + c];
            for (int32_t r = c + 1; r < node->height; r++) {
                x[node->rows[r]] -= known * L[r];
            }
        }
        return;
    }
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasUnit, node->width, L, node->height,
                x + node->first, 1);
    vector_zero((size_t)rest, below);
    cblas_dgemv(CblasColMajor, CblasNoTrans, rest, node->width, 1, L + node->width, node->height,
                x + node->first, 1, 1, below, 1);
    for (int32_t r = 0; r < rest; r++) {
        x[node->rows[node->width + r]] -= below[r];
    }
}

static void solve_backward(const sparse_factor *F, const supernode *node, double *x,
                           double *below) {
    const double *L = F->values + node->panel;
    const int32_t rest = node->height - node->width;
    if (node->width < WIDE_SOLVE) {
        for (int32_t c = node->width; c-- > 0;) {
            const double *column = L + (ptrdiff_t)c * node->height;
            double total = x[node->first + c];
            for (int32_t r = node->height; --r > c;) {
                total -= column[r] * x[node->rows[r]];
            }
            x[node->first + c] = total;
        }
        return;
    }
    for (int32_t r = 0; r < rest; r++) {
        below[r] = x[node->rows[node->width + r]];
    }
    cblas_dgemv(CblasColMajor, CblasTrans, rest, node->width, -1, L + node->width, node->height,
                below, 1, 1, x + node->first, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasUnit, node->width, L, node->height,
                x + node->first, 1);
}

void ldl_solve(const sparse_factor *F, const double *side, double *out) {
    const factor_pattern *p = &F->pattern;
    double *x = F->scratch;
    for (size_t j = 0; j < p->size; j++) {
        x[j] = side[p->order[j]];
    }
    for (size_t s = 0; s < p->count; s++) {
        solve_forward(F, p->nodes + s, x, x + p->size);
    }
    vector_multiply(p->size, F->inverses, x);
    for (size_t s = p->count; s-- > 0;) {
        solve_backward(F, p->nodes + s, x, x + p->size);
    }
    for (size_t j = 0; j < p->size; j++) {
        out[j] = x[p->place[j]];
    }
}
