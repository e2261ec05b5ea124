/* What outlives the process, and what a daemon makes of the folder that it finds. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sqlite3.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/support/scenario.h"

static const char *const ONE_WORKER[] = {"--workers", "1", NULL};

/* With so many numbers that they are kept in a file. Its answer is x = 3. */
static http_reply post_large_job(long status) {
    enum { ROWS = 40000 };
    buffer job = {0};
    for (int i = 0; i < 2 * ROWS; i++) {
        buffer_append_text(&job, i == 0      ? "{'problem': {'type': 'least_squares', 'A': [[2]"
                                 : i < ROWS  ? ",[2]"
                                 : i == ROWS ? "], 'b': [6"
                                             : ",6");
    }
    buffer_append_text(&job, "]}}");
    const http_reply reply = post_job(status, "", job.data);
    buffer_release(&job);
    return reply;
}

static void create_file(const char *name) {
    const int file = open(stored(name), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    require(file >= 0 && close(file) == 0);
}

static void expect_all_to_survive(int signal_number, int exit_status) {
    daemon_start(&server, ONE_WORKER);
    const char *dataset = upload("1,2\n2,4\n");
    const char *done = submit(QUICK_JOB);
    json_t *result = await_end(done);
    json_t *trace = get(200, "/v1/jobs/%s/trace", done).json;
    const char *running = occupy_worker();
    json_t *cancelled = cancel(submit(QUICK_JOB)).json;
    const char *deleted = submit(QUICK_JOB);
    erase(204, "/v1/jobs/%s", deleted);
    const char *large = text_at(post_large_job(202).json, "id");
    const char *urgent = submit(
        text_of("{'priority': 1, 'problem': {'type': 'least_squares', 'dataset': '%s'}}", dataset));
    assert_int_equal(daemon_stop(&server, signal_number), exit_status);

    daemon_start(&server, ONE_WORKER);
    require(json_equal(await_end(done), result));
    require(json_equal(get(200, "/v1/jobs/%s/trace", done).json, trace));
    require(json_equal(await_end(text_at(cancelled, "id")), cancelled));
    get(404, "/v1/jobs/%s", deleted);
    assert_near(number_at(await_end(urgent), "result/x/0"), 2, 1e-6);
    assert_string_equal(text_at(await_progress(running), "state"), "running");
    cancel(running);
    assert_near(number_at(await_end(large), "result/x/0"), 3, 1e-6);
    assert_int_equal(count_listed("jobs"), 5);
    assert_int_equal(count_listed("datasets"), 1);
}

DAEMON_TEST(everything_survives_a_kill) {
    expect_all_to_survive(SIGKILL, -1);
}

DAEMON_TEST(everything_survives_a_stop) {
    expect_all_to_survive(SIGTERM, 0);
}

DAEMON_TEST(a_stop_answers_those_who_wait) {
    daemon_start(&server, ONE_WORKER);
    occupy_worker();
    http_pending *waiting = http_begin(
        &server, (http_request){.path = "/v1/jobs?wait=100", .body = requoted(QUICK_JOB)});
    for (int tries = 0; count_listed("jobs") < 2; tries++) {
        require(tries < 20000);
    }
    assert_int_equal(daemon_stop(&server, SIGINT), 0);
    assert_string_equal(text_at(expect_reply(202, http_end(waiting)).json, "state"), "queued");
}

DAEMON_TEST(a_second_daemon_leaves_the_folder_alone) {
    daemon_start(&server, NULL);
    create_file("incoming/descentd-AbCdEf");
    expect_exit(NULL, 1, "another daemon is using");
    assert_int_equal(count_entries(stored("incoming")), 1);
    assert_string_equal(text_at(await_end(submit(QUICK_JOB)), "state"), "done");
}

static void change_store(const char *sql) {
    sqlite3 *store = NULL;
    require(sqlite3_open(stored("descentd.sqlite"), &store) == SQLITE_OK);
    require(sqlite3_exec(store, sql, NULL, NULL, NULL) == SQLITE_OK);
    require(sqlite3_close(store) == SQLITE_OK);
}

DAEMON_TEST(a_newer_store_is_refused_and_left_alone) {
    daemon_start(&server, NULL);
    upload("1,2\n2,4\n");
    assert_int_equal(daemon_stop(&server, SIGTERM), 0);
    change_store("PRAGMA user_version=1000; DELETE FROM datasets");
    expect_exit(NULL, 1, "the store has version 1000");
    assert_int_equal(count_entries(stored("datasets")), 1);
}

DAEMON_TEST(a_start_removes_what_a_crash_left_and_nothing_else) {
    static const char *const orphans[] = {"datasets/0123456789abcdef0123456789abcdef",
                                          "requests/0123456789abcdef0123456789abcdef",
                                          "incoming/descentd-AbCdEf"};
    static const char *const others[] = {"datasets/mine.csv", "requests/mine.json",
                                         "incoming/report"};
    daemon_start(&server, NULL);
    upload("1,2\n2,4\n");
    const char *large = text_at(post_large_job(202).json, "id");
    daemon_stop(&server, SIGKILL);
    for (size_t i = 0; i < COUNT(orphans); i++) {
        create_file(orphans[i]);
        create_file(others[i]);
    }
    daemon_start(&server, NULL);
    for (size_t i = 0; i < COUNT(orphans); i++) {
        require(access(stored(orphans[i]), F_OK) != 0 && access(stored(others[i]), F_OK) == 0);
    }
    assert_int_equal(count_entries(stored("datasets")), 2);
    assert_int_equal(count_entries(stored("requests")), 2);
    erase(204, "/v1/jobs/%s", large);
    assert_int_equal(count_entries(stored("requests")), 1);
}

DAEMON_TEST(a_damaged_file_fails_its_job_and_no_other) {
    daemon_start(&server, ONE_WORKER);
    const char *running = occupy_worker();
    const char *dataset = upload("1,2\n2,4\n");
    const char *damaged[] = {
        submit(text_of("{'problem': {'type': 'fit', 'dataset': '%s'}}", dataset)),
        text_at(post_large_job(202).json, "id")};
    const char *sound = submit(QUICK_JOB);
    daemon_stop(&server, SIGKILL);
    glob_t tables;
    require(glob(stored("datasets/*"), 0, NULL, &tables) == 0 &&
            truncate(tables.gl_pathv[0], 260) == 0);
    globfree(&tables);
    require(truncate(stored(text_of("requests/%s", damaged[1])), 800) == 0);
    daemon_start(&server, ONE_WORKER);
    cancel(running);
    for (size_t i = 0; i < COUNT(damaged); i++) {
        json_t *job = await_end(damaged[i]);
        assert_string_equal(text_at(job, "state"), "failed");
        assert_near(number_at(job, "error/status"), 500, 0);
        assert_contains(text_at(job, "error/detail"), "damaged");
    }
    assert_string_equal(text_at(await_end(sound), "state"), "done");
}

DAEMON_TEST(a_job_that_cannot_be_written_is_not_accepted) {
    daemon_start(&server, NULL);
    struct rlimit usual;
    require(prlimit(server.pid, RLIMIT_FSIZE, NULL, &usual) == 0);
    require(prlimit(server.pid, RLIMIT_FSIZE, &(struct rlimit){0, usual.rlim_max}, NULL) == 0);
    post_job(507, "", QUICK_JOB);
    post_large_job(507);
    call(507, (http_request){.path = "/v1/datasets", .body = "1,2\n2,4\n"});
    require(prlimit(server.pid, RLIMIT_FSIZE, &usual, NULL) == 0);
    assert_int_equal(count_listed("jobs") + count_listed("datasets"), 0);
    assert_int_equal(count_entries(stored("incoming")) + count_entries(stored("requests")), 0);
    assert_string_equal(text_at(await_end(submit(QUICK_JOB)), "state"), "done");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(everything_survives_a_kill),
        daemon_test(everything_survives_a_stop),
        daemon_test(a_stop_answers_those_who_wait),
        daemon_test(a_second_daemon_leaves_the_folder_alone),
    };
    const struct CMUnitTest of_sqlite[] = {
        daemon_test(a_newer_store_is_refused_and_left_alone),
        daemon_test(a_start_removes_what_a_crash_left_and_nothing_else),
        daemon_test(a_damaged_file_fails_its_job_and_no_other),
        daemon_test(a_job_that_cannot_be_written_is_not_accepted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL) +
           (tests_use_postgres() ? 0 : cmocka_run_group_tests(of_sqlite, NULL, NULL));
}
