/* Linear and quadratic programs over HTTP, with answers worked by hand. */
#include <signal.h>

#include "tests/support/scenario.h"

#define PLAN                                                                                       \
    "'type': 'linear', 'sense': 'maximize', 'c': [2, 3], 'constraint': 'nonnegative', 'A': [[1, "  \
    "1], [1, 3]], 'upper': [4, 6]"
#define FILE_START                                                                                 \
    "NAME\nROWS\n N cost\n G need\n L stock\n L spare\nCOLUMNS\n oats cost 1 need 1\n oats stock " \
    "1 spare 1\n rye cost 2 need 1\n rye stock 1\n"

static json_t *solved(const char *problem) {
    return finished(text_of("{'problem': {%s}}", problem));
}

DAEMON_TEST(prices_are_the_rates_at_which_the_optimum_moves) {
    static const char *const cases[][4] = {
        {PLAN, "[3, 1]", "[1.5, 0.5]", "[0, 0]"},
        {"'type': 'linear', 'c': [1, 3], 'constraint': 'nonnegative', 'A': [[2, 2]], 'lower': 4",
         "[2, 0]", "[0.5]", "[0, 2]"},
        {"'type': 'linear', 'c': [1, -1], 'A': [[2, 0], [0, -4]], 'lower': [2, -8], 'upper': "
         "[null, 'inf']",
         "[1, 2]", "[0.5, 0.25]", "[0, 0]"},
        {"'type': 'linear', 'c': [1, 2], 'constraint': {'type': 'box', 'lower': 0, 'upper': 1}",
         "[0, 0]", "[]", "[1, 2]"},
        {"'type': 'linear', 'c': [1, 2], 'constraint': 'simplex', 'A': [[1, 0]], 'upper': 0.25",
         "[0.25, 0.75]", "[-1]", "[2, 2]"},
        {"'type': 'quadratic', 'P': [[2, 0], [0, 2]], 'A': [[1, 1]], 'lower': 2, 'upper': 2",
         "[1, 1]", "[2]", "[0, 0]"},
        {"'type': 'quadratic', 'sense': 'maximize', 'P': [[-2]], 'c': [6], 'A': [[1]], 'upper': 1",
         "[1]", "[4]", "[0]"},
    };
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(cases); i++) {
        json_t *job = solved(cases[i][0]);
        expect_json(job, "result/status", "'optimal'", 0);
        expect_json(job, "result/x", cases[i][1], 1e-6);
        expect_json(job, "result/duals/rows", cases[i][2], 1e-6);
        expect_json(job, "result/duals/bounds", cases[i][3], 1e-6);
        expect_json(job, "result/primal_residual", "0", 1e-8);
    }
    json_t *job = solved(PLAN);
    expect_json(job, "result/upper_bound", "9", 1e-6);
    assert_true(number_at(get(200, "/v1/jobs/%s/trace", text_at(job, "id")).json,
                          "points/0/dual_residual") > 0);
}

DAEMON_TEST(a_linear_objective_without_rows_takes_balls_and_other_methods) {
    daemon_start(&server, NULL);
    expect_json(
        solved("'type': 'linear', 'c': [3, 4], 'constraint': {'type': 'l2_ball', 'radius': 5}"),
        "result/x", "[-3, -4]", 1e-3);
    expect_json(finished("{'problem': {'type': 'linear', 'c': [3, 1], 'constraint': 'simplex'}, "
                         "'algorithm': {'method': 'gradient', 'step': 1}}"),
                "result/x", "[0, 1]", 1e-9);
    expect_json(solved("'type': 'linear', 'c': [0, -2]"), "result/ray", "[0, 1]", 1e-9);
}

DAEMON_TEST(a_file_keeps_its_names_across_a_restart) {
    daemon_start(&server, NULL);
    const char *feasible = upload(FILE_START "RHS\n need 3 stock 5\n spare 2\nENDATA\n");
    const char *infeasible = upload(FILE_START "RHS\n need 3 stock 2\n spare 9\nENDATA\n");
    daemon_stop(&server, SIGKILL);
    daemon_start(&server, NULL);
    json_t *job = solved(text_of("'type': 'linear', 'dataset': '%s'", feasible));
    expect_json(job, "result/x", "[2, 1]", 1e-6);
    expect_json(job, "result/names", "['oats', 'rye']", 0);
    expect_json(job, "result/row_names", "['need', 'stock', 'spare']", 0);
    job = solved(text_of("'type': 'quadratic', 'dataset': '%s', 'sense': 'maximize'", feasible));
    expect_json(job, "result/x", "[0, 5]", 1e-6);
    job = solved(text_of("'type': 'linear', 'dataset': '%s'", infeasible));
    expect_json(job, "result/status", "'infeasible'", 0);
    expect_json(job, "result/lower_bound", "null", 0);
    assert_contains(text_at(job, "result/message"), "\"need\"");
    assert_contains(text_at(job, "result/message"), "\"stock\"");
}

DAEMON_TEST(a_program_that_cannot_be_meant_is_refused_at_its_field) {
    daemon_start(&server, NULL);
    const char *program = upload(FILE_START "QUADOBJ\n oats oats 1\nENDATA\n");
    const char *cases[][3] = {
        {"'type': 'linear'}", "/problem/c", "cost"},
        {"'type': 'linear', 'c': [1], 'P': [[1]]}", "/problem/P", "quadratic"},
        {"'type': 'linear', 'c': [1], 'A': [[1]]}", "/problem/A", "no bounds"},
        {"'type': 'linear', 'c': [1], 'lower': 0}", "/problem/lower", "box"},
        {"'type': 'linear', 'c': [1], 'A': [[1, 2]], 'lower': 0}", "/problem/A", "2 columns"},
        {"'type': 'linear', 'c': [1], 'A': [[1]], 'upper': [1, 2]}", "/problem/upper", "each row"},
        {"'type': 'linear', 'c': [1], 'A': [[1], [2]], 'lower': [0, 3], 'upper': 2}",
         "/problem/lower/1", "from 3 to 2"},
        {"'type': 'linear', 'c': [1], 'A': [[1]], 'lower': 0, 'constraint': {'type': 'l1_ball', "
         "'radius': 1}}",
         "/problem/constraint", "ball"},
        {PLAN "}, 'algorithm': {'method': 'sgd'}", "/algorithm/method", "interior_point"},
        {PLAN "}, 'task': 'analyze'", "/task", "rows"},
        {PLAN "}, 'task': 'path'", "/task", "l1"},
        {text_of("'type': 'linear', 'dataset': '%s'}", program), "/problem/type", "quadratic"},
        {text_of("'type': 'fit', 'dataset': '%s'}", program), "/problem/dataset", "program"},
        {text_of("'type': 'quadratic', 'dataset': '%s', 'c': [1, 1]}", program), "/problem/c",
         "dataset"},
        {text_of("'type': 'linear', 'dataset': '%s'}", upload("1,2\n3,4\n")), "/problem/dataset",
         "MPS"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_blame(post_job(422, "", text_of("{'problem': {%s}", cases[i][0])), cases[i][1],
                     cases[i][2]);
    }
    json_t *job = await_end(submit(
        "{'problem': {'type': 'quadratic', 'P': [[-1]], 'A': [[1]], 'lower': -1, 'upper': 1}}"));
    assert_contains(text_at(job, "error/detail"), "not convex");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(prices_are_the_rates_at_which_the_optimum_moves),
        daemon_test(a_linear_objective_without_rows_takes_balls_and_other_methods),
        daemon_test(a_file_keeps_its_names_across_a_restart),
        daemon_test(a_program_that_cannot_be_meant_is_refused_at_its_field),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
