/* Networks: their values and gradients, their checks, and training them. */
#include "tests/support/check.h"

#include "solver/problems/loss.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"
#include "tests/support/samples.h"

static const size_t two_layers[] = {5, 4};

static double *targets_for(arena *memory, random_stream *stream, const descent_loss *loss,
                           size_t rows) {
    double *b = sample_vector(memory, stream, rows);
    for (size_t i = 0; i < rows; i++) {
        b[i] = loss->targets == DESCENT_TWO_CLASSES    ? copysign(1, b[i])
               : loss->targets == DESCENT_MANY_CLASSES ? (double)(i % 3)
                                                       : floor(2 * fabs(b[i]));
    }
    return b;
}

/* With weights, some of them 0, and an offset where the loss takes one. */
static descent_problem sample_problem(arena *memory, const char *loss, size_t rows,
                                      size_t columns) {
    random_stream stream = {3};
    const descent_loss *about = &loss_named(loss)->about;
    const bool many = about->targets == DESCENT_MANY_CLASSES;
    double *weights = sample_vector(memory, &stream, rows);
    for (size_t i = 0; i < rows; i++) {
        weights[i] = fmax(0, 1 + weights[i]);
    }
    descent_problem problem = {.type = DESCENT_NETWORK,
                               .loss = loss,
                               .classes = many ? 3 : 0,
                               .weights = weights,
                               .l2.all = 0.01,
                               .hidden = two_layers,
                               .hidden_count = COUNT(two_layers)};
    problem.A = sample_matrix(memory, &stream, rows, columns, 0.6);
    problem.b = targets_for(memory, &stream, about, rows);
    problem.offset = many ? NULL : sample_vector(memory, &stream, rows);
    return problem;
}

static objective *created(const descent_problem *problem, uint64_t seed, runtime *run) {
    descent_error error;
    objective *f = NULL;
    const size_t before = run->memory.bytes;
    if (!network_kind.check(problem, &error) ||
        network_kind.create(problem, seed, run, &f, &error) != DESCENT_OK) {
        give_up("%s: %s", error.field, error.message);
    }
    assert_at_most((double)(run->memory.bytes - before), network_kind.bytes(problem, false));
    assert_int_equal(f->size, network_kind.shape(problem).coefficients);
    return f;
}

static double *vector_for(objective *f) {
    double *v = arena_vector(&f->run->memory, f->size);
    require(v);
    return v;
}

/* Its biases are not 0, which keeps a row of zeros off relu's kink. */
static double *random_point(objective *f) {
    double *x = sample_vector(&f->run->memory, &(random_stream){11}, f->size);
    vector_scale(f->size, 0.4, x);
    return x;
}

static void check_same(size_t size, const double *found, const double *expected) {
    for (size_t j = 0; j < size; j++) {
        assert_near(found[j], expected[j], 1e-12 * (1 + fabs(expected[j])));
    }
}

/* ---- Values and gradients ---- */

TEST(a_small_network_gives_worked_values) {
    const descent_problem problem = {.type = DESCENT_NETWORK,
                                     .A = {2, 2, .values = (const double[]){1, 2, -1, 1}},
                                     .b = (const double[]){4, 1},
                                     .weights = (const double[]){3, 1},
                                     .offset = (const double[]){1, 0},
                                     .l2.all = 0.5,
                                     .hidden = (const size_t[]){2},
                                     .hidden_count = 1};
    const double x[] = {1, 2, -2, 0, 1, 3, 0, 1, -1}; /* the hidden units are (5, 0) and (1, 3) */
    runtime run = {0};
    objective *f = created(&problem, 0, &run);
    double outputs[2];
    double gradient[COUNT(x)];
    require(network_kind.score(&problem, x, outputs));
    check_same(2, outputs, (const double[]){5, 9});
    assert_near(f->type->evaluate(f, x, gradient), 0.75 * 0.5 + 0.25 * 32 + 0.25 * 19, 1e-14);
    check_same(COUNT(x), gradient, (const double[]){-0.75, 4.5, -7, 6, 6.25, 7.5, 2.75, 6, 2.75});
    assert_near(run.passes, 1, 0);
    arena_release(&run.memory);
}

TEST(tanh_is_accurate_at_every_size) {
    static const double inputs[] = {0, 1e-300, -1e-9, 0.0099, -0.0101, 0.5, -3, 20, -800, 1e300};
    const descent_problem problem = {.type = DESCENT_NETWORK,
                                     .A = {COUNT(inputs), 1, .values = inputs},
                                     .hidden = (const size_t[]){1},
                                     .hidden_count = 1,
                                     .activation = "tanh"};
    double outputs[COUNT(inputs)];
    require(network_kind.score(&problem, (const double[]){1, 1, 0, 0}, outputs));
    for (size_t i = 0; i < COUNT(inputs); i++) {
        assert_close(outputs[i], tanh(inputs[i]), 2e-14);
    }
}

static void check_gradient(const descent_problem *problem) {
    const double h = 1e-7;
    runtime run = {0};
    objective *f = created(problem, 0, &run);
    double *x = random_point(f);
    double *gradient = vector_for(f);
    double *ignored = vector_for(f);
    f->type->evaluate(f, x, gradient);
    for (size_t j = 0; j < f->size; j++) {
        x[j] += h;
        const double high = f->type->evaluate(f, x, ignored);
        x[j] -= 2 * h;
        const double low = f->type->evaluate(f, x, ignored);
        x[j] += h;
        assert_near(gradient[j], (high - low) / (2 * h), 1e-6);
    }
    arena_release(&run.memory);
}

TEST(gradients_match_differences_for_every_loss_and_activation) {
    for (size_t k = 0; descent_loss_at(k / 4); k++) {
        arena memory = {0};
        descent_problem problem = sample_problem(&memory, descent_loss_at(k / 4)->name, 150, 3);
        problem.activation = k % 2 ? "tanh" : "relu";
        problem.A = k % 4 < 2 ? problem.A : sparse_copy(&memory, &problem.A);
        check_gradient(&problem);
        arena_release(&memory);
    }
}

/* Enough rows for several chunks of several blocks, and a last block that is short. */
static descent_problem large_problem(arena *memory) {
    static const size_t hidden[] = {24, 16};
    descent_problem problem = sample_problem(memory, "multinomial", 5003, 20);
    problem.hidden = hidden;
    return problem;
}

TEST(the_value_is_the_loss_of_the_scores) {
    runtime run = {0};
    descent_problem problem = large_problem(&run.memory);
    problem.l2.all = 0;
    objective *f = created(&problem, 0, &run);
    double *scores = arena_matrix(&run.memory, problem.A.rows, 3);
    require(scores && network_kind.score(&problem, f->start, scores));
    double expected = 0;
    for (size_t i = 0; i < problem.A.rows; i++) {
        const double *z = scores + 3 * i;
        expected += weight_of(f->weights, i) * (log(exp(z[0]) + exp(z[1]) + exp(z[2])) - z[i % 3]);
    }
    assert_close(f->type->evaluate(f, f->start, vector_for(f)), expected, 1e-12);
    arena_release(&run.memory);
}

static row_batch all_rows_backwards(objective *f) {
    size_t *rows = arena_take(&f->run->memory, f->rows, sizeof *rows);
    double *shares = arena_vector(&f->run->memory, f->rows);
    require(rows && shares);
    for (size_t i = 0; i < f->rows; i++) {
        rows[i] = f->rows - 1 - i;
        shares[i] = weight_of(f->weights, rows[i]);
    }
    return (row_batch){f->rows, rows, shares};
}

TEST(dense_strided_sparse_and_batched_rows_agree) {
    runtime run = {0};
    descent_problem problem = large_problem(&run.memory);
    problem.A.stride = problem.A.columns--;
    objective *dense = created(&problem, 0, &run);
    problem.A = sparse_copy(&run.memory, &problem.A);
    objective *both[] = {dense, created(&problem, 0, &run)};
    const double *x = random_point(dense);
    const row_batch batch = all_rows_backwards(dense);
    double *expected = vector_for(dense);
    double *found = vector_for(dense);
    const double value = dense->type->evaluate(dense, x, expected);
    for (size_t k = 0; k < 2; k++) {
        assert_close(both[k]->type->evaluate(both[k], x, found), value, 1e-13);
        check_same(dense->size, found, expected);
        assert_close(both[k]->type->evaluate_batch(both[k], x, &batch, found), value, 1e-13);
        check_same(dense->size, found, expected);
    }
    assert_near(run.passes, 5, 0);
    arena_release(&run.memory);
}

TEST(a_batch_may_repeat_a_row) {
    runtime run = {0};
    const descent_problem problem = sample_problem(&run.memory, "poisson", 10, 3);
    objective *f = created(&problem, 0, &run);
    const row_batch once = {1, (const size_t[]){7}, (const double[]){1}};
    const row_batch twice = {2, (const size_t[]){7, 7}, (const double[]){0.25, 0.75}};
    double *expected = vector_for(f);
    double *found = vector_for(f);
    const double value = f->type->evaluate_batch(f, f->start, &once, expected);
    assert_close(f->type->evaluate_batch(f, f->start, &twice, found), value, 1e-14);
    check_same(f->size, found, expected);
    assert_close(run.passes, 0.3, 1e-14);
    arena_release(&run.memory);
}

static bool count_poll(void *context) {
    return --*(int *)context < 0;
}

TEST(a_long_pass_can_be_interrupted_and_loses_no_row_between_rounds) {
    int polls_left = 1000;
    runtime run = {.poll = count_poll, .poll_context = &polls_left};
    descent_problem problem = sample_problem(&run.memory, "squared", 9001, 4);
    problem.hidden = (const size_t[]){200, 200};
    problem.l2.all = 0;
    objective *f = created(&problem, 0, &run);
    double *scores = arena_vector(&run.memory, problem.A.rows);
    require(scores && network_kind.score(&problem, f->start, scores));
    double expected = 0;
    for (size_t i = 0; i < problem.A.rows; i++) {
        expected += weight_of(f->weights, i) * pow(scores[i] - problem.b[i], 2) / 2;
    }
    assert_close(f->type->evaluate(f, f->start, vector_for(f)), expected, 1e-12);
    polls_left = 0;
    require(isnan(f->type->evaluate(f, f->start, vector_for(f))));
    arena_release(&run.memory);
}

TEST(the_start_follows_the_seed_and_has_the_stated_variance) {
    runtime run = {0};
    descent_problem problem = sample_problem(&run.memory, "squared", 10, 50);
    const size_t first_layer = 50 * (size_t)150;
    problem.hidden = (const size_t[]){150, 4};
    const objective *f = created(&problem, 1, &run);
    assert_memory_equal(f->start, created(&problem, 1, &run)->start, f->size * sizeof(double));
    require(f->start[0] != created(&problem, 2, &run)->start[0]);
    assert_close(pow(vector_norm(first_layer, f->start), 2) / (double)first_layer, 2.0 / 50, 0.05);
    assert_near(vector_norm(155, f->start + f->size - 155), 0, 0);
    problem.activation = "tanh";
    f = created(&problem, 1, &run);
    assert_close(pow(vector_norm(first_layer, f->start), 2) / (double)first_layer, 2.0 / 200, 0.05);
    arena_release(&run.memory);
}

/* ---- Checks ---- */

static void check_refused(const descent_problem *problem, const char *field, const char *advice) {
    descent_error error;
    descent_result result;
    assert_int_equal(descent_solve(problem, NULL, NULL, &result, &error), DESCENT_INVALID);
    assert_string_equal(error.field, field);
    assert_contains(error.message, advice);
}

/* It lasts until the next call. */
static const char *limit_text(const char *words, int limit) {
    static char text[64];
    text_format(text, sizeof text, "%s %d", words, limit);
    return text;
}

#define REFUSED(change, field, advice)                                                             \
    do {                                                                                           \
        descent_problem changed = sound;                                                           \
        changed.change;                                                                            \
        check_refused(&changed, field, advice);                                                    \
    } while (0)

TEST(what_a_network_does_not_take_is_refused_by_name) {
    arena memory = {0};
    const descent_problem sound = sample_problem(&memory, "squared", 2, 1);
    const size_t empty[] = {3, 0};
    const size_t vast[] = {SIZE_MAX, 3};
    const size_t large[] = {DESCENT_MAX_LAYER_WIDTH, DESCENT_MAX_LAYER_WIDTH};
    const double numbers[] = {1, NAN};
    REFUSED(l1.all = 1, "problem/l1", "use l2");
    REFUSED(l2.each = numbers, "problem/l2", "give a number");
    REFUSED(l2.all = -1, "problem/l2", "at least 0");
    REFUSED(standardize = true, "problem/standardize", "scale the columns");
    REFUSED(constraint.set = DESCENT_NONNEGATIVE, "problem/constraint", "no constraint");
    REFUSED(activation = "rleu", "problem/activation", "\"relu\"");
    REFUSED(hidden_count = 0, "problem/hidden", "\"fit\"");
    REFUSED(hidden_count = DESCENT_MAX_HIDDEN_LAYERS + 1, "problem/hidden",
            limit_text("limit is", DESCENT_MAX_HIDDEN_LAYERS));
    REFUSED(hidden = empty, "problem/hidden/1", limit_text("from 1 to", DESCENT_MAX_LAYER_WIDTH));
    REFUSED(hidden = vast, "problem/hidden/0", limit_text("from 1 to", DESCENT_MAX_LAYER_WIDTH));
    REFUSED(hidden = large, "problem/hidden", limit_text("limit is", DESCENT_MAX_NETWORK_SIZE));
    REFUSED(A.values = numbers, "problem/A", "row 1, column 0");
    REFUSED(b = NULL, "problem/b", "missing");
    arena_release(&memory);
}

/* ---- Training ---- */

/* The class is the sign of the product of two columns, where no line does better than chance. */
static descent_problem quadrants(arena *memory) {
    enum { ROWS = 200 };
    static const size_t hidden[] = {12};
    const descent_matrix A = sample_matrix(memory, &(random_stream){5}, ROWS, 2, 1);
    double *b = arena_vector(memory, ROWS);
    require(b);
    for (size_t i = 0; i < ROWS; i++) {
        b[i] = copysign(1, A.values[2 * i] * A.values[2 * i + 1]);
    }
    return (descent_problem){.type = DESCENT_NETWORK,
                             .loss = "logistic",
                             .A = A,
                             .b = b,
                             .l2.all = 1e-4,
                             .hidden = hidden,
                             .hidden_count = 1};
}

static descent_result solved(const descent_problem *problem, const descent_algorithm *algorithm,
                             descent_cores *cores) {
    descent_result result;
    descent_error error;
    if (descent_solve(problem, algorithm, &(descent_hooks){.cores = cores}, &result, &error) !=
        DESCENT_OK) {
        give_up("%s: %s", error.field, error.message);
    }
    return result;
}

/* False if the method is refused. */
static bool lowers_the_loss(const descent_problem *problem, const char *method) {
    const descent_option options[] = {{"max_passes", .number = 30}};
    const descent_algorithm algorithm = {method, options, COUNT(options)};
    if (descent_check(problem, &algorithm, NULL) != DESCENT_OK) {
        return false;
    }
    runtime run = {0};
    objective *f = created(problem, 0, &run);
    descent_result result = solved(problem, &algorithm, NULL);
    const double start = f->type->evaluate(f, f->start, vector_for(f));
    if (!(result.objective < start) || result.status == DESCENT_OPTIMAL) {
        give_up("%s went from %g to %g: %s", method, start, result.objective, result.message);
    }
    assert_close(result.objective, f->type->evaluate(f, result.x, vector_for(f)), 1e-14);
    descent_result_free(&result);
    arena_release(&run.memory);
    return true;
}

TEST(every_method_that_accepts_a_network_lowers_its_loss) {
    arena memory = {0};
    descent_problem problem = quadrants(&memory);
    require(lowers_the_loss(&problem, "lbfgs") && lowers_the_loss(&problem, "adam") &&
            lowers_the_loss(&problem, "sgd"));
    for (size_t k = 0; descent_method_at(k / 2); k++) {
        problem.activation = k % 2 ? "tanh" : "relu";
        lowers_the_loss(&problem, descent_method_at(k / 2)->name);
    }
    for (size_t k = 0; descent_loss_at(k); k++) {
        problem = sample_problem(&memory, descent_loss_at(k)->name, 100, 3);
        require(lowers_the_loss(&problem, "auto"));
    }
    arena_release(&memory);
}

static size_t mistakes(const descent_problem *problem, const double *x, arena *memory) {
    double *predictions = arena_vector(memory, problem->A.rows);
    require(predictions);
    assert_int_equal(descent_predict(problem, x, predictions, NULL, NULL), DESCENT_OK);
    size_t count = 0;
    for (size_t i = 0; i < problem->A.rows; i++) {
        count += predictions[i] != problem->b[i];
    }
    return count;
}

TEST(a_network_learns_what_a_line_cannot) {
    const descent_option options[] = {
        {"max_passes", .number = 300}, {"step", .number = 0.02}, {"batch_size", .number = 32}};
    const descent_algorithm algorithms[] = {{"adam", options, 3}, {"lbfgs", options, 1}};
    arena memory = {0};
    descent_problem problem = quadrants(&memory);
    for (size_t k = 0; k < 2 * COUNT(algorithms); k++) {
        problem.activation = k % 2 ? "tanh" : "relu";
        descent_result result = solved(&problem, &algorithms[k / 2], NULL);
        assert_at_most(result.objective, 0.15);
        assert_at_most((double)mistakes(&problem, result.x, &memory), 6);
        descent_result_free(&result);
    }
    arena_release(&memory);
}

TEST(the_bits_are_the_same_on_any_number_of_cores) {
    const descent_option options[] = {{"max_passes", .number = 4}, {"batch_size", .number = 1000}};
    const descent_algorithm algorithms[] = {{"adam", options, 2}, {"lbfgs", options, 1}};
    descent_cores *cores = descent_cores_create(4);
    require(cores);
    for (size_t k = 0; k < 2 * COUNT(algorithms); k++) {
        arena memory = {0};
        descent_problem problem = large_problem(&memory);
        problem.A = k % 2 ? sparse_copy(&memory, &problem.A) : problem.A;
        descent_result alone = solved(&problem, &algorithms[k / 2], NULL);
        descent_result shared = solved(&problem, &algorithms[k / 2], cores);
        assert_memory_equal(alone.x, shared.x,
                            descent_shape_of(&problem).coefficients * sizeof(double));
        descent_result_free(&alone);
        descent_result_free(&shared);
        arena_release(&memory);
    }
    descent_cores_destroy(cores);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_small_network_gives_worked_values),
        cmocka_unit_test(tanh_is_accurate_at_every_size),
        cmocka_unit_test(gradients_match_differences_for_every_loss_and_activation),
        cmocka_unit_test(the_value_is_the_loss_of_the_scores),
        cmocka_unit_test(dense_strided_sparse_and_batched_rows_agree),
        cmocka_unit_test(a_batch_may_repeat_a_row),
        cmocka_unit_test(a_long_pass_can_be_interrupted_and_loses_no_row_between_rounds),
        cmocka_unit_test(the_start_follows_the_seed_and_has_the_stated_variance),
        cmocka_unit_test(what_a_network_does_not_take_is_refused_by_name),
        cmocka_unit_test(every_method_that_accepts_a_network_lowers_its_loss),
        cmocka_unit_test(a_network_learns_what_a_line_cannot),
        cmocka_unit_test(the_bits_are_the_same_on_any_number_of_cores),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
