/* Event streams and traces. */
#include <signal.h>

#include "tests/support/scenario.h"

#define TRACED_JOB                                                                                 \
    "{" SMALL_PROBLEM ", 'algorithm': {" CRAWLING ", 'max_iterations': 200, 'trace_every': 1}}"

enum { POINTS = 201, EVENTS = POINTS + 3 };

static http_request stream_of(const char *id, const char *header) {
    return (http_request){.path = text_of("/v1/jobs/%s/events", id), .headers = {header}};
}

/* As a list of {"id", "event", "data"}. */
static json_t *parse_events(const char *text) {
    json_t *events = json_array();
    for (const char *end = NULL; (end = strstr(text, "\n\n")); text = end + 2) {
        if (text[0] == ':') {
            continue;
        }
        const char *kind = strstr(text, "\nevent: ");
        const char *data = strstr(text, "\ndata: ");
        require(strncmp(text, "id: ", 4) == 0 && kind && data && kind < data && data < end);
        kind += strlen("\nevent: ");
        json_t *value =
            json_loadb(data + 7, (size_t)(end - data - 7), JSON_DECODE_INT_AS_REAL, NULL);
        require(json_array_append_new(events, json_pack("{sf,ss%,so}", "id", strtod(text + 4, NULL),
                                                        "event", kind, (size_t)(data - kind),
                                                        "data", value)) == 0);
    }
    assert_string_equal(text, "");
    return events;
}

/* It releases the events, which must have rising ids above `after`. Returns how many there were. */
static size_t expect_whole_run(json_t *events, const char *id, double after) {
    json_t *points = json_at(get(200, "/v1/jobs/%s/trace", id).json, "points");
    const size_t count = json_array_size(events);
    assert_int_equal(count, json_array_size(points) + 3);
    assert_string_equal(text_at(events, "0/data/state"), "queued");
    assert_string_equal(text_at(events, "1/data/state"), "running");
    for (size_t i = 0; i < count; i++) {
        json_t *event = json_array_get(events, i);
        require(number_at(event, "id") > after);
        after = number_at(event, "id");
        assert_string_equal(text_at(event, "event"), i < 2           ? "state"
                                                     : i + 1 < count ? "progress"
                                                                     : "done");
        require(i < 2 || json_equal(json_at(event, "data"),
                                    i + 1 < count ? json_array_get(points, i - 2) : await_end(id)));
    }
    json_decref(events);
    return count;
}

DAEMON_TEST(early_and_late_subscribers_get_the_whole_run) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *blocker = occupy_worker();
    const char *id = submit(TRACED_JOB);
    http_pending *early = http_begin(&server, stream_of(id, NULL));
    http_await(early, "\"queued\"");
    cancel(blocker);
    const http_reply live = expect_reply(200, http_end(early));
    assert_string_equal(header_of(live, "Content-Type"), "text/event-stream");
    assert_int_equal(expect_whole_run(parse_events(live.body.data), id, 0), EVENTS);
    const http_reply late = call(200, stream_of(id, NULL));
    assert_int_equal(expect_whole_run(parse_events(late.body.data), id, 0), EVENTS);
}

DAEMON_TEST(a_stream_resumes_after_any_event) {
    daemon_start(&server, NULL);
    const char *id = text_at(await_end(submit(TRACED_JOB)), "id");
    const char *rest = call(200, stream_of(id, NULL)).body.data;
    for (size_t i = 0; i < EVENTS; i++) {
        const char *header = text_of("Last-Event-ID: %lld", strtoll(rest + 4, NULL, 10));
        rest = strstr(rest, "\n\n") + 2;
        assert_string_equal(call(200, stream_of(id, header)).body.data, rest);
    }
    assert_string_equal(rest, "");
    assert_contains(call(200, stream_of(id, "Last-Event-ID: 99999")).body.data, "event: done");
    call(422, stream_of(id, "Last-Event-ID: seven"));
}

DAEMON_TEST(a_running_stream_resumes_without_gaps_or_repeats) {
    daemon_start(&server, NULL);
    const char *id = occupy_worker();
    http_pending *resumed = http_begin(&server, stream_of(id, "Last-Event-ID: 2"));
    http_await(resumed, "event: progress");
    cancel(id);
    json_t *rest = parse_events(expect_reply(200, http_end(resumed)).body.data);
    json_t *whole = parse_events(call(200, stream_of(id, NULL)).body.data);
    require(json_array_remove(whole, 0) == 0 && json_array_remove(whole, 0) == 0);
    require(json_equal(rest, whole));
    json_decref(rest);
    json_decref(whole);
}

DAEMON_TEST(ids_go_on_rising_when_a_job_starts_again) {
    daemon_start(&server, NULL);
    const char *id = occupy_worker();
    http_pending *first = http_begin(&server, stream_of(id, NULL));
    http_await(first, "event: progress");
    assert_int_equal(daemon_stop(&server, SIGTERM), 0);
    json_t *events = parse_events(expect_reply(200, http_end(first)).body.data);
    size_t count = json_array_size(events);
    /* A cluster's node may have told of the job's return to the queue. */
    count -= strcmp(text_at(json_array_get(events, count - 1), "data/state"), "queued") == 0;
    json_t *last = json_array_get(events, count - 1);
    const double last_id = number_at(last, "id");
    assert_string_equal(text_at(last, "event"), "progress");
    json_decref(events);

    daemon_start(&server, NULL);
    await_progress(id);
    cancel(id);
    const http_reply second = call(200, stream_of(id, text_of("Last-Event-ID: %.0f", last_id)));
    expect_whole_run(parse_events(second.body.data), id, last_id);
}

DAEMON_TEST(a_job_cancelled_in_the_queue_has_two_events) {
    daemon_start(&server, FLAGS("--workers", "1"));
    occupy_worker();
    const char *id = submit(QUICK_JOB);
    cancel(id);
    json_t *events = parse_events(call(200, stream_of(id, NULL)).body.data);
    assert_int_equal(json_array_size(events), 2);
    assert_string_equal(text_at(events, "1/event"), "done");
    assert_string_equal(text_at(events, "1/data/state"), "cancelled");
    json_decref(events);
}

DAEMON_TEST(json_lines_carry_the_same_events) {
    daemon_start(&server, NULL);
    const char *id = submit(TRACED_JOB);
    const http_reply reply = call(200, stream_of(id, "Accept: application/x-ndjson"));
    assert_string_equal(header_of(reply, "Content-Type"), "application/x-ndjson");
    json_t *events = json_array();
    for (const char *at = reply.body.data, *end = NULL; (end = strchr(at, '\n')); at = end + 1) {
        json_t *line = json_loadb(at, (size_t)(end - at), JSON_DECODE_INT_AS_REAL, NULL);
        require(json_array_append_new(events, line) == 0);
    }
    assert_int_equal(expect_whole_run(events, id, 0), EVENTS);
}

DAEMON_TEST(the_trace_is_the_same_as_csv) {
    daemon_start(&server, NULL);
    const char *path = text_of("/v1/jobs/%s/trace", text_at(await_end(submit(TRACED_JOB)), "id"));
    json_t *points = json_at(get(200, "%s", path).json, "points");
    const http_reply csv = call(200, (http_request){.path = path, .headers = {"Accept: text/csv"}});
    assert_contains(header_of(csv, "Content-Type"), "text/csv");
    assert_int_equal(json_array_size(points), POINTS);
    const char *cell = strchr(csv.body.data, '\n') + 1;
    for (size_t i = 0; i < POINTS; i++) {
        json_t *point = json_array_get(points, i);
        assert_near(number_at(point, "iteration"), (double)i, 0);
        for (const char *name = csv.body.data; name == csv.body.data || name[-1] != '\n';) {
            const json_t *value = json_object_getn(point, name, strcspn(name, ",\n"));
            const size_t length = strcspn(cell, ",\n");
            require(length == 0 ? !json_is_number(value)
                                : strtod(cell, NULL) == json_number_value(value));
            name += strcspn(name, ",\n") + 1;
            cell += length + 1;
            require(cell[-1] == name[-1]);
        }
    }
    assert_string_equal(cell, "");
}

DAEMON_TEST(waiting_and_streaming_clients_hold_no_thread) {
    enum { CLIENTS = 180 };
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *blocker = occupy_worker();
    const char *id = submit(QUICK_JOB);
    const char *threads = text_of("/proc/%d/task", server.pid);
    const size_t before = count_entries(threads);
    http_pending *clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i += 2) {
        clients[i] =
            http_begin(&server, (http_request){.path = text_of("/v1/jobs/%s?wait=100", id)});
        clients[i + 1] = http_begin(&server, stream_of(id, NULL));
        http_await(clients[i + 1], "\"queued\"");
    }
    assert_int_equal(count_listed("jobs"), 2);
    assert_in_range(count_entries(threads), 1, before);
    for (size_t i = 0; i < CLIENTS / 3; i++) {
        http_hang_up(clients[i]);
    }
    cancel(blocker);
    for (size_t i = CLIENTS / 3; i < CLIENTS; i++) {
        assert_contains(expect_reply(200, http_end(clients[i])).body.data, "\"state\":\"done\"");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(early_and_late_subscribers_get_the_whole_run),
        daemon_test(a_stream_resumes_after_any_event),
        daemon_test(a_running_stream_resumes_without_gaps_or_repeats),
        daemon_test(ids_go_on_rising_when_a_job_starts_again),
        daemon_test(a_job_cancelled_in_the_queue_has_two_events),
        daemon_test(json_lines_carry_the_same_events),
        daemon_test(the_trace_is_the_same_as_csv),
        daemon_test(waiting_and_streaming_clients_hold_no_thread),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
