#include "solver/linalg/design.h"

#include <float.h>

#include "solver/support/cores.h"

enum {
    BLOCK_BYTES = 64 * 1024,   /* two blocks stay in the second-level cache */
    CHUNK_ENTRIES = 48 * 1024, /* less is not worth handing to another core */
    ROW_ENTRIES = 8,           /* a row's loss costs about as much as this many entries */
    ACCURATE_COST = 20,
};

static size_t load_before(const descent_matrix *A, size_t row) {
    return matrix_entries_before(A, row) + row * ROW_ENTRIES;
}

/* A power of two, which divides evenly among cores. Each chunk costs a vector to clear and to add,
 * so it must hold several entries for each column. */
size_t design_chunk_count(const descent_matrix *A) {
    const size_t per_column = matrix_is_sparse(A) ? 8 : 32;
    const size_t most = load_before(A, A->rows) / (CHUNK_ENTRIES + per_column * A->columns);
    size_t count = 1;
    while (2 * count <= smaller(most, MAX_CHUNKS)) {
        count *= 2;
    }
    return count;
}

static size_t first_row_with_load(const descent_matrix *A, size_t load) {
    size_t low = 0;
    for (size_t high = A->rows; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (load_before(A, middle) < load) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

bool design_init(design *D, const descent_matrix *A, bool intercept, runtime *run) {
    const size_t row_bytes = matrix_bytes(A) / A->rows + 1;
    *D = (design){.A = *A,
                  .intercept = intercept,
                  .width = A->columns + intercept,
                  .run = run,
                  .kernels = kernel_set_at(0),
                  .block_rows = clamped(BLOCK_BYTES / row_bytes / 8 * 8, 4, MAX_BLOCK_ROWS),
                  .chunk_count = design_chunk_count(A),
                  .partial_stride = (A->columns + 7) / 8 * 8};
    const size_t chunk_load = load_before(A, A->rows) / D->chunk_count;
    for (size_t chunk = 0; chunk < D->chunk_count; chunk++) {
        D->chunk_starts[chunk] = first_row_with_load(A, chunk * chunk_load);
    }
    D->chunk_starts[D->chunk_count] = A->rows;
    D->pass_work = (matrix_is_sparse(A) ? 1.3 : 0.25) * (double)matrix_entries(A) +
                   4 * (double)A->rows + (double)(D->chunk_count + 4) * (double)D->width + 200;
    D->partials = arena_matrix(&run->memory, D->chunk_count, D->partial_stride);
    D->exact = arena_take(&run->memory, D->width, sizeof *D->exact);
    return !run->memory.failed;
}

void design_centre_gradient(const design *D, double *gradient) {
    if (D->intercept) {
        vector_step(D->A.columns, gradient, -gradient[D->A.columns], D->mean, gradient);
    }
}

void design_uncentre_direction(const design *D, double *direction) {
    if (D->intercept) {
        direction[D->A.columns] -= vector_dot(D->A.columns, D->mean, direction);
    }
}

/* What the shifted columns leave to be added to every prediction. */
static exact_sum constant_term(const design *D, const double *x) {
    exact_sum constant = {D->intercept ? x[D->A.columns] : 0, 0};
    for (size_t j = 0; D->shift && j < D->A.columns; j++) {
        if (D->shift[j] != 0) {
            exact_add_product(&constant, D->shift[j], x[j]);
        }
    }
    return constant;
}

double design_rounding(const design *D, const double *x) {
    const double root_weight = sqrt(D->total_weight);
    double magnitude = fabs(exact_total(constant_term(D, x))) * root_weight;
    for (size_t j = 0; j < D->A.columns; j++) {
        const double off_centre = D->mean[j] - (D->shift ? D->shift[j] : 0);
        magnitude += fabs(x[j]) * (D->spread[j] + fabs(off_centre) * root_weight);
    }
    return DBL_EPSILON * magnitude;
}

/* ---- Sweeps ---- */

typedef struct {
    exact_sum value;
    exact_sum multipliers;
} chunk_sums;

typedef struct {
    const design *D;
    const sweep *request;
    double constant;
    chunk_sums *sums;
} sweep_plan;

static double block_sum(size_t count, const double *u) {
    double lanes[4] = {0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        for (size_t lane = 0; lane < 4; lane++) {
            lanes[lane] += u[i + lane];
        }
    }
    for (; i < count; i++) {
        lanes[0] += u[i];
    }
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

static void map_block(const sweep_plan *plan, size_t first, size_t count, double *z, double *u,
                      chunk_sums *sums) {
    const sweep *request = plan->request;
    const double constant = plan->constant;
    for (size_t i = 0; i < count; i++) {
        z[i] += request->baseline ? constant - request->baseline[first + i] : constant;
    }
    exact_add(&sums->value, request->map(request->context, first, count, z, u));
    if (request->out && plan->D->intercept) {
        exact_add(&sums->multipliers, block_sum(count, u));
    }
}

static void sweep_chunk(const void *context, size_t chunk) {
    const sweep_plan *plan = context;
    const design *D = plan->D;
    void (*const products)(const block_products *) =
        matrix_is_sparse(&D->A) ? sparse_products : D->kernels->dense_products;
    _Alignas(64) double z[MAX_BLOCK_ROWS];
    _Alignas(64) double u[MAX_BLOCK_ROWS];
    block_products block = {.A = &D->A,
                            .shift = D->shift,
                            .ahead = D->chunk_starts[chunk],
                            .x = plan->request->x,
                            .z = z,
                            .u = u,
                            .sum = D->partials + chunk * D->partial_stride};
    if (plan->request->out) {
        vector_zero(D->A.columns, block.sum);
    }
    chunk_sums sums = {0};
    for (;;) {
        block.ahead_count = smaller(D->block_rows, D->chunk_starts[chunk + 1] - block.ahead);
        products(&block);
        if (block.ahead_count == 0) {
            break;
        }
        map_block(plan, block.ahead, block.ahead_count, z, u, &sums);
        block.behind = block.ahead;
        block.behind_count = plan->request->out ? block.ahead_count : 0;
        block.ahead += block.ahead_count;
    }
    plan->sums[chunk] = sums;
}

static void gather_partials(const design *D, double multipliers, double *out) {
    const size_t columns = D->A.columns;
    vector_copy(columns, D->partials, out);
    for (size_t chunk = 1; chunk < D->chunk_count; chunk++) {
        vector_add(columns, 1, D->partials + chunk * D->partial_stride, out);
    }
    if (D->shift) {
        vector_step(columns, out, multipliers, D->shift, out);
    }
    if (D->intercept) {
        out[columns] = multipliers;
    }
}

static double fast_sweep(design *D, const sweep *request) {
    chunk_sums sums[MAX_CHUNKS];
    const sweep_plan plan = {D, request, exact_total(constant_term(D, request->x)), sums};
    cores_run(D->run->cores, D->chunk_count, sweep_chunk, &plan);
    chunk_sums total = {0};
    for (size_t chunk = 0; chunk < D->chunk_count; chunk++) {
        exact_add(&total.value, exact_total(sums[chunk].value));
        exact_add(&total.multipliers, exact_total(sums[chunk].multipliers));
    }
    if (request->out) {
        gather_partials(D, exact_total(total.multipliers), request->out);
    }
    return exact_total(total.value);
}

static double accurate_prediction(const design *D, const sweep *request, size_t i) {
    const matrix_row row = matrix_row_at(&D->A, i);
    exact_sum z = {D->intercept ? request->x[D->A.columns] : 0, 0};
    exact_add(&z, request->baseline ? -request->baseline[i] : 0);
    for (size_t k = 0; k < row.count; k++) {
        exact_add_product(&z, row.values[k], request->x[row_column(row, k)]);
    }
    return exact_total(z);
}

static void accurate_accumulate(design *D, size_t i, double u) {
    const matrix_row row = matrix_row_at(&D->A, i);
    for (size_t k = 0; k < row.count; k++) {
        exact_add_product(&D->exact[row_column(row, k)], row.values[k], u);
    }
    if (D->intercept) {
        exact_add(&D->exact[D->A.columns], u);
    }
}

static double accurate_sweep(design *D, const sweep *request) {
    double z[MAX_BLOCK_ROWS];
    double u[MAX_BLOCK_ROWS];
    exact_sum value = {0};
    memset(D->exact, 0, D->width * sizeof *D->exact);
    for (size_t first = 0; first < D->A.rows; first += D->block_rows) {
        if (first > 0 && runtime_interrupted(D->run)) {
            return NAN;
        }
        const size_t count = smaller(D->block_rows, D->A.rows - first);
        for (size_t i = 0; i < count; i++) {
            z[i] = accurate_prediction(D, request, first + i);
        }
        exact_add(&value, request->map(request->context, first, count, z, u));
        for (size_t i = 0; request->out && i < count; i++) {
            accurate_accumulate(D, first + i, u[i]);
        }
    }
    for (size_t j = 0; request->out && j < D->width; j++) {
        request->out[j] = exact_total(D->exact[j]);
    }
    return exact_total(value);
}

double design_sweep(design *D, const sweep *request) {
    D->run->passes++;
    D->run->work += D->pass_work * (request->accurate ? ACCURATE_COST : 1);
    return request->accurate ? accurate_sweep(D, request) : fast_sweep(D, request);
}

static double weigh_rows(const void *context, size_t first, size_t count, double *z, double *u) {
    const row_weights weights = *(const row_weights *)context;
    for (size_t i = 0; i < count; i++) {
        const double weight = weight_of(weights, first + i);
        u[i] = weight == 0 ? 0 : weight * z[i];
    }
    return 0;
}

void design_normal_product(design *D, row_weights weights, const double *direction, double *out) {
    design_sweep(D, &(sweep){.x = direction, .map = weigh_rows, .context = &weights, .out = out});
}
