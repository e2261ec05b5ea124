/* Awkward data is ordinary data; and problems that have no minimum say so. */
#include "tests/support/solving.h"

enum { ROWS = 60, COLUMNS = 5 };

static double *cell(const descent_problem *p, size_t i, size_t j) {
    return (double *)p->A.values + i * p->A.columns + j;
}

/* Changes a problem, and a point with it, so that the point's objective stays what it was. */
typedef void (*disguise)(descent_problem *p, double *x);

static void rescale_column(descent_problem *p, double *x, size_t j, double factor) {
    for (size_t i = 0; i < ROWS; i++) {
        *cell(p, i, j) *= factor;
    }
    for (size_t k = 0; k < outputs_of(p); k++) {
        x[k * COLUMNS + j] /= factor;
    }
}

static void unscaled_columns(descent_problem *p, double *x) {
    p->standardize = true;
    for (size_t j = 0; j < COLUMNS; j++) {
        rescale_column(p, x, j, pow(1e4, (double)j - 2));
    }
}

static void extreme_units(descent_problem *p, double *x) {
    p->standardize = true;
    rescale_column(p, x, 0, 1e100);
    rescale_column(p, x, 1, 1e-100);
}

static void huge_mean(descent_problem *p, double *x) {
    for (size_t i = 0; i < ROWS; i++) {
        *cell(p, i, 1) += 1e4;
    }
    for (size_t k = 0; k < outputs_of(p); k++) {
        x[coefficients_of(p) + k] -= 1e4 * x[k * COLUMNS + 1];
    }
}

static void empty_column(descent_problem *p, double *x) {
    (void)x;
    for (size_t i = 0; i < ROWS; i++) {
        *cell(p, i, 2) = 0;
    }
}

static void constant_column(descent_problem *p, double *x) {
    (void)x;
    for (size_t i = 0; i < ROWS; i++) {
        *cell(p, i, 2) = 0.3;
    }
}

static void repeated_column(descent_problem *p, double *x) {
    (void)x;
    for (size_t i = 0; i < ROWS; i++) {
        *cell(p, i, 2) = *cell(p, i, 0);
    }
}

static void wild_rows_of_no_weight(descent_problem *p, double *x) {
    (void)x;
    for (size_t i = 0; i < ROWS; i++) {
        for (size_t j = 0; p->weights[i] == 0 && j < COLUMNS; j++) {
            *cell(p, i, j) *= 1e12;
        }
    }
}

static void tiny_weights(descent_problem *p, double *x) {
    (void)x;
    for (size_t i = 0; i < ROWS; i++) {
        ((double *)p->weights)[i] *= 1e-200;
    }
}

/* The best point of the plain problem, carried over, is a feasible value for the awkward one. */
static void expect_no_trouble(disguise change) {
    for (size_t index = 0; index < (size_t)LOSS_COUNT * 4 * 2; index++) {
        const recipe r = {.loss = loss_at(index % LOSS_COUNT),
                          .penalty = (penalty_kind)(index / LOSS_COUNT % 4),
                          .set = index % 5 == 0 ? DESCENT_NONNEGATIVE : DESCENT_FREE,
                          .intercept = true,
                          .weights = true,
                          .rows = ROWS,
                          .columns = COLUMNS,
                          .seed = index};
        const bool sparse = index / LOSS_COUNT / 4;
        begin_case("%s%s", recipe_name(r), sparse ? ", sparse" : "");
        descent_problem p = random_problem(&case_memory, r);
        p.standardize = change == unscaled_columns || change == extreme_units;
        double *x = solve(&p, "auto").x;
        change(&p, x);
        p.A = sparse ? sparse_copy(&case_memory, &p.A) : p.A;
        const descent_result result = solve(&p, "auto");
        expect_solved(&p, &result, reference_objective(&p, x, NULL));
    }
}

SOLVER_TEST(columns_may_be_unscaled) {
    expect_no_trouble(unscaled_columns);
}

SOLVER_TEST(units_may_be_extreme) {
    expect_no_trouble(extreme_units);
}

SOLVER_TEST(a_column_may_have_a_huge_mean) {
    expect_no_trouble(huge_mean);
}

SOLVER_TEST(a_column_may_be_empty) {
    expect_no_trouble(empty_column);
}

SOLVER_TEST(a_column_may_be_constant) {
    expect_no_trouble(constant_column);
}

SOLVER_TEST(a_column_may_be_repeated) {
    expect_no_trouble(repeated_column);
}

SOLVER_TEST(rows_of_no_weight_count_for_nothing) {
    expect_no_trouble(wild_rows_of_no_weight);
}

SOLVER_TEST(weights_may_be_tiny) {
    expect_no_trouble(tiny_weights);
}

static descent_problem small_fit(const char *loss, size_t rows, size_t columns, const double *A,
                                 const double *b) {
    return (descent_problem){.type = DESCENT_FIT,
                             .loss = loss,
                             .classes = 3,
                             .A = {.rows = rows, .columns = columns, .values = A},
                             .b = b};
}

/* Times in seconds, a second apart: b = 3 (t - 1e9) + 5, with errors that no line can fit. */
SOLVER_TEST(a_tiny_spread_about_a_huge_mean_keeps_its_digits) {
    for (int sparse = 0; sparse < 2; sparse++) {
        descent_problem p = small_fit(NULL, 4, 1, (double[]){1e9, 1e9 + 1, 1e9 + 2, 1e9 + 3},
                                      (double[]){6, 7, 10, 15});
        p.intercept = true;
        p.A = sparse ? sparse_copy(&case_memory, &p.A) : p.A;
        const descent_result result = solve(&p, "auto");
        expect_status(result, DESCENT_OPTIMAL);
        expect_close(result.x[0], 3, 1e-7);
        expect_close(result.objective, 0.5, 1e-8);
    }
}

SOLVER_TEST(targets_may_be_in_extreme_units) {
    for (size_t index = 0; index < 16; index++) {
        const double unit = index % 2 ? 1e100 : 1e-100;
        const recipe r = {.loss = index & 2 ? "absolute" : "squared",
                          .set = index & 4 ? DESCENT_NONNEGATIVE : DESCENT_FREE,
                          .intercept = index & 8,
                          .seed = index};
        begin_case("%s, in units of %g", recipe_name(r), unit);
        const planted made = planted_problem(&case_memory, r);
        for (size_t i = 0; i < made.problem.A.rows; i++) {
            ((double *)made.problem.b)[i] *= unit;
            ((double *)made.problem.offset)[i] *= unit;
        }
        const descent_result result = solve(&made.problem, "auto");
        expect_solved(&made.problem, &result, made.minimum * unit * (index & 2 ? 1 : unit));
    }
}

SOLVER_TEST(one_row_or_a_matrix_of_zeros_is_enough) {
    static const double zeros[6] = {0};
    static const double row[] = {1, -2, 0.5};
    static const double targets[] = {1, 1};
    for (size_t index = 0; index < RECIPE_COUNT; index++) {
        const recipe r = recipe_at(index, 0);
        if (r.penalty >= L1 && r.penalty <= L1_AND_L2 && r.set != DESCENT_BOX) {
            begin_case("%s", recipe_name(r));
            descent_problem p =
                small_fit(r.loss, r.weights ? 2 : 1, 3, r.weights ? zeros : row, targets);
            p.A = r.sparse ? sparse_copy(&case_memory, &p.A) : p.A;
            p.l1.all = r.penalty == L2 ? 0 : 0.1;
            p.l2.all = r.penalty == L1 ? 0 : 0.1;
            p.intercept =
                r.intercept && descent_loss_at(index % LOSS_COUNT)->targets == DESCENT_NUMBERS;
            p.constraint = (descent_constraint){.set = r.set, .size = 1};
            const descent_result result = solve(&p, "auto");
            expect_solved(&p, &result, NAN);
        }
    }
}

SOLVER_TEST(rows_that_can_be_fitted_exactly_are) {
    static const char *const losses[] = {"squared",  "absolute", "huber",
                                         "quantile", "hinge",    "squared_hinge"};
    for (size_t index = 0; index < 4 * COUNT(losses); index++) {
        const recipe r = {.loss = losses[index / 4],
                          .sparse = index & 1,
                          .intercept = index & 2,
                          .rows = 10,
                          .columns = 30,
                          .seed = index};
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        const descent_result result = solve(&p, "auto");
        expect_solved(&p, &result, 0);
    }
}

SOLVER_TEST(dependent_columns_are_named_and_get_small_coefficients) {
    const recipe r = {.loss = "least_squares", .rows = ROWS, .columns = COLUMNS};
    descent_problem p = random_problem(&case_memory, r);
    expect_within((double)solve(&p, "auto").dependent_count, 0, 0);
    repeated_column(&p, NULL);
    const descent_result result = solve(&p, "auto");
    expect_within((double)result.dependent_count, 1, 2);
    for (size_t k = 0; k < result.dependent_count; k++) {
        const size_t j = result.dependent_columns[k];
        expect(j == 0 || j == 2, "column %zu is named", j);
    }
    expect_at_most(distance_between(COLUMNS, result.x, new_vector(COLUMNS)), 5);
}

/* ---- No minimum ---- */

SOLVER_TEST(separable_classes_have_no_minimizer_until_something_holds_x) {
    const struct {
        const char *loss;
        double A[6];
        double b[6];
    } cases[] = {
        {"logistic", {-3, -2, -1, 1, 2, 3}, {-1, -1, -1, 1, 1, 1}},
        {"logistic", {-3, -2, 0, 0, 2, 3}, {-1, -1, -1, 1, 1, 1}}, /* two rows stay mixed */
        {"multinomial", {-3, -2, 0, 1, 4, 5}, {0, 0, 1, 1, 2, 2}},
        {"multinomial", {0, 1, 0, 1, 4, 5}, {0, 0, 1, 1, 2, 2}},
        {"poisson", {0, 0, 0, 0, -1, -2}, {1, 3, 0, 2, 0, 0}},
    };
    for (size_t index = 0; index < 2 * COUNT(cases); index++) {
        begin_case("case %zu", index);
        descent_problem p =
            small_fit(cases[index / 2].loss, 6, 1, cases[index / 2].A, cases[index / 2].b);
        p.intercept = true;
        p.A = index % 2 ? sparse_copy(&case_memory, &p.A) : p.A;
        descent_result result = solve(&p, "auto");
        expect_status(result, DESCENT_NO_MINIMIZER);
        expect(strstr(result.message, "l2"), "the message is: %s", result.message);
        expect_honest(&p, &result, NAN);

        p.l2.all = 1e-6;
        result = solve(&p, "auto");
        expect_solved(&p, &result, NAN);
        p.l2.all = 0;
        p.constraint = (descent_constraint){.set = DESCENT_BOX, .lower.all = -2, .upper.all = 2};
        result = solve(&p, "auto");
        expect_solved(&p, &result, NAN);
    }
}

/* The rows separate only for x < 0, so x = 0 is best, with a loss of log 2. */
SOLVER_TEST(a_separation_that_the_set_forbids_is_none) {
    descent_problem p = small_fit("logistic", 2, 1, (double[]){1, -1}, (double[]){-1, 1});
    p.constraint.set = DESCENT_NONNEGATIVE;
    const descent_result result = solve(&p, "auto");
    expect_solved(&p, &result, M_LN2);
}

SOLVER_TEST(classes_that_barely_overlap_have_a_minimizer) {
    descent_problem p = small_fit("logistic", 6, 1, (double[]){-3, -2, 1e-3, -1e-3, 2, 3},
                                  (double[]){-1, -1, -1, 1, 1, 1});
    p.intercept = true;
    const descent_result result = solve(&p, "auto");
    expect_solved(&p, &result, NAN);
}

static descent_problem small_quadratic(const double *P, const double *c, bool sparse) {
    const descent_matrix dense = {.rows = 2, .columns = 2, .values = P};
    return (descent_problem){
        .type = DESCENT_QUADRATIC, .P = sparse ? sparse_copy(&case_memory, &dense) : dense, .c = c};
}

SOLVER_TEST(an_unbounded_quadratic_gives_its_ray) {
    static const struct {
        double P[4];
        double c[2];
        descent_set set;
        double ray[2];
    } cases[] = {
        {{1, 0, 0, 0}, {1, 2}, DESCENT_FREE, {0, -1}},
        {{0, 0, 0, 0}, {0, -2}, DESCENT_FREE, {0, 1}},
        {{1, 1, 1, 1}, {1, 0}, DESCENT_FREE, {-1, 1}},
        {{4, -2, -2, 1}, {-1, -1}, DESCENT_NONNEGATIVE, {0.5, 1}},
    };
    for (size_t index = 0; index < 2 * COUNT(cases); index++) {
        begin_case("case %zu", index);
        descent_problem p = small_quadratic(cases[index / 2].P, cases[index / 2].c, index % 2);
        p.constraint.set = cases[index / 2].set;
        const descent_result result = solve(&p, "auto");
        if (expect_status(result, DESCENT_UNBOUNDED)) {
            expect_at_most(distance_between(2, result.ray, cases[index / 2].ray), 1e-9);
            expect(isnan(result.lower_bound), "the bound is %g", result.lower_bound);
        }
    }
}

/* P has rank 12 of 60, so that there is nearly always a ray, with many entries held at 0. */
SOLVER_TEST(a_ray_is_found_among_many_bounds) {
    for (uint64_t seed = 0; seed < 20; seed++) {
        const recipe r = {.loss = "quadratic",
                          .set = DESCENT_NONNEGATIVE,
                          .sparse = seed % 2,
                          .rows = 12,
                          .columns = 60,
                          .seed = seed};
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        const descent_result result = solve(&p, "auto max_iterations=100");
        if (expect_status(result, DESCENT_UNBOUNDED)) {
            double *product = new_vector(r.columns);
            expect(is_feasible(&p, result.ray), "the ray leaves the set");
            expect_at_most(reference_objective(&p, result.ray, NULL), p.constant - 0.1);
            p.c = NULL;
            reference_objective(&p, result.ray, product);
            expect_at_most(distance_between(r.columns, product, new_vector(r.columns)), 1e-12);
        }
    }
}

/* (x + y)^2 / 2 + c.(x, y) */
SOLVER_TEST(a_singular_quadratic_may_have_a_minimum) {
    static const double P[] = {1, 1, 1, 1};
    descent_problem p = small_quadratic(P, (double[]){-2, -2}, false);
    descent_result result = solve(&p, "auto");
    expect_solved(&p, &result, -2);
    p = small_quadratic(P, (double[]){-2, -3}, true);
    p.constraint.set = DESCENT_NONNEGATIVE;
    result = solve(&p, "auto");
    expect_solved(&p, &result, -4.5);
}

SOLVER_TEST(a_quadratic_that_is_not_convex_is_refused) {
    static const struct {
        double P[4];
        bool maximize;
    } cases[] = {{{1, 0, 0, -1}, false},    {{1, 2, 2, 1}, false},   {{0, 1, 1, 0}, false},
                 {{1, 0, 0, -1e-8}, false}, {{-1, 0, 0, -1}, false}, {{1, 0, 0, 1}, true},
                 {{-1, 2, 2, -1}, true}};
    for (size_t index = 0; index < 2 * COUNT(cases); index++) {
        begin_case("case %zu", index);
        descent_problem p = small_quadratic(cases[index / 2].P, NULL, index % 2);
        p.maximize = cases[index / 2].maximize;
        p.constraint = (descent_constraint){.set = DESCENT_L2_BALL, .size = 1};
        descent_result result;
        descent_error error = {0};
        const descent_code code = descent_solve(&p, NULL, NULL, &result, &error);
        expect(code == DESCENT_INVALID && strstr(error.message, "not convex") && !result.x,
               "the message is: %s", error.message);
        descent_result_free(&result);
    }
}

/* 1 + 2x + 4y - x^2 - 2y^2 is 4 at (1, 1). */
SOLVER_TEST(a_maximum_gets_an_upper_bound) {
    static const double P[] = {-2, 0, 0, -4};
    static const double c[] = {2, 4};
    descent_problem p = small_quadratic(P, c, false);
    p.constant = 1;
    p.maximize = true;
    const descent_result early = solve(&p, "gradient max_iterations=1 step=0.125");
    expect_near(early.objective, 4 - 0.75 * 0.75 - 2 * 0.5 * 0.5, 1e-15);
    expect_within(early.upper_bound, 4, 5);
    expect_near(early.gap, early.upper_bound - early.objective, 1e-14);
    expect(isnan(early.lower_bound), "there is a lower bound");
    const descent_result result = solve(&p, "auto");
    expect_status(result, DESCENT_OPTIMAL);
    expect_close(result.objective, 4, 1e-8);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(columns_may_be_unscaled),
        cmocka_unit_test(units_may_be_extreme),
        cmocka_unit_test(a_column_may_have_a_huge_mean),
        cmocka_unit_test(a_column_may_be_empty),
        cmocka_unit_test(a_column_may_be_constant),
        cmocka_unit_test(a_column_may_be_repeated),
        cmocka_unit_test(rows_of_no_weight_count_for_nothing),
        cmocka_unit_test(weights_may_be_tiny),
        cmocka_unit_test(a_tiny_spread_about_a_huge_mean_keeps_its_digits),
        cmocka_unit_test(targets_may_be_in_extreme_units),
        cmocka_unit_test(one_row_or_a_matrix_of_zeros_is_enough),
        cmocka_unit_test(rows_that_can_be_fitted_exactly_are),
        cmocka_unit_test(dependent_columns_are_named_and_get_small_coefficients),
        cmocka_unit_test(separable_classes_have_no_minimizer_until_something_holds_x),
        cmocka_unit_test(a_separation_that_the_set_forbids_is_none),
        cmocka_unit_test(classes_that_barely_overlap_have_a_minimizer),
        cmocka_unit_test(an_unbounded_quadratic_gives_its_ray),
        cmocka_unit_test(a_ray_is_found_among_many_bounds),
        cmocka_unit_test(a_singular_quadratic_may_have_a_minimum),
        cmocka_unit_test(a_quadratic_that_is_not_convex_is_refused),
        cmocka_unit_test(a_maximum_gets_an_upper_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
