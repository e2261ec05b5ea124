/* Uploading datasets, solving from them, and deleting them. */
#include "tests/support/inputs.h"
#include "tests/support/scenario.h"

static const char CSV[] = "u,v,y\n1,0,1\n0,2,4\n1,1,3\n";
static const char LIBSVM[] = "1 1:1\n4 2:2\n3 1:1 2:1\n";

static http_reply post_file(long status, const char *query, const char *file) {
    return call(status, (http_request){.path = text_of("/v1/datasets%s", query), .body = file});
}

static const char *job_on(const char *dataset, const char *algorithm) {
    return text_of("{'problem': {'type': 'least_squares', 'dataset': '%s'}, %s}", dataset,
                   algorithm);
}

static json_t *expect_solved(const char *dataset) {
    json_t *job = await_end(submit(job_on(dataset, "'algorithm': {}")));
    assert_near(number_at(job, "result/x/0"), 1, 1e-6);
    assert_near(number_at(job, "result/x/1"), 2, 1e-6);
    return job;
}

DAEMON_TEST(a_dataset_is_described_listed_and_solved_from) {
    daemon_start(&server, NULL);
    const http_reply created = post_file(201, "", CSV);
    const char *id = text_at(created.json, "id");
    assert_contains(created.body.data, requoted("'format':'csv','rows':3,'columns':3,'nonzeros':7,"
                                                "'column_names':['u','v','y']"));
    expect_json(created.json, "warnings", "[]", 0);
    require(json_equal(get(200, "%s", header_of(created, "Location")).json, created.json));
    assert_string_equal(text_at(expect_solved(id), "result/names/1"), "v");

    buffer packed = {0};
    append_gzip(&packed, LIBSVM, strlen(LIBSVM));
    json_t *sparse =
        call(201, (http_request){.path = "/v1/datasets", .body = packed.data, .size = packed.size})
            .json;
    buffer_release(&packed);
    expect_solved(text_at(sparse, "id"));
    json_t *list = get(200, "/v1/datasets").json;
    require(json_equal(json_at(list, "datasets/0"), sparse));
    require(json_equal(json_at(list, "datasets/1"), created.json));
}

DAEMON_TEST(the_same_bytes_and_options_are_the_same_dataset) {
    static const char file[] = "1,2\n3,4\n5,6\n";
    daemon_start(&server, NULL);
    json_t *first = post_file(201, "", file).json;
    const http_request chunked = {
        .path = "/v1/datasets", .body = file, .headers = {"Transfer-Encoding: chunked"}};
    require(json_equal(call(200, chunked).json, first));
    json_t *named = post_file(201, "?header=true", file).json;
    assert_near(number_at(first, "rows"), 3, 0);
    assert_near(number_at(named, "rows"), 2, 0);
    assert_int_equal(count_listed("datasets"), 2);
}

DAEMON_TEST(one_file_sent_by_many_at_once_is_created_once) {
    enum { CLIENTS = 8 };
    daemon_start(&server, NULL);
    http_pending *uploads[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        uploads[i] = http_begin(&server, (http_request){.path = "/v1/datasets", .body = CSV});
    }
    size_t created = 0;
    for (size_t i = 0; i < CLIENTS; i++) {
        const http_reply reply = http_end(uploads[i]);
        created += expect_reply(reply.status == 201 ? 201 : 200, reply).status == 201;
    }
    assert_int_equal(created, 1);
    assert_int_equal(count_tables(), 1);
    assert_int_equal(count_entries(stored("incoming")), 0);
}

DAEMON_TEST(a_dataset_stays_while_an_unfinished_job_needs_it) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *id = upload(CSV);
    const char *jobs[] = {submit(job_on(id, ENDLESS)), submit(job_on(id, ENDLESS))};
    await_progress(jobs[0]);
    for (size_t i = COUNT(jobs); i-- > 0;) {
        erase(409, "/v1/datasets/%s", id);
        cancel(jobs[i]);
        await_end(jobs[i]);
    }
    erase(204, "/v1/datasets/%s", id);
    assert_string_equal(text_at(await_end(jobs[0]), "result/names/0"), "u");
}

DAEMON_TEST(a_deleted_dataset_is_gone_until_it_is_sent_again) {
    daemon_start(&server, NULL);
    const char *id = upload(CSV);
    expect_solved(id);
    erase(204, "/v1/datasets/%s", id);
    erase(404, "/v1/datasets/%s", id);
    get(404, "/v1/datasets/%s", id);
    assert_int_equal(count_tables(), 0);
    const char *unknown[] = {id, "", "../lock"};
    for (size_t i = 0; i < COUNT(unknown); i++) {
        assert_string_equal(text_at(post_job(422, "", job_on(unknown[i], ENDLESS)).json, "pointer"),
                            "/problem/dataset");
    }
    assert_string_equal(upload(CSV), id);
    expect_solved(id);
}

DAEMON_TEST(a_refused_or_abandoned_upload_leaves_nothing) {
    daemon_start(&server, NULL);
    http_hang_up(http_begin(
        &server,
        (http_request){.path = "/v1/datasets", .body = CSV, .headers = {"Content-Length: 999"}}));
    assert_contains(post_file(422, "", "1,2\n3\n").body.data, "line 2");
    assert_contains(post_file(422, "", "").body.data, "empty");
    assert_contains(post_file(422, "?format=libsvm", CSV).body.data, "line 1");
    assert_contains(post_file(422, "?headers=true", CSV).body.data, "did you mean");
    assert_int_equal(count_listed("datasets"), 0);
    assert_int_equal(count_tables() + count_entries(stored("incoming")), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(a_dataset_is_described_listed_and_solved_from),
        daemon_test(the_same_bytes_and_options_are_the_same_dataset),
        daemon_test(one_file_sent_by_many_at_once_is_created_once),
        daemon_test(a_dataset_stays_while_an_unfinished_job_needs_it),
        daemon_test(a_deleted_dataset_is_gone_until_it_is_sent_again),
        daemon_test(a_refused_or_abandoned_upload_leaves_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
