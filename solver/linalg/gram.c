/* Rows are packed a panel at a time, so the data is never copied whole. A narrow design is shared
 * among cores by groups of rows, each with a square of its own; a wide one, whose squares would
 * take too much memory, by strips of one square. The solving thread polls between rounds. */
#include "solver/linalg/gram.h"

#include <lapacke.h>

#include "solver/support/cores.h"

enum {
    GROUP_NUMBERS = 768 * 1024, /* all groups' squares together */
    PANEL_NUMBERS = 16 * 1024,
    WIDE_PANEL_ROWS = 256,
    MAX_GROUPS = 16,
    STRIP = 256,
    REFLECTORS = 32,
};

static const double ROUND_FLOPS = 5e8;
static const double DENSE_WORK_PER_PRODUCT = 0.06;
static const double SPARSE_WORK_PER_PRODUCT = 1;

typedef struct reduction reduction;

/* Folds rows into a group's square, with the group's panel as scratch. */
typedef void (*fold_function)(const reduction *plan, size_t first, size_t count, double *square,
                              double *panel);

struct reduction {
    const weighted_design *B;
    fold_function fold;
    size_t width;
    size_t group_count;
    size_t panel_rows;
    size_t round_rows;
    size_t rows_done; /* by each group */
    double *squares[MAX_GROUPS];
    double *panels[MAX_GROUPS];
};

static size_t panel_rows_for(size_t width) {
    return clamped(PANEL_NUMBERS / width, WIDE_PANEL_ROWS, 2048);
}

static size_t panel_numbers_for(size_t width) {
    return (panel_rows_for(width) + 2 * (size_t)REFLECTORS) * width;
}

double gram_scratch_bytes(size_t width) {
    return sizeof(double) * (2.0 * GROUP_NUMBERS + (double)panel_numbers_for(width));
}

static double dense_gram_work(const design *D) {
    const double width = (double)D->width;
    return (double)D->A.rows * width * (1 + DENSE_WORK_PER_PRODUCT * width / 2);
}

static double sparse_gram_work(const design *D) {
    if (!matrix_is_sparse(&D->A)) {
        return INFINITY;
    }
    double products = (double)D->width * (double)D->width;
    for (size_t i = 0; i < D->A.rows; i++) {
        const double count = (double)matrix_row_at(&D->A, i).count + 2;
        products += count * count / 2;
    }
    return SPARSE_WORK_PER_PRODUCT * products;
}

double gram_work(const design *D) {
    return fmin(dense_gram_work(D), sparse_gram_work(D));
}

/* Writes row i of B, its entries `step` apart. */
static inline __attribute__((always_inline)) void pack_row(const weighted_design *B, size_t i,
                                                           double *restrict out, size_t step) {
    const size_t columns = B->D->A.columns;
    const double root = sqrt(weight_of(B->weights, i));
    const matrix_row row = matrix_row_at(&B->D->A, i);
    if (row.indices) {
        for (size_t j = 0; j < columns; j++) {
            out[j * step] = -B->centre[j] * root * B->scale[j];
        }
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = (size_t)row.indices[k];
            out[j * step] = (row.values[k] - B->centre[j]) * root * B->scale[j];
        }
    } else {
        for (size_t j = 0; j < columns; j++) {
            out[j * step] = (row.values[j] - B->centre[j]) * root * B->scale[j];
        }
    }
    if (B->D->intercept) {
        out[columns * step] = root * B->scale[columns];
    }
}

/* ---- The three ways to fold ---- */

typedef struct {
    const reduction *plan;
    size_t first;
    size_t count;
    double *square;
    double *panel;
} panel_update;

enum { PACK_ROWS = 32 };

static void pack_piece(const void *context, size_t piece) {
    const panel_update *update = context;
    const size_t end = smaller((piece + 1) * PACK_ROWS, update->count);
    for (size_t i = piece * PACK_ROWS; i < end; i++) {
        pack_row(update->plan->B, update->first + i, update->panel + i * update->plan->width, 1);
    }
}

/* One strip of the square's columns; the tallest go first, which evens out the cores' shares. */
static void update_strip(const void *context, size_t index) {
    const panel_update *update = context;
    const size_t width = update->plan->width;
    const size_t start = ((width - 1) / STRIP - index) * STRIP;
    const int size = (int)smaller(STRIP, width - start);
    double *strip = update->square + start * width;
    if (start > 0) {
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)start, size, (int)update->count,
                    1, update->panel, (int)width, update->panel + start, (int)width, 1, strip,
                    (int)width);
    }
    cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, size, (int)update->count, 1,
                update->panel + start, (int)width, 1, strip + start, (int)width);
}

static void fold_dense(const reduction *plan, size_t first, size_t count, double *square,
                       double *panel) {
    const size_t strips = (plan->width - 1) / STRIP + 1;
    descent_cores *cores = plan->group_count == 1 && strips > 1 ? plan->B->D->run->cores : NULL;
    const panel_update update = {plan, first, count, square, panel};
    cores_run(cores, (count - 1) / PACK_ROWS + 1, pack_piece, &update);
    cores_run(cores, strips, update_strip, &update);
}

/* Centring would fill the rows in, so these are only shifted, and centre_sparse does the rest. */
static void fold_sparse(const reduction *plan, size_t first, size_t count, double *square,
                        double *panel) {
    const weighted_design *B = plan->B;
    const design *D = B->D;
    for (size_t i = first; i < first + count; i++) {
        const matrix_row row = sparse_row_at(&D->A, i);
        const double root = sqrt(weight_of(B->weights, i));
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = (size_t)row.indices[k];
            const double entry =
                (row.values[k] - (D->shift ? D->shift[j] : 0)) * root * B->scale[j];
            double *restrict column = square + j * plan->width;
            panel[k] = entry;
            for (size_t earlier = 0; earlier <= k; earlier++) {
                column[row.indices[earlier]] += panel[earlier] * entry;
            }
        }
        if (D->intercept) {
            const double one = root * B->scale[D->A.columns];
            double *restrict column = square + D->A.columns * plan->width;
            for (size_t k = 0; k < row.count; k++) {
                column[row.indices[k]] += panel[k] * one;
            }
            column[D->A.columns] += one * one;
        }
    }
}

/* Column j of B is the shifted column less moves[j] times the intercept's. */
static void centre_sparse(const weighted_design *B, double *G, double *moves) {
    const design *D = B->D;
    const size_t columns = D->A.columns;
    double *last = G + columns * D->width;
    for (size_t j = 0; j < columns; j++) {
        moves[j] = (B->centre[j] - (D->shift ? D->shift[j] : 0)) * B->scale[j] / B->scale[columns];
    }
    vector_add(columns, -last[columns] / 2, moves, last);
    cblas_dsyr2(CblasColMajor, CblasUpper, (int)columns, -1, moves, 1, last, 1, G, (int)D->width);
    vector_add(columns, -last[columns] / 2, moves, last);
}

/* Makes R the triangle of R stacked on a column-major block, whose last rows may be a triangle. */
static void absorb(size_t width, double *R, double *block, size_t rows, size_t triangle_rows,
                   double *scratch) {
    const size_t reflectors = smaller(REFLECTORS, width);
    LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, (int)rows, (int)width, (int)triangle_rows,
                        (int)reflectors, R, (int)width, block, (int)rows, scratch, (int)reflectors,
                        scratch + reflectors * width);
}

static void fold_triangle(const reduction *plan, size_t first, size_t count, double *square,
                          double *panel) {
    for (size_t i = 0; i < count; i++) {
        pack_row(plan->B, first + i, panel + i, count);
    }
    absorb(plan->width, square, panel, count, 0, panel + plan->panel_rows * plan->width);
}

/* ---- Groups and rounds ---- */

static size_t group_start(const reduction *plan, size_t group) {
    return plan->B->D->A.rows * group / plan->group_count;
}

static void fold_group(const void *context, size_t group) {
    const reduction *plan = context;
    const size_t start = group_start(plan, group) + plan->rows_done;
    const size_t end = smaller(start + plan->round_rows, group_start(plan, group + 1));
    for (size_t first = start; first < end; first += plan->panel_rows) {
        plan->fold(plan, first, smaller(plan->panel_rows, end - first), plan->squares[group],
                   plan->panels[group]);
    }
}

static size_t group_count_for(const design *D) {
    const size_t by_memory = GROUP_NUMBERS / (D->width * D->width + panel_numbers_for(D->width));
    const size_t by_rows = D->A.rows / (4 * D->width + 1024);
    size_t count = 1;
    while (2 * count <= smaller(smaller(by_memory, by_rows), MAX_GROUPS)) {
        count *= 2;
    }
    return count;
}

/* Folds every row into its group's square. The first group's is `square`. */
static bool reduce(reduction *plan, double *square, arena *scratch) {
    design *D = plan->B->D;
    const size_t width = plan->width = D->width;
    plan->group_count = group_count_for(D);
    plan->panel_rows = panel_rows_for(width);
    const double panel_flops = (double)(plan->panel_rows * width) * (double)(width + 50);
    plan->round_rows = plan->panel_rows * (size_t)ceil(ROUND_FLOPS / panel_flops);
    for (size_t group = 0; group < plan->group_count; group++) {
        plan->squares[group] = group == 0 ? square : arena_matrix(scratch, width, width);
        plan->panels[group] = arena_vector(scratch, panel_numbers_for(width));
    }
    if (scratch->failed) {
        D->run->memory.failed = true;
        return false;
    }
    for (; plan->rows_done * plan->group_count < D->A.rows; plan->rows_done += plan->round_rows) {
        if (runtime_interrupted(D->run)) {
            return false;
        }
        cores_run(D->run->cores, plan->group_count, fold_group, plan);
    }
    D->run->passes++;
    return true;
}

bool gram_form(const weighted_design *B, double *G) {
    const design *D = B->D;
    const double dense_work = dense_gram_work(D);
    const double sparse_work = sparse_gram_work(D);
    reduction plan = {.B = B, .fold = sparse_work < dense_work ? fold_sparse : fold_dense};
    arena scratch = {0};
    vector_zero(D->width * D->width, G);
    const bool done = reduce(&plan, G, &scratch);
    for (size_t group = 1; done && group < plan.group_count; group++) {
        vector_add(D->width * D->width, 1, plan.squares[group], G);
    }
    if (done && plan.fold == fold_sparse && D->intercept) {
        centre_sparse(B, G, plan.panels[0]);
    }
    arena_release(&scratch);
    D->run->work += fmin(dense_work, sparse_work);
    return done;
}

bool gram_add_rows_to_triangle(const weighted_design *B, double *R) {
    const size_t width = B->D->width;
    reduction plan = {.B = B, .fold = fold_triangle};
    arena scratch = {0};
    const bool done = reduce(&plan, R, &scratch);
    for (size_t group = 1; done && group < plan.group_count; group++) {
        absorb(width, R, plan.squares[group], width, width, plan.panels[0]);
    }
    arena_release(&scratch);
    B->D->run->work += 4 * dense_gram_work(B->D);
    return done;
}
