/* Sweeps with several outputs. Rows meet a panel in which each column's outputs lie side by side,
 * so that an entry is one run of vector operations. Dense blocks without a shift go to the kernel
 * whole.
 */
#include "solver/linalg/design.h"
#include "solver/support/cores.h"

typedef struct {
    const design *D;
    const sweep *request;
    bool whole;
    size_t padded;
    const double *constants; /* by output */
    double *values;          /* by chunk */
} sweep_plan;

enum { RUN = 4 };

static double entry_at(const design *D, matrix_row row, size_t k) {
    return D->shift ? row.values[k] - D->shift[row_column(row, k)] : row.values[k];
}

static void predict_row(const sweep_plan *plan, size_t i, double *z) {
    const design *D = plan->D;
    const matrix_row row = matrix_row_at(&D->A, i);
    for (size_t first = 0; first < D->outputs; first += RUN) {
        double sums[RUN] = {0};
        for (size_t k = 0; k < row.count; k++) {
            const double entry = entry_at(D, row, k);
            const double *x = D->panel + row_column(row, k) * plan->padded + first;
            for (size_t lane = 0; lane < RUN; lane++) {
                sums[lane] += entry * x[lane];
            }
        }
        for (size_t lane = 0; lane < RUN && first + lane < D->outputs; lane++) {
            z[first + lane] += sums[lane];
        }
    }
}

static void accumulate_row(const sweep_plan *plan, size_t i, const double *u, double *sum) {
    const design *D = plan->D;
    const matrix_row row = matrix_row_at(&D->A, i);
    for (size_t first = 0; first < D->outputs; first += RUN) {
        double factors[RUN] = {0};
        vector_copy(smaller(RUN, D->outputs - first), u + first, factors);
        for (size_t k = 0; k < row.count; k++) {
            const double entry = entry_at(D, row, k);
            double *restrict to = sum + row_column(row, k) * plan->padded + first;
            for (size_t lane = 0; lane < RUN; lane++) {
                to[lane] += entry * factors[lane];
            }
        }
    }
}

/* `wide` is scratch, for rows padded to whole vectors. */
static void predict_block(const sweep_plan *plan, size_t first, size_t count, double *wide,
                          double *z) {
    const design *D = plan->D;
    const bool whole = plan->request->x && plan->whole;
    if (whole) {
        vector_zero(count * plan->padded, wide);
        D->kernels->multiply_thin(
            &(thin_product){count, plan->padded, D->A.columns, matrix_row_at(&D->A, first).values,
                            matrix_stride(&D->A), 1, D->panel, plan->padded, wide, plan->padded});
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k < D->outputs; k++) {
            z[i * D->outputs + k] = plan->constants[k] + (whole ? wide[i * plan->padded + k] : 0);
        }
        if (plan->request->x && !whole) {
            predict_row(plan, first + i, z + i * D->outputs);
        }
    }
}

/* The multipliers' own sums go after the columns'. */
static void accumulate_block(const sweep_plan *plan, size_t first, size_t count, const double *u,
                             double *wide, double *sum) {
    const design *D = plan->D;
    double *restrict totals = sum + D->A.columns * plan->padded;
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k < D->outputs; k++) {
            totals[k] += wide[i * plan->padded + k] = u[i * D->outputs + k];
        }
        if (!plan->whole) {
            accumulate_row(plan, first + i, u + i * D->outputs, sum);
        }
    }
    if (plan->whole) {
        D->kernels->multiply_thin(
            &(thin_product){D->A.columns, plan->padded, count, matrix_row_at(&D->A, first).values,
                            1, matrix_stride(&D->A), wide, plan->padded, sum, plan->padded});
    }
}

static void sweep_chunk(const void *context, size_t chunk) {
    const sweep_plan *plan = context;
    const design *D = plan->D;
    _Alignas(64) double z[MAX_BLOCK_NUMBERS];
    _Alignas(64) double u[MAX_BLOCK_NUMBERS];
    _Alignas(64) double wide[MAX_BLOCK_NUMBERS + RUN * MAX_BLOCK_ROWS] = {0};
    double *sum = D->partials + chunk * D->partial_stride;
    vector_zero(plan->request->out ? D->partial_stride : 0, sum);
    exact_sum value = {0};
    const size_t end = D->chunk_starts[chunk + 1];
    for (size_t first = D->chunk_starts[chunk]; first < end; first += D->block_rows) {
        const size_t count = smaller(D->block_rows, end - first);
        predict_block(plan, first, count, wide, z);
        exact_add(&value, plan->request->map(plan->request->context, first, count, z, u));
        if (plan->request->out) {
            accumulate_block(plan, first, count, u, wide, sum);
        }
    }
    plan->values[chunk] = exact_total(value);
}

static void gather_partials(const sweep_plan *plan, double *out) {
    const design *D = plan->D;
    for (size_t chunk = 1; chunk < D->chunk_count; chunk++) {
        vector_add(D->partial_stride, 1, D->partials + chunk * D->partial_stride, D->partials);
    }
    const double *totals = D->partials + D->A.columns * plan->padded;
    for (size_t k = 0; k < D->outputs; k++) {
        for (size_t j = 0; j < D->A.columns; j++) {
            out[k * D->A.columns + j] =
                D->partials[j * plan->padded + k] + (D->shift ? D->shift[j] * totals[k] : 0);
        }
    }
    vector_copy(D->size - D->coefficients, totals, out + D->coefficients);
}

double design_sweep_outputs(design *D, const sweep *request) {
    double values[MAX_CHUNKS];
    const size_t padded = padded_outputs(D->outputs);
    double *constants = D->panel + D->A.columns * padded;
    for (size_t k = 0; k < D->outputs; k++) {
        constants[k] = request->x ? exact_total(design_constant_term(D, request->x, k)) : 0;
        for (size_t j = 0; request->x && j < D->A.columns; j++) {
            D->panel[j * padded + k] = request->x[k * D->A.columns + j];
        }
    }
    const bool whole = !matrix_is_sparse(&D->A) && !D->shift;
    const sweep_plan plan = {D, request, whole, padded, constants, values};
    cores_run(D->run->cores, D->chunk_count, sweep_chunk, &plan);
    exact_sum total = {0};
    for (size_t chunk = 0; chunk < D->chunk_count; chunk++) {
        exact_add(&total, values[chunk]);
    }
    if (request->out) {
        gather_partials(&plan, request->out);
    }
    return exact_total(total);
}
