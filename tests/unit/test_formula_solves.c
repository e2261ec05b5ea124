/* Formulas, minimised by every method that takes them. */
#include "tests/support/check.h"

#include "solver/descent.h"

enum { SIZE = 3 };

/* A formula in one list, x, and where it is least. The constant c is the bowl's bottom. */
typedef struct {
    const char *formula;
    double start[SIZE];
    double best[SIZE];
    descent_constraint constraint;
} example;

static const example bowl = {"sum((x - c)^2 / 2 + softplus(x - c) - (x - c) / 2)",
                             .start = {1, 0, 1}, .best = {0.6, -0.4, 0.8}};

static const char *const searching_methods[] = {"auto", "gradient", "nesterov", "newton", "lbfgs"};

static descent_code solve(const example *given, const descent_algorithm *algorithm,
                          descent_cores *cores, descent_result *result, descent_error *error) {
    const descent_symbol x = {"x", 1, {SIZE, 1, .values = given->start}};
    const descent_symbol c = {"c", 1, {SIZE, 1, .values = bowl.best}};
    const descent_problem problem = {.type = DESCENT_FORMULA,
                                     .constraint = given->constraint,
                                     .formula = given->formula,
                                     .variables = &x,
                                     .variable_count = 1,
                                     .constants = &c,
                                     .constant_count = 1};
    return descent_solve(&problem, algorithm, &(descent_hooks){.cores = cores}, result, error);
}

static double distance_from_best(const example *given, const double *x) {
    return hypot(x[0] - given->best[0], hypot(x[1] - given->best[1], x[2] - given->best[2]));
}

static bool ends_stationary(const example *given, const char *method) {
    const descent_option options[] = {{"max_iterations", .number = 200000}};
    descent_result result;
    descent_error error;
    if (solve(given, &(descent_algorithm){method, options, 1}, NULL, &result, &error) !=
        DESCENT_OK) {
        give_up("%s on %s: %s", method, given->formula, error.message);
    }
    const double distance = distance_from_best(given, result.x);
    const bool arrived = result.status == DESCENT_STATIONARY && distance < 1e-5;
    if (!arrived) {
        print_error("%s on %s ends %g away: %s\n", method, given->formula, distance,
                    result.message);
    }
    require(isnan(result.lower_bound));
    descent_result_free(&result);
    return arrived;
}

/* The last of the methods takes no constraint. */
static void check_searching_methods(const example *examples, size_t count) {
    bool all = true;
    for (size_t k = 0; k < count; k++) {
        const size_t suited =
            COUNT(searching_methods) - (examples[k].constraint.set != DESCENT_FREE);
        for (size_t m = 0; m < suited; m++) {
            all &= ends_stationary(&examples[k], searching_methods[m]);
        }
    }
    require(all);
}

TEST(smooth_formulas_end_stationary) {
    const example examples[] = {
        bowl,
        {"sum(100 * (x[1:] - x[:-1]^2)^2 + (1 - x[:-1])^2)", {-1.2, 1, 1}, .best = {1, 1, 1}},
        {"sum(x^4 - 2 * x^2)", {0.1, 0.2, 0.01}, .best = {1, 1, 1}}, /* concave at the start */
        {"norm2(x - c)^2 - 1000", {0, 0, 0}, .best = {0.6, -0.4, 0.8}},
        {"(x[0] - 1)^2", {0, 5, 7}, .best = {1, 5, 7}},
    };
    check_searching_methods(examples, COUNT(examples));
}

TEST(newton_takes_a_new_hessian_at_each_iteration) {
    const example valley = {"sum(100 * (x[1:] - x[:-1]^2)^2 + (1 - x[:-1])^2)",
                            .start = {-1.2, 1, 1}};
    descent_result result;
    require(solve(&valley, &(descent_algorithm){.method = "newton"}, NULL, &result, NULL) ==
            DESCENT_OK);
    assert_int_equal(result.status, DESCENT_STATIONARY);
    assert_in_range(result.iterations, 1, 50);
    descent_result_free(&result);
}

TEST(a_line_search_backs_out_of_points_outside_the_domain) {
    const example examples[] = {
        {"sum(x - log(x))", {1000, 50, 1e-3}, .best = {1, 1, 1}},
        {"sum(100 * x - log(x))", {3, 2, 1}, .best = {0.01, 0.01, 0.01}},
        {"sum(10 * x - 2 * sqrt(x))", {4, 1, 9}, .best = {0.01, 0.01, 0.01}},
        {"sum(exp(x) + exp(-x))", {10, -10, 5}, .best = {0, 0, 0}},
    };
    check_searching_methods(examples, COUNT(examples));
}

TEST(every_constraint_holds_all_the_variables) {
    const double length = sqrt(0.36 + 0.16 + 0.64);
    const double total = exp(-0.6) + exp(0.4) + exp(-0.8);
    const char *const distance = "norm2(x - c)^2";
    const example examples[] = {
        {distance, {1, 1, -1}, {0.6, 0, 0.8}, {.set = DESCENT_NONNEGATIVE}},
        {distance, {9, 0, 0}, {0.6, -0.1, 0.7}, {DESCENT_BOX, {.all = -0.1}, .upper.all = 0.7}},
        {distance, {0, 0, 0}, {0.4, 0, 0.6}, {DESCENT_SIMPLEX, .size = 1}},
        {distance, {0, 0, 0}, {0.2, 0, 0.4}, {DESCENT_L1_BALL, .size = 0.6}},
        {"-c @ x",
         {0, 0, 0},
         {0.6 / length, -0.4 / length, 0.8 / length},
         {DESCENT_L2_BALL, .size = 1}},
        {"x @ log(x) + c @ x",
         {0.9, 0.05, 0.05},
         {exp(-0.6) / total, exp(0.4) / total, exp(-0.8) / total},
         {DESCENT_SIMPLEX, .size = 1}},
        {"sum(10 * x - 2 * sqrt(x))", {4, 1, 9}, {0.01, 0.01, 0.01}, {.set = DESCENT_NONNEGATIVE}},
    };
    check_searching_methods(examples, COUNT(examples));
}

TEST(every_method_nears_the_minimum_or_is_refused_and_ignores_the_cores) {
    const descent_option options[] = {{"max_iterations", .number = 5000}};
    descent_cores *cores = descent_cores_create(3);
    require(cores);
    for (size_t k = 0; descent_method_at(k); k++) {
        const descent_algorithm algorithm = {descent_method_at(k)->name, options, 1};
        descent_result alone;
        descent_result shared;
        descent_error error;
        if (solve(&bowl, &algorithm, NULL, &alone, &error) != DESCENT_OK) {
            assert_contains(error.field, "algorithm/");
            continue;
        }
        if (!(distance_from_best(&bowl, alone.x) < 0.05)) {
            give_up("%s: %s", algorithm.method, alone.message);
        }
        assert_int_equal(solve(&bowl, &algorithm, cores, &shared, &error), DESCENT_OK);
        assert_memory_equal(alone.x, shared.x, SIZE * sizeof(double));
        descent_result_free(&alone);
        descent_result_free(&shared);
    }
    descent_cores_destroy(cores);
}

TEST(subgradients_find_a_kink) {
    const example kinked = {"norm1(x - c) + max(abs(x - c))", .best = {0.6, -0.4, 0.8}};
    const descent_option options[] = {{"max_iterations", .number = 20000}};
    descent_result result;
    assert_int_equal(
        solve(&kinked, &(descent_algorithm){"subgradient", options, 1}, NULL, &result, NULL),
        DESCENT_OK);
    assert_at_most(distance_from_best(&kinked, result.x), 0.01);
    descent_result_free(&result);
}

TEST(a_start_outside_the_domain_is_refused) {
    const example outside = {"sum(x - log(x))", .start = {1, -1, 1}};
    descent_result result;
    descent_error error;
    assert_int_equal(solve(&outside, NULL, NULL, &result, &error), DESCENT_INVALID);
    assert_contains(error.message, "start");
}

TEST(a_formula_without_a_minimum_is_not_called_stationary) {
    const example examples[] = {{"sum(x)", .start = {0}}, {"-x @ x", .start = {1, 1, 1}}};
    const descent_option options[] = {{"max_iterations", .number = 2000}};
    for (size_t k = 0; k < 2 * COUNT(searching_methods); k++) {
        const descent_algorithm algorithm = {searching_methods[k / 2], options, 1};
        descent_result result;
        assert_int_equal(solve(&examples[k % 2], &algorithm, NULL, &result, NULL), DESCENT_OK);
        if (result.status == DESCENT_STATIONARY || !isfinite(result.objective)) {
            give_up("%s on %s: %s", algorithm.method, examples[k % 2].formula, result.message);
        }
        descent_result_free(&result);
    }
}

TEST(a_formula_that_falls_for_ever_is_said_to) {
    const descent_option limit = {"max_iterations", .number = 20};
    descent_result result;
    require(solve(&(example){.formula = "sum(x)"}, &(descent_algorithm){"lbfgs", &limit, 1}, NULL,
                  &result, NULL) == DESCENT_OK);
    assert_non_null(strstr(result.message, "no minimum"));
    descent_result_free(&result);
}

TEST(the_step_advised_after_a_blow_up_is_safe) {
    const example steep = {"1e5 * sum(x^4)", .start = {2, 1, -1}};
    descent_option options[] = {{"step", .number = 1}, {"max_iterations", .number = 50}};
    const descent_algorithm algorithm = {"gradient", options, COUNT(options)};
    descent_result result;
    require(solve(&steep, &algorithm, NULL, &result, NULL) == DESCENT_OK);
    const char *advice = strstr(result.message, "a step of ");
    require(result.status == DESCENT_DIVERGED && advice);
    options[0].number = strtod(advice + strlen("a step of "), NULL);
    descent_result_free(&result);
    require(solve(&steep, &algorithm, NULL, &result, NULL) == DESCENT_OK);
    require(result.status == DESCENT_ITERATION_LIMIT && result.objective < 1e5);
    descent_result_free(&result);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(smooth_formulas_end_stationary),
        cmocka_unit_test(newton_takes_a_new_hessian_at_each_iteration),
        cmocka_unit_test(a_line_search_backs_out_of_points_outside_the_domain),
        cmocka_unit_test(every_constraint_holds_all_the_variables),
        cmocka_unit_test(every_method_nears_the_minimum_or_is_refused_and_ignores_the_cores),
        cmocka_unit_test(a_formula_that_falls_for_ever_is_said_to),
        cmocka_unit_test(the_step_advised_after_a_blow_up_is_safe),
        cmocka_unit_test(subgradients_find_a_kink),
        cmocka_unit_test(a_start_outside_the_domain_is_refused),
        cmocka_unit_test(a_formula_without_a_minimum_is_not_called_stationary),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
