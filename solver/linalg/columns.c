/* The weighted mean and spread of each column, in one pass.
 *
 * Moments are taken about the heaviest row. That keeps the digits of a column with a huge mean and
 * a small spread, and makes the spread of a constant column exactly zero. */
#include "solver/linalg/design.h"
#include "solver/support/cores.h"

/* A mean this many standard deviations from zero is worth subtracting in the kernels. */
static const double FAR_FROM_ZERO = 16;

/* Sums over the stored entries of each column, of d = (a - pivot) * unit. */
enum { FIRST, SECOND, LARGEST, STORED_WEIGHT, STORED_ROWS, MOMENT_COUNT };

typedef struct {
    const design *D;
    row_weights weights;
    size_t weighted_rows;
    size_t group_count;
    size_t stride;
    double *pivot;
    double *unit;
    double *moments; /* MOMENT_COUNT vectors for each group of chunks */
} survey;

static double *moment(const survey *plan, size_t group, size_t which) {
    return plan->moments + (group * MOMENT_COUNT + which) * plan->stride;
}

/* A row of zero weight is still read, so that a NaN in it is noticed. */
static inline __attribute__((always_inline)) void
add_row(const survey *plan, size_t group, matrix_row row, double weight, bool sparse) {
    double *restrict first = moment(plan, group, FIRST);
    double *restrict second = moment(plan, group, SECOND);
    double *restrict largest = moment(plan, group, LARGEST);
    const double *restrict pivot = plan->pivot;
    const double *restrict unit = plan->unit;
    const double counted = weight > 0;
    for (size_t k = 0; k < row.count; k++) {
        const size_t j = sparse ? (size_t)row.indices[k] : k;
        const double d = (row.values[k] - pivot[j]) * counted * unit[j];
        first[j] += weight * d;
        second[j] += weight * d * d;
        largest[j] = fabs(d) > largest[j] ? fabs(d) : largest[j];
        if (sparse) {
            moment(plan, group, STORED_WEIGHT)[j] += weight;
            moment(plan, group, STORED_ROWS)[j] += counted;
        }
    }
}

static void survey_group(const void *context, size_t group) {
    const survey *plan = context;
    const design *D = plan->D;
    const size_t chunks = D->chunk_count / plan->group_count;
    vector_zero(MOMENT_COUNT * plan->stride, moment(plan, group, 0));
    for (size_t i = D->chunk_starts[group * chunks]; i < D->chunk_starts[(group + 1) * chunks];
         i++) {
        const matrix_row row = matrix_row_at(&D->A, i);
        if (row.indices) {
            add_row(plan, group, row, weight_of(plan->weights, i), true);
        } else {
            add_row(plan, group, row, weight_of(plan->weights, i), false);
        }
    }
}

static bool is_stored_throughout(const survey *plan, size_t j) {
    return !matrix_is_sparse(&plan->D->A) ||
           moment(plan, 0, STORED_ROWS)[j] == (double)plan->weighted_rows;
}

static void add_implicit_zeros(const survey *plan, size_t j) {
    const double weight = fmax(0, 1 - moment(plan, 0, STORED_WEIGHT)[j]);
    const double d = -plan->pivot[j] * plan->unit[j];
    moment(plan, 0, FIRST)[j] += weight * d;
    moment(plan, 0, SECOND)[j] += weight * d * d;
    moment(plan, 0, LARGEST)[j] = fmax(moment(plan, 0, LARGEST)[j], fabs(d));
}

/* Leaves the totals in group 0. */
static void take_moments(const survey *plan) {
    const size_t columns = plan->D->A.columns;
    cores_run(plan->D->run->cores, plan->group_count, survey_group, plan);
    for (size_t group = 1; group < plan->group_count; group++) {
        for (size_t which = 0; which < MOMENT_COUNT; which++) {
            double *total = moment(plan, 0, which);
            const double *part = moment(plan, group, which);
            for (size_t j = 0; j < columns; j++) {
                total[j] = which == LARGEST ? fmax(total[j], part[j]) : total[j] + part[j];
            }
        }
    }
    for (size_t j = 0; j < columns; j++) {
        if (plan->pivot[j] != 0 && !is_stored_throughout(plan, j)) {
            add_implicit_zeros(plan, j);
        }
    }
}

/* Gives a unit to each column whose squares would overflow or underflow. True if there is one. */
static bool choose_units(const survey *plan) {
    bool changed = false;
    for (size_t j = 0; j < plan->D->A.columns; j++) {
        const double largest = moment(plan, 0, LARGEST)[j];
        if (largest > 1e100 || (largest > 0 && largest < 1e-100)) {
            plan->unit[j] = 1 / fmax(largest, 1e-300);
            changed = true;
        }
    }
    return changed;
}

/* Totals the weights, scales them to sum to 1, and takes the pivots from the heaviest row. */
static void weigh_rows(design *D, survey *plan) {
    size_t heaviest = 0;
    exact_sum total = {0};
    for (size_t i = 0; i < D->A.rows; i++) {
        const double weight = weight_of(plan->weights, i);
        exact_add(&total, weight);
        plan->weighted_rows += weight > 0;
        heaviest = weight > weight_of(plan->weights, heaviest) ? i : heaviest;
    }
    D->total_weight = exact_total(total);
    plan->weights.scale /= D->total_weight;
    const matrix_row row = matrix_row_at(&D->A, heaviest);
    for (size_t k = 0; D->intercept && k < row.count; k++) {
        plan->pivot[row_column(row, k)] = row.values[k];
    }
}

static bool record_columns(design *D, const survey *plan, double *shift) {
    const double root_weight = sqrt(D->total_weight);
    for (size_t j = 0; j < D->A.columns; j++) {
        const double first = D->intercept ? moment(plan, 0, FIRST)[j] : 0;
        const double variance = moment(plan, 0, SECOND)[j] - first * first;
        const double deviation = sqrt(fmax(variance, 0)) / plan->unit[j];
        D->mean[j] = plan->pivot[j] + first / plan->unit[j];
        D->spread[j] = deviation * root_weight;
        if (!isfinite(variance) || !isfinite(D->spread[j])) {
            return false;
        }
        if (fabs(D->mean[j]) > FAR_FROM_ZERO * deviation && is_stored_throughout(plan, j)) {
            shift[j] = D->mean[j];
            D->shift = shift;
        }
    }
    if (D->intercept) {
        D->spread[D->A.columns] = root_weight;
    }
    return true;
}

measure_outcome design_measure(design *D, row_weights weights) {
    arena scratch = {0};
    survey plan = {.D = D,
                   .weights = weights,
                   .group_count = (D->chunk_count + 3) / 4,
                   .stride = (D->A.columns + 7) / 8 * 8};
    plan.pivot = arena_vector(&scratch, D->A.columns);
    plan.unit = arena_vector(&scratch, D->A.columns);
    plan.moments = arena_matrix(&scratch, plan.group_count * MOMENT_COUNT, plan.stride);
    D->mean = arena_vector(&D->run->memory, D->width);
    D->spread = arena_vector(&D->run->memory, D->width);
    double *shift = arena_vector(&D->run->memory, D->width);
    measure_outcome outcome = MEASURE_OUT_OF_MEMORY;
    if (!scratch.failed && !D->run->memory.failed) {
        for (size_t j = 0; j < D->A.columns; j++) {
            plan.unit[j] = 1;
        }
        weigh_rows(D, &plan);
        take_moments(&plan);
        if (choose_units(&plan)) {
            take_moments(&plan);
        }
        outcome = record_columns(D, &plan, shift) ? MEASURED : MEASURE_NOT_FINITE;
    }
    arena_release(&scratch);
    return outcome;
}
