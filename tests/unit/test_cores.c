/* A solve has the same bits with no cores, one or several, and whatever else is running. */
#include <pthread.h>

#include "solver/linalg/design.h"
#include "tests/support/solving.h"

static void expect_same_bits(const descent_problem *p, const descent_result *found,
                             const descent_result *alone) {
    expect(memcmp(found->x, alone->x, size_of(p) * sizeof(double)) == 0, "x differs by %g",
           distance_between(size_of(p), found->x, alone->x));
    expect_near(found->objective, alone->objective, 0);
    expect_near(found->gap, alone->gap, 0);
    expect_near((double)found->iterations, (double)alone->iterations, 0);
}

static descent_problem large_problem(recipe r) {
    r.intercept = true;
    r.rows = r.rows ? r.rows : 6000;
    r.columns = r.columns ? r.columns : 60;
    begin_case("%s", recipe_name(r));
    const descent_problem p = random_problem(&case_memory, r);
    require(design_chunk_count(p.type == DESCENT_QUADRATIC ? &p.P : &p.A) > 1);
    return p;
}

SOLVER_TEST(the_number_of_cores_changes_no_bit) {
    static const struct {
        recipe r;
        const char *words;
    } cases[] = {
        {{.loss = "least_squares", .rows = 900, .columns = 400}, "auto"},
        {{.loss = "squared", .penalty = L1, .rows = 200, .columns = 2000}, "auto max_iterations=4"},
        {{.loss = "logistic", .penalty = L2, .weights = true}, "auto"},
        {{.loss = "logistic", .penalty = L1, .sparse = true}, "auto"},
        {{.loss = "poisson", .penalty = L2, .sparse = true}, "lbfgs max_iterations=5"},
        {{.loss = "multinomial", .penalty = L2}, "auto max_iterations=2"},
        {{.loss = "quantile"}, "auto max_iterations=3"},
        {{.loss = "huber", .set = DESCENT_L1_BALL}, "nesterov max_iterations=5"},
        {{.loss = "quadratic", .set = DESCENT_BOX, .rows = 3, .columns = 600},
         "auto max_iterations=2"},
    };
    descent_cores *pools[] = {descent_cores_create(1), descent_cores_create(3)};
    require(pools[0] && pools[1]);
    for (size_t i = 0; i < COUNT(cases); i++) {
        const descent_problem p = large_problem(cases[i].r);
        const descent_algorithm algorithm = algorithm_of("%s", cases[i].words);
        const descent_result alone = solve_with(&p, algorithm, NULL);
        expect_honest(&p, &alone, NAN);
        for (size_t k = 0; k < 2; k++) {
            const descent_result found =
                solve_with(&p, algorithm, &(descent_hooks){.cores = pools[k]});
            expect_same_bits(&p, &found, &alone);
        }
    }
    descent_cores_destroy(pools[0]);
    descent_cores_destroy(pools[1]);
}

typedef struct {
    const descent_problem *problem;
    descent_cores *cores;
    pthread_t thread;
    pthread_t solver;
    bool called_elsewhere;
    descent_code code;
    descent_result result;
} rival;

static bool note_thread(void *context) {
    rival *r = context;
    r->called_elsewhere |= !pthread_equal(pthread_self(), r->solver);
    return false;
}

static void *run_rival(void *context) {
    rival *r = context;
    r->solver = pthread_self();
    const descent_hooks hooks = {.cores = r->cores, .cancelled = note_thread, .context = r};
    r->code = descent_solve(r->problem, NULL, &hooks, &r->result, NULL);
    return NULL;
}

SOLVER_TEST(solves_that_share_cores_do_not_disturb_each_other) {
    descent_cores *cores = descent_cores_create(4);
    require(cores);
    const descent_problem p = large_problem((recipe){.loss = "logistic", .penalty = L2});
    const descent_result alone = solve(&p, "auto");
    rival rivals[3];
    for (rival *r = rivals; r < rivals + COUNT(rivals); r++) {
        *r = (rival){.problem = &p, .cores = cores};
        require(pthread_create(&r->thread, NULL, run_rival, r) == 0);
    }
    for (rival *r = rivals; r < rivals + COUNT(rivals); r++) {
        require(pthread_join(r->thread, NULL) == 0 && r->code == DESCENT_OK);
        expect(!r->called_elsewhere, "a hook was called on another thread");
        expect_same_bits(&p, &r->result, &alone);
        descent_result_free(&r->result);
    }
    descent_cores_destroy(cores);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_number_of_cores_changes_no_bit),
        cmocka_unit_test(solves_that_share_cores_do_not_disturb_each_other),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
