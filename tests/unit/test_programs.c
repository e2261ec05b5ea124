/* Linear and quadratic programs. Every claim is checked here again, from the problem as sent. */
#include "solver/problems/check.h"
#include "tests/support/programs.h"
#include "tests/support/solving.h"

static descent_result outcome;

/* The result lasts until the next call. */
static const descent_result *run_with(const descent_problem *p, descent_algorithm algorithm,
                                      const descent_hooks *hooks) {
    descent_error error;
    descent_result_free(&outcome);
    if (descent_solve(p, &algorithm, hooks, &outcome, &error) != DESCENT_OK) {
        give_up("%s: %s", error.field, error.message);
    }
    return &outcome;
}
#define run(p, ...) run_with(p, algorithm_of(__VA_ARGS__), NULL)

typedef struct {
    double sum;
    double mass;
} product;

static product times(const double *entries, size_t step, size_t count, const double *v) {
    product total = {0};
    for (size_t k = 0; k < count; k++) {
        total.sum += entries[k * step] * v[k];
        total.mass += fabs(entries[k * step] * v[k]);
    }
    return total;
}

static product row_times(const descent_matrix *M, size_t i, const double *v) {
    return times(M->values + i * M->columns, 1, M->columns, v);
}

static product column_times(const descent_matrix *M, size_t j, const double *v) {
    return times(M->values + j, M->columns, M->rows, v);
}

/* The multiplier times the bound of its sign. */
static double worth(double multiplier, descent_numbers lower, descent_numbers upper, size_t i) {
    return multiplier == 0 ? 0 : multiplier * number_for(multiplier > 0 ? lower : upper, i);
}

static void expect_feasible(const planted_program *made, const double *x) {
    const descent_problem *p = &made->problem;
    for (size_t j = 0; j < p->A.columns; j++) {
        expect_within(x[j], p->constraint.lower.each[j], p->constraint.upper.each[j]);
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        const product row = row_times(&made->dense_A, i, x);
        expect_within(row.sum, p->row_lower.each[i] - 1e-6 * (1 + row.mass),
                      p->row_upper.each[i] + 1e-6 * (1 + row.mass));
    }
}

static void expect_optimum(const planted_program *made, const descent_result *found) {
    const descent_problem *p = &made->problem;
    const double sign = p->maximize ? -1 : 1;
    const double allowed = 1e-8 * (1 + fabs(made->optimum));
    double bound = p->constant;
    expect_feasible(made, found->x);
    for (size_t j = 0; j < p->A.columns; j++) {
        const product curve = row_times(&made->dense_P, j, found->x);
        const product price = column_times(&made->dense_A, j, found->row_duals);
        expect_near(curve.sum + p->c[j], price.sum + found->bound_duals[j],
                    1e-6 * (1 + curve.mass + fabs(p->c[j]) + price.mass));
        bound += sign * worth(sign * found->bound_duals[j], p->constraint.lower,
                              p->constraint.upper, j) -
                 found->x[j] * curve.sum / 2;
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        bound += sign * worth(sign * found->row_duals[i], p->row_lower, p->row_upper, i);
    }
    expect_near(found->objective, made->optimum, 100 * allowed);
    expect_near(bound, found->objective, 2 * allowed);
    expect_near(p->maximize ? found->upper_bound : found->lower_bound, bound, 2 * allowed);
    expect_within(fmax(found->primal_residual, found->dual_residual), 0, 1e-8);
}

static void expect_conflict(const planted_program *made, const double *y) {
    const descent_problem *p = &made->problem;
    double gain = 0;
    for (size_t i = 0; i < p->A.rows; i++) {
        gain += worth(y[i], p->row_lower, p->row_upper, i);
    }
    for (size_t j = 0; j < p->A.columns; j++) {
        const product price = column_times(&made->dense_A, j, y);
        const double term = worth(-price.sum, p->constraint.lower, p->constraint.upper, j);
        gain += isinf(term) && fabs(price.sum) <= 2e-10 * price.mass ? 0 : term;
    }
    expect(gain > 0 && gain < INFINITY, "the ray gains %g", gain);
}

static void expect_descent(const planted_program *made, const double *d) {
    const descent_problem *p = &made->problem;
    const double slope = times(p->c, 1, p->A.columns, d).sum;
    expect(p->maximize ? slope > 0 : slope < 0, "the slope is %g", slope);
    for (size_t j = 0; j < p->A.columns; j++) {
        const product curve = row_times(&made->dense_P, j, d);
        expect_near(curve.sum, 0, 2e-10 * curve.mass);
        expect(d[j] == 0 || isinf(worth(-d[j], p->constraint.lower, p->constraint.upper, j)),
               "the ray leaves the bounds of variable %zu", j);
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        const product move = row_times(&made->dense_A, i, d);
        expect(fabs(move.sum) <= 2e-10 * move.mass ||
                   isinf(worth(-move.sum, p->row_lower, p->row_upper, i)),
               "the ray leaves row %zu", i);
    }
}

static program_recipe recipe_for(descent_status answer, uint64_t seed) {
    static const size_t sizes[] = {1, 2, 5, 14, 33, 60};
    const size_t columns = sizes[seed % COUNT(sizes)];
    return (program_recipe){answer,
                            sizes[seed / 6 % COUNT(sizes)],
                            columns,
                            .density = columns > 14 ? 0.12 : 0.5,
                            .rank = seed % 5 < 2 ? 0 : 1 + seed / 5 % columns,
                            .spread = (double)(seed % 7 % 3) * 1.5,
                            .sparse = seed % 11 < 6,
                            .maximize = seed % 13 < 4,
                            .seed = seed};
}

static void expect_planted(program_recipe r) {
    begin_case("%zu by %zu, rank %zu, spread %g, seed %zu", r.rows, r.columns, r.rank, r.spread,
               (size_t)r.seed);
    const planted_program made = plant_program(&case_memory, r);
    const descent_result *found = run(&made.problem, "auto");
    if (!expect_status(*found, r.answer)) {
        return;
    }
    if (r.answer == DESCENT_OPTIMAL) {
        expect_optimum(&made, found);
    } else if (r.answer == DESCENT_INFEASIBLE) {
        expect_conflict(&made, found->ray);
    } else {
        expect_feasible(&made, found->x);
        expect_descent(&made, found->ray);
    }
}

enum { SEEDS = 720 };

SOLVER_TEST(a_planted_optimum_is_found_with_its_prices) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        expect_planted(recipe_for(DESCENT_OPTIMAL, seed));
    }
}

SOLVER_TEST(a_planted_conflict_is_proved) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        expect_planted(recipe_for(DESCENT_INFEASIBLE, seed));
    }
}

SOLVER_TEST(a_planted_direction_is_found_with_a_feasible_point) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        expect_planted(recipe_for(DESCENT_UNBOUNDED, seed));
    }
}

static const program_recipe LARGE = {DESCENT_OPTIMAL, 350,      500, 0.03, .rank = 60,
                                     .sparse = true,  .seed = 1};

SOLVER_TEST(a_large_program_has_the_same_bits_on_any_cores) {
    const planted_program made = plant_program(&case_memory, LARGE);
    descent_cores *cores = descent_cores_create(3);
    require(cores);
    const double *alone = copy_vector(LARGE.columns, run(&made.problem, "auto")->x);
    const descent_result *shared =
        run_with(&made.problem, algorithm_of("auto"), &(descent_hooks){.cores = cores});
    descent_cores_destroy(cores);
    if (expect_status(*shared, DESCENT_OPTIMAL)) {
        expect_optimum(&made, shared);
    }
    assert_memory_equal(alone, shared->x, LARGE.columns * sizeof *alone);
}

static bool count_down(void *context) {
    return --*(int *)context < 0;
}

static void note_point(void *context, const descent_progress *point) {
    *(descent_progress *)context = *point;
}

SOLVER_TEST(a_run_that_is_stopped_claims_nothing) {
    const planted_program made = plant_program(&case_memory, LARGE);
    for (int polls = 0; polls < 4; polls++) {
        int left = polls;
        const descent_result *found =
            run_with(&made.problem, algorithm_of("auto"),
                     &(descent_hooks){.cancelled = count_down, .context = &left});
        expect_status(*found, DESCENT_CANCELLED);
        expect(found->iterations <= polls && isnan(found->lower_bound),
               "it went on, or claims a bound");
    }
    expect_status(*run(&made.problem, "auto time_limit=1e-9"), DESCENT_TIME_LIMIT);
    descent_progress last = {0};
    const descent_result *found =
        run_with(&made.problem, algorithm_of("auto max_iterations=2"),
                 &(descent_hooks){.progress = note_point, .context = &last});
    expect_status(*found, DESCENT_ITERATION_LIMIT);
    expect(last.iteration == 2 && last.primal_residual > 0 && last.dual_residual > 0,
           "the trace lacks its residuals");
}

/* x[0] >= 1 and x[k + 1] >= 10 x[k]. Multipliers that fall tenfold miss a proof by a hair, in any
 * norm. */
SOLVER_TEST(a_huge_solution_is_not_taken_for_none) {
    for (size_t size = 6; size <= 24; size += 3) {
        begin_case("%zu steps", size);
        double *A = new_vector(size * size);
        double *lower = new_vector(size);
        double *c = new_vector(size);
        for (size_t k = 0; k < size * size; k += size + 1) {
            A[k] = 1;
            A[k - (k > 0)] = k > 0 ? -10 : 1;
        }
        lower[0] = c[size - 1] = 1;
        descent_problem p = {.type = DESCENT_LINEAR,
                             .A = {size, size, .values = A},
                             .c = c,
                             .variable_count = size,
                             .row_lower.each = lower,
                             .row_upper.all = INFINITY};
        for (int mirrored = 0; mirrored < 2; mirrored++) {
            const descent_result *found = run(&p, "auto");
            expect(found->status == DESCENT_OPTIMAL || found->status == DESCENT_STALLED, "%s",
                   found->message);
            if (found->status == DESCENT_OPTIMAL) {
                expect_close(found->objective, pow(10, (double)size - 1), 1e-6);
            }
            p.row_upper = p.row_lower; /* the greatest under the same rows turned round */
            p.row_lower = (descent_numbers){.all = -INFINITY};
            p.maximize = true;
        }
    }
}

/* The nearest convex sequence to a rising line, if it must end in two zeros, is a falling line. Its
 * multipliers are huge, and from the usual start the method only crawls toward them. */
SOLVER_TEST(a_crawl_is_cured_by_a_bolder_start) {
    enum { SIZE = 1500, ROWS = SIZE - 2 };
    int64_t *starts = arena_take(&case_memory, 2, (SIZE + 1) * sizeof *starts);
    int32_t *indices = arena_take(&case_memory, 4, SIZE * sizeof *indices);
    double *values = new_vector(4 * (size_t)SIZE);
    double *c = new_vector(SIZE);
    double *lower = new_vector(SIZE);
    double *upper = new_vector(SIZE);
    double along = 0;
    double length = 0;
    require(starts && indices);
    for (int32_t j = 0; j < SIZE; j++) {
        const double fall = j < ROWS ? ROWS - j : 0;
        c[j] = -(double)j / SIZE;
        lower[j] = j < ROWS ? -INFINITY : 0;
        upper[j] = -lower[j];
        along -= c[j] * fall;
        length += fall * fall;
        indices[j] = j;
        values[j] = 1;
        starts[j + 1] = j + 1;
        starts[SIZE + 2 + j] = 3 * (int64_t)(j + 1);
        for (int32_t k = 0; k < 3; k++) {
            indices[SIZE + 3 * j + k] = j + k;
            values[SIZE + 3 * j + k] = k == 1 ? -2 : 1;
        }
    }
    const descent_problem p = {
        .type = DESCENT_QUADRATIC,
        .P = {SIZE, SIZE, values, 0, starts, indices},
        .c = c,
        .constraint = {DESCENT_BOX, {.each = lower}, .upper.each = upper},
        .A = {ROWS, SIZE, values + SIZE, 0, starts + SIZE + 1, indices + SIZE},
        .row_upper.all = INFINITY};
    const descent_result *found = run(&p, "auto");
    expect_status(*found, DESCENT_OPTIMAL);
    expect_close(found->objective, -along * along / length / 2, 1e-6);
}

SOLVER_TEST(a_direction_does_not_make_an_infeasible_program_unbounded) {
    const descent_problem p = {.type = DESCENT_LINEAR,
                               .A = {2, 3, .values = (double[]){1, -1, 0, -1, 1, 0}},
                               .c = (double[]){-1, -1, -1},
                               .variable_count = 3,
                               .row_lower.all = 1,
                               .row_upper.all = INFINITY};
    expect_status(*run(&p, "auto"), DESCENT_INFEASIBLE);
}

SOLVER_TEST(the_floor_for_convexity_is_a_billionth) {
    static const double dips[] = {0, 1e-11, 1e-7, 1};
    for (size_t k = 0; k < 2 * COUNT(dips); k++) {
        const double sign = k % 2 ? -1 : 1;
        const double beside = sign * (1 + dips[k / 2]);
        const descent_problem p = {
            .type = DESCENT_QUADRATIC,
            .P = {3, 3,
                  .values = (double[]){sign, beside, sign, beside, sign, sign, sign, sign, sign}},
            .maximize = k % 2,
            .constraint.set = DESCENT_SIMPLEX,
            .constraint.size = 1,
            .A = {1, 3, .values = (double[]){1, 2, 3}},
            .row_upper.all = 2};
        descent_error error = {0};
        descent_result_free(&outcome);
        const bool refused = descent_solve(&p, NULL, NULL, &outcome, &error) == DESCENT_INVALID &&
                             strstr(error.message, "not convex");
        expect(refused == (dips[k / 2] > 1e-9), "a dip of %g: %s", dips[k / 2], error.message);
    }
}

static int forget_outcome(void **state) {
    (void)state;
    descent_result_free(&outcome);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_planted_optimum_is_found_with_its_prices),
        cmocka_unit_test(a_planted_conflict_is_proved),
        cmocka_unit_test(a_planted_direction_is_found_with_a_feasible_point),
        cmocka_unit_test(a_large_program_has_the_same_bits_on_any_cores),
        cmocka_unit_test(a_run_that_is_stopped_claims_nothing),
        cmocka_unit_test(a_huge_solution_is_not_taken_for_none),
        cmocka_unit_test(a_crawl_is_cured_by_a_bolder_start),
        cmocka_unit_test(a_direction_does_not_make_an_infeasible_program_unbounded),
        cmocka_unit_test(the_floor_for_convexity_is_a_billionth),
    };
    return cmocka_run_group_tests(tests, NULL, forget_outcome);
}
