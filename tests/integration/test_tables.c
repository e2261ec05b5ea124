/* Jobs on tables as people save them: with text, gaps and columns that are not features. */
#include "tests/support/scenario.h"

/* spend = 1 + 2 age, and 10 more for pro. */
#define PLANS                                                                                      \
    ",id,Plan,age,joined,spend\n0,17,basic,1,2024-01-05,3\n1,4,pro,2,2024-02-01,15\n"              \
    "2,9,basic,4,,9\n3,5,pro,7,2024-03-09,25\n4,6,free,3,2024-03-10,7\n"

static const char *fit_of(const char *file, const char *fields) {
    return text_of("{'problem': {'type': 'fit', 'dataset': '%s'%s}}", upload(file), fields);
}

static http_reply predict(long status, json_t *job, const char *file) {
    return call(status, (http_request){.path = text_of("/v1/jobs/%s/predict", text_at(job, "id")),
                                       .body = text_of("{\"dataset\": \"%s\"}", upload(file))});
}

DAEMON_TEST(text_becomes_indicators_that_predict_applies_by_name) {
    daemon_start(&server, NULL);
    json_t *job = finished(fit_of(PLANS, ""));
    expect_json(job, "result/names", "['Plan=basic', 'Plan=free', 'Plan=pro', 'age']", 0);
    expect_json(predict(200, job, "AGE;note;plan\n5;x;pro\n0,5;y;free\n").json, "predictions",
                "[21, 2]", 1e-6);
    assert_contains(text_at(predict(200, job, "age,plan\n1,gold\n").json, "warnings/0"),
                    "1 cells have a level");
    expect_blame(predict(422, job, "age,tier\n1,pro\n"), "/dataset", "no column \"Plan\"");
    expect_blame(predict(422, job, "age,plan\n1,pro\nNA,pro\n"), "/dataset",
                 "line 3, column \"age\" is missing");
}

DAEMON_TEST(an_index_an_id_or_a_date_is_a_feature_only_if_listed) {
    daemon_start(&server, NULL);
    const http_reply reply = post_job(200, "?wait=60", fit_of(PLANS, ""));
    assert_contains(reply.body.data,
                    "\\\"unnamed 0\\\" (index), \\\"id\\\" (identifier), \\\"joined\\\" (date)");
    expect_json(finished(fit_of(PLANS, ", 'features': [' ID', 'age']")), "result/names",
                "['id', 'age']", 0);
    expect_blame(post_job(422, "", fit_of(PLANS, ", 'features': ['joined']")),
                 "/problem/features/0", "line 2: \"2024-01-05\" is a date");
    expect_blame(post_job(422, "", fit_of(PLANS, ", 'target': 'cost'")), "/problem/target",
                 "spend");
}

DAEMON_TEST(a_stray_word_blocks_only_a_job_that_uses_its_column) {
    static const char file[] = "dose,x,y\n1,1,2\n1O,2,4\n3,3,6\n";
    daemon_start(&server, NULL);
    expect_blame(post_job(422, "", fit_of(file, "")), "/problem/features", "line 3: \"1O\"");
    expect_json(finished(fit_of(file, ", 'features': ['x']")), "result/x", "[2]", 1e-6);
}

DAEMON_TEST(a_missing_cell_is_named_or_its_row_dropped) {
    static const char file[] = "x,unused,w,y\n1,,1,2\n2,,1,4\n?,5,1,9\n3,,1,6\n7,,NA,0\n8,,1,\n";
    daemon_start(&server, NULL);
    expect_blame(post_job(422, "", fit_of(file, ", 'features': ['x'], 'weights': 'w'")),
                 "/problem/missing", "line 4, column \"x\" is missing");
    json_t *job = finished(fit_of(file, ", 'features': ['x'], 'weights': 'w', 'missing': 'drop'"));
    expect_json(job, "result/x", "[2]", 1e-6);
    expect_json(job, "result/dropped_rows", "3", 0);
    expect_blame(post_job(422, "", fit_of(file, ", 'missing': 'drop'")), "/problem/missing",
                 "every row");
}

DAEMON_TEST(classes_may_be_text_and_lose_those_that_only_dropped_rows_have) {
    static const char file[] = "x,left\n1,no\n2,no\n,maybe\n3,yes\n4,yes\n";
    daemon_start(&server, NULL);
    json_t *job = finished(fit_of(file, ", 'loss': 'logistic', 'l2': 0.1, 'missing': 'drop'"));
    expect_json(predict(200, job, "x\n0\n5\n").json, "predictions", "['no', 'yes']", 0);
    expect_blame(post_job(422, "", fit_of(file, "")), "/problem/target", "holds text");
}

DAEMON_TEST(a_file_is_the_same_by_post_put_or_form) {
#define PART(name) "--edge\r\nContent-Disposition: form-data; name=" name "\r\n\r\n"
#define FILE_PART PART("\"file\"; filename=\"p.csv\"") PLANS "\r\n"
    daemon_start(&server, NULL);
    const char *id = upload(PLANS);
    http_request form = {.path = "/v1/datasets",
                         .body = FILE_PART "--edge--\r\n",
                         .headers = {"Content-Type: multipart/form-data; boundary=edge"}};
    const http_request ways[] = {
        form, {"PUT", "/v1/datasets", .body = PLANS}, {"PUT", "/v1/datasets/p.csv", .body = PLANS}};
    for (size_t k = 0; k < COUNT(ways); k++) {
        assert_string_equal(text_at(call(200, ways[k]).json, "id"), id);
    }
    form.body = FILE_PART;
    assert_contains(call(400, form).body.data, "cut short");
    form.body = FILE_PART PART("\"header\"") "true\r\n--edge--\r\n";
    assert_contains(call(422, form).body.data, "put options in the query");
}

/* Large enough to be read in blocks, on several cores. */
DAEMON_TEST(a_long_file_keeps_its_rows_in_order_and_its_lines_counted) {
    enum { ROWS = 400000, GAP = 333333 };
    daemon_start(&server, NULL);
    buffer file = {0};
    buffer_append_text(&file, "x,y\r\n");
    for (int i = 0; i < ROWS; i++) {
        buffer_format(&file,
                      i == GAP          ? "%d,\n"
                      : i % 100000 == 7 ? "\"%d\",%d\n\n"
                                        : "%d,%d\r\n",
                      i, 3 * i);
    }
    const char *id = upload(file.data);
    buffer_release(&file);
    const char *job = text_of("{'problem': {'type': 'fit', 'dataset': '%s'", id);
    expect_blame(post_job(422, "", text_of("%s}}", job)), "/problem/missing",
                 text_of("line %d,", GAP + 6));
    json_t *fitted = finished(text_of("%s, 'missing': 'drop'}}", job));
    json_t *answer =
        call(200, (http_request){.path = text_of("/v1/jobs/%s/predict", text_at(fitted, "id")),
                                 .body = text_of("{\"dataset\": \"%s\"}", id)})
            .json;
    assert_int_equal(json_array_size(json_at(answer, "predictions")), ROWS);
    for (size_t i = 0; i < ROWS; i++) {
        assert_near(json_number_value(json_array_get(json_at(answer, "predictions"), i)),
                    3.0 * (double)i, 1e-3);
    }
}

DAEMON_TEST(a_job_may_be_utf16) {
    const char *job = requoted(QUICK_JOB);
    daemon_start(&server, NULL);
    for (size_t kind = 0; kind < 4; kind++) {
        buffer wide = {0};
        buffer_append(&wide, kind % 2 ? "\376\377" : "\377\376", kind / 2 * 2);
        for (const char *at = job; *at; at++) {
            buffer_append(&wide, (char[]){0, *at, 0} + 1 - kind % 2, 2);
        }
        http_request request = {.path = "/v1/jobs?wait=60", .body = wide.data, .size = wide.size};
        expect_json(call(200, request).json, "result/x", "[1, 2]", 1e-6);
        request.size--;
        call(400, request);
        buffer_release(&wide);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(text_becomes_indicators_that_predict_applies_by_name),
        daemon_test(an_index_an_id_or_a_date_is_a_feature_only_if_listed),
        daemon_test(a_stray_word_blocks_only_a_job_that_uses_its_column),
        daemon_test(a_missing_cell_is_named_or_its_row_dropped),
        daemon_test(classes_may_be_text_and_lose_those_that_only_dropped_rows_have),
        daemon_test(a_file_is_the_same_by_post_put_or_form),
        daemon_test(a_long_file_keeps_its_rows_in_order_and_its_lines_counted),
        daemon_test(a_job_may_be_utf16),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
