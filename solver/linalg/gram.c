/* Rows are packed a panel at a time, so the data is never copied whole. A narrow design is shared
 * among cores by groups of rows, each with a square of its own; a wide one, whose squares would
 * take too much memory, by strips of one square. The solving thread polls between rounds. */
#include "solver/linalg/gram.h"

#include <lapacke.h>

#include "solver/linalg/rows.h"
#include "solver/support/cores.h"

enum {
    GROUP_NUMBERS = 768 * 1024, /* all groups' squares together */
    PANEL_NUMBERS = 16 * 1024,
    WIDE_PANEL_ROWS = 256,
    MAX_PANEL_ROWS = 2048,
    MAX_GROUPS = 16,
    STRIP = 256,
    NARROW = 48,
    REFLECTORS = 32,
};

static const double ROUND_FLOPS = 5e8;
static const double DENSE_WORK_PER_PRODUCT = 0.06;
static const double SPARSE_WORK_PER_PRODUCT = 1;

typedef struct reduction reduction;

/* Folds rows into a group's square, with the group's panel as scratch. */
typedef void (*fold_function)(const reduction *plan, const size_t *rows, size_t count,
                              double *square, double *panel);

struct reduction {
    const weighted_design *B;
    fold_function fold;
    bool single;
    size_t width;
    int32_t *places; /* of each column among the members, or -1; NULL if all are taken */
    size_t group_count;
    size_t panel_rows;
    size_t round_rows;
    size_t rows_done;   /* by each group */
    size_t rows_folded; /* those that have weight */
    double *squares[MAX_GROUPS];
    double *panels[MAX_GROUPS];
};

static size_t panel_rows_for(size_t width) {
    return clamped(PANEL_NUMBERS / width, WIDE_PANEL_ROWS, MAX_PANEL_ROWS);
}

static size_t panel_numbers_for(size_t width) {
    return (panel_rows_for(width) + 2 * (size_t)REFLECTORS) * width;
}

double gram_scratch_bytes(size_t width) {
    return sizeof(double) * (2.0 * GROUP_NUMBERS + (double)panel_numbers_for(width));
}

static double dense_gram_work(const design *D, size_t count) {
    const double width = (double)count;
    return (double)D->A.rows * width * (1 + DENSE_WORK_PER_PRODUCT * width / 2);
}

/* A few columns are taken to be the fuller ones, as those that a penalty selects tend to be. */
static double sparse_gram_work(const design *D, size_t count) {
    const double products =
        (double)count * (double)count + D->entry_pairs / 2 * (double)count / (double)D->width;
    return matrix_is_sparse(&D->A) ? SPARSE_WORK_PER_PRODUCT * products : INFINITY;
}

double gram_work(const design *D, size_t count) {
    return fmin(dense_gram_work(D, count), sparse_gram_work(D, count)) +
           (count < D->width ? D->pass_work / 2 : 0);
}

bool gram_is_dense(const design *D, size_t count) {
    return dense_gram_work(D, count) <= sparse_gram_work(D, count);
}

static size_t member_at(const weighted_design *B, size_t place) {
    return B->members ? B->members[place] : place;
}

/* Writes row i of B, its entries `step` apart. */
static inline __attribute__((always_inline)) void pack_row(const reduction *plan, size_t i,
                                                           double *restrict out, size_t step) {
    const weighted_design *B = plan->B;
    const size_t columns = plan->width - B->D->intercept;
    const double root = sqrt(weight_of(B->weights, i));
    const matrix_row row = matrix_row_at(&B->D->A, i);
    if (row.indices || B->members) {
        for (size_t place = 0; place < columns; place++) {
            const size_t j = member_at(B, place);
            const double entry = row.indices ? 0 : row.values[j];
            out[place * step] = (entry - B->centre[j]) * root * B->scale[j];
        }
    } else {
        for (size_t j = 0; j < columns; j++) {
            out[j * step] = (row.values[j] - B->centre[j]) * root * B->scale[j];
        }
    }
    for (size_t k = 0; row.indices && k < row.count; k++) {
        const int32_t j = row.indices[k];
        const int32_t place = plan->places ? plan->places[j] : j;
        if (place >= 0) {
            out[(size_t)place * step] = (row.values[k] - B->centre[j]) * root * B->scale[j];
        }
    }
    if (B->D->intercept) {
        out[columns * step] = root * B->scale[B->D->A.columns];
    }
}

/* ---- The ways to fold ---- */

typedef struct {
    const reduction *plan;
    const size_t *rows;
    size_t count;
    double *square;
    double *panel;
} panel_update;

enum { PACK_ROWS = 32 };

static void pack_piece(const void *context, size_t piece) {
    const panel_update *update = context;
    const size_t width = update->plan->width;
    const size_t end = smaller((piece + 1) * PACK_ROWS, update->count);
    for (size_t i = piece * PACK_ROWS; i < end; i++) {
        row_prefetch(
            matrix_row_at(&update->plan->B->D->A, update->rows[smaller(i + 3, update->count - 1)]));
        if (update->plan->single) { /* each piece has a row of scratch past the floats */
            double *row = update->panel + (update->plan->panel_rows / 2 + piece) * width;
            float *restrict out = (float *)update->panel + i * width;
            pack_row(update->plan, update->rows[i], row, 1);
            for (size_t j = 0; j < width; j++) {
                out[j] = (float)row[j];
            }
        } else {
            pack_row(update->plan, update->rows[i], update->panel + i * width, 1);
        }
    }
}

/* One strip of the square's columns; the tallest go first, which evens out the cores' shares. */
static void update_strip(const void *context, size_t index) {
    const panel_update *update = context;
    const int width = (int)update->plan->width;
    const int count = (int)update->count;
    const size_t start = ((update->plan->width - 1) / STRIP - index) * STRIP;
    const int size = (int)smaller(STRIP, update->plan->width - start);
    if (update->plan->single) {
        const float *panel = (float *)update->panel;
        float *strip = (float *)update->square + start * update->plan->width;
        cblas_sgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)start, size, count, 1, panel,
                    width, panel + start, width, 1, strip, width);
        cblas_ssyrk(CblasColMajor, CblasUpper, CblasNoTrans, size, count, 1, panel + start, width,
                    1, strip + start, width);
    } else {
        const double *panel = update->panel;
        double *strip = update->square + start * update->plan->width;
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)start, size, count, 1, panel,
                    width, panel + start, width, 1, strip, width);
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, size, count, 1, panel + start, width,
                    1, strip + start, width);
    }
}

/* For a narrow square, on which BLAS would spend most of its time packing. */
static void update_narrow(const panel_update *update) {
    enum { BAND = 12 };
    const size_t width = update->plan->width;
    for (size_t j = 0; j < width; j += BAND) {
        const size_t end = smaller(j + BAND, width);
        update->plan->B->D->kernels->multiply_thin(
            &(thin_product){end - j, end, update->count, update->panel + j, 1, width, update->panel,
                            width, update->square + j * width, width});
    }
}

/* In place, from the end, so that no float is overwritten before it is read. */
static void widen_triangle(size_t width, double *square) {
    for (size_t j = width; j-- > 0;) {
        for (size_t i = j + 1; i-- > 0;) {
            float entry = 0;
            memcpy(&entry, (const char *)square + (j * width + i) * sizeof entry, sizeof entry);
            square[j * width + i] = entry;
        }
    }
}

static void fold_dense(const reduction *plan, const size_t *rows, size_t count, double *square,
                       double *panel) {
    const size_t strips = (plan->width - 1) / STRIP + 1;
    descent_cores *cores = plan->group_count == 1 && strips > 1 ? plan->B->D->run->cores : NULL;
    const panel_update update = {plan, rows, count, square, panel};
    cores_run(cores, (count - 1) / PACK_ROWS + 1, pack_piece, &update);
    if (plan->width <= NARROW && !plan->single) {
        update_narrow(&update);
    } else {
        cores_run(cores, strips, update_strip, &update);
    }
}

/* Writes the row's entries in the columns taken, and their places. Returns their number. */
static size_t pack_entries(const reduction *plan, size_t i, double *entries, int32_t *places) {
    const weighted_design *B = plan->B;
    const design *D = B->D;
    const matrix_row row = sparse_row_at(&D->A, i);
    const double root = sqrt(weight_of(B->weights, i));
    size_t count = 0;
    for (size_t k = 0; k < row.count; k++) {
        const int32_t j = row.indices[k];
        places[count] = plan->places ? plan->places[j] : j;
        entries[count] = (row.values[k] - (D->shift ? D->shift[j] : 0)) * root * B->scale[j];
        count += places[count] >= 0;
    }
    places[count] = (int32_t)plan->width - 1;
    entries[count] = D->intercept ? root * B->scale[D->A.columns] : 0;
    return count + D->intercept;
}

/* Centring would fill the rows in, so these are only shifted, and centre_sparse does the rest.
 * Entries go in pairs, which halves the loads. */
static void fold_sparse(const reduction *plan, const size_t *rows, size_t count, double *square,
                        double *panel) {
    double *entries = panel;
    int32_t *places = (int32_t *)(panel + plan->width + 1);
    for (size_t i = 0; i < count; i++) {
        const size_t length = pack_entries(plan, rows[i], entries, places);
        if (length % 2 == 1) {
            square[(size_t)places[0] * (plan->width + 1)] += entries[0] * entries[0];
        }
        for (size_t k = length % 2; k < length; k += 2) {
            double *restrict first = square + (size_t)places[k] * plan->width;
            double *restrict second = square + (size_t)places[k + 1] * plan->width;
            const double a = entries[k];
            const double b = entries[k + 1];
            for (size_t earlier = 0; earlier <= k; earlier++) {
                first[places[earlier]] += entries[earlier] * a;
                second[places[earlier]] += entries[earlier] * b;
            }
            second[places[k + 1]] += b * b;
        }
    }
}

/* Column j of B is the shifted column less moves[j] times the intercept's. */
static void centre_sparse(const weighted_design *B, double *G, double *moves) {
    const design *D = B->D;
    const size_t columns = B->count - 1;
    double *last = G + columns * B->count;
    for (size_t place = 0; place < columns; place++) {
        const size_t j = member_at(B, place);
        moves[place] =
            (B->centre[j] - (D->shift ? D->shift[j] : 0)) * B->scale[j] / B->scale[D->A.columns];
    }
    vector_add(columns, -last[columns] / 2, moves, last);
    cblas_dsyr2(CblasColMajor, CblasUpper, (int)columns, -1, moves, 1, last, 1, G, (int)B->count);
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

static void fold_triangle(const reduction *plan, const size_t *rows, size_t count, double *square,
                          double *panel) {
    for (size_t i = 0; i < count; i++) {
        pack_row(plan, rows[i], panel + i, count);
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
    size_t rows[MAX_PANEL_ROWS];
    size_t count = 0;
    for (size_t i = start; i < end; i++) {
        rows[count] = i;
        count += weight_of(plan->B->weights, i) > 0;
        if (count == plan->panel_rows || (i + 1 == end && count > 0)) {
            plan->fold(plan, rows, count, plan->squares[group], plan->panels[group]);
            count = 0;
        }
    }
}

static size_t group_count_for(size_t rows, size_t width) {
    const size_t by_memory = GROUP_NUMBERS / (width * width + panel_numbers_for(width));
    const size_t by_rows = rows / (2 * width + 256);
    size_t count = 1;
    while (2 * count <= smaller(smaller(by_memory, by_rows), MAX_GROUPS)) {
        count *= 2;
    }
    return count;
}

static void find_places(reduction *plan, arena *scratch) {
    const weighted_design *B = plan->B;
    if (B->members && matrix_is_sparse(&B->D->A)) {
        plan->places = arena_take(scratch, B->D->width, sizeof *plan->places);
    }
    if (plan->places) {
        memset(plan->places, -1, B->D->width * sizeof *plan->places);
        for (size_t place = 0; place < B->count; place++) {
            plan->places[B->members[place]] = (int32_t)place;
        }
    }
}

/* Folds every row into its group's square. The first group's is `square`. */
static bool reduce(reduction *plan, double *square, arena *scratch) {
    design *D = plan->B->D;
    const size_t width = plan->width = plan->B->count;
    for (size_t i = 0; i < D->A.rows; i++) {
        plan->rows_folded += weight_of(plan->B->weights, i) > 0;
    }
    plan->group_count = group_count_for(plan->rows_folded, width);
    plan->panel_rows = panel_rows_for(width);
    const double panel_flops = (double)(plan->panel_rows * width) * (double)(width + 50);
    plan->round_rows = plan->panel_rows * (size_t)ceil(ROUND_FLOPS / panel_flops) *
                       (D->A.rows / (plan->rows_folded + 1) + 1);
    for (size_t group = 0; group < plan->group_count; group++) {
        plan->squares[group] = group == 0 ? square : arena_matrix(scratch, width, width);
        plan->panels[group] = arena_room(scratch, panel_numbers_for(width));
    }
    find_places(plan, scratch);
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
    D->run->passes += (double)plan->rows_folded / (double)D->A.rows;
    return true;
}

bool gram_form(const weighted_design *B, double *G) {
    const design *D = B->D;
    const bool sparse = !gram_is_dense(D, B->count);
    reduction plan = {
        .B = B, .fold = sparse ? fold_sparse : fold_dense, .single = B->single && !sparse};
    arena scratch = {0};
    vector_zero(B->count * B->count, G);
    const bool done = reduce(&plan, G, &scratch);
    for (size_t group = 0; done && group < plan.group_count; group++) {
        widen_triangle(plan.single ? B->count : 0, plan.squares[group]);
        for (size_t j = 0; group > 0 && j < B->count; j++) {
            vector_add(j + 1, 1, plan.squares[group] + j * B->count, G + j * B->count);
        }
    }
    if (done && sparse && D->intercept) {
        centre_sparse(B, G, plan.panels[0]);
    }
    arena_release(&scratch);
    const double share = (double)plan.rows_folded / (double)D->A.rows;
    D->run->work += share * gram_work(D, B->count);
    return done;
}

bool gram_form_single(const weighted_design *B, float *G) {
    reduction plan = {.B = B, .fold = fold_dense, .single = true};
    arena scratch = {0};
    memset(G, 0, B->count * B->count * sizeof *G);
    const bool done = reduce(&plan, (double *)G, &scratch);
    for (size_t group = 1; done && group < plan.group_count; group++) {
        cblas_saxpy((int)(B->count * B->count), 1, (float *)plan.squares[group], 1, G, 1);
    }
    arena_release(&scratch);
    B->D->run->work += gram_work(B->D, B->count) / 2;
    return done;
}

bool gram_add_rows_to_triangle(const weighted_design *B, double *R) {
    reduction plan = {.B = B, .fold = fold_triangle};
    arena scratch = {0};
    const bool done = reduce(&plan, R, &scratch);
    for (size_t group = 1; done && group < plan.group_count; group++) {
        absorb(B->count, R, plan.squares[group], B->count, B->count, plan.panels[0]);
    }
    arena_release(&scratch);
    B->D->run->work += 4 * dense_gram_work(B->D, B->count);
    return done;
}
