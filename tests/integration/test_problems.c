/* Every kind of problem and task over HTTP, with answers worked by hand. */
#include <signal.h>

#include "tests/support/scenario.h"

#define TIGHT "'algorithm': {'tolerance': 1e-13}"

/* The nearest point to (3, -1, 2). */
#define NEAREST "'type': 'least_squares', 'A': [[1, 0, 0], [0, 1, 0], [0, 0, 1]], 'b': [3, -1, 2]"

/* A constant, fitted to 1, 2, 3 and 10. */
#define CONSTANT "'type': 'fit', 'A': [[1], [1], [1], [1]], 'b': [1, 2, 3, 10], 'intercept': false"

DAEMON_TEST(constraints_losses_and_penalties_reach_the_solver) {
    static const char *const cases[][2] = {
        {NEAREST ", 'constraint': 'nonnegative'", "[3, 0, 2]"},
        {NEAREST ", 'constraint': {'type': 'box', 'lower': [null, '-inf', 2.5], "
                 "'upper': [1, 1e20, 'inf']}",
         "[1, -1, 2.5]"},
        {NEAREST ", 'constraint': {'type': 'simplex', 'sum': 2}", "[1.5, 0, 0.5]"},
        {NEAREST ", 'constraint': {'type': 'l1_ball', 'radius': 4.5}", "[2.5, -0.5, 1.5]"},
        {NEAREST ", 'constraint': {'type': 'l2_ball', 'radius': 1.8708286933869707}",
         "[1.5, -0.5, 1]"},
        {NEAREST ", 'l1': [1, 2, 0], 'l2': 1", "[1, 0, 1]"},
        {NEAREST ", 'offset': [1, 1, 1]", "[2, -2, 1]"},
        {CONSTANT ", 'loss': {'type': 'huber', 'delta': 3}", "[3]"},
        {CONSTANT ", 'loss': 'huber'", "[2.5]"},
        {CONSTANT ", 'loss': {'type': 'quantile', 'level': 0.6}", "[3]"},
        {CONSTANT ", 'loss': 'absolute', 'weights': [1, 1, 1, 4]", "[10]"},
        {CONSTANT ", 'loss': 'poisson', 'offset': [1, 1, 1, 1]", "[0.3862943611]"},
    };
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(cases); i++) {
        json_t *job =
            finished(text_of("{'problem': {%s}, 'algorithm': {'tolerance': 1e-12}}", cases[i][0]));
        expect_json(job, "result/x", cases[i][1], 1e-5);
        expect_json(job, "result/status", "'optimal'", 0);
    }
}

#define THREE_CLASSES                                                                              \
    "'type': 'fit', 'loss': 'multinomial', 'A': [[0, 0], [0, 0], [0, 0], [0, 0]], "                \
    "'b': ['z', 'a', 'm', 'z'], 'l2': 1"

DAEMON_TEST(many_classes_get_a_row_and_an_intercept_each) {
    daemon_start(&server, NULL);
    json_t *job = finished("{'problem': {" THREE_CLASSES "}, " TIGHT "}");
    expect_json(job, "result/classes", "['a', 'm', 'z']", 0);
    expect_json(job, "result/x", "[[0, 0], [0, 0], [0, 0]]", 1e-9);
    assert_near(number_at(job, "result/intercept/2") - number_at(job, "result/intercept/0"), M_LN2,
                1e-6);
    assert_near(number_at(job, "result/objective"), 1.5 * M_LN2, 1e-9);
    job = finished("{'problem': {" THREE_CLASSES ", 'intercept': false}}");
    expect_json(job, "result/intercept", "[0, 0, 0]", 0);
    json_t *listed = get(200, "/v1/jobs").json;
    require(json_at(listed, "jobs/0/result/objective") && !json_at(listed, "jobs/0/result/x"));
}

DAEMON_TEST(a_quadratic_is_minimised_or_maximised) {
    daemon_start(&server, NULL);
    json_t *job = finished("{'problem': {'type': 'quadratic', 'c': [-4, -7], 'constant': 1, 'P': "
                           "{'shape': [2, 2], 'triangle': 'upper', 'rows': [0, 0, 1], "
                           "'cols': [0, 1, 1], 'values': [2, 1, 3]}}}");
    expect_json(job, "result/x", "[1, 2]", 1e-6);
    expect_json(job, "result/lower_bound", "-8", 1e-6);
    require(!json_at(job, "result/intercept") && !json_at(job, "result/upper_bound"));

    job = finished("{'problem': {'type': 'quadratic', 'P': [[-2]], 'c': [6], 'sense': 'maximize', "
                   "'constraint': {'type': 'l1_ball', 'radius': 2}}}");
    expect_json(job, "result/objective", "8", 1e-6);
    expect_json(job, "result/upper_bound", "8", 1e-6);
    require(!json_at(job, "result/lower_bound") && number_at(job, "result/gap") >= 0);
    json_t *points = json_at(get(200, "/v1/jobs/%s/trace", text_at(job, "id")).json, "points");
    expect_json(json_array_get(points, json_array_size(points) - 1), "objective", "8", 1e-6);
}

DAEMON_TEST(a_problem_without_a_minimum_says_why) {
    daemon_start(&server, NULL);
    json_t *job =
        finished("{'problem': {'type': 'quadratic', 'P': [[1, 0], [0, 0]], 'c': [0, 1]}}");
    expect_json(job, "result/status", "'unbounded'", 0);
    expect_json(job, "result/ray", "[0, -1]", 1e-9);
    expect_json(job, "result/lower_bound", "null", 0);

    job = await_end(submit("{'problem': {'type': 'quadratic', 'P': [[1, 2], [2, 1]]}}"));
    expect_json(job, "state", "'failed'", 0);
    expect_json(job, "error/pointer", "'/problem/P'", 0);
    assert_contains(text_at(job, "error/detail"), "not convex");

    job =
        finished("{'problem': {'type': 'fit', 'loss': 'logistic', 'A': [[0], [1]], 'b': [0, 1]}}");
    expect_json(job, "result/status", "'no_minimizer'", 0);
}

#define BOWL "'problem': {'type': 'quadratic', 'P': [[4, 0], [0, 1]]}"

DAEMON_TEST(an_analysis_has_constants_and_no_point) {
    daemon_start(&server, NULL);
    json_t *job = finished("{'task': 'analyze', " BOWL ", 'algorithm': {'x0': [0.75, 4]}}");
    static const char *const fields[][2] = {{"L", "4"},
                                            {"mu", "1"},
                                            {"condition_number", "4"},
                                            {"R", "5"},
                                            {"M", "null"},
                                            {"restart_period", "4"},
                                            {"predicted_iterations/gradient", "65"}};
    for (size_t i = 0; i < COUNT(fields); i++) {
        expect_json(json_at(job, "result"), fields[i][0], fields[i][1], 1e-9);
    }
    require(!json_at(job, "result/x"));
    job = finished("{'task': 'analyze', " BOWL ", 'algorithm': {'constants': {'mu': 0, 'M': 2}}}");
    expect_json(job, "result/condition_number", "null", 0);
    expect_json(job, "result/M", "2", 0);
}

DAEMON_TEST(constants_set_the_step_and_the_bound) {
    daemon_start(&server, NULL);
    json_t *job = finished("{" BOWL ", 'algorithm': {'method': 'gradient', 'x0': [1, 2], "
                           "'max_iterations': 1, 'constants': {'L': 8, 'mu': 0, 'R': 3}}}");
    expect_json(job, "result/x", "[0.5, 1.75]", 1e-12);
    json_t *trace = get(200, "/v1/jobs/%s/trace", text_at(job, "id")).json;
    expect_json(trace, "points/1/bound", "36", 1e-9);
    job = finished("{" BOWL ", 'algorithm': {'method': 'mirror_descent', 'x0': [1, 2], "
                   "'max_iterations': 1, 'step': {'type': 'diminishing', 'scale': 0.5}, "
                   "'metric': [[2, 1], [1, 1]]}}");
    expect_json(job, "result/x", "[0, 2]", 1e-12);
}

DAEMON_TEST(a_path_lists_its_fits_and_puts_one_on_top) {
    daemon_start(&server, NULL);
    json_t *job = finished("{'task': {'type': 'path', 'count': 3, 'min_ratio': 0.25}, "
                           "'problem': {" NEAREST ", 'l1': 7}, " TIGHT "}");
    expect_json(job, "result/path/0/l1", "3", 1e-9);
    expect_json(job, "result/path/0/x/indices", "[]", 0);
    expect_json(job, "result/path/1/x/indices", "[0, 2]", 0);
    expect_json(job, "result/path/1/x/values", "[1.5, 0.5]", 1e-6);
    expect_json(job, "result/path/1/nonzeros", "2", 0);
    expect_json(job, "result/path/1/objective", "5.75", 1e-9);
    expect_json(job, "result/l1", "0.75", 1e-9);
    expect_json(job, "result/x", "[2.25, -0.25, 1.25]", 1e-6);
    assert_contains(text_at(job, "result/warnings/0"), "path sets l1");
    require(!json_at(job, "result/path/3") && !json_at(job, "result/path/0/cv_mean"));
    require(!json_at(get(200, "/v1/jobs").json, "jobs/0/result/path"));

    /* b = a exactly. With x at 0, each row is missed by 4/3 of its distance from the mean. */
    job = finished("{'task': {'type': 'path', 'values': [9, 0, 8], 'folds': 4}, 'problem': "
                   "{'type': 'fit', 'A': [[0], [0], [3], [3]], 'b': [0, 0, 3, 3]}, " TIGHT "}");
    expect_json(job, "result/path/0/cv_mean", "2", 1e-9);
    expect_json(job, "result/path/0/intercept", "1.5", 1e-9);
    expect_json(job, "result/path/1/cv_se", "0", 1e-9);
    expect_json(job, "result/l1", "0", 0);
    expect_json(job, "result/x", "[1]", 1e-6);

    job = finished("{'task': {'type': 'path', 'count': 2}, 'problem': {" THREE_CLASSES "}}");
    assert_int_equal(json_array_size(json_at(job, "result/path/1/intercept")), 3);
}

/* ---- Warm starts ---- */

/* b = 2a + 1 */
#define LINE "'type': 'fit', 'A': [[0], [1], [2]], 'b': [1, 3, 5]"

/* A job that returns its start. */
static const char *staying_at(const char *problem, const char *id) {
    return text_of("{'problem': {%s}, 'algorithm': {'max_iterations': 0, 'warm_start': '%s'}}",
                   problem, id);
}

DAEMON_TEST(a_warm_start_takes_the_whole_point) {
    static const char *const problems[] = {
        LINE,
        NEAREST,
        "'type': 'fit', 'loss': 'multinomial', 'l2': 1, 'A': [[0], [1], [2]], 'b': [0, 1, 2]",
        "'type': 'quadratic', 'P': [[2]], 'c': [3]",
        "'type': 'formula', 'minimize': '(x - 2)^2', 'variables': {'x': 0}",
        "'type': 'network', 'hidden': [2], 'l2': 0.1, 'A': [[0], [1], [2]], 'b': [1, 3, 5]"};
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(problems); i++) {
        json_t *first =
            finished(text_of("{'problem': {%s}, 'algorithm': {'max_iterations': 9}}", problems[i]));
        json_t *second = finished(staying_at(problems[i], text_at(first, "id")));
        require(json_equal(json_at(first, "result/x"), json_at(second, "result/x")));
        assert_near(number_at(second, "result/objective"), number_at(first, "result/objective"),
                    1e-12);
    }
}

DAEMON_TEST(a_warm_start_suits_itself_to_the_new_problem) {
    daemon_start(&server, NULL);
    const char *line = text_at(finished("{'problem': {" LINE "}}"), "id");
    json_t *job = finished(staying_at(LINE ", 'intercept': false", line));
    expect_json(job, "result/x", "[2]", 1e-9);
    job = finished(staying_at(LINE ", 'constraint': {'type': 'box', 'upper': 1}", line));
    expect_json(job, "result/x", "[1]", 0);
    expect_json(job, "result/intercept", "1", 1e-9);
    const char *path = text_at(
        finished("{'task': {'type': 'path', 'values': [1]}, 'problem': {" NEAREST "}}"), "id");
    expect_json(finished(staying_at(NEAREST, path)), "result/x", "[2, 0, 1]", 1e-6);
}

DAEMON_TEST(a_warm_start_outlives_its_source_and_the_process) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *deleted = text_at(finished("{'problem': {" LINE "}}"), "id");
    const char *kept = text_at(finished("{'problem': {" NEAREST "}}"), "id");
    const char *busy = occupy_worker();
    const char *waiting = submit(staying_at(LINE, deleted));
    erase(204, "/v1/jobs/%s", deleted);
    daemon_stop(&server, SIGKILL);

    daemon_start(&server, FLAGS("--workers", "1"));
    cancel(busy);
    json_t *job = await_end(waiting);
    expect_json(job, "result/x", "[2]", 1e-9);
    expect_json(job, "result/intercept", "1", 1e-9);
    expect_json(finished(staying_at(NEAREST, kept)), "result/x", "[3, -1, 2]", 1e-9);
}

DAEMON_TEST(a_warm_start_travels_with_a_large_job) {
    enum { ROWS = 40000 };
    daemon_start(&server, NULL);
    const char *line = text_at(finished("{'problem': {" LINE "}}"), "id");
    buffer job = {0};
    buffer_append_text(&job, text_of("{'algorithm': {'max_iterations': 0, 'warm_start': '%s'}, "
                                     "'problem': {'type': 'fit', 'A': [[2]",
                                     line));
    for (int i = 1; i < 2 * ROWS; i++) {
        buffer_append_text(&job, i < ROWS ? ",[2]" : i == ROWS ? "], 'b': [8" : ",8");
    }
    buffer_append_text(&job, "]}}");
    expect_json(finished(job.data), "result/objective", "4.5", 1e-8);
    buffer_release(&job);
}

DAEMON_TEST(a_warm_start_needs_an_ended_job_with_a_point_of_the_right_shape) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *line = text_at(finished("{'problem': {" LINE "}}"), "id");
    const char *analysis = text_at(finished("{'task': 'analyze', 'problem': {" LINE "}}"), "id");
    const char *failed =
        text_at(await_end(submit("{'problem': {'type': 'quadratic', 'P': [[-1]]}}")), "id");
    const char *running = occupy_worker();
    const char *never_ran = text_at(cancel(submit(QUICK_JOB)).json, "id");
    const char *const cases[][2] = {{line, "1 coefficients"}, {analysis, "no point"},
                                    {failed, "no point"},     {never_ran, "no point"},
                                    {running, "not ended"},   {"nothing", "no job"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_blame(post_job(422, "", staying_at(NEAREST, cases[i][0])), "/algorithm/warm_start",
                     cases[i][1]);
    }
    assert_int_equal(count_listed("jobs"), 5);
    cancel(running);
    finished(staying_at("'type': 'least_squares', " SMALL_DATA, running));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(constraints_losses_and_penalties_reach_the_solver),
        daemon_test(many_classes_get_a_row_and_an_intercept_each),
        daemon_test(a_quadratic_is_minimised_or_maximised),
        daemon_test(a_problem_without_a_minimum_says_why),
        daemon_test(an_analysis_has_constants_and_no_point),
        daemon_test(constants_set_the_step_and_the_bound),
        daemon_test(a_path_lists_its_fits_and_puts_one_on_top),
        daemon_test(a_warm_start_takes_the_whole_point),
        daemon_test(a_warm_start_suits_itself_to_the_new_problem),
        daemon_test(a_warm_start_outlives_its_source_and_the_process),
        daemon_test(a_warm_start_travels_with_a_large_job),
        daemon_test(a_warm_start_needs_an_ended_job_with_a_point_of_the_right_shape),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
