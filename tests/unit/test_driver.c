/* What the driver does for every method: limits, cancellation, the trace and the point returned. */
#include "tests/support/solving.h"

/* Each method accepts one of the two. */
static descent_problem problem_for(const char *method) {
    recipe r = {.loss = "squared", .penalty = L2, .intercept = true, .seed = 3};
    begin_case("%s", method);
    const descent_problem p = random_problem(&case_memory, r);
    r.loss = "absolute";
    return descent_check(&p, &(descent_algorithm){.method = method}, NULL) == DESCENT_OK
               ? p
               : random_problem(&case_memory, r);
}

static void for_every_method(void (*check)(const char *method, const descent_problem *p)) {
    for (size_t m = 0; descent_method_at(m); m++) {
        const descent_problem p = problem_for(descent_method_at(m)->name);
        check(descent_method_at(m)->name, &p);
    }
}

static void check_iterations(const char *method, const descent_problem *p) {
    for (int limit = 0; limit <= 130; limit += 65) {
        const descent_result result = solve(p, "%s tolerance=0 max_iterations=%d", method, limit);
        expect_status(result, DESCENT_ITERATION_LIMIT);
        expect_near((double)result.iterations, limit, 0);
        expect(strstr(result.message, "max_iterations"), "%s", result.message);
        expect_honest(p, &result, NAN);
    }
}

SOLVER_TEST(with_no_tolerance_a_run_goes_on_to_its_iteration_limit) {
    for_every_method(check_iterations);
}

/* A step that has begun is finished, and a line search may take several passes. */
static void check_passes(const char *method, const descent_problem *p) {
    const descent_result result = solve(p, "%s tolerance=0 max_passes=12.5", method);
    expect_status(result, DESCENT_ITERATION_LIMIT);
    expect_within(result.passes, 12.5 - 1e-6, strstr("sgd saga adam", method) ? 12.6 : 25);
    expect(strstr(result.message, "max_passes"), "%s", result.message);
}

SOLVER_TEST(passes_are_limited) {
    for_every_method(check_passes);
}

SOLVER_TEST(giving_one_limit_lifts_the_default_of_the_other) {
    const descent_problem p = {.A = {1, 1, .values = (double[]){1}}, .b = (double[]){1}};
    expect_near((double)solve(&p, "gradient step=1e-9").iterations, 1e5, 0);
    expect_within((double)solve(&p, "gradient step=1e-9 max_passes=100100").iterations, 100090,
                  100100);
}

static void check_time(const char *method, const descent_problem *p) {
    const descent_result result =
        solve(p, "%s tolerance=0 max_iterations=1e15 time_limit=0.005", method);
    expect_status(result, DESCENT_TIME_LIMIT);
    expect_honest(p, &result, NAN);
}

SOLVER_TEST(an_endless_run_meets_its_time_limit) {
    for_every_method(check_time);
}

static bool count_down(void *context) {
    int *polls = context;
    return --*polls < 0;
}

static void check_cancelling(const char *method, const descent_problem *p) {
    const double attained = reference_objective(p, solve(p, "auto").x, NULL);
    const double start = reference_objective(p, new_vector(size_of(p)), NULL);
    for (int allowed = 0; allowed < 24; allowed++) {
        int polls = allowed;
        const descent_result result =
            solve_with(p, algorithm_of("%s tolerance=0 max_iterations=1e15", method),
                       &(descent_hooks){.cancelled = count_down, .context = &polls});
        expect_status(result, DESCENT_CANCELLED);
        expect_honest(p, &result, attained);
        expect_at_most(result.objective, start * (1 + 1e-14));
    }
}

SOLVER_TEST(a_run_cancelled_at_any_moment_keeps_its_best_point) {
    for_every_method(check_cancelling);
}

SOLVER_TEST(auto_may_be_cancelled_at_any_moment_of_any_problem) {
    for (size_t index = 0; index < RECIPE_COUNT; index++) {
        const recipe r = recipe_at(index, 31);
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        for (int allowed = (int)(index % 4); allowed < 40; allowed = 2 * allowed + 3) {
            int polls = allowed;
            const descent_result result =
                solve_with(&made.problem, algorithm_of("auto"),
                           &(descent_hooks){.cancelled = count_down, .context = &polls});
            expect_honest(&made.problem, &result, made.minimum);
            expect(polls >= 0 || result.status == DESCENT_CANCELLED ||
                       result.status == DESCENT_OPTIMAL,
                   "%s", result.message);
        }
    }
}

static void check_trace(const char *method, const descent_problem *p) {
    const traced_run run =
        solve_traced(p, "%s tolerance=0 output=last trace_every=7 max_iterations=30", method);
    if (!expect_near((double)run.count, 6, 0)) {
        return;
    }
    for (size_t k = 0; k < run.count; k++) {
        const descent_progress *point = run.points + k;
        const descent_result there =
            solve(p, "%s tolerance=0 output=last max_iterations=%d", method, (int)point->iteration);
        expect_near((double)point->iteration, fmin(7 * (double)k, 30), 0);
        expect_close(point->objective, reference_objective(p, there.x, NULL), 1e-11);
        expect(k == 0 || (point->seconds >= point[-1].seconds && point->passes >= point[-1].passes),
               "point %zu goes back", k);
    }
}

SOLVER_TEST(a_trace_describes_the_iterates_from_first_to_last) {
    for_every_method(check_trace);
}

SOLVER_TEST(a_default_trace_is_sparse_and_has_the_gradient_and_the_step) {
    const descent_problem p = {.A = {1, 1, .values = (double[]){2}}, .b = (double[]){3}};
    const traced_run run = solve_traced(&p, "gradient step=1e-6 max_iterations=50000");
    expect_within((double)run.count, 200, 1000);
    expect_near(run.points[0].gradient_norm, 6, 0);
    const descent_progress *last = run.points + run.count - 1;
    expect_near((double)last->iteration, 50000, 0);
    expect_close(last->gradient_norm, 6 * pow(1 - 4e-6, 50000), 1e-9);
    expect_near(last->step, 1e-6, 0);
}

/* On x^2 / 2 a step of 2.5 goes from 1 to -1.5 and 2.25. */
SOLVER_TEST(the_output_is_the_best_the_last_or_the_average) {
    const descent_problem p = {.type = DESCENT_QUADRATIC, .P = {1, 1, .values = (double[]){1}}};
    const char *words = "subgradient step=2.5 x0=1, max_iterations=2";
    expect_near(solve(&p, "%s", words).x[0], 1, 0);
    expect_near(solve(&p, "%s output=last", words).x[0], 2.25, 0);
    const traced_run run = solve_traced(&p, "%s output=average", words);
    expect_near(run.result.x[0], -0.25, 0);
    expect_near(run.points[run.count - 1].objective, 0.03125, 0);
}

SOLVER_TEST(the_start_is_projected_and_may_leave_out_the_intercept) {
    const descent_problem p = random_problem(
        &case_memory,
        (recipe){.loss = "squared", .set = DESCENT_NONNEGATIVE, .intercept = true, .columns = 2});
    const double *x = solve(&p, "gradient max_iterations=0 x0=-1,2,-3").x;
    expect_near(distance_between(3, x, (double[]){0, 2, -3}), 0, 0);
    x = solve(&p, "gradient max_iterations=0 x0=1,2").x;
    expect_near(distance_between(3, x, (double[]){1, 2, 0}), 0, 0);
}

SOLVER_TEST(a_looser_tolerance_is_met_sooner) {
    const planted made = planted_problem(&case_memory, (recipe){.loss = "logistic", .penalty = L1});
    int64_t before = -1;
    for (int digits = 2; digits <= 11; digits += 3) {
        const descent_result result = solve(&made.problem, "gradient tolerance=1e-%d", digits);
        expect_status(result, DESCENT_OPTIMAL);
        expect_at_most(result.objective - made.minimum, pow(10, -digits) * result.objective);
        expect_within((double)result.iterations, (double)before + 1, INFINITY);
        before = result.iterations;
    }
}

SOLVER_TEST(the_seed_fixes_the_rows_that_are_drawn) {
    const descent_problem p = problem_for("sgd");
    const char *words = "sgd output=last max_iterations=200";
    const double *x = solve(&p, "%s seed=1", words).x;
    expect_near(distance_between(size_of(&p), x, solve(&p, "%s seed=1", words).x), 0, 0);
    expect_within(distance_between(size_of(&p), x, solve(&p, "%s seed=2", words).x), 1e-6, 10);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_no_tolerance_a_run_goes_on_to_its_iteration_limit),
        cmocka_unit_test(passes_are_limited),
        cmocka_unit_test(giving_one_limit_lifts_the_default_of_the_other),
        cmocka_unit_test(an_endless_run_meets_its_time_limit),
        cmocka_unit_test(a_run_cancelled_at_any_moment_keeps_its_best_point),
        cmocka_unit_test(auto_may_be_cancelled_at_any_moment_of_any_problem),
        cmocka_unit_test(a_trace_describes_the_iterates_from_first_to_last),
        cmocka_unit_test(a_default_trace_is_sparse_and_has_the_gradient_and_the_step),
        cmocka_unit_test(the_output_is_the_best_the_last_or_the_average),
        cmocka_unit_test(the_start_is_projected_and_may_leave_out_the_intercept),
        cmocka_unit_test(a_looser_tolerance_is_met_sooner),
        cmocka_unit_test(the_seed_fixes_the_rows_that_are_drawn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
