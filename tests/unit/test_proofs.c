/* What a result promises, on problems of every loss, penalty and set. */
#include "tests/support/solving.h"

static void expect_auto_to_solve(recipe r, bool plant) {
    begin_case("%s%s", plant ? "planted " : "", recipe_name(r));
    const planted made = plant ? planted_problem(&case_memory, r)
                               : (planted){random_problem(&case_memory, r), NULL, NAN};
    const descent_result result = solve(&made.problem, "auto");
    expect_solved(&made.problem, &result, made.minimum);
    if (made.x) {
        expect_within(result.objective, made.minimum - 1e-12 * fabs(made.minimum), INFINITY);
    }
}

SOLVER_TEST(auto_finds_every_planted_minimum_dense_and_sparse) {
    for (size_t index = 0; index < 2 * (size_t)RECIPE_COUNT; index++) {
        recipe r = recipe_at(index / 2, 1);
        r.sparse = index % 2;
        r.rows = 60;
        expect_auto_to_solve(r, true);
    }
}

SOLVER_TEST(auto_proves_every_random_problem) {
    for (size_t index = 0; index < 2 * (size_t)RECIPE_COUNT; index++) {
        recipe r = recipe_at(index / 2, 2 + index % 2);
        r.rows = 80;
        expect_auto_to_solve(r, false);
    }
}

/* Without a penalty on every column or a bounded set, such rows could be separated. */
SOLVER_TEST(auto_proves_problems_with_more_columns_than_rows) {
    for (size_t index = 0; index < RECIPE_COUNT; index++) {
        recipe r = recipe_at(index, 4);
        r.rows = 24;
        r.columns = 50;
        r.density = 0.3;
        if ((r.penalty != NO_PENALTY && r.penalty != BY_COLUMN) || r.set >= DESCENT_SIMPLEX) {
            expect_auto_to_solve(r, index % 2);
        }
    }
}

SOLVER_TEST(auto_proves_sums_of_squares_and_quadratics) {
    for (size_t index = 0; index < RECIPE_COUNT; index += 2) {
        recipe r = recipe_at(index, 5);
        r.loss = index % 4 ? "least_squares" : "quadratic";
        r.rows = index % 3 ? 40 : 12;
        r.columns = 16;
        expect_auto_to_solve(r, true);
    }
}

SOLVER_TEST(standardising_scales_the_penalties_by_the_columns) {
    for (size_t index = LOSS_COUNT; index < RECIPE_COUNT; index += 4) {
        recipe r = recipe_at(index, 6);
        r.rows = 80;
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        p.standardize = true;
        const descent_result result = solve(&p, "auto");
        expect_solved(&p, &result, NAN);
    }
}

static void expect_honest_trace(const traced_run *run, double attained) {
    for (const descent_progress *point = run->points; point < run->points + run->count; point++) {
        const double rounding = 1e-12 * (1 + fabs(point->objective));
        if (!isnan(point->gap)) {
            expect_at_most(point->objective - point->gap, attained + rounding);
        }
    }
}

SOLVER_TEST(no_bound_passes_the_minimum_wherever_a_method_is_stopped) {
    static const int limits[] = {0, 1, 2, 3, 5, 9, 20};
    size_t runs = 0;
    size_t bounded = 0;
    for (size_t index = 0; index < RECIPE_COUNT + 30; index++) {
        recipe r = recipe_at(index % RECIPE_COUNT, 7);
        if (index >= RECIPE_COUNT) {
            r.loss = "quadratic";
            r.set = (descent_set)(index % SET_COUNT);
        }
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        const descent_problem *p = &made.problem;
        const double attained =
            made.x ? made.minimum : reference_objective(p, solve(p, "auto").x, NULL);
        for (size_t m = 0; descent_method_at(m); m++) {
            const descent_algorithm algorithm = algorithm_of(
                "%s max_iterations=%d output=%s", descent_method_at(m)->name,
                limits[(index + m) % COUNT(limits)],
                (const char *[]){"best", "last", "average"}[(index / LOSS_COUNT + m) % 3]);
            if ((m < 10 || (index + m) % 3 == 0) &&
                descent_check(p, &algorithm, NULL) == DESCENT_OK) {
                const traced_run run = trace_with(p, algorithm);
                expect_honest(p, &run.result, attained);
                expect_honest_trace(&run, attained);
                bounded += run.result.lower_bound > attained - 0.1 * fabs(attained);
                runs++;
            }
        }
    }
    expect(2 * bounded > runs, "only %zu of %zu bounds say anything", bounded, runs);
}

SOLVER_TEST(no_bound_passes_the_minimum_at_any_distance_from_it) {
    for (size_t index = 0; index < RECIPE_COUNT; index++) {
        const recipe r = recipe_at(index, 8);
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        const descent_problem *p = &made.problem;
        const double *best = made.x ? made.x : solve(p, "auto").x;
        random_stream stream = {index};
        for (int power = -9; power <= 0; power += 3) {
            double *x0 = sample_vector(&case_memory, &stream, size_of(p));
            for (size_t j = 0; j < size_of(p); j++) {
                x0[j] = best[j] + pow(10, power) * x0[j];
            }
            const descent_result result =
                solve(p, "auto max_iterations=0 x0=%s", listed(size_of(p), x0));
            expect_honest(p, &result, reference_objective(p, best, NULL));
        }
    }
}

SOLVER_TEST(wrong_constants_never_reach_a_proof) {
    for (uint64_t seed = 0; seed < 12; seed++) {
        const recipe r = {.loss = seed % 2 ? "logistic" : "quadratic",
                          .penalty = L2,
                          .set = (descent_set)(seed / 2),
                          .seed = seed};
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        const descent_result result =
            solve(&made.problem, "gradient max_iterations=2 constants/L=1e3 constants/mu=1e3 "
                                 "constants/R=1e-9 constants/M=1e-9");
        expect_status(result, DESCENT_ITERATION_LIMIT);
        expect_honest(&made.problem, &result, made.minimum);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(auto_finds_every_planted_minimum_dense_and_sparse),
        cmocka_unit_test(auto_proves_every_random_problem),
        cmocka_unit_test(auto_proves_problems_with_more_columns_than_rows),
        cmocka_unit_test(auto_proves_sums_of_squares_and_quadratics),
        cmocka_unit_test(standardising_scales_the_penalties_by_the_columns),
        cmocka_unit_test(no_bound_passes_the_minimum_wherever_a_method_is_stopped),
        cmocka_unit_test(no_bound_passes_the_minimum_at_any_distance_from_it),
        cmocka_unit_test(wrong_constants_never_reach_a_proof),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
