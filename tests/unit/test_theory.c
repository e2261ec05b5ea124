/* The constants of an analysis, and the bounds in a trace. */
#include "tests/support/solving.h"

/* ---- Bounds ---- */

enum { ITERATIONS = 40 };

/* Strongly convex, so that R is known whatever the set. */
static planted convex_case(size_t index, bool smooth) {
    static const char *const losses[] = {"squared",       "logistic", "huber",   "quadratic",
                                         "least_squares", "hinge",    "absolute"};
    recipe r = recipe_at(index % RECIPE_COUNT, 21);
    r.loss = losses[index % (smooth ? 5 : COUNT(losses))];
    r.penalty = index / 5 % 2 ? L1_AND_L2 : L2;
    r.set = (descent_set)(index / 10 % SET_COUNT);
    r.intercept = false;
    r.seed = 2 * index;
    begin_case("%s", recipe_name(r));
    return planted_problem(&case_memory, r);
}

static bool is_plain(const descent_problem *p) {
    return p->constraint.set == DESCENT_FREE && p->l1.all == 0;
}

static bool is_bounded(const descent_problem *p) {
    return p->constraint.set >= DESCENT_BOX;
}

static void expect_bounded(const planted *made, const char *words, bool promised) {
    const traced_run run = solve_traced(
        &made->problem, "%s tolerance=0 trace_every=1 max_iterations=%d", words, ITERATIONS);
    require(run.count == ITERATIONS + 1);
    expect(isnan(run.points[0].bound), "there is a bound at the start");
    for (size_t k = 1; k < run.count; k++) {
        if (promised || !isnan(run.points[k].bound)) {
            expect_at_most(run.points[k].objective - made->minimum, run.points[k].bound);
        }
    }
}

static descent_analysis analyze(const descent_problem *p, const char *words) {
    const descent_algorithm algorithm = algorithm_of("auto %s", words);
    descent_analysis analysis;
    require(descent_analyze(p, &algorithm, NULL, &analysis, NULL) == DESCENT_OK);
    return analysis;
}

SOLVER_TEST(gradient_methods_keep_their_bounds) {
    for (size_t index = 0; index < 60; index++) {
        const planted made = convex_case(index, true);
        const bool plain = is_plain(&made.problem);
        const double L = analyze(&made.problem, "").L;
        char words[100];
        expect_bounded(&made, "gradient", true);
        expect_bounded(&made, "gradient step=exact", plain);
        expect_bounded(&made, "gradient step=armijo", plain);
        expect_bounded(&made, "gradient step=armijo step/slope=0.5 step/shrink=0.9", plain);
        expect_bounded(&made, "gradient output=average", false);
        expect_bounded(&made, "nesterov restart=none", true);
        expect_bounded(&made, "nesterov restart=theory", false);
        for (int tenths = 3; tenths < 20; tenths += 8) {
            text_format(words, sizeof words, "gradient step=%.17g", tenths / (10 * L));
            expect_bounded(&made, words, plain || tenths <= 10);
        }
    }
}

SOLVER_TEST(subgradient_averages_keep_their_bounds) {
    for (size_t index = 0; index < 120; index++) {
        const planted made = convex_case(index, false);
        const bool bounded = is_bounded(&made.problem);
        char words[100];
        text_format(words, sizeof words,
                    "subgradient output=average step=polyak step/optimum=%.17g",
                    made.minimum - 1e-9);
        expect_bounded(&made, words, bounded);
        expect_bounded(&made, "subgradient output=average", bounded);
        expect_bounded(&made, "subgradient output=average step=0.01", bounded);
        expect_bounded(&made, "subgradient output=average step=adaptive", bounded);
        expect_bounded(&made, "mirror_descent output=average", bounded);
        expect_bounded(&made, "mirror_descent output=average metric=1,2,3,0.5,9,1", bounded);
        expect_bounded(&made, "adagrad output=average batch_size=40", bounded);
        expect_bounded(&made, "sgd output=average batch_size=40 step=adaptive", bounded);
    }
}

SOLVER_TEST(stochastic_averages_keep_their_bounds_in_expectation) {
    enum { SEEDS = 24 };
    static const char *const methods[] = {"sgd", "sgd step=0.003 batch_size=3", "sgd step=adaptive",
                                          "adagrad", "sgd confidence=0.9"};
    for (size_t index = 20; index < 60; index++) {
        const planted made = convex_case(index, false);
        const char *words = methods[index % COUNT(methods)];
        double excess = 0;
        int violations = 0;
        for (int seed = 0; seed < SEEDS; seed++) {
            const traced_run run = solve_traced(
                &made.problem, "%s seed=%d output=average tolerance=0 max_iterations=400", words,
                seed);
            const descent_progress *last = run.points + run.count - 1;
            excess += last->objective - made.minimum - last->bound;
            violations += last->objective - made.minimum > last->bound;
        }
        expect_at_most(excess, 0);
        expect_at_most(violations, strstr(words, "confidence") ? SEEDS / 10 : SEEDS);
    }
}

/* 2 x^2 + y^2 / 2. From (1, 2), L = 4, mu = 1, R = sqrt(20) and the gap is 4. */
static const descent_problem BOWL = {
    .type = DESCENT_QUADRATIC,
    .P = {.rows = 2, .columns = 2, .values = (const double[]){4, 0, 0, 1}}};

#define AVERAGE "output=average constants/R=3 constants/M=5"

SOLVER_TEST(bounds_are_the_formulas_of_the_manual) {
    const double sum = 0.1 * (1 + 1 / M_SQRT2);
    const struct {
        const char *words;
        double bound; /* after two iterations */
    } cases[] = {
        {"gradient", 4 * 0.75 * 0.75},
        {"gradient constants/mu=0 constants/R=3", 9 / (2 * 0.25 * 2)},
        {"gradient step=0.1", 20 / (2 * 0.1 * 2)},
        {"gradient step=0.4", (20 / 0.8 + 0.6 / 0.4 * 4) / 2},
        {"gradient step=exact", 4 * 0.75 * 0.75},
        {"gradient step=armijo step/slope=0.4", 4 * 0.9 * 0.9},
        {"nesterov restart=none", 2.0 * 4 * 20 / 9},
        {"subgradient step=0.1 " AVERAGE, (9 + 25 * 0.02) / 0.4},
        {"sgd step=diminishing step/scale=0.1 " AVERAGE, 9 / (0.4 / M_SQRT2) + 25 * sum / 4},
        {"sgd step=0.1 confidence=0.5 " AVERAGE, 9 / 0.4 + 25 * 0.2 / 4 + 15 * sqrt(M_LN2)},
        {"adagrad step=0.5 " AVERAGE, 9.5 * (sqrt(20) + 2.5) / 2},
        {"gradient step=0.6", NAN},
        {"gradient step=armijo step/slope=0.6", NAN},
        {"gradient step=barzilai_borwein", NAN},
        {"gradient constants/mu=0", NAN},
        {"nesterov", NAN},
        {"subgradient step=0.1 constants/R=3 constants/M=5", NAN},
        {"sgd step=0.1 output=average", NAN},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const traced_run run =
            solve_traced(&BOWL, "%s x0=1,2 tolerance=0 max_iterations=2", cases[i].words);
        const double bound = run.points[run.count - 1].bound;
        expect(isnan(cases[i].bound) ? isnan(bound) : fabs(bound / cases[i].bound - 1) < 1e-6,
               "the bound is %.10g, not %.10g", bound, cases[i].bound);
    }
}

/* ---- Divergence ---- */

SOLVER_TEST(a_step_that_blows_up_names_one_that_does_not) {
    static const char *const methods[] = {"gradient", "subgradient", "sgd", "saga", "svrg"};
    for (size_t index = 0; index < 4 * COUNT(methods); index++) {
        const recipe r = {.loss = index & 1 ? "least_squares" : "squared",
                          .sparse = index & 2,
                          .intercept = true,
                          .seed = index};
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        const descent_result blown = solve(&made.problem, "%s step=50", methods[index / 4]);
        expect_status(blown, DESCENT_DIVERGED);
        expect_honest(&made.problem, &blown, made.minimum);
        const char *advice = strstr(blown.message, "= ");
        require(advice);
        const descent_result safe = solve(&made.problem, "%s step=%.17g max_passes=30 output=last",
                                          methods[index / 4], strtod(advice + 2, NULL));
        expect(safe.status != DESCENT_DIVERGED, "%s", safe.message);
        expect_at_most(safe.objective, 2 * made.minimum);
    }
}

SOLVER_TEST(divergence_is_explained_whatever_its_cause) {
    descent_result result = solve(&BOWL, "gradient step=0.51 x0=1,2 output=last");
    expect(result.status == DESCENT_DIVERGED && strstr(result.message, "1/L = 0.25"), "%s",
           result.message);
    expect_honest(&BOWL, &result, 0);
    result = solve(&BOWL, "nesterov constants/L=1 x0=1,2");
    expect(result.status == DESCENT_DIVERGED && strstr(result.message, "too small"), "%s",
           result.message);
    const descent_problem counts = random_problem(&case_memory, (recipe){.loss = "poisson"});
    result = solve(&counts, "gradient step=1e4");
    expect(result.status == DESCENT_DIVERGED && strstr(result.message, "step"), "%s",
           result.message);
    expect_honest(&counts, &result, NAN);
}

/* ---- Analysis ---- */

static double predicted(const descent_analysis *analysis, const char *method) {
    for (size_t k = 0; analysis->predictions[k].method; k++) {
        if (strcmp(analysis->predictions[k].method, method) == 0) {
            return analysis->predictions[k].iterations;
        }
    }
    return NAN;
}

SOLVER_TEST(a_bowl_is_analysed_as_by_hand) {
    descent_analysis a = analyze(&BOWL, "x0=1,2");
    expect_within(a.L, 4, 4 + 1e-9);
    expect_within(a.mu, 1 - 1e-9, 1);
    expect_close(a.condition_number, 4, 1e-9);
    expect_close(a.R, sqrt(20), 1e-9);
    expect_near(a.restart_period, 4, 0);
    expect_near(predicted(&a, "gradient"), ceil(log(1e-8) / log(0.75)), 0);
    expect(isnan(a.M) && !a.interrupted, "M is %g", a.M);
    a = analyze(&BOWL, "constants/L=100 constants/R=2 constants/M=3");
    expect(a.L == 100 && a.R == 2 && a.M == 3 && a.restart_period == 20, "L is %g", a.L);
}

/* The columns are at right angles to each other and to the ones, with squared lengths 16 and 4. */
SOLVER_TEST(a_loss_scales_the_spectrum_of_its_data) {
    static const struct {
        const char *loss;
        double L;
    } cases[] = {{"squared", 1},       {"huber", 1},     {"logistic", 0.25}, {"multinomial", 0.5},
                 {"squared_hinge", 2}, {"poisson", NAN}, {"hinge", NAN}};
    for (size_t index = 0; index < 2 * COUNT(cases); index++) {
        const char *loss = cases[index / 2].loss;
        begin_case("%s%s", loss, index % 2 ? ", intercept" : "");
        descent_problem p = {.type = DESCENT_FIT,
                             .loss = loss,
                             .classes = 2,
                             .A = {4, 2, .values = (double[]){2, 1, 2, -1, -2, 1, -2, -1}},
                             .l2.each = (double[]){0.25, 0.125},
                             .intercept = index % 2};
        const double other = has_loss(&p, "multinomial") || has_loss(&p, "poisson") ? 0 : -1;
        p.b = (double[]){1, other, other, 1};
        const descent_analysis a = analyze(&p, "");
        const double L = 4 * cases[index / 2].L + 0.25;
        const double mu = (p.intercept ? 0 : 0.125) + has_loss(&p, "squared");
        expect(isnan(L) ? isnan(a.L) : a.L >= L && a.L <= L + 1e-9, "L is %g, not %g", a.L, L);
        expect_within(a.mu, mu - 1e-9, mu);
    }
}

SOLVER_TEST(M_and_R_bound_what_they_should) {
    for (size_t index = 20; index < 60; index++) {
        const planted made = convex_case(index, false);
        const descent_problem *p = &made.problem;
        const descent_analysis a = analyze(p, "");
        random_stream stream = {index};
        double *start = new_vector(size_of(p));
        double distance = 0;
        reference_prox(p, 0, NULL, start);
        for (size_t j = 0; j < size_of(p); j++) {
            distance = hypot(distance, start[j] - made.x[j]);
        }
        expect_at_most(distance, a.R);
        for (size_t i = 0; i < 40; i++) {
            descent_problem sample = *p;
            double *weights = new_vector(40);
            for (size_t k = 0; k < p->A.rows && row_share(p, i) > 0; k++) {
                weights[i] += row_share(p, k);
                sample.weights = weights;
            }
            double *x = sample_vector(&case_memory, &stream, size_of(p));
            double *gradient = new_vector(size_of(p));
            double length = 0;
            reference_prox(p, 0, NULL, x);
            reference_objective(&sample, x, gradient);
            for (size_t j = 0; j < size_of(p); j++) {
                length = hypot(length, gradient[j] + copysign(p->l1.all, x[j]));
            }
            expect_at_most(length, a.M);
        }
    }
}

/* Row i has `diagonal` in column i and -1 in the next, and if symmetric in the one before. */
static descent_matrix band(size_t rows, size_t columns, double diagonal, bool symmetric) {
    int64_t *starts = arena_take(&case_memory, rows + 1, sizeof *starts);
    int32_t *indices = arena_take(&case_memory, 3 * rows, sizeof *indices);
    double *values = new_vector(3 * rows);
    require(starts && indices);
    for (size_t i = 0; i < rows; i++) {
        starts[i + 1] = starts[i];
        for (size_t j = symmetric && i > 0 ? i - 1 : i; j <= i + 1 && j < columns; j++) {
            indices[starts[i + 1]] = (int32_t)j;
            values[starts[i + 1]++] = j == i ? diagonal : -1;
        }
    }
    return (descent_matrix){rows, columns, values, 0, starts, indices};
}

/* The eigenvalues of the band (-1, d, -1) are d - 2 cos(k pi / (n + 1)), crowded at both ends. */
SOLVER_TEST(known_spectra_are_bounded_closely_and_safely_at_any_size) {
    static const size_t sides[] = {5, 200, 8000};
    for (size_t index = 0; index < COUNT(sides); index++) {
        const size_t n = sides[index];
        const double reach = 2 * cos(M_PI / (double)(n + 1));
        const double margin = n > 1000 ? 0.01 : 1e-9;
        begin_case("side %zu", n);
        const descent_matrix P = band(n, n, 3, true);
        descent_analysis a = analyze(&(descent_problem){.type = DESCENT_QUADRATIC, .P = P}, "");
        expect_within(a.L, 3 + reach, (3 + reach) * (1 + margin));
        expect_within(a.mu, 3 - reach - 5 * margin, 3 - reach);

        a = analyze(&(descent_problem){.A = P, .b = new_vector(n)}, "seed=3");
        expect_within(a.L, pow(3 + reach, 2), pow(3 + reach, 2) * (1 + margin));
        expect_within(a.mu, pow(3 - reach, 2) - 25 * margin, pow(3 - reach, 2));

        a = analyze(&(descent_problem){.A = band(n, n + 1, 1, false), .b = new_vector(n)}, "");
        expect_within(a.L, 2 + reach, (2 + reach) * (1 + margin));
        expect(a.mu == 0 && isnan(a.condition_number), "mu is %g with a null space", a.mu);
    }
}

SOLVER_TEST(predicted_iterations_are_enough) {
    for (size_t index = 0; index < 60; index++) {
        const planted made = convex_case(index, true);
        const descent_analysis a = analyze(&made.problem, "tolerance=1e-6");
        const double gap = solve(&made.problem, "gradient max_iterations=0").gap;
        const descent_result result = solve(
            &made.problem, "gradient tolerance=0 max_iterations=%.0f", predicted(&a, "gradient"));
        expect_at_most(result.objective - made.minimum, 1e-6 * gap + 1e-14);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gradient_methods_keep_their_bounds),
        cmocka_unit_test(subgradient_averages_keep_their_bounds),
        cmocka_unit_test(stochastic_averages_keep_their_bounds_in_expectation),
        cmocka_unit_test(bounds_are_the_formulas_of_the_manual),
        cmocka_unit_test(a_step_that_blows_up_names_one_that_does_not),
        cmocka_unit_test(divergence_is_explained_whatever_its_cause),
        cmocka_unit_test(a_bowl_is_analysed_as_by_hand),
        cmocka_unit_test(a_loss_scales_the_spectrum_of_its_data),
        cmocka_unit_test(M_and_R_bound_what_they_should),
        cmocka_unit_test(known_spectra_are_bounded_closely_and_safely_at_any_size),
        cmocka_unit_test(predicted_iterations_are_enough),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
