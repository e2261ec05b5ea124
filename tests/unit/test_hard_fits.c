/* Small fits that combine several kinds of awkwardness. */
#include "tests/support/solving.h"

/* exp(40 x) - 40 x - 1 + exp(y) - y - 1 on x + y = 1. The default start, (1/2, 1/2), has a loss of
 * 5e8 and (0, 1) one of e - 2, which the start's rounding must not swamp. */
SOLVER_TEST(a_huge_loss_at_the_start_does_not_pass_for_rounding_noise) {
    for (int steepness = 40; steepness <= 200; steepness += 80) {
        begin_case("steepness %d", steepness);
        const descent_problem p = {.type = DESCENT_FIT,
                                   .loss = "poisson",
                                   .A = {2, 2, .values = (double[]){steepness, 0, 0, 1}},
                                   .b = (double[]){1, 1},
                                   .constraint = {.set = DESCENT_SIMPLEX, .size = 1}};
        const descent_result result = solve(&p, "auto");
        expect_solved(&p, &result, (M_E - 2) / 2);
        expect_at_most(result.objective, (M_E - 2) / 2);
    }
}

/* With columns in units from 1e-3 to 1e3. An unbounded set may leave it without a minimiser. */
static void expect_settled(const recipe *cases, size_t count) {
    for (const recipe *r = cases; r < cases + count; r++) {
        begin_case("%s", recipe_name(*r));
        const descent_problem p = random_problem(&case_memory, *r);
        for (size_t k = 0; k < r->rows * r->columns; k++) {
            ((double *)p.A.values)[k] *= pow(10, (double)(k % r->columns % 7) - 3);
        }
        const descent_result result = solve(&p, "auto max_iterations=300");
        if (result.status == DESCENT_NO_MINIMIZER && r->set < DESCENT_SIMPLEX) {
            expect_honest(&p, &result, NAN);
        } else {
            expect_solved(&p, &result, NAN);
        }
    }
}

SOLVER_TEST(counts_that_start_far_up_the_exponential_come_down_quickly) {
    static const recipe cases[] = {
        {"poisson", L1, DESCENT_SIMPLEX, .rows = 60, .columns = 14, .seed = 1425208},
        {"poisson", L1_AND_L2, DESCENT_SIMPLEX, .offset = true, .rows = 60, .columns = 7,
         .seed = 1794586},
    };
    expect_settled(cases, COUNT(cases));
}

SOLVER_TEST(unscaled_classes_that_separate_inside_a_ball_are_proved) {
    static const recipe cases[] = {
        {"logistic", NO_PENALTY, DESCENT_L1_BALL, .intercept = true, .weights = true, .rows = 5,
         .columns = 14, .seed = 2150240},
        {"multinomial", NO_PENALTY, DESCENT_L2_BALL, .intercept = true, .rows = 8, .columns = 7,
         .seed = 3309578},
    };
    expect_settled(cases, COUNT(cases));
}

SOLVER_TEST(unscaled_classes_that_partly_separate_are_settled) {
    static const recipe cases[] = {
        {"multinomial", BY_COLUMN, DESCENT_NONNEGATIVE, .rows = 5, .columns = 14, .seed = 4485329},
        {"multinomial", BY_COLUMN, DESCENT_FREE, .weights = true, .rows = 20, .columns = 14,
         .seed = 13749794},
        {"logistic", NO_PENALTY, DESCENT_BOX, .rows = 12, .columns = 14, .seed = 15407375},
    };
    expect_settled(cases, COUNT(cases));
}

SOLVER_TEST(unscaled_columns_on_a_simplex_are_proved) {
    static const recipe cases[] = {
        {"multinomial", L1, DESCENT_SIMPLEX, .intercept = true, .rows = 8, .columns = 14,
         .seed = 1918232},
    };
    expect_settled(cases, COUNT(cases));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_huge_loss_at_the_start_does_not_pass_for_rounding_noise),
        cmocka_unit_test(counts_that_start_far_up_the_exponential_come_down_quickly),
        cmocka_unit_test(unscaled_classes_that_separate_inside_a_ball_are_proved),
        cmocka_unit_test(unscaled_classes_that_partly_separate_are_settled),
        cmocka_unit_test(unscaled_columns_on_a_simplex_are_proved),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
