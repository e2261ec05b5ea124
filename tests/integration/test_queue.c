/* The order in which jobs run, the queue's bound, and ending a job early. */
#include <pthread.h>

#include "tests/support/scenario.h"

static const char *state_of(const char *id) {
    return text_at(get(200, "/v1/jobs/%s", id).json, "state");
}

DAEMON_TEST(higher_priority_runs_first_and_then_first_come) {
    static const int priorities[] = {0, 5, -1, 5, 0, 9};
    static const size_t order[] = {5, 1, 3, 0, 4, 2};
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *running = occupy_worker();
    const char *ids[COUNT(priorities)];
    for (size_t i = 0; i < COUNT(ids); i++) {
        ids[i] = submit(text_of("{'priority': %d, " SMALL_PROBLEM ", " ENDLESS "}", priorities[i]));
    }
    for (size_t k = 0; k < COUNT(order); k++) {
        cancel(running);
        running = ids[order[k]];
        assert_string_equal(text_at(await_progress(running), "state"), "running");
        for (size_t later = k + 1; later < COUNT(order); later++) {
            assert_string_equal(state_of(ids[order[later]]), "queued");
        }
    }
}

DAEMON_TEST(a_full_queue_refuses_until_there_is_room) {
    daemon_start(&server, FLAGS("--workers", "1", "--max-queued", "2"));
    occupy_worker();
    const char *first = submit(QUICK_JOB);
    const char *second = submit(QUICK_JOB);
    assert_string_equal(header_of(post_job(429, "", QUICK_JOB), "Retry-After"), "1");
    assert_int_equal(count_listed("jobs"), 3);
    cancel(first);
    erase(204, "/v1/jobs/%s", second);
    submit(QUICK_JOB);
    submit(QUICK_JOB);
    post_job(429, "", QUICK_JOB);
}

DAEMON_TEST(each_worker_runs_a_job) {
    daemon_start(&server, FLAGS("--workers", "2"));
    const char *first = occupy_worker();
    const char *second = occupy_worker();
    const char *third = submit(QUICK_JOB);
    assert_string_equal(state_of(third), "queued");
    cancel(second);
    assert_string_equal(text_at(await_end(third), "state"), "done");
    assert_string_equal(state_of(first), "running");
}

DAEMON_TEST(a_cancelled_job_keeps_its_point_if_it_ran) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *running = occupy_worker();
    json_t *queued = cancel(submit(QUICK_JOB)).json;
    assert_string_equal(text_at(queued, "state"), "cancelled");
    require(json_is_null(json_at(queued, "started_at")) && !json_at(queued, "result"));
    cancel(running);
    json_t *job = await_end(running);
    assert_string_equal(text_at(job, "state"), "cancelled");
    assert_string_equal(text_at(job, "result/status"), "cancelled");
    require(isfinite(number_at(job, "result/x/1")));
    assert_at_most(number_at(job, "result/objective"), 13);
}

DAEMON_TEST(cancelling_an_ended_job_changes_nothing) {
    daemon_start(&server, NULL);
    json_t *job = await_end(submit(QUICK_JOB));
    require(json_equal(cancel(text_at(job, "id")).json, job));
}

DAEMON_TEST(deleting_a_running_job_frees_its_worker_and_ends_its_streams) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *id = occupy_worker();
    const char *next = submit(QUICK_JOB);
    http_pending *stream =
        http_begin(&server, (http_request){.path = text_of("/v1/jobs/%s/events", id)});
    http_await(stream, "event: progress");
    erase(204, "/v1/jobs/%s", id);
    get(404, "/v1/jobs/%s", id);
    assert_contains(expect_reply(200, http_end(stream)).body.data, "\"state\":\"cancelled\"");
    assert_string_equal(text_at(await_end(next), "state"), "done");
    assert_int_equal(count_listed("jobs"), 1);
}

enum { CLIENTS = 8, ROUNDS = 12 };

typedef struct {
    pthread_t thread;
    const char *job;
    size_t faults;
} client;

/* Of its jobs, it awaits a third, cancels a third and deletes a third, as soon as each is in. */
static void *client_main(void *argument) {
    static const struct {
        const char *method;
        const char *suffix;
        long status;
    } acts[] = {{"GET", "?wait=100", 200}, {"POST", "/cancel", 200}, {"DELETE", "", 204}};
    client *c = argument;
    for (size_t i = 0; i < ROUNDS; i++) {
        char path[100];
        http_reply accepted =
            http_call(&server, (http_request){.path = "/v1/jobs", .body = c->job});
        text_format(path, sizeof path, "/v1/jobs/%s%s", text_at(accepted.json, "id"),
                    acts[i % 3].suffix);
        http_reply listed = http_call(&server, (http_request){.path = "/v1/jobs"});
        http_reply acted = http_call(&server, (http_request){acts[i % 3].method, .path = path});
        c->faults += accepted.status != 202 || !json_at(listed.json, "jobs/0") ||
                     acted.status != acts[i % 3].status;
        http_reply_release(&accepted);
        http_reply_release(&listed);
        http_reply_release(&acted);
    }
    return NULL;
}

DAEMON_TEST(many_clients_at_once_lose_no_job) {
    daemon_start(&server, FLAGS("--workers", "3"));
    const char *job = requoted(
        text_of("{'problem': {'type': 'fit', 'dataset': '%s'}}", upload("1,2\n2,5\n3,5\n")));
    client clients[CLIENTS];
    for (client *c = clients; c < clients + CLIENTS; c++) {
        *c = (client){.job = job};
        require(pthread_create(&c->thread, NULL, client_main, c) == 0);
    }
    size_t faults = 0;
    for (client *c = clients; c < clients + CLIENTS; c++) {
        require(pthread_join(c->thread, NULL) == 0);
        faults += c->faults;
    }
    assert_int_equal(faults, 0);
    json_t *jobs = json_at(get(200, "/v1/jobs").json, "jobs");
    assert_int_equal(json_array_size(jobs), CLIENTS * ROUNDS * 2 / 3);
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        json_t *ended = await_end(text_at(json_array_get(jobs, i), "id"));
        assert_string_not_equal(text_at(ended, "state"), "failed");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(higher_priority_runs_first_and_then_first_come),
        daemon_test(a_full_queue_refuses_until_there_is_room),
        daemon_test(each_worker_runs_a_job),
        daemon_test(a_cancelled_job_keeps_its_point_if_it_ran),
        daemon_test(cancelling_an_ended_job_changes_nothing),
        daemon_test(deleting_a_running_job_frees_its_worker_and_ends_its_streams),
        daemon_test(many_clients_at_once_lose_no_job),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
