/* Problems large enough for `auto` to leave plain Newton steps for the method of their regime. Each
 * answer is held against Newton's. */
#include "tests/support/solving.h"

static void expect_solved_by(const char *method, const descent_problem *p) {
    const double attained = solve(p, "newton tolerance=1e-11").objective;
    const descent_result result = solve(p, "auto");
    expect_solved(p, &result, attained);
    expect(strcmp(result.method, method) == 0, "%s ran, not %s", result.method, method);
}

SOLVER_TEST(tall_data_gets_a_sampled_hessian) {
    static const char *const losses[] = {"logistic", "poisson", "multinomial", "huber",
                                         "squared_hinge"};
    for (size_t k = 0; k < 2 * COUNT(losses); k++) {
        const recipe r = {losses[k / 2],        k % 2 ? L2 : NO_PENALTY,
                          .intercept = k % 3,   .weights = k % 4 == 1,
                          .offset = k % 4 == 2, .rows = 15000,
                          .columns = 60,        .seed = k};
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        expect_solved_by("sampled_newton", &p);
    }
}

SOLVER_TEST(wide_sparse_data_under_a_firm_l2_goes_by_the_dual) {
    static const char *const losses[] = {"logistic", "squared_hinge", "huber"};
    for (size_t k = 0; k < 2 * COUNT(losses); k++) {
        const recipe r = {losses[k / 2],         L2,
                          .sparse = true,        .intercept = k % 2,
                          .weights = k % 3 == 1, .offset = k % 3 == 2,
                          .rows = 400,           .columns = 1500,
                          .density = 0.01,       .seed = k};
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        expect_solved_by("dual_coordinate", &p);
    }
}

/* A last column that all but repeats the first is too much for single precision. */
SOLVER_TEST(a_large_least_squares_keeps_every_digit) {
    enum { ROWS = 500, COLUMNS = 270 };
    static const double differences[] = {1, 1e-2, 1e-5};
    for (size_t k = 0; k < COUNT(differences); k++) {
        begin_case("difference %g", differences[k]);
        random_stream stream = {k};
        double *values = sample_vector(&case_memory, &stream, (size_t)ROWS * COLUMNS);
        const double *x = sample_vector(&case_memory, &stream, COLUMNS);
        double *b = new_vector(ROWS);
        for (size_t i = 0; i < ROWS; i++) {
            double *row = values + i * COLUMNS;
            row[COLUMNS - 1] = row[0] + differences[k] * row[COLUMNS - 1];
            for (size_t j = 0; j < COLUMNS; j++) {
                b[i] += row[j] * x[j];
            }
        }
        const descent_problem p = {
            .type = DESCENT_LEAST_SQUARES, .A = {ROWS, COLUMNS, .values = values}, .b = b};
        const descent_result result = solve(&p, "auto");
        expect_solved(&p, &result, 0);
        for (size_t j = 0; j < COLUMNS; j++) {
            expect_near(result.x[j], x[j], 1e-13 / differences[k]);
        }
    }
}

/* Columns of positive entries are all alike, which is the worst case for sweeps in a fixed order.
 */
SOLVER_TEST(a_lasso_on_like_columns_is_solved_on_a_working_set) {
    for (size_t k = 0; k < 4; k++) {
        const recipe r = {k % 2 ? "logistic" : "squared",
                          L1,
                          .sparse = true,
                          .intercept = k / 2,
                          .rows = 300,
                          .columns = 900,
                          .density = 0.1,
                          .seed = k};
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        for (int64_t n = 0; n < p.A.row_starts[r.rows]; n++) {
            ((double *)p.A.values)[n] = fabs(p.A.values[n]);
        }
        p.l1.all = k % 2 ? 0.005 : 0.02;
        expect_solved_by("coordinate", &p);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tall_data_gets_a_sampled_hessian),
        cmocka_unit_test(wide_sparse_data_under_a_firm_l2_goes_by_the_dual),
        cmocka_unit_test(a_large_least_squares_keeps_every_digit),
        cmocka_unit_test(a_lasso_on_like_columns_is_solved_on_a_working_set),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
