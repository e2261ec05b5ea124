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

static size_t group_start(const survey *plan, size_t group) {
    return plan->D->chunk_starts[group * (plan->D->chunk_count / plan->group_count)];
}

/* As the dense kernel does it, and counting the entries too. */
static void add_sparse_row(const survey *plan, size_t group, matrix_row row, double weight) {
    double *largest = moment(plan, group, LARGEST);
    const double counted = weight > 0;
    for (size_t k = 0; k < row.count; k++) {
        const int32_t j = row.indices[k];
        const double d = (row.values[k] - plan->pivot[j]) * counted * plan->unit[j];
        moment(plan, group, FIRST)[j] += weight * d;
        moment(plan, group, SECOND)[j] += weight * d * d;
        moment(plan, group, STORED_WEIGHT)[j] += weight;
        moment(plan, group, STORED_ROWS)[j] += counted;
        largest[j] = fabs(d) > largest[j] ? fabs(d) : largest[j];
    }
}

static void survey_group(const void *context, size_t group) {
    const survey *plan = context;
    const descent_matrix *A = &plan->D->A;
    const block_moments block = {A,
                                 plan->weights,
                                 group_start(plan, group),
                                 group_start(plan, group + 1),
                                 plan->pivot,
                                 plan->unit,
                                 moment(plan, group, FIRST),
                                 moment(plan, group, SECOND),
                                 moment(plan, group, LARGEST)};
    vector_zero(MOMENT_COUNT * plan->stride, moment(plan, group, 0));
    if (!matrix_is_sparse(A)) {
        plan->D->kernels->dense_moments(&block);
    }
    for (size_t i = block.start; matrix_is_sparse(A) && i < block.end; i++) {
        add_sparse_row(plan, group, sparse_row_at(A, i), weight_of(plan->weights, i));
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

/* Totals the weights, scales them to sum to 1, and returns the heaviest row. */
static size_t weigh_rows(design *D, survey *plan) {
    const double *each = plan->weights.each;
    size_t heaviest = 0;
    exact_sum total = {each ? 0 : plan->weights.scale * (double)D->A.rows, 0};
    plan->weighted_rows = each ? 0 : D->A.rows;
    for (size_t i = 0; each && i < D->A.rows; i++) {
        exact_add(&total, weight_of(plan->weights, i));
        plan->weighted_rows += weight_of(plan->weights, i) > 0;
        heaviest = each[i] > each[heaviest] ? i : heaviest;
    }
    D->total_weight = exact_total(total);
    plan->weights.scale /= D->total_weight;
    return heaviest;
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
    return true;
}

static measure_outcome measure_with_care(design *D, survey *plan, matrix_row heaviest) {
    arena scratch = {0};
    plan->pivot = arena_vector(&scratch, D->A.columns);
    plan->unit = arena_vector(&scratch, D->A.columns);
    plan->moments = arena_matrix(&scratch, plan->group_count * MOMENT_COUNT, plan->stride);
    double *shift = arena_vector(&D->run->memory, D->width);
    measure_outcome outcome = MEASURE_OUT_OF_MEMORY;
    if (!scratch.failed && shift) {
        for (size_t j = 0; j < D->A.columns; j++) {
            plan->unit[j] = 1;
        }
        for (size_t k = 0; D->intercept && k < heaviest.count; k++) {
            plan->pivot[row_column(heaviest, k)] = heaviest.values[k];
        }
        take_moments(plan);
        if (choose_units(plan)) {
            take_moments(plan);
        }
        outcome = record_columns(D, plan, shift) ? MEASURED : MEASURE_NOT_FINITE;
    }
    arena_release(&scratch);
    return outcome;
}

/* ---- Ordinary sparse data, which needs neither pivots nor units ---- */

/* A column's two moments lie side by side, so that an entry touches one cache line. An entry whose
 * square might underflow makes the group's first moment NaN. */
static void glance_at_group(const void *context, size_t group) {
    const survey *plan = context;
    double *restrict pairs = plan->moments + 2 * group * plan->stride;
    bool tiny = false;
    for (size_t i = group_start(plan, group); i < group_start(plan, group + 1); i++) {
        const matrix_row row = sparse_row_at(&plan->D->A, i);
        const double weight = weight_of(plan->weights, i);
        for (size_t k = 0; k < row.count; k++) {
            const double entry = row.values[k];
            double *pair = pairs + 2 * (size_t)row.indices[k];
            pair[0] += weight * entry;
            pair[1] += weight * entry * entry;
            if (__builtin_expect(entry * entry < 1e-200, 0)) {
                tiny |= entry != 0;
            }
        }
    }
    pairs[0] = tiny ? NAN : pairs[0];
}

/* False if some column is extreme or far from zero, or if memory runs out. */
static bool measure_at_a_glance(design *D, survey *plan) {
    arena scratch = {0};
    plan->moments = arena_matrix(&scratch, 2 * plan->group_count, plan->stride);
    bool ordinary = plan->moments;
    cores_run(D->run->cores, ordinary ? plan->group_count : 0, glance_at_group, plan);
    for (size_t j = 0; ordinary && j < D->A.columns; j++) {
        double first = 0;
        double second = 0;
        for (size_t group = 0; group < plan->group_count; group++) {
            first += plan->moments[2 * (group * plan->stride + j)];
            second += plan->moments[2 * (group * plan->stride + j) + 1];
        }
        const double mean = D->intercept ? first : 0;
        const double variance = second - mean * mean;
        ordinary = !isnan(first) && second < 1e200 &&
                   mean * mean <= FAR_FROM_ZERO * FAR_FROM_ZERO * variance;
        D->spread[j] = sqrt(variance * D->total_weight);
        ordinary &= D->spread[j] < INFINITY && (D->spread[j] > 1e-150 || second == 0);
        if (D->intercept) {
            D->mean[j] = mean;
        }
    }
    arena_release(&scratch);
    return ordinary;
}

measure_outcome design_measure(design *D, row_weights weights) {
    survey plan = {.D = D,
                   .weights = weights,
                   .group_count =
                       D->chunk_count > 8 ? D->chunk_count / 4 : smaller(D->chunk_count, 2),
                   .stride = (D->A.columns + 7) / 8 * 8};
    D->mean = arena_vector(&D->run->memory, D->width);
    D->spread = arena_vector(&D->run->memory, D->width);
    if (!D->mean || !D->spread) {
        return MEASURE_OUT_OF_MEMORY;
    }
    const size_t heaviest = weigh_rows(D, &plan);
    if (D->intercept) {
        D->spread[D->A.columns] = sqrt(D->total_weight);
    }
    return matrix_is_sparse(&D->A) && measure_at_a_glance(D, &plan)
               ? MEASURED
               : measure_with_care(D, &plan, matrix_row_at(&D->A, heaviest));
}
