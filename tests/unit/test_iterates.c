/* The textbook methods take the textbook's steps: as worked by hand, and as plain loops take them.
 */
#include "tests/support/solving.h"

#define EXACTLY "tolerance=0 output=last max_iterations"

/* 2 x^2 + y^2 / 2, so that L is 4 and mu is 1. At (1, 2) the gradient is (4, 2). */
static const descent_problem BOWL = {
    .type = DESCENT_QUADRATIC,
    .P = {.rows = 2, .columns = 2, .values = (const double[]){4, 0, 0, 1}}};

SOLVER_TEST(steps_on_a_bowl_are_as_worked_by_hand) {
    const double golden = (1 + sqrt(5)) / 2;
    const double momentum = (golden - 1) / ((1 + sqrt(1 + 4 * golden * golden)) / 2);
    const struct {
        const char *words;
        int steps;
        double x[2];
    } cases[] = {
        {"gradient step=0.1", 2, {0.36, 1.62}},
        {"gradient", 2, {0, 1.125}},
        {"gradient constants/L=8", 1, {0.5, 1.75}},
        {"gradient step=exact", 1, {1 - 4 * 20.0 / 68, 2 - 2 * 20.0 / 68}},
        /* From 4, the steps 1 and 1/2 lead to 18 and 2.5; then 1 and 1/2 to 18 and 2.125. */
        {"gradient step=armijo", 1, {-1, 1}},
        {"gradient step=armijo", 2, {1, 0.5}},
        {"gradient step=armijo step/slope=0.5", 1, {0, 1.5}},
        {"gradient step=armijo step/initial=2 step/shrink=0.1", 1, {0.2, 1.6}},
        /* After 1/L, s = (-1, -1/2) and y = (-4, -1/2). */
        {"gradient step=barzilai_borwein", 2, {0, 1.5 * (1 - 1.25 / 4.25)}},
        {"nesterov restart=none", 3, {0, 0.75 * (1.125 - 0.375 * momentum)}},
        {"nesterov restart=2", 3, {0, 0.75 * 1.125}},
        {"newton", 1, {0, 0}},
        {"subgradient step=0.1", 2, {0.36, 1.62}},
        {"subgradient step=diminishing step/scale=0.25", 2, {0, 1.5 * (1 - 0.25 / M_SQRT2)}},
        {"subgradient constants/R=1 constants/M=10", 1, {0.6, 1.8}},
        {"subgradient step=polyak step/optimum=0", 1, {0.2, 1.6}},
        {"subgradient step=adaptive constants/R=2", 1, {1 - 8 / sqrt(20), 2 - 4 / sqrt(20)}},
        {"sgd step=inverse_time", 2, {3, 0}},
        {"mirror_descent step=0.5 metric=4,2", 1, {0.5, 1.5}},
        {"mirror_descent step=0.5 metric=2,1,1,1", 1, {0, 2}},
        {"adagrad step=0.5 epsilon=1e-300", 2, {0.5 - 1 / sqrt(20), 1.5 - 0.75 / 2.5}},
        {"momentum step=0.1", 2, {0.6 - 0.1 * (3.6 + 2.4), 1.8 - 0.1 * (1.8 + 1.8)}},
        {"rmsprop", 1, {1 - 0.04 / (0.4 + 1e-8), 2 - 0.02 / (0.2 + 1e-8)}},
        {"adadelta", 1, {1 - 4e-3 / sqrt(1.600001), 2 - 2e-3 / sqrt(0.400001)}},
        {"adam", 1, {1 - 4e-3 / (4 + 1e-8), 2 - 2e-3 / (2 + 1e-8)}},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const descent_result result =
            solve(&BOWL, "%s x0=1,2 " EXACTLY "=%d", cases[i].words, cases[i].steps);
        expect_near(result.x[0], cases[i].x[0], 1e-10);
        expect_near(result.x[1], cases[i].x[1], 1e-10);
    }
}

/* On diag(100, 1) from (1, 100), each step multiplies the point by 99/101 and flips x. */
SOLVER_TEST(exact_line_search_zigzags) {
    descent_problem p = BOWL;
    p.P.values = (double[]){100, 0, 0, 1};
    const descent_result result = solve(&p, "gradient step=exact x0=1,100 " EXACTLY "=7");
    expect_close(result.x[0], -pow(99.0 / 101, 7), 1e-10);
    expect_close(result.x[1], 100 * pow(99.0 / 101, 7), 1e-10);
}

/* |x - 1| + |x| / 4 */
SOLVER_TEST(a_kink_gives_its_least_subgradient) {
    const descent_problem p = {.type = DESCENT_FIT,
                               .loss = "absolute",
                               .A = {.rows = 1, .columns = 1, .values = (double[]){1}},
                               .b = (double[]){1},
                               .l1.all = 0.25};
    expect_near(solve(&p, "subgradient step=1 " EXACTLY "=1").x[0], 1, 0);
    expect_near(solve(&p, "subgradient step=1 " EXACTLY "=2").x[0], 0.75, 0);
}

/* The gradient at (1/2, 1/2) is (2, 1/2). */
SOLVER_TEST(entropy_multiplies) {
    descent_problem p = BOWL;
    p.constraint = (descent_constraint){.set = DESCENT_SIMPLEX, .size = 1};
    expect_close(solve(&p, "mirror_descent step=2 " EXACTLY "=1").x[0], 1 / (1 + exp(3)), 1e-14);
    expect_near(solve(&p, "mirror_descent step=1e4 " EXACTLY "=1").x[1], 1, 1e-15);
}

/* In the metric [2 1; 1 1] the step of 1 leads to (-1, 2). With x held at 0, y = 2 - 1 is nearest.
 */
SOLVER_TEST(a_matrix_metric_projects_in_itself) {
    descent_problem p = BOWL;
    p.constraint.set = DESCENT_NONNEGATIVE;
    const descent_result result =
        solve(&p, "mirror_descent step=1 metric=2,1,1,1 x0=1,2 " EXACTLY "=1");
    expect_at_most(distance_between(2, result.x, (double[]){0, 1}), 1e-9);
}

/* ---- Plain loops ---- */

enum { STEPS = 25, MAX_SIZE = 24 };

typedef struct {
    const descent_problem *p;
    size_t size;
    double k; /* from 1 */
    double x[MAX_SIZE];
    double g[MAX_SIZE]; /* at x, of all but l1 */
    double first[MAX_SIZE];
    double second[MAX_SIZE];
    double t;
    double weight; /* in the average, of the point that the step left */
} walk;

static void add_l1(walk *w) {
    for (size_t j = 0; j < coefficients_of(w->p); j++) {
        w->g[j] += reference_l1(w->p, j) * ((w->x[j] > 0) - (w->x[j] < 0));
    }
}

static void step_gradient(walk *w) {
    for (size_t j = 0; j < w->size; j++) {
        w->x[j] -= 0.1 * w->g[j];
    }
    reference_prox(w->p, 0.1, NULL, w->x);
}

/* `first` is y - x. */
static void accelerate(walk *w, bool adaptive, bool restarts) {
    double *before = copy_vector(w->size, w->x);
    double *y = new_vector(w->size);
    for (size_t j = 0; j < w->size; j++) {
        y[j] = w->x[j] += w->first[j];
    }
    reference_objective(w->p, y, w->g);
    step_gradient(w);
    double opposition = 0;
    for (size_t j = 0; j < w->size; j++) {
        opposition += (y[j] - w->x[j]) * (w->x[j] - before[j]);
    }
    restarts |= adaptive && opposition > 0;
    const double next = (1 + sqrt(1 + 4 * w->t * w->t)) / 2;
    for (size_t j = 0; j < w->size; j++) {
        w->first[j] = restarts ? 0 : (w->t - 1) / next * (w->x[j] - before[j]);
    }
    w->t = restarts ? 1 : next;
}

static void step_nesterov(walk *w) {
    accelerate(w, false, false);
}

static void step_nesterov_adaptively(walk *w) {
    accelerate(w, true, false);
}

static void step_nesterov_by_sevens(walk *w) {
    accelerate(w, false, fmod(w->k, 7) == 0);
}

static void descend_in(walk *w, double length, const double *metric) {
    for (size_t j = 0; j < w->size; j++) {
        w->x[j] -= length * w->g[j] / (metric ? metric[j] : 1);
    }
    reference_prox(w->p, 0, metric, w->x);
}

static void step_sgd(walk *w) {
    add_l1(w);
    descend_in(w, 0.2 / sqrt(w->k), NULL);
}

static void step_subgradient(walk *w) {
    step_sgd(w);
    w->weight = 0.2 / sqrt(w->k);
}

static void step_adaptively(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->first[0] += w->g[j] * w->g[j];
    }
    descend_in(w, w->weight = 0.1 / sqrt(w->first[0]), NULL);
}

static void step_adagrad(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->second[j] += w->g[j] * w->g[j];
        w->first[j] = (sqrt(w->second[j]) + 0.01) / 0.2;
    }
    descend_in(w, 1, w->first);
}

static void step_momentum(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->g[j] = w->first[j] = 0.8 * w->first[j] + w->g[j];
    }
    descend_in(w, 0.02, NULL);
}

static void step_rmsprop(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->second[j] = 0.9 * w->second[j] + 0.1 * w->g[j] * w->g[j];
        w->g[j] = w->first[j] = 0.5 * w->first[j] + w->g[j] / (sqrt(w->second[j]) + 0.01);
    }
    descend_in(w, 0.01, NULL);
}

static void step_adadelta(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->second[j] = 0.8 * w->second[j] + 0.2 * w->g[j] * w->g[j];
        w->g[j] *= sqrt(w->first[j] + 1e-4) / sqrt(w->second[j] + 1e-4);
        w->first[j] = 0.8 * w->first[j] + 0.2 * w->g[j] * w->g[j];
    }
    descend_in(w, 0.5, NULL);
}

static void step_adam(walk *w) {
    add_l1(w);
    for (size_t j = 0; j < w->size; j++) {
        w->first[j] = 0.7 * w->first[j] + 0.3 * w->g[j];
        w->second[j] = 0.95 * w->second[j] + 0.05 * w->g[j] * w->g[j];
        w->g[j] = w->first[j] / (1 - pow(0.7, w->k)) /
                  (sqrt(w->second[j] / (1 - pow(0.95, w->k))) + 0.01);
    }
    descend_in(w, 0.02, NULL);
}

static void expect_walk(const char *words, void (*step)(walk *), bool averages) {
    static const char *const losses[] = {"squared", "logistic", "multinomial", "quadratic"};
    for (size_t index = 0; index < COUNT(losses) * SET_COUNT; index++) {
        recipe r = recipe_at(index * LOSS_COUNT, strlen(words));
        r.loss = losses[index % COUNT(losses)];
        r.set = (descent_set)(index / COUNT(losses));
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        if (p.type == DESCENT_QUADRATIC && strstr(words, "step=0.1 batch_size")) {
            continue; /* those methods need rows */
        }
        walk w = {.p = &p, .size = size_of(&p), .t = 1};
        double *average = new_vector(w.size);
        double total = 0;
        reference_prox(&p, 0, NULL, w.x);
        for (int k = 1; k <= STEPS; k++) {
            const double *before = copy_vector(w.size, w.x);
            reference_objective(&p, w.x, w.g);
            w.k = k;
            w.weight = 1;
            step(&w);
            total += w.weight;
            for (size_t j = 0; j < w.size; j++) {
                average[j] += w.weight / total * (before[j] - average[j]);
            }
        }
        const descent_result last = solve(&p, "%s " EXACTLY "=%d", words, STEPS);
        expect_at_most(distance_between(w.size, last.x, w.x), 1e-10);
        if (averages) {
            const descent_result mean =
                solve(&p, "%s tolerance=0 output=average max_iterations=%d", words, STEPS);
            expect_at_most(distance_between(w.size, mean.x, average), 1e-10);
        }
    }
}

SOLVER_TEST(proximal_gradient_methods_follow_plain_loops) {
    expect_walk("gradient step=0.1", step_gradient, false);
    expect_walk("nesterov constants/L=10 restart=none", step_nesterov, false);
    expect_walk("nesterov constants/L=10", step_nesterov_adaptively, false);
    expect_walk("nesterov constants/L=10 restart=7", step_nesterov_by_sevens, false);
    expect_walk("nesterov constants/L=10 constants/mu=1 restart=theory", step_nesterov_by_sevens,
                false);
}

SOLVER_TEST(subgradient_methods_and_their_averages_follow_plain_loops) {
    expect_walk("subgradient step=diminishing step/scale=0.2", step_subgradient, true);
    expect_walk("subgradient step=adaptive constants/R=0.1", step_adaptively, true);
    expect_walk("sgd step=diminishing step/scale=0.2 batch_size=40", step_sgd, true);
}

SOLVER_TEST(adaptive_methods_follow_plain_loops) {
    expect_walk("adagrad step=0.2 epsilon=0.01 batch_size=40", step_adagrad, true);
    expect_walk("momentum step=0.02 momentum=0.8 batch_size=40", step_momentum, true);
    expect_walk("rmsprop decay=0.9 momentum=0.5 epsilon=0.01 batch_size=40", step_rmsprop, true);
    expect_walk("adadelta step=0.5 decay=0.8 epsilon=1e-4 batch_size=40", step_adadelta, true);
    expect_walk("adam step=0.02 beta1=0.7 beta2=0.95 epsilon=0.01 batch_size=99", step_adam, true);
}

SOLVER_TEST(variance_reduction_on_all_the_rows_is_gradient_descent) {
    expect_walk("svrg step=0.1 batch_size=40", step_gradient, true);
    expect_walk("saga step=0.1 batch_size=40", step_gradient, true);
}

/* ---- Rows drawn at random ---- */

/* Dense rows under a set that never binds are stepped eagerly, with every coordinate each time. */
static descent_problem eager_twin(recipe r) {
    r.sparse = false;
    descent_problem p = random_problem(&case_memory, r);
    if (r.set == DESCENT_FREE) {
        p.constraint = (descent_constraint){.set = DESCENT_L2_BALL, .size = 1e9};
    }
    return p;
}

SOLVER_TEST(lazy_updates_equal_eager_ones) {
    static const char *const methods[] = {"sgd", "svrg", "saga", "sag"};
    static const char *const losses[] = {"squared", "logistic", "multinomial"};
    for (size_t index = 0; index < COUNT(methods) * COUNT(losses) * 3 * PENALTY_COUNT; index++) {
        recipe r = recipe_at(index / COUNT(methods) / COUNT(losses) * LOSS_COUNT, index);
        r.loss = losses[index / COUNT(methods) % COUNT(losses)];
        r.sparse = true;
        r.columns = 30;
        r.density = 0.08;
        begin_case("%s", recipe_name(r));
        const descent_algorithm algorithm = algorithm_of(
            "%s step=0.05 batch_size=%d seed=%zu tolerance=0 output=%s max_iterations=400",
            methods[index % COUNT(methods)], index % 5 < 2 ? 3 : 1, index,
            index % 7 < 2 ? "average" : "last");
        const descent_problem lazy = random_problem(&case_memory, r);
        descent_problem eager = eager_twin(r);
        if (strcmp(algorithm.method, "sag") == 0) {
            eager.constraint = lazy.constraint; /* it takes none */
        }
        if (descent_check(&lazy, &algorithm, NULL) == DESCENT_OK) {
            const double *x = solve_with(&lazy, algorithm, NULL).x;
            expect_at_most(
                distance_between(size_of(&lazy), x, solve_with(&eager, algorithm, NULL).x), 1e-10);
            expect_within(distance_between(size_of(&lazy), x, new_vector(size_of(&lazy))), 1e-3,
                          1e3);
        }
    }
}

/* Two rows of x = 1 and x = 3, from 0 with a step of 1/2. The stored slopes start as -1/2 and -3/2
 * of the mean, so every method first moves to 1. Either row's slope has then risen by 1, which SAG
 * counts for half and the others in full. */
SOLVER_TEST(sag_is_biased_and_the_others_are_not) {
    const descent_problem p = {.type = DESCENT_FIT,
                               .A = {.rows = 2, .columns = 1, .values = (double[]){1, 1}},
                               .b = (double[]){1, 3}};
    expect_near(solve(&p, "sag step=0.5 " EXACTLY "=2").x[0], 1.75, 1e-15);
    expect_near(solve(&p, "saga step=0.5 " EXACTLY "=2").x[0], 1.5, 1e-15);
    expect_near(solve(&p, "svrg step=0.5 " EXACTLY "=2").x[0], 1.5, 1e-15);
}

/* Row j is x[j] = 1, so tiny steps add up to the gradient of the weighted sum: the weights. */
SOLVER_TEST(rows_are_drawn_in_proportion_to_their_weights) {
    static const double weights[] = {1, 0, 3, 0.5};
    const descent_problem p = {.A = {.rows = 4,
                                     .columns = 4,
                                     .values = (double[16]){[0] = 1, [5] = 1, [10] = 1, [15] = 1}},
                               .b = (double[]){1, 1, 1, 1},
                               .weights = weights};
    const descent_result result = solve(&p, "sgd step=1e-9 batch_size=2 " EXACTLY "=20000");
    for (size_t j = 0; j < COUNT(weights); j++) {
        expect_close(result.x[j] / 2e-5, weights[j], 0.05);
    }
    expect_close(result.passes, 10000, 1e-3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steps_on_a_bowl_are_as_worked_by_hand),
        cmocka_unit_test(exact_line_search_zigzags),
        cmocka_unit_test(a_kink_gives_its_least_subgradient),
        cmocka_unit_test(entropy_multiplies),
        cmocka_unit_test(a_matrix_metric_projects_in_itself),
        cmocka_unit_test(proximal_gradient_methods_follow_plain_loops),
        cmocka_unit_test(subgradient_methods_and_their_averages_follow_plain_loops),
        cmocka_unit_test(adaptive_methods_follow_plain_loops),
        cmocka_unit_test(variance_reduction_on_all_the_rows_is_gradient_descent),
        cmocka_unit_test(lazy_updates_equal_eager_ones),
        cmocka_unit_test(sag_is_biased_and_the_others_are_not),
        cmocka_unit_test(rows_are_drawn_in_proportion_to_their_weights),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
