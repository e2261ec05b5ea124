/* An objective's value against plain loops, and its derivatives against finite differences. */
#include "solver/problems/problem.h"
#include "tests/support/solving.h"

static const double STEP = 1e-6;

typedef struct {
    descent_problem problem;
    objective *f;
    double *x;
    double *direction;
} subject;

static double *moved(const subject *s, double step) {
    double *x = copy_vector(s->f->size, s->x);
    for (size_t j = 0; j < s->f->size; j++) {
        x[j] += step * s->direction[j];
    }
    return x;
}

static double *gradient_at(const subject *s, const double *x) {
    double *gradient = new_vector(s->f->size);
    s->f->type->evaluate(s->f, x, gradient);
    return gradient;
}

static void check_subject(recipe r, void (*check)(const subject *)) {
    begin_case("%s", recipe_name(r));
    random_stream stream = {r.seed + 1000};
    runtime run = {.pass_limit = INFINITY};
    descent_error error;
    subject s = {.problem = random_problem(&case_memory, r)};
    require(descent_check(&s.problem, NULL, &error) == DESCENT_OK);
    require(kind_of(&s.problem)->create(&s.problem, 0, &run, &s.f, &error) == DESCENT_OK);
    require(s.f->size == size_of(&s.problem));
    s.x = sample_vector(&case_memory, &stream, s.f->size);
    s.direction = sample_vector(&case_memory, &stream, s.f->size);
    for (size_t j = 0; j < s.f->size; j++) {
        s.x[j] /= sqrt((double)s.f->size);
        s.direction[j] /= sqrt((double)s.f->size);
    }
    check(&s);
    arena_release(&run.memory);
}

/* Every loss, dense and sparse, with and without weights, an offset and an intercept. */
static void for_every_subject(void (*check)(const subject *)) {
    for (size_t index = 0; index < (size_t)(LOSS_COUNT + 2) * 16; index++) {
        const size_t kind = index / 16;
        check_subject((recipe){.loss = kind < LOSS_COUNT    ? loss_at(kind)
                                       : kind == LOSS_COUNT ? "least_squares"
                                                            : "quadratic",
                               .penalty = (penalty_kind)(index % PENALTY_COUNT),
                               .sparse = index & 1,
                               .weights = index & 2,
                               .offset = index & 4,
                               .intercept = index & 8,
                               .rows = index % 3 ? 37 : 601,
                               .columns = index % 7 ? 7 : 35,
                               .seed = index},
                      check);
    }
}

static void check_value(const subject *s) {
    double *gradient = new_vector(s->f->size);
    double *expected = new_vector(s->f->size);
    const double value = reference_objective(&s->problem, s->x, expected);
    const double l1 = penalty_value(&s->f->g, s->x);
    expect_close(s->f->type->evaluate(s->f, s->x, gradient) + l1, value, 1e-13);
    expect_at_most(distance_between(s->f->size, gradient, expected), 1e-13 * (1 + fabs(value)));
}

SOLVER_TEST(values_and_gradients_are_those_of_plain_loops) {
    for_every_subject(check_value);
}

static void check_gradient(const subject *s) {
    const double *gradient = gradient_at(s, s->x);
    double *ignored = new_vector(s->f->size);
    const double ahead = s->f->type->evaluate(s->f, moved(s, STEP), ignored);
    const double behind = s->f->type->evaluate(s->f, moved(s, -STEP), ignored);
    double slope = 0;
    for (size_t j = 0; j < s->f->size; j++) {
        slope += gradient[j] * s->direction[j];
    }
    expect_near(slope, (ahead - behind) / (2 * STEP), 1e-8 * (1 + fabs(ahead)));
}

SOLVER_TEST(gradients_match_finite_differences) {
    for_every_subject(check_gradient);
}

static void check_hessian(const subject *s) {
    if (has_kinks(&s->problem)) {
        return;
    }
    const double *ahead = gradient_at(s, moved(s, STEP));
    const double *behind = gradient_at(s, moved(s, -STEP));
    double *product = gradient_at(s, s->x);
    s->f->type->take_hessian(s->f, s->x, 0);
    s->f->type->multiply_hessian(s->f, s->direction, product);
    for (size_t j = 0; j < s->f->size; j++) {
        expect_near(product[j], (ahead[j] - behind[j]) / (2 * STEP), 1e-6 * (1 + fabs(product[j])));
    }
}

SOLVER_TEST(hessian_products_match_finite_differences) {
    for_every_subject(check_hessian);
}

/* A batch is the same problem with other weights; here row 5 is drawn twice. */
static void check_batch(const subject *s) {
    static const size_t rows[] = {5, 0, 36, 5};
    static const double shares[] = {0.125, 0.25, 0.5, 0.125};
    if (s->problem.type == DESCENT_QUADRATIC) {
        return;
    }
    descent_problem drawn = s->problem;
    double *weights = new_vector(drawn.A.rows);
    for (size_t k = 0; k < COUNT(rows); k++) {
        weights[rows[k]] += shares[k];
    }
    drawn.weights = weights;
    double *gradient = new_vector(s->f->size);
    double *expected = new_vector(s->f->size);
    const row_batch batch = {COUNT(rows), rows, shares};
    const double value = s->f->type->evaluate_batch(s->f, s->x, &batch, gradient);
    expect_close(value + penalty_value(&s->f->g, s->x), reference_objective(&drawn, s->x, expected),
                 1e-12);
    expect_at_most(distance_between(s->f->size, gradient, expected), 1e-12);
}

SOLVER_TEST(a_batch_is_the_objective_of_its_rows) {
    for_every_subject(check_batch);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_and_gradients_are_those_of_plain_loops),
        cmocka_unit_test(gradients_match_finite_differences),
        cmocka_unit_test(hessian_products_match_finite_differences),
        cmocka_unit_test(a_batch_is_the_objective_of_its_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
