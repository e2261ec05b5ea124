/* Projections and proximal steps, by the conditions that single them out. */
#include "solver/problems/penalty.h"
#include "tests/support/solving.h"

typedef struct {
    descent_problem problem;
    penalty g;
    size_t count;
} shape;

static shape shape_of(descent_set set, size_t count, bool l1, uint64_t seed) {
    const recipe r = {.loss = "squared",
                      .penalty = l1 ? BY_COLUMN : NO_PENALTY,
                      .set = set,
                      .rows = 1,
                      .columns = count,
                      .seed = seed};
    begin_case("%s", recipe_name(r));
    shape s = {.problem = random_problem(&case_memory, r), .count = count};
    require(penalty_init(&s.g, &s.problem.constraint, count, 1, &case_memory));
    s.g.l1 = l1 ? copy_vector(count, s.problem.l1.each) : NULL;
    return s;
}

/* With the set's price, 0 must be a subgradient in each coordinate, up to a bound that holds it. */
static void expect_optimal(const shape *s, double step, const double *metric, const double *x,
                           const double *y, double price) {
    const descent_constraint *set = &s->problem.constraint;
    double size = 0;
    expect(is_feasible(&s->problem, y), "the point is outside the set");
    for (size_t j = 0; j < s->count; j++) {
        const double h = metric ? metric[j] : 1;
        const double l1 =
            step * reference_l1(&s->problem, j) + (set->set == DESCENT_L1_BALL ? price : 0);
        const double slope = h * (y[j] - x[j]) + (set->set == DESCENT_SIMPLEX ? price : 0) +
                             (set->set == DESCENT_L2_BALL ? price * y[j] : 0);
        const bool positive = set->set == DESCENT_NONNEGATIVE || set->set == DESCENT_SIMPLEX;
        const bool box = set->set == DESCENT_BOX;
        const double rounding = 1e-11 * (h * (fabs(x[j]) + fabs(y[j])) + fabs(price) + l1);
        if (!(positive && y[j] == 0) && !(box && y[j] == set->lower.each[j])) {
            expect_at_most(slope + (y[j] > 0 ? l1 : -l1), rounding);
        }
        if (!(box && y[j] == set->upper.each[j])) {
            expect_within(slope + (y[j] < 0 ? -l1 : l1), -rounding, INFINITY);
        }
        size = set->set == DESCENT_L2_BALL ? hypot(size, y[j]) : size + fabs(y[j]);
    }
    if (set->set > DESCENT_SIMPLEX && price != 0) {
        expect_within(price, 0, INFINITY);
        expect_close(size, set->size, 1e-13);
    }
}

static void check_steps(bool l1, double metric_spread) {
    static const size_t counts[] = {1, 2, 3, 10, 101, 1000};
    static const double scales[] = {1e-3, 0.3, 1, 1e3};
    for (size_t index = 0; index < SET_COUNT * COUNT(counts) * 2; index++) {
        const shape s = shape_of((descent_set)(index % SET_COUNT), counts[index / SET_COUNT / 2],
                                 l1, index / SET_COUNT);
        random_stream stream = {index};
        for (size_t n = 0; n < 2 * COUNT(scales); n++) {
            double *x = sample_vector(&case_memory, &stream, s.count + 1);
            double *metric = metric_spread > 0 ? new_vector(s.count + 1) : NULL;
            for (size_t j = 0; j <= s.count; j++) {
                x[j] = scales[n / 2] * (n % 2 ? round(2 * x[j]) : x[j]); /* with ties and zeros */
                if (metric) {
                    metric[j] = pow(metric_spread, random_signed(&stream));
                }
            }
            double *y = copy_vector(s.count + 1, x);
            const double price = penalty_prox(&s.g, 7, metric, y);
            expect_optimal(&s, 7, metric, x, y, price);
            expect_near(y[s.count], x[s.count], 0); /* an intercept is left alone */
        }
    }
}

SOLVER_TEST(projections_are_optimal) {
    check_steps(false, 0);
}

SOLVER_TEST(proximal_steps_are_optimal) {
    check_steps(true, 0);
}

SOLVER_TEST(both_are_optimal_in_a_metric) {
    check_steps(false, 3);
    check_steps(true, 3);
    check_steps(false, 1e4);
    check_steps(true, 1e4);
}

SOLVER_TEST(a_step_of_zero_ignores_l1_and_a_point_of_the_set_stays) {
    for (size_t set = 0; set < SET_COUNT; set++) {
        const shape s = shape_of((descent_set)set, 9, true, set);
        random_stream stream = {set};
        double *x = sample_vector(&case_memory, &stream, s.count);
        double *expected = copy_vector(s.count, x);
        reference_prox(&s.problem, 0, NULL, expected);
        for (int round = 0; round < 2; round++) {
            penalty_prox(&s.g, 0, NULL, x);
            expect_at_most(distance_between(s.count, x, expected), 1e-14);
        }
    }
}

SOLVER_TEST(projections_are_as_worked_by_hand) {
    static const struct {
        descent_set set;
        double size;
        double x[3];
        double y[3];
    } cases[] = {
        {DESCENT_SIMPLEX, 1, {0, 0, 0}, {1.0 / 3, 1.0 / 3, 1.0 / 3}},
        {DESCENT_SIMPLEX, 1, {1, 0.5, -2}, {0.75, 0.25, 0}},
        {DESCENT_SIMPLEX, 1, {1e15 + 0.5, 1e15, 0}, {0.75, 0.25, 0}},
        {DESCENT_SIMPLEX, 2, {-1e300, 1e300, 0}, {0, 2, 0}},
        {DESCENT_L1_BALL, 2, {-3, 2, 0.5}, {-1.5, 0.5, 0}},
        {DESCENT_L1_BALL, 1, {-1e300, 1e300, 1}, {-0.5, 0.5, 0}},
        {DESCENT_L2_BALL, 1, {3, 0, -4}, {0.6, 0, -0.8}},
        {DESCENT_L2_BALL, 1, {3e200, 0, -4e200}, {0.6, 0, -0.8}},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("case %zu", i);
        const descent_constraint set = {.set = cases[i].set, .size = cases[i].size};
        penalty g;
        require(penalty_init(&g, &set, 3, 1, &case_memory));
        double *x = copy_vector(3, cases[i].x);
        penalty_prox(&g, 0, NULL, x);
        expect_at_most(distance_between(3, x, cases[i].y), 1e-15);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(projections_are_optimal),
        cmocka_unit_test(proximal_steps_are_optimal),
        cmocka_unit_test(both_are_optimal_in_a_metric),
        cmocka_unit_test(a_step_of_zero_ignores_l1_and_a_point_of_the_set_stays),
        cmocka_unit_test(projections_are_as_worked_by_hand),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
