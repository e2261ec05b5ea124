/* Flags, the environment, and the limits that they set. */
#include <signal.h>

#include "tests/support/inputs.h"
#include "tests/support/scenario.h"

enum { EXIT_USAGE = 2 };

/* The quick job, padded with spaces. */
static http_request job_of_size(int size, const char *header) {
    return (http_request){.path = "/v1/jobs",
                          .body = text_of("%-*s", size, requoted(QUICK_JOB)),
                          .headers = {header}};
}

DAEMON_TEST(help_and_the_version_are_printed) {
    expect_exit(FLAGS("--help"), 0, "--max-body BYTES");
    expect_exit(FLAGS("--version"), 0, "descentd " DESCENT_VERSION);
}

DAEMON_TEST(a_wrong_flag_is_explained) {
    static const char *const cases[][2] = {
        {"--worker=2", "did you mean \"workers\""},
        {"--workers", "--workers needs N"},
        {"--tls-key=key.pem", "both --tls-cert and --tls-key"},
        {"--webhook-allow=http://127.0.0.1:1", "--webhook-secret-file"},
        {"--retention=1w", "12h or 30d"},
        {"--log-format=xml", "text or json"},
        {"--allow-origin=https://one.test/page", "without a path"},
        {"--store=mysql://x", "postgresql://"},
        {"--workers=65", "from 0 to 64"},
        {"--workers=-1", "from 0 to 64"},
        {"--max-queued=1K", "whole number"},
        {"--max-body=1.5G", "512M"},
        {"--max-memory=99999999999999999999T", "512M"},
        {"--listen=8080", "HOST:PORT"},
        {"--listen=127.0.0.1:65536", "HOST:PORT"},
        {"--data-dir=", "is empty"},
        {"--allow-anonymous=maybe", "true or false"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_exit(FLAGS(cases[i][0]), EXIT_USAGE, cases[i][1]);
    }
}

/* The folder cannot be made, so this never listens whatever the check decides. */
DAEMON_TEST(listening_beyond_loopback_must_be_asked_for) {
    expect_exit(FLAGS("--data-dir=/dev/null/x", "--listen=0.0.0.0:0"), EXIT_USAGE,
                "add --allow-anonymous");
}

DAEMON_TEST(a_port_or_folder_that_cannot_be_used_is_named) {
    daemon_start(&server, NULL);
    const char *address = text_of("127.0.0.1:%u", server.port);
    expect_exit(FLAGS("--data-dir", stored("other"), "--listen", address), 1,
                text_of("could not listen on %s", address));
    expect_exit(FLAGS("--data-dir", stored("lock/x")), 1, "could not use the data folder");
}

DAEMON_TEST(the_environment_gives_what_flags_do_not) {
    require(setenv("DESCENTD_MAX_BODY", "lots", 1) == 0);
    expect_exit(NULL, EXIT_USAGE, "DESCENTD_MAX_BODY is \"lots\"");
    require(setenv("DESCENTD_MAX_BODY", "200", 1) == 0);
    daemon_start(&server, NULL);
    call(413, job_of_size(201, NULL));
    assert_int_equal(daemon_stop(&server, SIGTERM), 0);
    daemon_start(&server, FLAGS("--max-body", "201"));
    require(unsetenv("DESCENTD_MAX_BODY") == 0);
    call(202, job_of_size(201, NULL));
}

DAEMON_TEST(max_body_holds_however_the_body_is_sent) {
    static const char *const headers[] = {NULL, "Transfer-Encoding: chunked",
                                          "Expect: 100-continue"};
    daemon_start(&server, FLAGS("--max-body", "1K"));
    for (size_t i = 0; i < COUNT(headers); i++) {
        call(202, job_of_size(1024, headers[i]));
        assert_contains(call(413, job_of_size(1025, headers[i])).body.data, "--max-body");
    }
    buffer packed = {0};
    append_gzip(&packed, text_of("%-1025s", "1,2\n3,4\n"), 1025);
    call(413, (http_request){.path = "/v1/datasets", .body = packed.data, .size = packed.size});
    buffer_release(&packed);
    assert_int_equal(count_listed("jobs"), COUNT(headers));
    assert_int_equal(count_listed("datasets"), 0);
}

/* An endless job that is short to write, but takes much memory. */
static const char *wide_job(void) {
    return "{'problem': {'type': 'least_squares', 'b': [1], 'A': {'shape': [1, 100000], "
           "'rows': [0], 'cols': [0], 'values': [1]}}, " ENDLESS "}";
}

DAEMON_TEST(a_job_that_could_never_fit_in_memory_is_refused) {
    daemon_start(&server, FLAGS("--max-memory", "100K"));
    assert_contains(post_job(422, "", wide_job()).body.data, "--max-memory");
    buffer numbers = {0};
    for (int i = 0; i < 20000; i++) {
        buffer_append_text(&numbers, i == 0 ? "[1" : ",1");
    }
    assert_contains(post_job(413, "", numbers.data).body.data, "memory");
    buffer_release(&numbers);
    assert_int_equal(count_listed("jobs"), 0);
}

DAEMON_TEST(jobs_that_do_not_fit_together_take_turns) {
    daemon_start(&server, FLAGS("--max-memory", "100K"));
    const char *detail = text_at(post_job(422, "", wide_job()).json, "detail");
    const double needed = strtod(detail + strcspn(detail, "123456789"), NULL);
    assert_int_equal(daemon_stop(&server, SIGTERM), 0);
    daemon_start(&server, FLAGS("--workers", "3", "--max-memory", text_of("%.0f", 1.9 * needed)));
    const char *first = submit(wide_job());
    const char *second = submit(wide_job());
    const char *small = submit(QUICK_JOB);
    await_progress(first);
    assert_string_equal(text_at(get(200, "/v1/jobs/%s?wait=0.1", small).json, "state"), "queued");
    assert_string_equal(text_at(get(200, "/v1/jobs/%s", second).json, "state"), "queued");
    cancel(first);
    assert_string_equal(text_at(await_progress(second), "state"), "running");
    assert_string_equal(text_at(await_end(small), "state"), "done");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(help_and_the_version_are_printed),
        daemon_test(a_wrong_flag_is_explained),
        daemon_test(listening_beyond_loopback_must_be_asked_for),
        daemon_test(a_port_or_folder_that_cannot_be_used_is_named),
        daemon_test(the_environment_gives_what_flags_do_not),
        daemon_test(max_body_holds_however_the_body_is_sent),
        daemon_test(a_job_that_could_never_fit_in_memory_is_refused),
        daemon_test(jobs_that_do_not_fit_together_take_turns),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
