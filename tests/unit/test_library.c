/* The library as a program links it: through descent.h and libdescent.a alone. */
#include "solver/descent.h"
#include "tests/support/check.h"

/* The library has functions of these names too. They must neither clash with these nor be replaced
 * by them. */
int arena_take(void);
int reject(void);

int arena_take(void) {
    abort();
}

int reject(void) {
    abort();
}

/* The line through (0, 1), (1, 3), (2, 3) and (3, 5) is 1.2 + 1.2 t, and misses by 0.2 and 0.6. */
static const double TIMES[] = {0, 1, 2, 3};
static const double HEIGHTS[] = {1, 3, 3, 5};
static const descent_problem LINE = {
    .A = {.rows = 4, .columns = 1, .values = TIMES}, .b = HEIGHTS, .intercept = true};

static void expect_the_line(const descent_problem *problem, const descent_hooks *hooks) {
    descent_result result;
    require(descent_solve(problem, NULL, hooks, &result, NULL) == DESCENT_OK);
    assert_string_equal(descent_status_name(result.status), "optimal");
    assert_near(result.x[0], 1.2, 1e-9);
    assert_near(result.x[1], 1.2, 1e-9);
    assert_near(result.intercept, result.x[1], 0);
    assert_near(result.objective, 0.4, 1e-12);
    assert_near(result.lower_bound, 0.4, 1e-8);
    descent_result_free(&result);
    assert_null(result.x);
    descent_result_free(&result);
}

TEST(every_default_is_zero_or_null) {
    expect_the_line(&LINE, NULL);
    expect_the_line(&LINE, &(descent_hooks){0});
    const descent_shape shape = descent_shape_of(&LINE);
    require(shape.coefficients == 1 && shape.intercepts == 1);
    require(descent_memory(&LINE, NULL) > 0);
}

TEST(a_matrix_may_be_strided_or_sparse) {
    descent_problem problem = LINE;
    problem.A.values = (double[]){0, NAN, 1, NAN, 2, NAN, 3};
    problem.A.stride = 2;
    expect_the_line(&problem, NULL);
    problem.A = (descent_matrix){.rows = 4,
                                 .columns = 1,
                                 .values = TIMES + 1,
                                 .row_starts = (int64_t[]){0, 0, 1, 2, 3},
                                 .indices = (int32_t[]){0, 0, 0}};
    expect_the_line(&problem, NULL);
}

TEST(cores_serve_one_solve_after_another) {
    descent_cores *cores = descent_cores_create(2);
    require(cores);
    expect_the_line(&LINE, &(descent_hooks){.cores = cores});
    expect_the_line(&LINE, &(descent_hooks){.cores = cores});
    descent_cores_destroy(cores);
}

TEST(analysis_paths_and_predictions_are_there) {
    descent_analysis analysis;
    require(descent_analyze(&LINE, NULL, NULL, &analysis, NULL) == DESCENT_OK);
    assert_close(analysis.L, 9 + sqrt(61), 1e-9); /* of [14 6; 6 4] */

    descent_path_result path;
    require(descent_path_solve(&LINE, NULL, &(descent_path){0}, NULL, &path, NULL) == DESCENT_OK);
    assert_int_equal(path.count, 100);
    assert_close(path.points[0].l1, 6.0, 1e-9);
    assert_close(path.points[99].l1, 6e-3, 1e-9);
    descent_path_result_free(&path);

    double predictions[4];
    require(descent_predict(&LINE, (double[]){2, 1}, predictions, NULL, NULL) == DESCENT_OK);
    assert_memory_equal(predictions, ((double[]){1, 3, 5, 7}), sizeof predictions);
}

static void expect_refusal(const descent_problem *problem, const descent_algorithm *algorithm,
                           const char *field, const char *part) {
    descent_result result = {.iterations = 1};
    descent_error error;
    assert_int_equal(descent_solve(problem, algorithm, NULL, &result, NULL), DESCENT_INVALID);
    assert_int_equal(descent_solve(problem, algorithm, NULL, &result, &error), DESCENT_INVALID);
    assert_contains(error.message, part);
    assert_string_equal(error.field, field);
    require(!result.x && result.iterations == 0);
}

#define ROWS .A = LINE.A, .b = HEIGHTS
#define FIT(name) .type = DESCENT_FIT, .loss = (name), ROWS
#define SPARSE(...) .b = HEIGHTS, .A = {2, 2, TIMES, 0, __VA_ARGS__}

TEST(an_invalid_problem_names_its_field) {
    const double bad[] = {1, 1, NAN, 1};
    const struct {
        descent_problem problem;
        const char *field;
        const char *part;
    } cases[] = {
        {{0}, "problem/A", "at least one"},
        {{.type = (descent_problem_type)99}, "problem/type", "unknown"},
        {{.A = LINE.A}, "problem/b", "missing"},
        {{.A = LINE.A, .b = bad}, "problem/b/2", "finite"},
        {{.A = {.rows = 4, .columns = 1, .values = bad}, .b = HEIGHTS}, "problem/A", "row 2"},
        {{.A = {2, 2, TIMES, .stride = 1}, .b = HEIGHTS}, "problem/A", "stride"},
        {{SPARSE((int64_t[]){0, 2, 1}, (int32_t[]){0, 1})}, "problem/A", "row 1"},
        {{SPARSE((int64_t[]){0, 2, 2}, (int32_t[]){1, 1})}, "problem/A", "rise"},
        {{SPARSE((int64_t[]){0, 1, 2}, (int32_t[]){0, 2})}, "problem/A", "row 1"},
        {{ROWS, .weights = bad}, "problem/weights/2", "finite"},
        {{ROWS, .offset = bad}, "problem/offset/2", "finite"},
        {{ROWS, .l1.all = -1}, "problem/l1", "at least 0"},
        {{ROWS, .l2.each = bad + 2}, "problem/l2/0", "finite"},
        {{ROWS, .loss = "huber"}, "problem/loss", "\"fit\""},
        {{ROWS, .maximize = true}, "problem/sense", "quadratic"},
        {{ROWS, .constraint.set = DESCENT_SIMPLEX}, "problem/constraint/sum", "found 0"},
        {{ROWS, .constraint = {.set = DESCENT_BOX, .lower.all = NAN}},
         "problem/constraint/lower",
         "no number"},
        {{FIT("hubber")}, "problem/loss", "\"huber\""},
        {{FIT("hinge")}, "problem/b", "-1 or +1"},
        {{FIT("multinomial"), .classes = 5}, "problem/b", "row 3"},
        {{FIT("quantile"), .loss_parameter = 1}, "problem/loss/level", "below 1"},
        {{FIT("absolute"), .loss_parameter = 1}, "problem/loss", "no parameter"},
        {{.type = DESCENT_QUADRATIC, .P = LINE.A}, "problem/P", "square"},
        {{.type = DESCENT_QUADRATIC, .P = {2, 2, .values = TIMES}}, "problem/P", "symmetric"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_refusal(&cases[i].problem, NULL, cases[i].field, cases[i].part);
    }
}

TEST(an_invalid_option_names_itself) {
    const struct {
        descent_option options[2];
        const char *field;
        const char *part;
    } cases[] = {
        {{{"stpe", .number = 1}}, "algorithm/stpe", "\"step\""},
        {{{"step", .number = 0}}, "algorithm/step", "above 0"},
        {{{"step", .number = NAN}}, "algorithm/step", "above 0"},
        {{{"step", .choice = "wolfe"}}, "algorithm/step", "\"armijo\""},
        {{{"step", .number = 1}, {"step", .number = 2}}, "algorithm/step", "twice"},
        {{{"step", .choice = "armijo"}, {"step/shrink", .number = 1}},
         "algorithm/step/shrink",
         "below 1"},
        {{{"restart", .number = 5}}, "algorithm/restart", "\"nesterov\""},
        {{{"constants/mu", .number = -1}}, "algorithm/constants/mu", "at least 0"},
        {{{"x0", .values = TIMES, .count = 3}}, "algorithm/x0", "3 entries"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const descent_algorithm algorithm = {"gradient", cases[i].options,
                                             cases[i].options[1].name ? 2 : 1};
        expect_refusal(&LINE, &algorithm, cases[i].field, cases[i].part);
    }
}

static void expect_described(const descent_setting *settings) {
    for (const descent_setting *s = settings; s && s->name; s++) {
        require(s->help[0] && (s->accepts || s->members) && s->minimum <= s->maximum);
        bool has_default = !s->default_choice;
        for (const descent_choice *choice = s->choices; choice && choice->name; choice++) {
            has_default = has_default || strcmp(choice->name, s->default_choice) == 0;
            expect_described(choice->parameters);
        }
        require(has_default);
        expect_described(s->members);
    }
}

TEST(the_tables_describe_every_method_and_setting) {
    assert_string_equal(descent_method_at(0)->name, "auto");
    expect_described(descent_common_settings());
    for (size_t i = 0; descent_method_at(i); i++) {
        require(descent_method_at(i)->help[0] && descent_method_at(i)->solves[0]);
        expect_described(descent_method_at(i)->settings);
    }
    assert_contains("avx512 avx2 plain", descent_kernel_name());
    require(descent_blas_name()[0]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_default_is_zero_or_null),
        cmocka_unit_test(a_matrix_may_be_strided_or_sparse),
        cmocka_unit_test(cores_serve_one_solve_after_another),
        cmocka_unit_test(analysis_paths_and_predictions_are_there),
        cmocka_unit_test(an_invalid_problem_names_its_field),
        cmocka_unit_test(an_invalid_option_names_itself),
        cmocka_unit_test(the_tables_describe_every_method_and_setting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
