/* How a cluster scales, and what each job costs its database. It needs tests/with-postgres. */
#include <libpq-fe.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/support/check.h"
#include "tests/support/load.h"
#include "tests/support/race.h"

enum { ROUNDS = 5, SMALL_JOBS = 4000, TIMED_JOBS = 6 };

#define SMALL "\"problem\":{\"type\":\"least_squares\",\"A\":[[1,0],[0,2],[1,1]],\"b\":[1,4,3]}"

static const char *const ONE_WORKER[] = {"--workers", "1", NULL};

static test_daemon first = {.log_path = "/dev/null"};
static char long_job[300];

static void set_iterations(double count) {
    text_format(long_job, sizeof long_job,
                "{" SMALL ",\"algorithm\":{\"method\":\"gradient\",\"step\":1e-12,"
                "\"tolerance\":0,\"max_iterations\":%.0f}}",
                count);
}

static load_outcome run_jobs(const test_daemon *d, const char *job, size_t connections,
                             size_t count) {
    return load_run((load){d, "/v1/jobs?wait=100", job, connections, INFINITY, .most = count});
}

static test_daemon another_node(void) {
    test_daemon node = {.log_path = "/dev/null"};
    memcpy(node.store, first.store, sizeof node.store);
    daemon_start(&node, ONE_WORKER);
    return node;
}

/* The jobs are a fixed amount of work, so nodes that slow each other down show it. */
static void measure_scaling(void) {
    double ratios[ROUNDS];
    double ceilings[ROUNDS];
    double count = 2e6;
    for (size_t i = 0; i < 3; i++) {
        set_iterations(count);
        count /= run_jobs(&first, long_job, 1, 1).seconds;
    }
    for (size_t i = 0; i < ROUNDS; i++) {
        const double alone = run_jobs(&first, long_job, TIMED_JOBS, TIMED_JOBS).seconds;
        test_daemon second = another_node();
        ratios[i] = alone / run_jobs(&first, long_job, TIMED_JOBS, TIMED_JOBS).seconds;
        daemon_finish(&second);
        test_daemon lone = {.log_path = "/dev/null"};
        daemon_start(&lone, (const char *const[]){"--workers", "2", NULL});
        ceilings[i] = alone / run_jobs(&lone, long_job, TIMED_JOBS, TIMED_JOBS).seconds;
        daemon_finish(&lone);
    }
    report_ratio("one-second jobs finished by two one-worker nodes / by one",
                 quantile(ratios, ROUNDS, 0.5), ">= 1.85");
    report_ratio("by one node with two workers, which shows the machine's limit",
                 quantile(ceilings, ROUNDS, 0.5), "");
}

typedef struct {
    double processor_seconds; /* of the sessions that are open */
    double log_bytes;
    double stored_bytes;
} usage;

static double seconds_of_process(const char *pid) {
    char path[100];
    char text[100] = "0";
    text_format(path, sizeof path, "/proc/%s/schedstat", pid);
    FILE *file = fopen(path, "re");
    require(file && fgets(text, sizeof text, file) && fclose(file) == 0);
    return 1e-9 * strtod(text, NULL);
}

static usage database_usage(PGconn *link) {
    PGresult *rows = PQexec(
        link, "SELECT pid, pg_current_wal_lsn() - '0/0', pg_database_size(current_database()) "
              "FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND backend_type <> 'autovacuum "
              "worker'");
    require(PQresultStatus(rows) == PGRES_TUPLES_OK && PQntuples(rows) > 0);
    usage used = {0, strtod(PQgetvalue(rows, 0, 1), NULL), strtod(PQgetvalue(rows, 0, 2), NULL)};
    for (int i = 0; i < PQntuples(rows); i++) {
        used.processor_seconds += seconds_of_process(PQgetvalue(rows, i, 0));
    }
    PQclear(rows);
    return used;
}

static void report_cost(PGconn *link, const char *kind, const char *job, size_t connections,
                        size_t count) {
    run_jobs(&first, job, connections, connections);
    const usage before = database_usage(link);
    const load_outcome outcome = run_jobs(&first, job, connections, count);
    const usage after = database_usage(link);
    printf("%s: %.0f a second; each costs the database %.2f ms of processor, %.1f kB of log and "
           "%.1f kB of space\n",
           kind, (double)count / outcome.seconds,
           1e3 * (after.processor_seconds - before.processor_seconds) / (double)count,
           1e-3 * (after.log_bytes - before.log_bytes) / (double)count,
           1e-3 * (after.stored_bytes - before.stored_bytes) / (double)count);
}

int main(void) {
    require(tests_use_postgres());
    daemon_start(&first, ONE_WORKER);
    measure_scaling();
    test_daemon second = another_node();
    PGconn *link = PQconnectdb(first.store);
    report_cost(link, "small jobs on two nodes", "{" SMALL "}", 32, SMALL_JOBS);
    report_cost(link, "one-second jobs on two nodes", long_job, 2, 2 * (size_t)TIMED_JOBS);
    PQfinish(link);
    daemon_finish(&second);
    daemon_finish(&first);
    return 0;
}
