/* The steps of an integration test, which talks to one daemon of its own.
 *
 * Every reply and text that these functions return lasts until the end of the test. In a job's
 * JSON, ' stands for ". */
#ifndef TESTS_SUPPORT_SCENARIO_H
#define TESTS_SUPPORT_SCENARIO_H

#include "tests/support/check.h"
#include "tests/support/daemon.h"

extern test_daemon server;

/* A test starts the daemon itself; it is stopped afterwards, and must then exit cleanly. */
#define DAEMON_TEST(name) TEST(name)
#define daemon_test(name) cmocka_unit_test_teardown(name, end_scenario)
int end_scenario(void **state);

/* It lasts as long as the block that it is written in. */
#define FLAGS(...) ((const char *const[]){__VA_ARGS__, NULL})

#define SMALL_DATA "'A': [[1, 0], [0, 2], [1, 1]], 'b': [1, 4, 3]"
#define SMALL_PROBLEM "'problem': {'type': 'least_squares', " SMALL_DATA "}"
#define CRAWLING "'method': 'gradient', 'step': 1e-12, 'tolerance': 0"
#define ENDLESS "'algorithm': {" CRAWLING ", 'max_iterations': 1e15}"

/* The first ends at once, at x = (1, 2). The second runs until it is stopped. */
#define QUICK_JOB "{" SMALL_PROBLEM "}"
#define ENDLESS_JOB "{" SMALL_PROBLEM ", " ENDLESS "}"

PRINTF_LIKE(1, 2) const char *text_of(const char *format, ...);
const char *requoted(const char *json);

/* These insist on the status, and that an error has the form of RFC 9457. */
http_reply expect_reply(long status, http_reply reply);
http_reply call(long status, http_request request);
PRINTF_LIKE(2, 3) http_reply get(long status, const char *path, ...);
PRINTF_LIKE(2, 3) http_reply erase(long status, const char *path, ...);
http_reply post_job(long status, const char *query, const char *job);
http_reply cancel(const char *id);

/* These return the id. */
const char *submit(const char *job);
const char *occupy_worker(void); /* with an endless job, once it has made progress */
const char *upload(const char *file);

/* These return the job. */
json_t *await_end(const char *id);
json_t *await_progress(const char *id);

/* Submits it, and insists that it ends as done. */
json_t *finished(const char *job);

/* What is at the path must equal this JSON, with numbers the same to within the tolerance. */
void expect_json(json_t *json, const char *path, const char *expected, double tolerance);

/* A refusal must point at this field, and its detail hold these words. */
void expect_blame(http_reply reply, const char *pointer, const char *part);

/* Empty if the reply lacks it. */
const char *header_of(http_reply reply, const char *name);

size_t count_listed(const char *collection);
size_t count_entries(const char *folder);

/* How many datasets have their data in the folder. */
size_t count_tables(void);

/* A path in the data folder. */
const char *stored(const char *name);

/* The daemon ends with this status without serving, and says so in these words. */
void expect_exit(const char *const *flags, int status, const char *part);

#endif
