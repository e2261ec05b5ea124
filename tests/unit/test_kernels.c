/* Each set of vector kernels against the plain one, and the plain one against its definition.
 * Arrays have exactly their size, so that a sanitizer sees any access past an end. */
#include "solver/linalg/kernels.h"
#include "tests/support/solving.h"

static const size_t SIZES[] = {1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 33, 63, 65, 127, 259};

static random_stream stream;
static double *blocks[16];
static size_t block_count;

static double *exactly(size_t count, const double *values) {
    double *block = malloc(count * sizeof *block);
    require(block && block_count < COUNT(blocks));
    for (size_t k = 0; k < count; k++) {
        block[k] = values ? values[k] : sample_normal(&stream);
    }
    return blocks[block_count++] = block;
}

static void for_every_set_and_size(void (*check)(const kernel_set *, size_t)) {
    for (size_t k = 0; kernel_set_at(k); k++) {
        for (size_t s = 0; s < COUNT(SIZES); s++) {
            begin_case("%s, size %zu", kernel_set_at(k)->name, SIZES[s]);
            check(kernel_set_at(k), SIZES[s]);
            while (block_count > 0) {
                free(blocks[--block_count]);
            }
        }
    }
}

/* Below 1e-300 an exponential may lose digits. */
static void expect_same(double found, double expected, double relative, const char *what,
                        double z) {
    const bool same = isfinite(expected)
                          ? fabs(found - expected) <= relative * fabs(expected) + 1e-300
                      : isnan(expected) ? isnan(found)
                                        : found == expected;
    expect(same, "%s at %g is %.17g, not %.17g", what, z, found, expected);
}

SOLVER_TEST(the_last_set_is_the_plain_one) {
    size_t count = 1;
    while (kernel_set_at(count)) {
        count++;
    }
    require(kernel_set_at(count - 1) == &plain_kernels);
    assert_string_equal(descent_kernel_name(), kernel_set_at(0)->name);
}

static void check_vectors(const kernel_set *set, size_t count) {
    const double *x = exactly(count, NULL);
    const double *y = exactly(count, NULL);
    const double *weights = exactly(count, NULL);
    double *sum = exactly(count, y);
    double dot = 0;
    double weighted = 0;
    set->add(count, -1.5, x, sum);
    for (size_t k = 0; k < count; k++) {
        dot += x[k] * y[k];
        weighted += x[k] * y[k] * weights[k];
        expect_near(sum[k], y[k] - 1.5 * x[k], 1e-14);
    }
    expect_near(set->dot(count, x, y), dot, 1e-12);
    expect_near(set->weighted_dot(count, x, y, weights), weighted, 1e-12);
    expect_near(set->dot(0, x, y), 0, 0);
}

SOLVER_TEST(dots_and_sums_agree) {
    for_every_set_and_size(check_vectors);
}

static void check_thin(const kernel_set *set, size_t columns) {
    enum { ROWS = 7, DEPTH = 5 };
    const double *A = exactly((size_t)ROWS * DEPTH, NULL);
    const double *B = exactly(DEPTH * columns, NULL);
    double *C = exactly(ROWS * (columns + 1) - 1, NULL);
    for (size_t by_rows = 0; by_rows < 2; by_rows++) {
        const thin_product p = {
            ROWS, columns, DEPTH, A,          by_rows ? DEPTH : 1, by_rows ? 1 : ROWS,
            B,    columns, C,     columns + 1};
        const double *before = copy_vector(ROWS * (columns + 1) - 1, C);
        set->multiply_thin(&p);
        for (size_t n = 0; n < ROWS * (columns + 1) - 1; n++) {
            double sum = before[n];
            for (size_t k = 0; n % p.C_stride < columns && k < DEPTH; k++) {
                sum += A[n / p.C_stride * p.A_row_step + k * p.A_column_step] *
                       B[k * columns + n % p.C_stride];
            }
            expect_near(C[n], sum, 1e-13);
        }
    }
}

SOLVER_TEST(thin_products_agree) {
    for_every_set_and_size(check_thin);
}

static void check_moments(const kernel_set *set, size_t columns) {
    static const double weights[] = {1, 2, 0, 0.5, 3, 0, 1, 4};
    const descent_matrix A = {COUNT(weights), columns,
                              .values = exactly(COUNT(weights) * columns, NULL)};
    const double *zeros = new_vector(columns);
    const block_moments block = {&A,
                                 {weights, 0.25},
                                 1,
                                 A.rows,
                                 exactly(columns, NULL),
                                 exactly(columns, NULL),
                                 exactly(columns, zeros),
                                 exactly(columns, zeros),
                                 exactly(columns, zeros)};
    set->dense_moments(&block);
    for (size_t j = 0; j < columns; j++) {
        double first = 0;
        double second = 0;
        double largest = 0;
        for (size_t i = 1; i < A.rows; i++) {
            const double d = (A.values[i * columns + j] - block.pivot[j]) * block.unit[j];
            first += weights[i] / 4 * d;
            second += weights[i] / 4 * d * d;
            largest = fmax(largest, weights[i] > 0 ? fabs(d) : 0);
        }
        expect_near(block.first[j], first, 1e-13);
        expect_close(block.second[j], second, 1e-14);
        expect_close(block.largest[j], largest, 1e-15);
    }
}

SOLVER_TEST(moments_agree) {
    for_every_set_and_size(check_moments);
}

static double shifted(const block_products *block, const descent_matrix *dense, size_t i,
                      size_t j) {
    const double value = dense->values[i * dense->stride + j];
    return value - (block->shift && (value != 0 || !block->A->row_starts) ? block->shift[j] : 0);
}

static void check_block(void (*products)(const block_products *), block_products block,
                        const descent_matrix *dense) {
    const double *before = copy_vector(dense->columns, block.sum);
    block.z[block.ahead_count] = 7;
    products(&block);
    expect_near(block.z[block.ahead_count], 7, 0);
    for (size_t i = 0; i < block.ahead_count; i++) {
        double z = 0;
        for (size_t j = 0; j < dense->columns; j++) {
            z += shifted(&block, dense, block.ahead + i, j) * block.x[j];
        }
        expect_near(block.z[i], z, 1e-12);
    }
    for (size_t j = 0; j < dense->columns; j++) {
        double sum = before[j];
        for (size_t i = 0; i < block.behind_count; i++) {
            sum += shifted(&block, dense, block.behind + i, j) * block.u[i];
        }
        expect_near(block.sum[j], sum, 1e-12);
    }
}

static void check_products(const kernel_set *set, size_t columns) {
    enum { ROWS = 19 };
    static const size_t counts[] = {0, 1, 3, 4, 5, 8, 13};
    const size_t stride = columns + 3;
    double *values = exactly((ROWS - 1) * stride + columns, NULL);
    for (size_t k = 0; k < (ROWS - 1) * stride + columns; k++) {
        values[k] = k % stride >= columns ? NAN : k % 5 == 0 ? 0 : values[k];
    }
    const descent_matrix dense = {ROWS, columns, values, .stride = stride};
    const descent_matrix sparse = sparse_copy(&case_memory, &dense);
    const double *shift = exactly(columns, NULL);
    block_products block = {.x = exactly(columns, NULL),
                            .z = exactly(ROWS, NULL),
                            .u = exactly(ROWS, NULL),
                            .sum = exactly(columns, NULL)};
    for (size_t n = 0; n < 2 * COUNT(counts) * COUNT(counts); n++) {
        block.shift = n % 2 ? shift : NULL;
        block.ahead_count = counts[n / 2 % COUNT(counts)];
        block.behind_count = counts[n / 2 / COUNT(counts)];
        block.ahead = ROWS - block.ahead_count;
        block.behind = n % 3;
        block.A = &dense;
        check_block(set->dense_products, block, &dense);
        block.A = &sparse;
        if (set == &plain_kernels) {
            check_block(sparse_products, block, &dense);
        }
    }
}

SOLVER_TEST(products_agree_whatever_the_rows_ahead_and_behind) {
    for_every_set_and_size(check_products);
}

static const double EXTREMES[] = {0,    -0.0, 1e-300, -1e-20, 1e-8,  -0.2499, 0.25,  0.2501,
                                  0.7,  -0.7, 36.5,   -37,    700,   -700,    709.7, 710,
                                  -746, -800, 1e150,  -1e150, 1e300, -1e300};

static void check_exponentials(const kernel_set *set, size_t count) {
    double *z = exactly(count, NULL);
    for (size_t k = 0; k < count; k += 2) {
        z[k] = k == 4 ? -INFINITY : k == 6 ? NAN : EXTREMES[(k / 2 + count) % COUNT(EXTREMES)];
    }
    double *found = exactly(count, z);
    set->exponentials(count, found);
    for (size_t k = 0; k < count; k++) {
        expect_same(found[k], exp(z[k]), 1e-15, "exp", z[k]);
    }
}

SOLVER_TEST(exponentials_agree) {
    for_every_set_and_size(check_exponentials);
}

static const clipped_shape SHAPES[] = {
    {INFINITY, {-0.3, -0.3}, {0.7, 0.7}},
    {INFINITY, {0, -1}, {1, 0}},
    {1, {-0.7, -0.7}, {0.7, 0.7}},
    {2, {0, -INFINITY}, {INFINITY, 0}},
};

enum { SQUARED = COUNT(SHAPES), LOGISTIC, POISSON, KIND_COUNT };

static double evaluate(const kernel_set *set, size_t kind, loss_block *block) {
    block->shape = SHAPES + kind % COUNT(SHAPES);
    return kind == SQUARED    ? set->squared(block)
           : kind == LOGISTIC ? set->logistic(block)
           : kind == POISSON  ? set->poisson(block)
                              : set->clipped(block);
}

/* One extreme value at a time, so that it does not drown the next in the total. */
static void check_losses(const kernel_set *set, size_t count) {
    double *z = exactly(count, NULL);
    double *targets = exactly(count, NULL);
    double *weights = exactly(count, NULL);
    loss_block found = {count, z,   targets, weights, exactly(count, NULL), exactly(count, NULL),
                        1,     NULL};
    loss_block plain = found;
    plain.slope = exactly(count, NULL);
    plain.curvature = exactly(count, NULL);
    for (size_t n = 0; n < KIND_COUNT * COUNT(EXTREMES); n++) {
        const size_t kind = n % KIND_COUNT;
        const double extreme = EXTREMES[n / KIND_COUNT];
        for (size_t i = 0; i < count; i++) {
            z[i] = 3 * random_signed(&stream);
            weights[i] = i % 6 == 5 ? 0 : 0.6 + random_signed(&stream) / 4;
            targets[i] = kind == POISSON ? (double)random_below(&stream, 3)
                                         : copysign(1, random_signed(&stream));
        }
        const size_t place = random_below(&stream, count);
        z[place] = extreme;
        weights[place] = 0.5;
        const double total = evaluate(set, kind, &found);
        expect_same(total, evaluate(&plain_kernels, kind, &plain), 2e-14, "the total", extreme);
        for (size_t i = 0; i < count; i++) {
            expect_same(found.slope[i], plain.slope[i], 4e-15, "the slope", z[i]);
            expect_same(found.curvature[i], plain.curvature[i], 4e-15, "the curvature", z[i]);
        }
    }
}

SOLVER_TEST(losses_agree_at_extreme_values) {
    for_every_set_and_size(check_losses);
}

SOLVER_TEST(losses_neither_overflow_nor_cancel) {
    static const struct {
        size_t kind;
        double z;
        double value;
        double slope;
    } cases[] = {
        {LOGISTIC, -1e300, 1e300, -1},
        {LOGISTIC, 0, M_LN2, -0.5},
        {LOGISTIC, 100, 3.7200759760208361e-44, -3.7200759760208361e-44},
        {POISSON, 1e-9, 5e-19 + 1e-27 / 6, 1e-9 + 5e-19},
        {POISSON, 1, M_E - 2, M_E - 1},
        {POISSON, -1e300, 1e300, -1},
        {POISSON, 1000, INFINITY, INFINITY},
    };
    for (size_t k = 0; kernel_set_at(k); k++) {
        begin_case("%s", kernel_set_at(k)->name);
        for (size_t i = 0; i < COUNT(cases); i++) {
            const double one = 1;
            double slope = 0;
            double curvature = 0;
            loss_block block = {1, &cases[i].z, &one, &one, &slope, &curvature, 1, NULL};
            const double value = evaluate(kernel_set_at(k), cases[i].kind, &block);
            expect_same(value, cases[i].value, 1e-15, "the loss", cases[i].z);
            expect_same(slope, cases[i].slope, 1e-15, "the slope", cases[i].z);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_last_set_is_the_plain_one),
        cmocka_unit_test(thin_products_agree),
        cmocka_unit_test(moments_agree),
        cmocka_unit_test(dots_and_sums_agree),
        cmocka_unit_test(products_agree_whatever_the_rows_ahead_and_behind),
        cmocka_unit_test(exponentials_agree),
        cmocka_unit_test(losses_agree_at_extreme_values),
        cmocka_unit_test(losses_neither_overflow_nor_cancel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
