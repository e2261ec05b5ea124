#include "tests/support/scenario.h"

#include <dirent.h>

#include "tests/support/inputs.h"

test_daemon server;

static buffer kept; /* of replies; a text is kept as the body of one */

static http_reply keep(http_reply reply) {
    buffer_append(&kept, &reply, sizeof reply);
    require(!kept.failed && !reply.body.failed);
    return reply;
}

int end_scenario(void **state) {
    (void)state;
    for (size_t i = 0; i < kept.size / sizeof(http_reply); i++) {
        http_reply_release((http_reply *)kept.data + i);
    }
    buffer_release(&kept);
    daemon_finish(&server);
    return 0;
}

/* ---- Texts ---- */

PRINTF_LIKE(1, 0) static const char *text_of_list(const char *format, va_list arguments) {
    char text[2000];
    buffer copy = {0};
    text_format_list(text, sizeof text, format, arguments);
    require(strlen(text) + 1 < sizeof text);
    buffer_append_text(&copy, text);
    return keep((http_reply){.body = copy}).body.data;
}

const char *text_of(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *text = text_of_list(format, arguments);
    va_end(arguments);
    return text;
}

const char *requoted(const char *json) {
    buffer copy = {0};
    append_requoted(&copy, json);
    return keep((http_reply){.body = copy}).body.data;
}

const char *header_of(http_reply reply, const char *name) {
    const char *line = strcasestr(reply.headers.data, text_of("\n%s: ", name));
    const char *value = line ? strchr(line, ' ') + 1 : "";
    return text_of("%.*s", (int)strcspn(value, "\r"), value);
}

/* ---- Calls ---- */

http_reply expect_reply(long status, http_reply reply) {
    keep(reply);
    if (reply.status != status) {
        give_up("the status is %ld, not %ld: %.600s", reply.status, status, reply.body.data);
    }
    if (status >= STATUS_BAD_REQUEST) {
        assert_string_equal(header_of(reply, "Content-Type"), "application/problem+json");
        assert_near(number_at(reply.json, "status"), (double)status, 0);
        require(text_at(reply.json, "title")[0] && text_at(reply.json, "detail")[0]);
    }
    return reply;
}

http_reply call(long status, http_request request) {
    return expect_reply(status, http_call(&server, request));
}

http_reply get(long status, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    const http_request request = {.path = text_of_list(path, arguments)};
    va_end(arguments);
    return call(status, request);
}

http_reply erase(long status, const char *path, ...) {
    va_list arguments;
    va_start(arguments, path);
    const http_request request = {.method = "DELETE", .path = text_of_list(path, arguments)};
    va_end(arguments);
    return call(status, request);
}

http_reply post_job(long status, const char *query, const char *job) {
    return call(status,
                (http_request){.path = text_of("/v1/jobs%s", query), .body = requoted(job)});
}

http_reply cancel(const char *id) {
    return call(200, (http_request){.method = "POST", .path = text_of("/v1/jobs/%s/cancel", id)});
}

const char *submit(const char *job) {
    return text_at(post_job(202, "", job).json, "id");
}

const char *occupy_worker(void) {
    return text_at(await_progress(submit(ENDLESS_JOB)), "id");
}

const char *upload(const char *file) {
    const http_reply reply =
        http_call(&server, (http_request){.path = "/v1/datasets", .body = file});
    return text_at(expect_reply(reply.status == 200 ? 200 : 201, reply).json, "id");
}

json_t *await_end(const char *id) {
    json_t *job = get(200, "/v1/jobs/%s?wait=%d", id, PATIENCE_SECONDS).json;
    require(text_at(job, "finished_at")[0]);
    return job;
}

json_t *await_progress(const char *id) {
    http_pending *stream =
        http_begin(&server, (http_request){.path = text_of("/v1/jobs/%s/events", id)});
    http_await(stream, "event: progress");
    http_hang_up(stream);
    return get(200, "/v1/jobs/%s", id).json;
}

json_t *finished(const char *job) {
    json_t *ended = post_job(200, text_of("?wait=%d", PATIENCE_SECONDS), job).json;
    assert_string_equal(text_at(ended, "error/detail"), "");
    assert_string_equal(text_at(ended, "state"), "done");
    return ended;
}

static bool is_like(const json_t *found, const json_t *expected, double tolerance) {
    if (json_is_number(found) && json_is_number(expected)) {
        return fabs(json_number_value(found) - json_number_value(expected)) <= tolerance;
    }
    bool alike = json_is_array(found) && json_is_array(expected) &&
                 json_array_size(found) == json_array_size(expected);
    for (size_t i = 0; alike && i < json_array_size(found); i++) {
        alike = is_like(json_array_get(found, i), json_array_get(expected, i), tolerance);
    }
    return alike || json_equal(found, expected);
}

void expect_json(json_t *json, const char *path, const char *expected, double tolerance) {
    json_t *wanted = json_loads(requoted(expected), JSON_DECODE_ANY, NULL);
    const bool alike = wanted && is_like(json_at(json, path), wanted, tolerance);
    json_decref(wanted);
    if (!alike) {
        give_up("%s is not %s in %.1500s", path, expected, json_dumps(json, JSON_COMPACT));
    }
}

void expect_blame(http_reply reply, const char *pointer, const char *part) {
    assert_contains(text_at(reply.json, "detail"), part);
    assert_string_equal(text_at(reply.json, "pointer"), pointer);
}

size_t count_listed(const char *collection) {
    const json_t *list = json_at(get(200, "/v1/%s", collection).json, collection);
    require(json_is_array(list));
    return json_array_size(list);
}

/* ---- The process and its folder ---- */

size_t count_entries(const char *folder) {
    DIR *listing = opendir(folder);
    require(listing);
    size_t count = 0;
    for (const struct dirent *entry = NULL; (entry = readdir(listing));) {
        count += entry->d_name[0] != '.';
    }
    require(closedir(listing) == 0);
    return count;
}

const char *stored(const char *name) {
    return text_of("%s/%s", server.folder, name);
}

void expect_exit(const char *const *flags, int status, const char *part) {
    buffer output = {0};
    const int found = daemon_run(&server, flags, &output);
    assert_contains(keep((http_reply){.body = output}).body.data, part);
    assert_int_equal(found, status);
}

size_t count_tables(void) {
    return count_entries(stored(tests_use_postgres() ? "cache" : "datasets"));
}
