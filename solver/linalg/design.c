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

bool design_init(design *D, const descent_matrix *A, bool intercept, size_t outputs, runtime *run) {
    const size_t row_bytes = matrix_bytes(A) / A->rows + 1;
    const size_t cached_rows = (outputs == 1 ? 1 : 4) * (size_t)BLOCK_BYTES / row_bytes / 8 * 8;
    *D = (design){.A = *A,
                  .intercept = intercept,
                  .width = A->columns + intercept,
                  .outputs = outputs,
                  .coefficients = outputs * A->columns,
                  .size = outputs * (A->columns + intercept),
                  .run = run,
                  .kernels = kernel_set_at(0),
                  .block_rows = smaller(clamped(cached_rows, outputs == 1 ? 4 : 32, MAX_BLOCK_ROWS),
                                        MAX_BLOCK_NUMBERS / outputs),
                  .chunk_count = design_chunk_count(A),
                  .partial_stride = (A->columns + 8) / 8 * 8 * padded_outputs(outputs)};
    const size_t chunk_load = load_before(A, A->rows) / D->chunk_count;
    for (size_t chunk = 0; chunk < D->chunk_count; chunk++) {
        D->chunk_starts[chunk] = first_row_with_load(A, chunk * chunk_load);
    }
    D->chunk_starts[D->chunk_count] = A->rows;
    for (size_t i = 0; matrix_is_sparse(A) && i < A->rows; i++) {
        const double count = (double)sparse_row_at(A, i).count + 2;
        D->entry_pairs += count * count;
    }
    const double by_entry = (matrix_is_sparse(A) ? 1.3 : 0.25) * (0.6 + 0.4 * (double)outputs);
    D->pass_work = by_entry * (double)matrix_entries(A) + 4 * (double)(A->rows * outputs) +
                   (double)(D->chunk_count + 4) * (double)D->size + 200;
    D->partials = arena_room(&run->memory, D->chunk_count * D->partial_stride);
    D->panel = arena_vector(&run->memory, outputs == 1 ? 0 : D->partial_stride);
    D->exact = arena_reserve(&run->memory, D->size, sizeof *D->exact);
    return !run->memory.failed;
}

void design_centre_gradient(const design *D, double *gradient) {
    for (size_t k = 0; D->intercept && k < D->outputs; k++) {
        double *row = gradient + k * D->A.columns;
        vector_step(D->A.columns, row, -gradient[D->coefficients + k], D->mean, row);
    }
}

void design_uncentre_direction(const design *D, double *direction) {
    for (size_t k = 0; D->intercept && k < D->outputs; k++) {
        direction[D->coefficients + k] -=
            vector_dot(D->A.columns, D->mean, direction + k * D->A.columns);
    }
}

/* What the shifted columns leave to be added to every prediction. */
exact_sum design_constant_term(const design *D, const double *x, size_t output) {
    exact_sum constant = {D->intercept ? x[D->coefficients + output] : 0, 0};
    for (size_t j = 0; D->shift && j < D->A.columns; j++) {
        if (D->shift[j] != 0) {
            exact_add_product(&constant, D->shift[j], x[output * D->A.columns + j]);
        }
    }
    return constant;
}

double design_rounding(const design *D, const double *x) {
    const double root_weight = sqrt(D->total_weight);
    double magnitude = 0;
    for (size_t k = 0; k < D->outputs; k++) {
        magnitude += fabs(exact_total(design_constant_term(D, x, k))) * root_weight;
        for (size_t j = 0; j < D->A.columns; j++) {
            const double off_centre = D->mean[j] - (D->shift ? D->shift[j] : 0);
            magnitude +=
                fabs(x[k * D->A.columns + j]) * (D->spread[j] + fabs(off_centre) * root_weight);
        }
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
    const double *x; /* NULL if the coefficients are all 0 */
    double constant;
    chunk_sums *sums;
} sweep_plan;

static void map_block(const sweep_plan *plan, size_t first, size_t count, double *z, double *u,
                      chunk_sums *sums) {
    const sweep *request = plan->request;
    const double constant = plan->constant;
    for (size_t i = 0; i < count; i++) {
        z[i] += request->baseline ? constant - request->baseline[first + i] : constant;
    }
    exact_add(&sums->value, request->map(request->context, first, count, z, u));
    if (request->out && plan->D->intercept) {
        exact_add(&sums->multipliers, vector_sum(count, u));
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
                            .x = plan->x,
                            .z = z,
                            .u = u,
                            .sum = D->partials + chunk * D->partial_stride};
    if (plan->request->out) {
        vector_zero(D->A.columns, block.sum);
    }
    chunk_sums sums = {0};
    for (;;) {
        const size_t count = smaller(D->block_rows, D->chunk_starts[chunk + 1] - block.ahead);
        block.ahead_count = block.x ? count : 0;
        products(&block);
        if (count == 0) {
            break;
        }
        vector_zero(count - block.ahead_count, z);
        map_block(plan, block.ahead, count, z, u, &sums);
        block.behind = block.ahead;
        block.behind_count = plan->request->out ? count : 0;
        block.ahead += count;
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
    const double constant = request->x ? exact_total(design_constant_term(D, request->x, 0)) : 0;
    const bool moved = request->x && !vector_is_zero(D->A.columns, request->x);
    const sweep_plan plan = {D, request, moved ? request->x : NULL, constant, sums};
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

static double accurate_prediction(const design *D, const sweep *request, size_t i, size_t output) {
    const matrix_row row = matrix_row_at(&D->A, i);
    const double *x = request->x;
    exact_sum z = {x && D->intercept ? x[D->coefficients + output] : 0, 0};
    exact_add(&z, request->baseline ? -request->baseline[i] : 0);
    for (size_t k = 0; x && k < row.count; k++) {
        exact_add_product(&z, row.values[k], x[output * D->A.columns + row_column(row, k)]);
    }
    return exact_total(z);
}

static void accurate_accumulate(design *D, size_t i, size_t output, double u) {
    const matrix_row row = matrix_row_at(&D->A, i);
    for (size_t k = 0; k < row.count; k++) {
        exact_add_product(&D->exact[output * D->A.columns + row_column(row, k)], row.values[k], u);
    }
    if (D->intercept) {
        exact_add(&D->exact[D->coefficients + output], u);
    }
}

static double accurate_sweep(design *D, const sweep *request) {
    double z[MAX_BLOCK_NUMBERS];
    double u[MAX_BLOCK_NUMBERS];
    exact_sum value = {0};
    memset(D->exact, 0, D->size * sizeof *D->exact);
    for (size_t first = 0; first < D->A.rows; first += D->block_rows) {
        if (first > 0 && runtime_interrupted(D->run)) {
            return NAN;
        }
        const size_t count = smaller(D->block_rows, D->A.rows - first);
        for (size_t n = 0; n < count * D->outputs; n++) {
            z[n] = accurate_prediction(D, request, first + n / D->outputs, n % D->outputs);
        }
        exact_add(&value, request->map(request->context, first, count, z, u));
        for (size_t n = 0; request->out && n < count * D->outputs; n++) {
            accurate_accumulate(D, first + n / D->outputs, n % D->outputs, u[n]);
        }
    }
    for (size_t j = 0; request->out && j < D->size; j++) {
        request->out[j] = exact_total(D->exact[j]);
    }
    return exact_total(value);
}

double design_sweep(design *D, const sweep *request) {
    D->run->passes++;
    D->run->work += D->pass_work * (request->accurate ? ACCURATE_COST : 1);
    return request->accurate ? accurate_sweep(D, request)
           : D->outputs > 1  ? design_sweep_outputs(D, request)
                             : fast_sweep(D, request);
}

typedef struct {
    row_weights weights;
    size_t outputs;
} weighing;

static double weigh_rows(const void *context, size_t first, size_t count, double *z, double *u) {
    const weighing by = *(const weighing *)context;
    for (size_t i = 0; by.outputs == 1 && i < count; i++) {
        const double weight = weight_of(by.weights, first + i);
        u[i] = weight == 0 ? 0 : weight * z[i];
    }
    for (size_t n = 0; by.outputs > 1 && n < count * by.outputs; n++) {
        const double weight = weight_of(by.weights, first + n / by.outputs);
        u[n] = weight == 0 ? 0 : weight * z[n];
    }
    return 0;
}

void design_normal_product(design *D, row_weights weights, const double *direction, double *out) {
    const weighing by = {weights, D->outputs};
    design_sweep(D, &(sweep){.x = direction, .map = weigh_rows, .context = &by, .out = out});
}
