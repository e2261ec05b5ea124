/* Submitting, fetching, listing and deleting jobs, and what a wrong request gets. */
#include "tests/support/scenario.h"

DAEMON_TEST(a_job_is_accepted_and_then_solved) {
    daemon_start(&server, NULL);
    const http_reply accepted =
        post_job(202, "", "{'name': 'caf\\u00e9 \\'1\\'', 'priority': 3, " SMALL_PROBLEM "}");
    const char *id = text_at(accepted.json, "id");
    assert_string_equal(header_of(accepted, "Location"), text_of("/v1/jobs/%s", id));
    assert_string_equal(header_of(accepted, "Content-Type"), "application/json");
    json_t *job = await_end(id);
    assert_string_equal(text_at(job, "name"), "caf\xc3\xa9 \"1\"");
    assert_near(number_at(job, "priority"), 3, 0);
    assert_string_equal(text_at(job, "state"), "done");
    assert_string_equal(text_at(job, "result/status"), "optimal");
    assert_near(number_at(job, "result/x/0"), 1, 1e-6);
    assert_near(number_at(job, "result/x/1"), 2, 1e-6);
    assert_int_equal(strlen(text_at(job, "created_at")), strlen("2026-01-05T10:00:00.123Z"));
    require(strcmp(text_at(job, "created_at"), text_at(job, "started_at")) <= 0);
    require(strcmp(text_at(job, "started_at"), text_at(job, "finished_at")) <= 0);
    require(json_equal(job, get(200, "/v1/jobs/%s/", id).json));
}

DAEMON_TEST(a_wait_gives_the_ended_job_or_runs_out) {
    daemon_start(&server, NULL);
    assert_string_equal(text_at(post_job(200, "?wait=100", QUICK_JOB).json, "state"), "done");
    const http_request preferring = {.path = "/v1/jobs",
                                     .body = requoted(QUICK_JOB),
                                     .headers = {"Prefer: respond-async, wait=100"}};
    assert_string_equal(text_at(call(200, preferring).json, "state"), "done");
    const char *id = text_at(post_job(202, "?wait=0.01", ENDLESS_JOB).json, "id");
    await_progress(id);
    json_t *job = get(200, "/v1/jobs/%s?wait=0.01", id).json;
    assert_string_equal(text_at(job, "state"), "running");
    require(number_at(job, "progress/objective") > 0 && !json_at(job, "result"));
}

DAEMON_TEST(a_listing_is_newest_first_and_pages_do_not_shift) {
    daemon_start(&server, NULL);
    const char *ids[6];
    for (size_t i = COUNT(ids); i-- > 0;) {
        ids[i] = text_at(post_job(200, "?wait=100", QUICK_JOB).json, "id");
    }
    const char *query = "";
    for (size_t i = 0; i < COUNT(ids); i += 2) {
        json_t *page = get(200, "/v1/jobs?limit=2%s", query).json;
        assert_int_equal(json_array_size(json_at(page, "jobs")), 2);
        assert_string_equal(text_at(page, "jobs/0/id"), ids[i]);
        assert_string_equal(text_at(page, "jobs/1/id"), ids[i + 1]);
        assert_string_equal(text_at(page, "jobs/0/result/status"), "optimal");
        assert_null(json_at(page, "jobs/0/result/x"));
        require(json_is_null(json_at(page, "next")) == (i + 2 == COUNT(ids)));
        query = text_of("&cursor=%s", text_at(page, "next"));
        erase(204, "/v1/jobs/%s", ids[i + 1]);
        submit(QUICK_JOB);
    }
}

DAEMON_TEST(a_listing_is_filtered_by_state) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *done = text_at(await_end(submit(QUICK_JOB)), "id");
    const char *running = occupy_worker();
    const char *cases[][2] = {{"done", done},
                              {"running", running},
                              {"queued", submit(QUICK_JOB)},
                              {"cancelled", text_at(cancel(submit(QUICK_JOB)).json, "id")},
                              {"failed", ""}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        json_t *page = get(200, "/v1/jobs?state=%s", cases[i][0]).json;
        assert_string_equal(text_at(page, "jobs/0/id"), cases[i][1]);
        assert_null(json_at(page, "jobs/1"));
        require((json_at(page, "jobs/0/progress") != NULL) == (cases[i][1] == running));
    }
}

DAEMON_TEST(a_deleted_job_is_gone_from_every_route) {
    daemon_start(&server, NULL);
    const char *id = text_at(await_end(submit(QUICK_JOB)), "id");
    assert_int_equal(erase(204, "/v1/jobs/%s", id).body.size, 0);
    erase(404, "/v1/jobs/%s", id);
    get(404, "/v1/jobs/%s", id);
    get(404, "/v1/jobs/%s/events", id);
    get(404, "/v1/jobs/%s/trace", id);
    call(404, (http_request){.method = "POST", .path = text_of("/v1/jobs/%s/cancel", id)});
    assert_int_equal(count_listed("jobs"), 0);
}

DAEMON_TEST(the_daemon_describes_itself) {
    daemon_start(&server, NULL);
    assert_string_equal(text_at(get(200, "/healthz").json, "status"), "ok");
    const http_reply methods = get(200, "/v1/methods");
    require(json_is_array(json_at(methods.json, "methods")));
    assert_contains(methods.body.data, "\"name\":\"lbfgs\"");
}

DAEMON_TEST(head_is_get_without_a_body) {
    daemon_start(&server, NULL);
    const char *id = occupy_worker();
    const char *paths[] = {"/healthz", text_of("/v1/jobs/%s", id),
                           text_of("/v1/jobs/%s/events", id)};
    for (size_t i = 0; i < COUNT(paths); i++) {
        const http_reply reply = call(200, (http_request){.method = "HEAD", .path = paths[i]});
        require(reply.body.size == 0 && header_of(reply, "Content-Type")[0]);
        require(!header_of(reply, "Transfer-Encoding")[0] ||
                strcmp(header_of(reply, "Connection"), "close") == 0);
    }
}

DAEMON_TEST(a_wrong_request_is_explained_and_changes_nothing) {
    static const struct {
        long status;
        http_request request;
        const char *part;
    } cases[] = {
        {400, {.path = "/v1/jobs", .body = ""}, "empty body"},
        {400, {.path = "/v1/jobs", .body = "{\n  \"a\": [1,]}"}, "line 2, column 11"},
        {400, {.path = "/v1/jobs", .body = "\"\xe9\""}, "UTF-8"},
        {422, {.path = "/v1/jobs", .body = "[]"}, "object"},
        {404, {.path = "/v1/job"}, "no route"},
        {404, {.path = "/v1/jobs/%ff%0a"}, "no job"},
        {404, {.path = "/v1/jobs/a/b", .body = "{}"}, "no route"},
        {422, {.path = "/v1/jobs?state=don"}, "\"done\""},
        {422, {.path = "/v1/jobs?limit=0"}, "from 1 to 1000"},
        {422, {.path = "/v1/jobs?limit=1001"}, "from 1 to 1000"},
        {422, {.path = "/v1/jobs?cursor=x"}, "cursor"},
    };
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_contains(text_at(call(cases[i].status, cases[i].request).json, "detail"),
                        cases[i].part);
    }
    json_t *error = post_job(422, "", "{'problem': {'type': 'fit', 'A': [[1]], 'b': ['x']}}").json;
    assert_string_equal(text_at(error, "pointer"), "/problem/b/0");
    assert_contains(post_job(422, "?wiat=1", QUICK_JOB).body.data, "wait");
    post_job(422, "?wait=-1", QUICK_JOB);
    post_job(422, "?wait=nan", QUICK_JOB);
    const http_reply put = call(405, (http_request){"PUT", "/v1/jobs", .body = "{}"});
    assert_string_equal(header_of(put, "Allow"), "GET, POST");
    assert_int_equal(count_listed("jobs"), 0);
}

DAEMON_TEST(an_early_fault_in_a_long_body_is_still_answered) {
    static char body[4 << 20];
    memset(body, ' ', sizeof body - 1);
    body[0] = ']';
    daemon_start(&server, NULL);
    assert_contains(call(400, (http_request){.path = "/v1/jobs", .body = body}).body.data,
                    "line 1, column 1");
}

DAEMON_TEST(a_foreign_site_is_refused) {
    static const struct {
        long status;
        const char *host;
        const char *origin;
    } cases[] = {
        {200, "Host: localhost:1", NULL},
        {200, "Host: [::1]:1", NULL},
        {200, "Host: Two.test", "Origin: https://two.test"},
        {403, "Host: three.test", NULL},
        {403, "Host: localhost.three.test", NULL},
        {403, "Host: localhost:1", "Origin: http://localhost:2"},
        {403, "Host: localhost:1", "Origin: null"},
    };
    daemon_start(&server, FLAGS("--allow-host", "one.test,two.test"));
    for (size_t i = 0; i < COUNT(cases); i++) {
        call(cases[i].status,
             (http_request){.path = "/v1/jobs", .headers = {cases[i].host, cases[i].origin}});
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(a_job_is_accepted_and_then_solved),
        daemon_test(a_wait_gives_the_ended_job_or_runs_out),
        daemon_test(a_listing_is_newest_first_and_pages_do_not_shift),
        daemon_test(a_listing_is_filtered_by_state),
        daemon_test(a_deleted_job_is_gone_from_every_route),
        daemon_test(the_daemon_describes_itself),
        daemon_test(head_is_get_without_a_body),
        daemon_test(a_wrong_request_is_explained_and_changes_nothing),
        daemon_test(an_early_fault_in_a_long_body_is_still_answered),
        daemon_test(a_foreign_site_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
