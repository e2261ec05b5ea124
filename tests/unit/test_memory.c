/* What a solve allocates, against its estimate; and what it does when memory runs out.
 * The linker sends the solver's allocations through the functions here. */
#include <malloc.h>

#include "tests/support/programs.h"
#include "tests/support/solving.h"

void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void real_free(void *block) __asm__("__real_free");
void *counted_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *counted_malloc(size_t size) __asm__("__wrap_malloc");
void counted_free(void *block) __asm__("__wrap_free");

static double held;
static double peak;
static long requests_left = -1; /* the request that finds this 0 fails */

void *counted_calloc(size_t count, size_t size) {
    void *block = requests_left-- == 0 ? NULL : real_calloc(count, size);
    held += (double)malloc_usable_size(block);
    peak = fmax(peak, held);
    return block;
}

void *counted_malloc(size_t size) {
    return counted_calloc(1, size);
}

void counted_free(void *block) {
    held -= (double)malloc_usable_size(block);
    real_free(block);
}

/* For structs, and the overhead of each block: all that does not grow with the problem. */
static const double SMALL_BYTES = 64e3;

static void expect_within_estimate(const descent_problem *p, const descent_algorithm *algorithm) {
    const double before = peak = held;
    descent_result result;
    require(descent_solve(p, algorithm, NULL, &result, NULL) == DESCENT_OK);
    descent_result_free(&result);
    expect_within(peak - before, 1, descent_memory(p, algorithm) + SMALL_BYTES);
    expect_near(held, before, 0);
}

static const recipe SHAPES[] = {
    {.rows = 3000, .columns = 4},
    {.rows = 130, .columns = 110},
    {.rows = 30, .columns = 400, .density = 0.03, .sparse = true},
};

static recipe shaped(size_t index, size_t shape) {
    recipe r = recipe_at(index % RECIPE_COUNT, 41);
    r.rows = SHAPES[shape].rows;
    r.columns = SHAPES[shape].columns;
    r.density = SHAPES[shape].density;
    r.sparse |= SHAPES[shape].sparse;
    return r;
}

SOLVER_TEST(no_method_exceeds_its_estimate) {
    for (size_t m = 0; descent_method_at(m); m++) {
        const size_t wanted = m == 0 ? 30 : 2 * COUNT(SHAPES);
        for (size_t k = 0, done = 0; done < wanted; k++) {
            recipe r = recipe_at((k * 47 + 13 * m) % RECIPE_COUNT, 41);
            begin_case("%s", "");
            const descent_problem small = random_problem(&case_memory, r);
            if (descent_check(&small, &(descent_algorithm){.method = descent_method_at(m)->name},
                              NULL) != DESCENT_OK) {
                continue;
            }
            r = shaped(k * 47 + 13 * m, done++ % COUNT(SHAPES));
            begin_case("%s", recipe_name(r));
            const descent_problem p = random_problem(&case_memory, r);
            const descent_algorithm algorithm =
                algorithm_of("%s max_iterations=2 output=%s", descent_method_at(m)->name,
                             done % 2 ? "best" : "average");
            expect_within_estimate(&p, &algorithm);
        }
    }
}

SOLVER_TEST(auto_never_makes_sparse_data_dense) {
    static const char *const losses[] = {"squared", "logistic", "hinge"};
    for (size_t index = 0; index < 2 * COUNT(losses); index++) {
        enum { SIDE = 3000 };
        begin_case("%s, %s", losses[index / 2], index % 2 ? "l1" : "l2");
        int64_t *starts = arena_take(&case_memory, SIDE + 1, sizeof *starts);
        int32_t *indices = arena_take(&case_memory, SIDE, 2 * sizeof *indices);
        require(starts && indices);
        random_stream stream = {index};
        for (size_t i = 0; i < SIDE; i++) {
            indices[2 * i] = (int32_t)random_below(&stream, 50);
            indices[2 * i + 1] = (int32_t)(50 + random_below(&stream, SIDE - 50));
            starts[i + 1] = starts[i] + 2;
        }
        const double *values = sample_vector(&case_memory, &stream, 2 * (size_t)SIDE);
        descent_problem p = {.type = DESCENT_FIT,
                             .loss = losses[index / 2],
                             .A = {SIDE, SIDE, values, 0, starts, indices},
                             .intercept = true,
                             .l1.all = index % 2 ? 1e-3 : 0,
                             .l2.all = index % 2 ? 0 : 1e-3};
        p.b = sample_targets(&case_memory, &stream, &p.A, true);
        const descent_algorithm algorithm = algorithm_of("auto max_iterations=2");
        const double before = held;
        expect_within_estimate(&p, &algorithm);
        expect_at_most(peak - before, sizeof(double) * (double)SIDE * SIDE / 2);
    }
}

SOLVER_TEST(no_quadratic_exceeds_its_estimate) {
    for (size_t index = 0; index < 2 * (size_t)SET_COUNT; index++) {
        const recipe r = {.loss = "quadratic",
                          .set = (descent_set)(index / 2),
                          .sparse = index % 2,
                          .rows = 20,
                          .columns = 150,
                          .density = 0.1};
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        const descent_algorithm algorithm =
            algorithm_of("%s max_iterations=2", index % 3 ? "auto" : "nesterov");
        expect_within_estimate(&p, &algorithm);
    }
}

SOLVER_TEST(no_program_exceeds_its_estimate) {
    static const program_recipe recipes[] = {
        {DESCENT_OPTIMAL, 40, 60, 1, .rank = 60},
        {DESCENT_UNBOUNDED, 100, 200, 0.05, .sparse = true},
        {DESCENT_OPTIMAL, 2900, 300, 0.005, .sparse = true},
    };
    for (size_t k = 0; k < COUNT(recipes); k++) {
        begin_case("program %zu", k);
        const planted_program made = plant_program(&case_memory, recipes[k]);
        expect_within_estimate(&made.problem, NULL);
    }
    const planted_program made = plant_program(&case_memory, recipes[2]);
    expect_at_most(descent_memory(&made.problem, NULL), sizeof(double) * 3200.0 * 3200 / 4);
}

SOLVER_TEST(no_path_exceeds_its_estimate) {
    const descent_path path = {.count = 5, .min_ratio = 0.3, .folds = 2};
    for (size_t index = 0; index < 2 * COUNT(SHAPES); index++) {
        recipe r = shaped(0, index / 2);
        r.loss = index % 2 ? "logistic" : "squared";
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        const double before = peak = held;
        descent_path_result result;
        require(descent_path_solve(&p, NULL, &path, NULL, &result, NULL) == DESCENT_OK);
        descent_path_result_free(&result);
        expect_within(peak - before, 1, descent_path_memory(&p, NULL, &path, 1) + SMALL_BYTES);
        expect_near(held, before, 0);
    }
}

/* Fails each request in turn. A run may do without the block, but must then still be right. */
static void starve(const descent_problem *p, const descent_algorithm *algorithm, double minimum) {
    bool starved = true;
    for (long request = 0; starved; request++) {
        const double before = held;
        descent_result result;
        descent_error error = {0};
        requests_left = request;
        const descent_code code = descent_solve(p, algorithm, NULL, &result, &error);
        starved = requests_left < 0;
        requests_left = -1;
        const double taken = held;
        if (code == DESCENT_OK) {
            expect_honest(p, &result, minimum);
        } else {
            expect(starved && code == DESCENT_OUT_OF_MEMORY && strstr(error.message, "memory"),
                   "request %ld: %s", request, error.message);
        }
        const double checking = held - taken;
        descent_result_free(&result);
        expect_near(held - checking, before, 0);
    }
}

SOLVER_TEST(any_allocation_may_fail) {
    for (size_t index = 0; index < RECIPE_COUNT + 2 * SET_COUNT; index += 7) {
        recipe r = recipe_at(index % RECIPE_COUNT, 42);
        r.loss = index % 10 == 0 ? "quadratic" : r.loss;
        r.columns = 3;
        begin_case("%s", recipe_name(r));
        const planted made = planted_problem(&case_memory, r);
        for (size_t m = 0; descent_method_at(m); m++) {
            const descent_algorithm algorithm =
                algorithm_of("%s max_iterations=3", descent_method_at(m)->name);
            if ((m == 0 || (m + index) % 5 == 0) &&
                descent_check(&made.problem, &algorithm, NULL) == DESCENT_OK) {
                starve(&made.problem, &algorithm, made.minimum);
            }
        }
    }
}

SOLVER_TEST(any_allocation_of_a_path_may_fail) {
    const descent_path path = {.count = 3, .folds = 2};
    const descent_problem p =
        random_problem(&case_memory, (recipe){.loss = "logistic", .intercept = true, .columns = 3});
    bool starved = true;
    for (long request = 0; starved; request++) {
        const double before = held;
        descent_path_result result;
        requests_left = request;
        const descent_code code = descent_path_solve(&p, NULL, &path, NULL, &result, NULL);
        starved = requests_left < 0;
        requests_left = -1;
        expect(code == DESCENT_OK ? result.count == 3 && isfinite(result.points[2].cv_mean)
                                  : starved && code == DESCENT_OUT_OF_MEMORY,
               "request %ld gives the code %d", request, (int)code);
        descent_path_result_free(&result);
        expect_near(held, before, 0);
    }
}

SOLVER_TEST(any_allocation_of_a_program_may_fail) {
    static const descent_status answers[] = {DESCENT_OPTIMAL, DESCENT_INFEASIBLE,
                                             DESCENT_UNBOUNDED};
    for (size_t k = 0; k < 2 * COUNT(answers); k++) {
        begin_case("program %zu", k);
        const planted_program made = plant_program(
            &case_memory, (program_recipe){answers[k / 2], 8, 10, 0.5, .rank = k % 2 * 4});
        bool starved = true;
        for (long request = 0; starved; request++) {
            const double before = held;
            descent_result result;
            requests_left = request;
            const descent_code code = descent_solve(&made.problem, NULL, NULL, &result, NULL);
            starved = requests_left < 0;
            requests_left = -1;
            expect(code == DESCENT_OK ? result.status == answers[k / 2]
                                      : starved && code == DESCENT_OUT_OF_MEMORY,
                   "request %ld gives the code %d", request, (int)code);
            descent_result_free(&result);
            expect_near(held, before, 0);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_method_exceeds_its_estimate),
        cmocka_unit_test(auto_never_makes_sparse_data_dense),
        cmocka_unit_test(no_quadratic_exceeds_its_estimate),
        cmocka_unit_test(no_program_exceeds_its_estimate),
        cmocka_unit_test(any_allocation_of_a_program_may_fail),
        cmocka_unit_test(no_path_exceeds_its_estimate),
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(any_allocation_of_a_path_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
