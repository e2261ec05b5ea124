/* POST /v1/jobs/{id}/predict */
#include <signal.h>

#include "tests/support/scenario.h"

/* In every form below, the target is 2u - 3v + 1. */
#define PLANE "'A': [[0, 0], [1, 0], [0, 1], [2, 1]], 'b': [1, 3, -2, 2]"
static const char NAMED[] = "u,y,v\n0,1,0\n1,3,0\n0,-2,1\n2,2,1\n";
static const char NAMELESS[] = "0,1,0\n1,3,0\n0,-2,1\n2,2,1\n";
static const char FROM_ONE[] = "3 1:1\n1\n-2 2:1\n2 1:2 2:1\n";
static const char FROM_ZERO[] = "3 0:1\n1\n-2 1:1\n2 0:2 1:1\n";

static const char *fit(const char *fields) {
    return text_at(
        finished(
            text_of("{'problem': {'type': 'fit', %s}, 'algorithm': {'tolerance': 1e-13}}", fields)),
        "id");
}

static const char *fit_file(const char *file, const char *fields) {
    return fit(text_of("'dataset': '%s'%s", upload(file), fields));
}

static http_reply predict(long status, const char *id, const char *body) {
    return call(status,
                (http_request){.path = text_of("/v1/jobs/%s/predict", id), .body = requoted(body)});
}

static void expect_predictions(const char *id, const char *body, const char *expected) {
    expect_json(predict(200, id, body).json, "predictions", expected, 1e-5);
}

static const char *rows_in(const char *file) {
    return text_of("{'dataset': '%s'}", upload(file));
}

DAEMON_TEST(rows_may_be_inline_dense_or_sparse) {
    daemon_start(&server, NULL);
    const char *id = fit(PLANE);
    json_t *answer = predict(200, id, "{'A': [[10, 1], [0, 0]]}").json;
    expect_json(answer, "predictions", "[18, 1]", 1e-9);
    expect_json(answer, "warnings", "[]", 0);
    require(!json_at(answer, "probabilities") && !json_at(answer, "classes"));
    expect_predictions(id, "{'A': {'shape': [3, 2], 'rows': [2], 'cols': [1], 'values': [2]}}",
                       "[1, 1, -5]");
    expect_predictions(
        id, "{'A': {'shape': [1, 2], 'indptr': [0, 0], 'indices': [], 'values': []}}", "[1]");
    expect_predictions(text_at(finished(QUICK_JOB), "id"), "{'A': [[1, 10]]}", "[21]");
    json_t *path = finished(
        "{'task': {'type': 'path', 'values': [1, 0]}, 'problem': {'type': 'fit', " PLANE "}}");
    expect_predictions(text_at(path, "id"), "{'A': [[10, 1]]}", "[18]");
}

/* At 0 the first label has one row in four, and at 1 three. */
#define ODDS "'A': [[0], [0], [1], [1]], 'weights': [1, 3, 3, 1], 'b': "

DAEMON_TEST(classes_come_back_as_their_labels) {
    static const char *const labels[][2] = {{"'no'", "'yes'"}, {"-2.5", "7"}, {"false", "true"}};
    static const char *const losses[] = {"logistic", "multinomial", "hinge"};
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(labels) * COUNT(losses); i++) {
        const char *first = labels[i % 3][0];
        const char *second = labels[i % 3][1];
        const char *id = fit(text_of("'loss': '%s', " ODDS "[%s, %s, %s, %s]", losses[i / 3], first,
                                     second, first, second));
        json_t *answer = predict(200, id, "{'A': [[0], [1]]}").json;
        expect_json(answer, "predictions", text_of("[%s, %s]", second, first), 0);
        expect_json(answer, "classes", text_of("[%s, %s]", first, second), 0);
        if (i / 3 < 2) {
            expect_json(answer, "probabilities", "[[0.25, 0.75], [0.75, 0.25]]", 1e-5);
        } else {
            assert_null(json_at(answer, "probabilities"));
        }
    }
    const char *id = fit("'loss': 'multinomial', 'intercept': false, 'l2': 0.1, "
                         "'A': [[1, 0], [0, 1], [-1, -1]], 'b': ['c', 'a', 'b']");
    expect_predictions(id, "{'A': [[0, 5], [5, 0], [-2, -2]]}", "['a', 'c', 'b']");
}

DAEMON_TEST(a_network_predicts_what_it_was_scored_on) {
    daemon_start(&server, NULL);
    json_t *job =
        finished("{'problem': {'type': 'network', 'hidden': [3], 'activation': 'tanh', " PLANE
                 "}, 'algorithm': {'max_iterations': 3}}");
    json_t *answer =
        predict(200, text_at(job, "id"), "{'A': [[0, 0], [1, 0], [0, 1], [2, 1]]}").json;
    double loss = 0;
    for (int i = 0; i < 4; i++) {
        loss +=
            pow(number_at(answer, text_of("predictions/%d", i)) - (double[]){1, 3, -2, 2}[i], 2) /
            8;
    }
    assert_near(loss, number_at(job, "result/objective"), 1e-12);
}

DAEMON_TEST(named_columns_are_found_in_any_order) {
    daemon_start(&server, NULL);
    const char *id = fit_file(NAMED, ", 'target': 'y'");
    expect_predictions(id, rows_in("v,extra,u\n1,99,10\n0,99,1\n"), "[18, 3]");
    expect_predictions(id, rows_in("10,1\n1,0\n"), "[18, 3]");
    expect_predictions(id, "{'A': [[10, 1]]}", "[18]");
    expect_blame(predict(422, id, rows_in("u,w\n1,2\n")), "/dataset", "no column \"v\"");
    expect_blame(predict(422, id, rows_in("1,2,3\n")), "/dataset", "3 columns");
}

DAEMON_TEST(nameless_columns_are_found_by_their_places) {
    daemon_start(&server, NULL);
    const char *id = fit_file(NAMELESS, ", 'target': 1");
    expect_predictions(id, rows_in("10,99,1\n1,99,0\n"), "[18, 3]");
    expect_predictions(id, rows_in("10,1\n1,0\n"), "[18, 3]");
    expect_blame(predict(422, id, rows_in("1\n2\n")), "/dataset", "1 columns");
    expect_predictions(fit(PLANE), rows_in("a,b\n10,1\n"), "[18]");
}

DAEMON_TEST(a_libsvm_file_may_be_narrower_wider_or_start_elsewhere) {
    daemon_start(&server, NULL);
    const char *narrower = rows_in("0 1:10\n");
    const char *wider = rows_in("0 1:10 2:1 9:99\n0 5:1\n");
    const char *with_zero = rows_in("0 0:7 1:10\n");
    const char *from_one = fit_file(FROM_ONE, "");
    expect_predictions(from_one, narrower, "[21]");
    expect_predictions(from_one, wider, "[18, 1]");
    expect_predictions(from_one, with_zero, "[21]");
    const char *from_zero = fit_file(FROM_ZERO, "");
    expect_predictions(from_zero, narrower, "[-29]");
    expect_predictions(from_zero, wider, "[-29, 1]");
    expect_predictions(from_zero, with_zero, "[-15]");
    const char *chosen = fit_file("3 1:1 2:5\n1 2:1\n-2 3:1\n2 1:2 3:1\n", ", 'features': [2, 0]");
    expect_predictions(chosen, narrower, "[21]");
    expect_predictions(chosen, rows_in("0 0:7 1:10 2:99 3:1 4:99\n"), "[18]");
    expect_predictions(fit(PLANE), wider, "[18, 1]");
}

DAEMON_TEST(a_fit_outlives_its_dataset_and_the_process) {
    daemon_start(&server, NULL);
    const char *training = upload(NAMED);
    const char *id = fit(text_of("'dataset': '%s', 'target': 'y'", training));
    expect_predictions(id, text_of("{'dataset': '%s'}", training), "[1, 3, -2, 2]");
    erase(204, "/v1/datasets/%s", training);
    expect_blame(predict(422, id, text_of("{'dataset': '%s'}", training)), "/dataset",
                 "no dataset");
    daemon_stop(&server, SIGKILL);
    daemon_start(&server, NULL);
    expect_predictions(id, rows_in("v,u\n1,10\n"), "[18]");
}

DAEMON_TEST(an_offset_is_given_or_found_by_its_name_or_missed_aloud) {
    daemon_start(&server, NULL);
    const char *id = fit_file("u,o,y\n0,5,6\n1,0,3\n2,1,6\n", ", 'offset': 'o'"); /* 2u + 1 + o */
    const char *both = upload("p,o,u\n100,10,1\n");
    expect_predictions(id, text_of("{'dataset': '%s'}", both), "[13]");
    expect_predictions(id, text_of("{'dataset': '%s', 'offset': 'p'}", both), "[103]");
    expect_predictions(id, text_of("{'dataset': '%s', 'offset': [-3]}", both), "[0]");
    expect_predictions(id, "{'A': [[1]], 'offset': [4]}", "[7]");
    json_t *answer = predict(200, id, rows_in("u\n1\n")).json;
    expect_json(answer, "predictions", "[3]", 1e-9);
    assert_contains(text_at(answer, "warnings/0"), "offset");
    expect_blame(predict(422, id, text_of("{'dataset': '%s', 'offset': 'q'}", both)), "/offset",
                 "no column");

    id = fit("'loss': 'poisson', 'A': [[0], [1]], 'b': [2, 6], 'offset': [1, 1]");
    expect_predictions(id, "{'A': [[0], [2]], 'offset': [1, 1]}", "[2, 18]");
    id = fit("'loss': 'multinomial', 'l2': 1, 'A': [[0], [1]], 'b': [0, 1]");
    expect_blame(predict(422, id, "{'A': [[0]], 'offset': [1]}"), "/offset", "every class");
}

DAEMON_TEST(a_bad_request_names_its_field) {
    static const char *const cases[][3] = {
        {"{}", "/A", "either"},
        {"{'A': [[1, 2]], 'dataset': 'x'}", "/A", "either"},
        {"{'a': [[1, 2]]}", "/a", "unknown field"},
        {"[[1, 2]]", "", "an object"},
        {"{'A': [[1, 2, 3]]}", "/A", "the model has 2"},
        {"{'A': [1, 2]}", "/A/0", "not a list"},
        {"{'A': [[1, null]]}", "/A/0/1", "null"},
        {"{'A': []}", "/A", "at least one"},
        {"{'A': {'shape': [1e9, 2], 'rows': [], 'cols': [], 'values': []}}", "/A", "empty"},
        {"{'dataset': 7}", "/dataset", "a text"},
        {"{'A': [[1, 2]], 'offset': [1, 2]}", "/offset", "2 entries"},
        {"{'A': [[1, 2]], 'offset': 'o'}", "/offset", "a list"},
    };
    daemon_start(&server, NULL);
    const char *id = fit(PLANE);
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_blame(predict(422, id, cases[i][0]), cases[i][1], cases[i][2]);
    }
    predict(400, id, "{'A': [[1, 2]");
    predict(400, id, "");
    predict(404, "nothing", "{'A': [[1, 2]]}");
    get(405, "/v1/jobs/%s/predict", id);
}

DAEMON_TEST(only_an_ended_fit_with_a_point_predicts) {
    static const char *const jobs[][2] = {
        {"{'task': 'analyze', " SMALL_PROBLEM "}", "no point"},
        {"{'problem': {'type': 'quadratic', 'P': [[-1]]}}", "no point"},
        {"{'problem': {'type': 'quadratic', 'P': [[1, 0], [0, 1]]}}", "fitted rows"},
        {"{'problem': {'type': 'formula', 'minimize': 'x^2', 'variables': {'x': 1}}}",
         "fitted rows"},
    };
    daemon_start(&server, FLAGS("--workers", "1"));
    for (size_t i = 0; i < COUNT(jobs); i++) {
        const char *id = text_at(await_end(submit(jobs[i][0])), "id");
        expect_blame(predict(409, id, "{'A': [[1, 2]]}"), "", jobs[i][1]);
    }
    const char *running = occupy_worker();
    const char *queued = submit(QUICK_JOB);
    expect_blame(predict(409, running, "{'A': [[1, 2]]}"), "", "not ended");
    expect_blame(predict(409, queued, "{'A': [[1, 2]]}"), "", "not ended");
    cancel(queued);
    expect_blame(predict(409, queued, "{'A': [[1, 2]]}"), "", "no point");
    cancel(running);
    expect_predictions(running, "{'A': [[0, 0]]}", "[0]");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(rows_may_be_inline_dense_or_sparse),
        daemon_test(classes_come_back_as_their_labels),
        daemon_test(a_network_predicts_what_it_was_scored_on),
        daemon_test(named_columns_are_found_in_any_order),
        daemon_test(nameless_columns_are_found_by_their_places),
        daemon_test(a_libsvm_file_may_be_narrower_wider_or_start_elsewhere),
        daemon_test(a_fit_outlives_its_dataset_and_the_process),
        daemon_test(an_offset_is_given_or_found_by_its_name_or_missed_aloud),
        daemon_test(a_bad_request_names_its_field),
        daemon_test(only_an_ended_fit_with_a_point_predicts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
