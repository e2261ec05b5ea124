/* Every method on every problem: it solves it, or refuses it and names one that does. */
#include "tests/support/solving.h"

static bool is_among(const char *name, const char *names) {
    char word[40];
    text_format(word, sizeof word, " %s ", name);
    return strstr(names, word);
}

/* What the manual says of each method. */
static bool suits(const char *method, recipe r, const descent_problem *p) {
    const bool rows = p->type != DESCENT_QUADRATIC;
    const bool smooth = !has_kinks(p);
    const bool plain =
        r.set == DESCENT_FREE && (!rows || r.penalty == NO_PENALTY || r.penalty == L2);
    const bool piecewise = rows && !is_among(r.loss, " logistic poisson multinomial ");
    return is_among(method, " newton gradient nesterov ") ? smooth
           : is_among(method, " coordinate svrg saga ")   ? smooth && rows
           : is_among(method, " lbfgs ")                  ? smooth && plain
           : is_among(method, " sag sampled_newton ")     ? smooth && plain && rows
           : is_among(method, " direct ")                 ? has_loss(p, "squared") && plain
           : is_among(method, " interior_point ")
               ? (rows ? piecewise && r.set < DESCENT_SIMPLEX : r.set <= DESCENT_SIMPLEX)
           : is_among(method, " dual_coordinate ")
               ? (piecewise || has_loss(p, "logistic")) && plain && r.penalty == L2
           : is_among(method, " multipliers ") ? !smooth
                                               : true;
}

enum { CASE_COUNT = RECIPE_COUNT + 4 * SET_COUNT };

static recipe case_at(size_t index) {
    recipe r = recipe_at(index % RECIPE_COUNT, 11);
    r.rows = 60;
    r.columns = 4;
    if (index >= RECIPE_COUNT) {
        r.loss = index % 2 ? "quadratic" : "least_squares";
        r.set = (descent_set)(index / 2 % SET_COUNT);
    }
    return r;
}

static void expect_advice(const descent_error *error, recipe r, const descent_problem *p) {
    const char *advice = strchr(error->message, ';');
    size_t named = 0;
    for (size_t m = 0; advice && descent_method_at(m); m++) {
        const char *name = descent_method_at(m)->name;
        for (const char *at = advice; (at = strstr(at, name)); at++) {
            if (strchr(" \"", at[-1]) && strchr(" ,\"", at[strlen(name)])) {
                named++;
                expect(suits(name, r, p), "%s is advised: %s", name, error->message);
            }
        }
    }
    expect(named > 0 && strcmp(error->field, "algorithm/method") == 0, "%s: %s", error->field,
           error->message);
}

SOLVER_TEST(a_method_that_does_not_suit_names_those_that_do) {
    for (size_t index = 0; index < CASE_COUNT; index++) {
        const recipe r = case_at(index);
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        for (size_t m = 0; descent_method_at(m); m++) {
            const descent_algorithm algorithm = {.method = descent_method_at(m)->name};
            descent_error error;
            const bool accepted = descent_check(&p, &algorithm, &error) == DESCENT_OK;
            expect(accepted == suits(algorithm.method, r, &p), "%s is %s", algorithm.method,
                   accepted ? "accepted" : "refused");
            if (!accepted) {
                expect_advice(&error, r, &p);
            }
        }
    }
}

/* Calls `check` on every `stride`-th problem, if the method suits it. */
typedef void (*case_check)(const char *words, recipe r);

static void cross(const char *words, size_t stride, case_check check) {
    size_t count = 0;
    for (size_t index = strlen(words) % stride; index < CASE_COUNT; index += stride) {
        const recipe r = case_at(index);
        begin_case("%s", recipe_name(r));
        const descent_problem p = random_problem(&case_memory, r);
        if (suits(algorithm_of("%s", words).method, r, &p)) {
            check(words, r);
            count++;
        }
    }
    expect(count > 0, "no problem suits %s", words);
}

static void proves(const char *words, recipe r) {
    const planted made = planted_problem(&case_memory, r);
    const descent_result result = solve(&made.problem, "%s", words);
    expect_solved(&made.problem, &result, made.minimum);
}

/* Poisson's loss has no L, so the default step is a guess that suits counts near their means. */
static void proves_by_rows(const char *words, recipe r) {
    const descent_problem p = random_problem(&case_memory, r);
    if (has_loss(&p, "poisson")) {
        const descent_result result = solve(&p, "%s", words);
        expect_solved(&p, &result, reference_objective(&p, solve(&p, "auto").x, NULL));
    } else {
        proves(words, r);
    }
}

/* From a poor start, most of the error must go. Under Poisson's loss the textbook's step R/M is
 * tiny, since M grows exponentially with the set. */
static void gets_close(const char *words, recipe r) {
    const descent_problem p = random_problem(&case_memory, r);
    const double least = reference_objective(&p, solve(&p, "auto").x, NULL);
    double *start = new_vector(size_of(&p));
    reference_objective(&p, new_vector(size_of(&p)), start);
    for (size_t j = 0; j < size_of(&p); j++) {
        const bool inside = r.set == DESCENT_SIMPLEX; /* since entropy never leaves a face */
        start[j] = copysign(inside ? 0.005 : 0.5, start[j]);
    }
    const descent_result result = solve(&p, "%s x0=%s", words, listed(size_of(&p), start));
    reference_prox(&p, 0, NULL, start);
    expect_honest(&p, &result, least);
    const double share = has_loss(&p, "poisson") && r.set >= DESCENT_BOX ? 0.95 : 0.25;
    expect_at_most(result.objective - least,
                   share * (reference_objective(&p, start, NULL) - least) + 0.01);
}

SOLVER_TEST(second_order_and_dual_methods_prove_all_that_they_accept) {
    static const char *const methods[] = {"direct",
                                          "newton",
                                          "newton linear_solver=cholesky",
                                          "newton linear_solver=cg",
                                          "coordinate",
                                          "lbfgs",
                                          "lbfgs memory=1",
                                          "interior_point",
                                          "dual_coordinate",
                                          "multipliers"};
    for (size_t m = 0; m < COUNT(methods); m++) {
        cross(methods[m], 1, proves);
    }
}

SOLVER_TEST(gradient_methods_prove_all_that_they_accept) {
    static const char *const methods[] = {"gradient",
                                          "gradient step=armijo",
                                          "gradient step=exact",
                                          "gradient step=barzilai_borwein",
                                          "nesterov",
                                          "nesterov restart=20",
                                          "nesterov restart=theory"};
    for (size_t m = 0; m < COUNT(methods); m++) {
        cross(methods[m], 1, proves);
    }
}

SOLVER_TEST(variance_reduced_methods_prove_all_that_they_accept) {
    cross("svrg", 1, proves_by_rows);
    cross("saga", 1, proves_by_rows);
    cross("sag", 1, proves_by_rows);
    cross("saga batch_size=7 max_passes=1e4", 7, proves_by_rows);
}

SOLVER_TEST(subgradient_methods_get_close_on_every_problem) {
    cross("subgradient max_iterations=400", 1, gets_close);
    cross("subgradient step=adaptive max_iterations=400", 7, gets_close);
    cross("mirror_descent max_iterations=700", 1, gets_close);
}

SOLVER_TEST(stochastic_methods_get_close_on_every_problem) {
    cross("sgd max_iterations=2000", 1, gets_close);
    cross("sgd step=adaptive constants/R=1 batch_size=8 max_iterations=400", 7, gets_close);
    cross("adagrad batch_size=8 max_iterations=400", 1, gets_close);
    cross("momentum batch_size=8 step=0.003 max_iterations=400", 1, gets_close);
    cross("rmsprop batch_size=8 max_iterations=400", 1, gets_close);
    cross("adadelta batch_size=8 epsilon=1e-4 max_iterations=400", 1, gets_close);
    cross("adam batch_size=8 step=0.01 max_iterations=400", 1, gets_close);
}

/* Rates: counts of a few, over exposures of about 50. */
SOLVER_TEST(a_default_step_allows_for_a_large_offset) {
    descent_problem p =
        random_problem(&case_memory, (recipe){.loss = "poisson", .intercept = true});
    double *offset = new_vector(p.A.rows);
    for (size_t i = 0; i < p.A.rows; i++) {
        offset[i] = 4 + (double)(i % 3);
    }
    p.offset = offset;
    const double start = reference_objective(&p, new_vector(size_of(&p)), NULL);
    expect_at_most(solve(&p, "saga max_passes=20 output=last").objective, start / 10);
    expect_at_most(solve(&p, "svrg max_passes=20 output=last").objective, start / 10);
}

SOLVER_TEST(a_setting_that_needs_what_the_problem_lacks_is_refused) {
    static const struct {
        const char *loss;
        const char *words;
        const char *field;
        const char *part;
    } cases[] = {
        {"poisson", "gradient step=lipschitz", "algorithm/step", "armijo"},
        {"logistic", "sgd step=inverse_time", "algorithm/step", "mu"},
        {"squared", "sgd step=inverse_time constants/mu=0", "algorithm/step", "mu"},
        {"squared", "subgradient step=polyak", "algorithm/step/optimum", "minimum"},
        {"squared", "mirror_descent metric=entropy", "algorithm/metric", "simplex"},
        {"squared", "mirror_descent metric=1,2,3", "algorithm/metric", "diagonal of 2"},
        {"squared", "mirror_descent metric=1,0", "algorithm/metric", "positive definite"},
        {"squared", "mirror_descent metric=1,2,0,1", "algorithm/metric", "symmetric"},
        {"squared", "mirror_descent metric=1,2,2,1", "algorithm/metric", "positive definite"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const descent_problem p =
            random_problem(&case_memory, (recipe){.loss = cases[i].loss, .columns = 2});
        const descent_algorithm algorithm = algorithm_of("%s", cases[i].words);
        descent_result result;
        descent_error error = {0};
        descent_solve(&p, &algorithm, NULL, &result, &error);
        expect(strcmp(error.field, cases[i].field) == 0 && strstr(error.message, cases[i].part),
               "%s: %s", error.field, error.message);
        descent_result_free(&result);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_method_that_does_not_suit_names_those_that_do),
        cmocka_unit_test(second_order_and_dual_methods_prove_all_that_they_accept),
        cmocka_unit_test(gradient_methods_prove_all_that_they_accept),
        cmocka_unit_test(variance_reduced_methods_prove_all_that_they_accept),
        cmocka_unit_test(subgradient_methods_get_close_on_every_problem),
        cmocka_unit_test(stochastic_methods_get_close_on_every_problem),
        cmocka_unit_test(a_default_step_allows_for_a_large_offset),
        cmocka_unit_test(a_setting_that_needs_what_the_problem_lacks_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
