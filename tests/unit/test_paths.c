/* Paths of l1, their cross-validation, and predictions. */
#include "tests/support/solving.h"

static descent_path_result follow(const descent_problem *p, descent_path path, const char *words,
                                  const descent_hooks *hooks) {
    const descent_algorithm algorithm = algorithm_of("%s", words);
    descent_path_result result;
    descent_error error;
    if (descent_path_solve(p, &algorithm, &path, hooks, &result, &error) != DESCENT_OK) {
        give_up("%s: %s", error.field, error.message);
    }
    return result;
}

static double *point_of(const descent_problem *p, const descent_path_point *point) {
    double *x = new_vector(size_of(p));
    for (size_t k = 0; k < point->nonzeros; k++) {
        require(point->indices[k] < coefficients_of(p) && point->values[k] != 0);
        x[point->indices[k]] = point->values[k];
    }
    for (size_t j = coefficients_of(p); j < size_of(p); j++) {
        x[j] = point->values[point->nonzeros + j - coefficients_of(p)];
    }
    return x;
}

/* The problem at one value of the path. */
static descent_problem at_value(descent_problem p, double l1) {
    double *each = p.l1.each ? copy_vector(p.A.columns, p.l1.each) : NULL;
    for (size_t j = 0; each && j < p.A.columns; j++) {
        each[j] *= l1;
    }
    p.l1 = (descent_numbers){l1, each};
    return p;
}

static double largest_penalised(const descent_problem *p, const double *x) {
    double largest = 0;
    for (size_t j = 0; j < coefficients_of(p); j++) {
        largest = fmax(largest, reference_l1(p, j) > 0 ? fabs(x[j]) : 0);
    }
    return largest;
}

static void expect_points_solved(const descent_problem *p, const descent_path_result *path) {
    for (const descent_path_point *point = path->points; point < path->points + path->count;
         point++) {
        const descent_problem there = at_value(*p, point->l1);
        const descent_result as_result = {.status = point->status,
                                          .method = "the path",
                                          .objective = point->objective,
                                          .gap = point->gap,
                                          .lower_bound = point->objective - point->gap,
                                          .x = point_of(p, point)};
        expect_solved(&there, &as_result,
                      reference_objective(&there, solve(&there, "auto").x, NULL));
    }
    expect_near(distance_between(size_of(p), path->fit.x, point_of(p, path->points + path->chosen)),
                0, 0);
    expect_near(path->fit.objective, path->points[path->chosen].objective, 0);
}

SOLVER_TEST(a_path_falls_geometrically_from_the_least_l1_that_gives_zero) {
    for (size_t index = 0; index < RECIPE_COUNT; index += 2) {
        recipe r = recipe_at(index, 51);
        r.rows = 61;
        if (r.set == DESCENT_BOX || r.set == DESCENT_SIMPLEX) {
            continue;
        }
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        p.standardize = index % 8 == 0;
        descent_path_result path =
            follow(&p, (descent_path){.count = 4, .min_ratio = 1e-3}, "auto", NULL);
        require(path.count == 4 && path.chosen == 3);
        expect_points_solved(&p, &path);
        for (size_t k = 0; k < path.count; k++) {
            expect_close(path.points[k].l1, path.points[0].l1 * pow(0.1, (double)k), 1e-12);
            expect(isnan(path.points[k].cv_mean), "there is a cv_mean without folds");
        }
        const descent_problem below = at_value(p, 0.98 * path.points[0].l1);
        expect_near(largest_penalised(&below, point_of(&p, path.points)), 0, 0);
        if (!has_kinks(&p) && largest_penalised(&below, path.fit.x) > 0) {
            expect_within(largest_penalised(&below, solve(&below, "auto tolerance=1e-12").x), 1e-9,
                          1);
        }
        descent_path_result_free(&path);
    }
}

SOLVER_TEST(listed_values_are_taken_in_their_order_under_any_set) {
    static const double values[] = {0.01, 0.2, 0.2, 0, 0.05};
    for (size_t index = 0; index < RECIPE_COUNT; index += 7) {
        recipe r = recipe_at(index, 52);
        r.rows = 80;
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        descent_path_result path =
            follow(&p, (descent_path){.count = COUNT(values), .values = values}, "auto", NULL);
        require(path.count == COUNT(values));
        for (size_t k = 0; k < path.count; k++) {
            expect_near(path.points[k].l1, values[k], 0);
        }
        expect_points_solved(&p, &path);
        descent_path_result_free(&path);
    }
}

SOLVER_TEST(a_path_may_name_its_method) {
    static const char *const methods[] = {"newton", "coordinate", "gradient",      "nesterov",
                                          "saga",   "svrg",       "interior_point"};
    for (size_t index = 0; index < 2 * COUNT(methods); index++) {
        const recipe r = {.loss = "huber", .sparse = index % 2, .intercept = true, .seed = index};
        begin_case("%s, %s", methods[index / 2], recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        descent_path_result path = follow(&p, (descent_path){.count = 5}, methods[index / 2], NULL);
        expect_points_solved(&p, &path);
        descent_path_result_free(&path);
    }
}

/* ---- Cross-validation ---- */

/* The loss of a row under the fit to the others, which keep the whole weight between them. */
static double left_out_loss(descent_problem p, size_t row, double total) {
    double *weights = new_vector(p.A.rows);
    for (size_t i = 0; i < p.A.rows; i++) {
        const double left_out = p.weights ? p.weights[row] : 1;
        weights[i] = i == row ? 0 : (p.weights ? p.weights[i] : 1) * total / (total - left_out);
    }
    p.weights = weights;
    double z[MAX_TEST_CLASSES];
    double slopes[MAX_TEST_CLASSES];
    reference_outputs(&p, solve(&p, "auto tolerance=1e-13").x, row, z);
    return reference_loss(&p, z, p.b[row], slopes);
}

static void expect_leave_one_out(const descent_problem *p, const descent_path_point *point,
                                 size_t folds) {
    double total = 0;
    double mean = 0;
    double square = 0;
    for (size_t i = 0; i < p->A.rows; i++) {
        total += p->weights ? p->weights[i] : 1;
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        const double share = (p->weights ? p->weights[i] : 1) / total;
        const double loss = share > 0 ? left_out_loss(at_value(*p, point->l1), i, total) : 0;
        mean += share * loss;
        square += share * loss * loss;
    }
    expect_close(point->cv_mean, mean, 1e-5);
    expect_close(point->cv_se, sqrt((square - mean * mean) / (double)(folds - 1)), 1e-4);
}

SOLVER_TEST(a_fold_for_each_row_is_leave_one_out) {
    static const char *const losses[] = {"squared", "least_squares", "logistic",
                                         "poisson", "multinomial",   "huber"};
    for (size_t index = 0; index < 2 * COUNT(losses); index++) {
        const recipe r = {.loss = losses[index / 2],
                          .penalty = L2,
                          .sparse = index % 3 == 0,
                          .intercept = true,
                          .weights = index % 2,
                          .offset = true,
                          .rows = 21,
                          .columns = 4,
                          .seed = index};
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        p.standardize = index % 4 == 1;
        const size_t folds = r.weights ? 18 : 21;
        descent_path_result path =
            follow(&p, (descent_path){.count = 3, .min_ratio = 0.1, .folds = folds},
                   "auto tolerance=1e-13", NULL);
        for (size_t k = 0; k < path.count; k++) {
            expect_leave_one_out(&p, path.points + k, folds);
        }
        descent_path_result_free(&path);
    }
}

/* With x held at 0 a fold predicts its share of each class. Only if every fold has the whole's
 * shares, 1/5 and 4/5, are all the held-out losses the entropy of those. */
SOLVER_TEST(folds_are_stratified) {
    descent_problem p = random_problem(&case_memory, (recipe){.loss = "logistic", .rows = 50});
    double *b = new_vector(50);
    for (size_t i = 0; i < 50; i++) {
        b[i] = i % 5 == 0 ? 1 : -1;
    }
    p.b = b;
    p.intercept = true;
    descent_path_result path =
        follow(&p, (descent_path){.count = 1, .values = (double[]){100}, .folds = 5},
               "auto tolerance=1e-13", NULL);
    expect_close(path.points[0].cv_mean, -0.2 * log(0.2) - 0.8 * log(0.8), 1e-9);
    expect_near(path.points[0].cv_se, 0, 1e-9);
    descent_path_result_free(&path);
}

static descent_problem overfitting_problem(void) {
    return random_problem(
        &case_memory, (recipe){.loss = "squared", .intercept = true, .rows = 60, .columns = 25});
}

SOLVER_TEST(the_rule_chooses_the_least_loss_or_the_largest_l1_near_it) {
    const descent_problem p = overfitting_problem();
    descent_path_result least = follow(&p, (descent_path){.count = 30, .folds = 5}, "auto", NULL);
    descent_path_result near =
        follow(&p, (descent_path){.count = 30, .folds = 5, .one_se = true}, "auto", NULL);
    require(near.chosen < least.chosen && least.chosen < 29 && least.unproved_fits == 0);
    const descent_path_point *best = least.points + least.chosen;
    for (size_t k = 0; k < least.count; k++) {
        expect_at_most(best->cv_mean, least.points[k].cv_mean);
        const bool within = least.points[k].cv_mean <= best->cv_mean + best->cv_se;
        expect(k > near.chosen || within == (k == near.chosen), "%zu is chosen, not %zu",
               near.chosen, k);
    }
    expect_points_solved(&p, &near);
    descent_path_result_free(&least);
    descent_path_result_free(&near);
}

SOLVER_TEST(folds_depend_on_the_seed_and_not_on_the_cores) {
    const descent_problem p = overfitting_problem();
    const descent_path wanted = {.count = 8, .folds = 6};
    descent_cores *cores = descent_cores_create(3);
    require(cores);
    descent_path_result alone = follow(&p, wanted, "auto seed=1", NULL);
    descent_path_result shared =
        follow(&p, wanted, "auto seed=1", &(descent_hooks){.cores = cores});
    descent_path_result other = follow(&p, wanted, "auto seed=2", NULL);
    for (size_t k = 0; k < wanted.count; k++) {
        expect_near(shared.points[k].cv_mean, alone.points[k].cv_mean, 0);
        expect_near(shared.points[k].cv_se, alone.points[k].cv_se, 0);
        expect(other.points[k].cv_mean != alone.points[k].cv_mean, "the seed changes nothing");
    }
    descent_path_result_free(&alone);
    descent_path_result_free(&shared);
    descent_path_result_free(&other);
    descent_cores_destroy(cores);
}

SOLVER_TEST(fits_of_folds_that_are_cut_short_are_counted) {
    const descent_problem p = overfitting_problem();
    descent_path_result path =
        follow(&p, (descent_path){.count = 2, .values = (double[]){0.01, 0.001}, .folds = 3},
               "gradient max_iterations=1", NULL);
    expect_status(path.fit, DESCENT_ITERATION_LIMIT);
    expect_near((double)path.unproved_fits, 6, 0);
    expect_near((double)path.fit.iterations, 2, 0);
    descent_path_result_free(&path);
}

static bool count_down(void *context) {
    int *polls = context;
    return --*polls < 0;
}

SOLVER_TEST(a_path_may_be_cancelled_at_any_moment) {
    const descent_problem p =
        random_problem(&case_memory, (recipe){.loss = "logistic", .intercept = true});
    for (int allowed = 0, polls = -1; polls < 0; allowed += 1 + allowed / 16) {
        polls = allowed;
        descent_path_result path =
            follow(&p, (descent_path){.count = 4, .folds = 3}, "auto",
                   &(descent_hooks){.cancelled = count_down, .context = &polls});
        require(path.chosen < path.count);
        const descent_problem there = at_value(p, path.points[path.chosen].l1);
        expect_honest(&there, &path.fit, NAN);
        const bool whole = path.count == 4 && isfinite(path.points[3].cv_mean);
        expect(path.fit.status == (whole ? DESCENT_OPTIMAL : DESCENT_CANCELLED),
               "after %d polls: %s", allowed, path.fit.message);
        descent_path_result_free(&path);
    }
}

/* ---- Predicting ---- */

static void expect_row_predicted(const descent_problem *p, const double *z, double prediction,
                                 const double *chances) {
    double slopes[MAX_TEST_CLASSES];
    if (has_loss(p, "multinomial")) {
        for (size_t k = 0; k < p->classes; k++) {
            expect_close(chances[k], exp(-reference_loss(p, z, (double)k, slopes)), 1e-12);
            expect_at_most(z[k], z[(size_t)prediction] + 1e-12);
        }
    } else if (strstr(p->loss, "hinge") || has_loss(p, "logistic")) {
        expect_near(prediction, *z > 0 ? 1 : -1, 0);
        for (int k = 0; has_loss(p, "logistic") && k < 2; k++) {
            expect_close(chances[k], exp(-reference_loss(p, z, 2 * k - 1, slopes)), 1e-12);
        }
    } else {
        expect_near(prediction, has_loss(p, "poisson") ? exp(*z) : *z, 1e-12 * (1 + exp(*z)));
    }
}

SOLVER_TEST(predictions_are_in_the_units_of_the_targets) {
    for (size_t index = 0; index < (size_t)LOSS_COUNT * 12; index++) {
        recipe r = recipe_at(index, 53);
        r.rows = index % 2 ? 1 : 300;
        begin_case("%s", recipe_name(r));
        descent_problem p = random_problem(&case_memory, r);
        p.b = NULL;
        random_stream stream = {index};
        const size_t classes = p.classes ? p.classes : 2;
        const double *x = sample_vector(&case_memory, &stream, size_of(&p));
        double *predictions = new_vector(r.rows);
        double *chances = new_vector(r.rows * classes);
        require(descent_predict(&p, x, predictions, chances, NULL) == DESCENT_OK);
        for (size_t i = 0; i < r.rows; i++) {
            double z[MAX_TEST_CLASSES];
            reference_outputs(&p, x, i, z);
            expect_row_predicted(&p, z, predictions[i], chances + i * classes);
        }
    }
}

SOLVER_TEST(extreme_scores_give_certainty_and_bad_rows_are_refused) {
    descent_problem p = {
        .type = DESCENT_FIT, .loss = "logistic", .A = {2, 1, .values = (double[]){1e6, -1e6}}};
    double predictions[2];
    double chances[4];
    require(descent_predict(&p, (double[]){1}, predictions, chances, NULL) == DESCENT_OK);
    expect_near(distance_between(4, chances, (double[]){0, 1, 1, 0}), 0, 0);
    p.loss = "multinomial";
    p.classes = 2;
    require(descent_predict(&p, (double[]){1, -1}, predictions, chances, NULL) == DESCENT_OK);
    expect_near(distance_between(4, chances, (double[]){1, 0, 0, 1}), 0, 0);

    descent_error error;
    p.A.values = (double[]){1, NAN};
    require(descent_predict(&p, (double[]){1, -1}, predictions, NULL, &error) == DESCENT_INVALID);
    assert_string_equal(error.field, "problem/A");
    p.type = DESCENT_QUADRATIC;
    require(descent_predict(&p, (double[]){1, -1}, predictions, NULL, &error) == DESCENT_INVALID);
    assert_string_equal(error.field, "problem/type");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_path_falls_geometrically_from_the_least_l1_that_gives_zero),
        cmocka_unit_test(listed_values_are_taken_in_their_order_under_any_set),
        cmocka_unit_test(a_path_may_name_its_method),
        cmocka_unit_test(a_fold_for_each_row_is_leave_one_out),
        cmocka_unit_test(folds_are_stratified),
        cmocka_unit_test(the_rule_chooses_the_least_loss_or_the_largest_l1_near_it),
        cmocka_unit_test(folds_depend_on_the_seed_and_not_on_the_cores),
        cmocka_unit_test(fits_of_folds_that_are_cut_short_are_counted),
        cmocka_unit_test(a_path_may_be_cancelled_at_any_moment),
        cmocka_unit_test(predictions_are_in_the_units_of_the_targets),
        cmocka_unit_test(extreme_scores_give_certainty_and_bad_rows_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
