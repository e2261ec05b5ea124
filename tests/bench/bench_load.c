/* The daemon under load, with its log on. The clients share its cores. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/support/check.h"
#include "tests/support/load.h"
#include "tests/support/race.h"

enum { CLIENTS = 64, STREAMS = 5000, SAMPLES = 1500, KILLS = 200, ROUNDS = 5 };

#define SMALL "\"problem\":{\"type\":\"least_squares\",\"A\":[[1,0],[0,2],[1,1]],\"b\":[1,4,3]}"
#define CRAWLING(limit)                                                                            \
    "{" SMALL ",\"algorithm\":{\"method\":\"gradient\",\"step\":1e-12,\"tolerance\":0," limit "}}"

static const char small_job[] = "{" SMALL "}";
static const char endless_job[] = CRAWLING("\"max_iterations\":1e15");
static const char fixed_job[] = CRAWLING("\"max_iterations\":1e7");

static test_daemon server;

static void start(const char *const *flags) {
    server.log_path = "/dev/null";
    daemon_start(&server, flags);
}

/* Returns the path of the job, with this after its id. */
static void submit(const char *job, const char *rest, char path[100]) {
    http_reply reply = http_call(&server, (http_request){.path = "/v1/jobs", .body = job});
    require(reply.status == 202);
    text_format(path, 100, "/v1/jobs/%s%s", text_at(reply.json, "id"), rest);
    http_reply_release(&reply);
}

static double number_from(const char *path, const char *field) {
    http_reply reply = http_call(&server, (http_request){.path = path});
    const double number = number_at(reply.json, field);
    http_reply_release(&reply);
    return number;
}

/* ---- Small jobs ---- */

static void expect_optimal(void *context, const char *body) {
    (void)context;
    require(strstr(body, "\"status\":\"optimal\""));
}

static load small_jobs(double seconds, size_t most) {
    return (load){&server, "/v1/jobs?wait=60",    small_job, CLIENTS, seconds,
                  most,    .take = expect_optimal};
}

static double rate_of(load plan) {
    const load_outcome outcome = load_run(plan);
    return (double)outcome.replies / outcome.seconds;
}

static void measure_throughput(void) {
    double health[ROUNDS];
    double jobs[ROUNDS];
    start(NULL);
    for (size_t i = 0; i < ROUNDS; i++) {
        health[i] = rate_of((load){&server, "/healthz", .connections = CLIENTS, .seconds = 1});
        jobs[i] = rate_of(small_jobs(1, 0));
    }
    daemon_finish(&server);
    printf("%.0f small jobs a second, and %.0f health checks\n", quantile(jobs, ROUNDS, 0.5),
           quantile(health, ROUNDS, 0.5));
    report_ratio("small jobs, durable and awaited / health checks",
                 quantile(jobs, ROUNDS, 0.5) / quantile(health, ROUNDS, 0.5), ">= 0.1");
}

/* ---- Streams ---- */

typedef struct {
    int waiter;
    atomic_bool goes_on;
} audience;

static void *read_streams(void *context) {
    audience *readers = context;
    static char piece[1 << 16];
    struct epoll_event events[256];
    while (readers->goes_on) {
        const int count = epoll_wait(readers->waiter, events, COUNT(events), 50);
        for (int i = 0; i < count; i++) {
            (void)!read(events[i].data.fd, piece, sizeof piece);
        }
    }
    return NULL;
}

/* The streams follow the job that is timed, which waits in the queue until they are all open. */
static double solve_before(size_t streams) {
    static int sockets[STREAMS];
    char blocker[100];
    char path[100];
    audience readers = {epoll_create1(EPOLL_CLOEXEC), true};
    pthread_t thread;
    submit(endless_job, "/cancel", blocker);
    submit(fixed_job, "/events", path);
    for (size_t i = 0; i < streams; i++) {
        sockets[i] = load_open(&server, path, NULL);
        require(read(sockets[i], &(char){0}, 1) == 1);
        require(epoll_ctl(readers.waiter, EPOLL_CTL_ADD, sockets[i],
                          &(struct epoll_event){EPOLLIN, {.fd = sockets[i]}}) == 0);
    }
    require(pthread_create(&thread, NULL, read_streams, &readers) == 0);
    load_run((load){&server, blocker, "", .connections = 1});
    text_format(strrchr(path, '/'), 20, "?wait=100");
    const double seconds = number_from(path, "result/seconds");
    readers.goes_on = false;
    require(pthread_join(thread, NULL) == 0 && close(readers.waiter) == 0);
    for (size_t i = 0; i < streams; i++) {
        require(close(sockets[i]) == 0);
    }
    return seconds;
}

static void measure_streams(void) {
    double ratios[ROUNDS];
    struct rlimit files;
    require(getrlimit(RLIMIT_NOFILE, &files) == 0 &&
            setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max}) == 0);
    start((const char *const[]){"--workers", "1", NULL});
    for (size_t i = 0; i < ROUNDS; i++) {
        const double alone = solve_before(0);
        ratios[i] = solve_before(STREAMS) / alone;
    }
    daemon_finish(&server);
    report_ratio("a solve that 5,000 streams follow / one that none does",
                 quantile(ratios, ROUNDS, 0.5), "< 1.1");
}

/* ---- Latency ---- */

/* With pauses, as from a client that polls. */
static double slow_status_seconds(const char *path) {
    static double samples[SAMPLES];
    for (size_t i = 0; i < SAMPLES; i++) {
        samples[i] = load_run((load){&server, path, .connections = 1}).seconds;
        require(usleep(1000) == 0);
    }
    return quantile(samples, SAMPLES, 0.99);
}

static void measure_latency(void) {
    char ended[100];
    char path[100];
    start(NULL);
    submit(small_job, "", ended);
    const double idle = slow_status_seconds(ended);
    for (long i = 0; i < sysconf(_SC_NPROCESSORS_ONLN); i++) {
        submit(endless_job, "", path);
    }
    const double busy[] = {slow_status_seconds(ended), slow_status_seconds(path)};
    daemon_finish(&server);
    printf("a status request's 99th percentile, idle: %.2f ms\n", 1e3 * idle);
    report_ratio("for an ended job with all workers busy / idle", busy[0] / idle, "<= 10");
    report_ratio("for a running job with all workers busy / idle", busy[1] / idle, "<= 10");
}

/* ---- Age ---- */

static double resident_bytes(void) {
    http_reply reply = http_call(&server, (http_request){.path = "/metrics"});
    const char *line = strstr(reply.body.data, "\nprocess_resident_memory_bytes");
    require(line);
    const double bytes = strtod(strchr(line, ' '), NULL);
    http_reply_release(&reply);
    return bytes;
}

static void list_jobs(void *d) {
    load_run((load){d, "/v1/jobs", NULL, 1, INFINITY, .most = 20});
    load_run((load){d, "/v1/jobs?state=failed", NULL, 1, INFINITY, .most = 20});
}

static void restart(void *d) {
    daemon_stop(d, SIGKILL);
    daemon_start(d, NULL);
}

static void measure_age(void) {
    start(NULL);
    load_run(small_jobs(INFINITY, 1000));
    test_daemon young = server;
    server = (test_daemon){0};
    start(NULL);
    load_run(small_jobs(INFINITY, 20000));
    const double early = resident_bytes();
    load_run(small_jobs(INFINITY, 80000));
    report_ratio("memory after 100,000 jobs / after 20,000", resident_bytes() / early, "flat");
    rival listings[] = {{list_jobs, &server, 0}, {list_jobs, &young, 0}};
    race(listings, 2, 15);
    report_ratio("listing, with 100,000 jobs / with 1,000",
                 listings[0].seconds / listings[1].seconds, "<= 2");
    require(daemon_stop(&server, SIGTERM) == 0 && daemon_stop(&young, SIGTERM) == 0);
    daemon_start(&server, NULL);
    daemon_start(&young, NULL);
    rival starts[] = {{restart, &server, 0}, {restart, &young, 0}};
    race(starts, 2, 15);
    report_ratio("starting, with 100,000 jobs / with 1,000", starts[0].seconds / starts[1].seconds,
                 "<= 2");
    daemon_finish(&young);
    daemon_finish(&server);
}

/* ---- Kills ---- */

static void keep_id(void *ids, const char *body) {
    buffer_format(ids, "%.32s", body + strlen("{\"id\":\""));
}

static void *kill_soon(void *microseconds) {
    return usleep(*(unsigned *)microseconds) == 0 && kill(server.pid, SIGKILL) == 0 ? &server
                                                                                    : NULL;
}

static void measure_kills(void) {
    buffer ids = {0};
    size_t solved = 0;
    size_t failed = 0;
    for (unsigned i = 0, seed = 1; i < KILLS; i++) {
        pthread_t killer;
        start((const char *const[]){"--max-queued", "1000000", NULL});
        unsigned delay = (unsigned)rand_r(&seed) % 60000;
        require(pthread_create(&killer, NULL, kill_soon, &delay) == 0);
        load_run((load){&server, "/v1/jobs", small_job, 16, 10, 2000, keep_id, &ids});
        require(pthread_join(killer, NULL) == 0);
        daemon_stop(&server, SIGKILL);
    }
    start(NULL);
    for (size_t at = 0; at < ids.size; at += 32) {
        char path[100];
        text_format(path, sizeof path, "/v1/jobs/%.32s?wait=60", ids.data + at);
        http_reply reply = http_call(&server, (http_request){.path = path});
        solved += strcmp(text_at(reply.json, "result/status"), "optimal") == 0;
        failed += strcmp(text_at(reply.json, "state"), "failed") == 0;
        http_reply_release(&reply);
    }
    daemon_finish(&server);
    printf("%d kills under load: of %zu jobs accepted, %zu solved, %zu failed for three crashes, "
           "and %zu lost\n",
           KILLS, ids.size / 32, solved, failed, ids.size / 32 - solved - failed);
    require(solved + failed == ids.size / 32);
    buffer_release(&ids);
}

/* An argument names the only measure to take. */
int main(int count, char **arguments) {
    static const struct {
        const char *name;
        void (*take)(void);
    } measures[] = {{"throughput", measure_throughput},
                    {"streams", measure_streams},
                    {"latency", measure_latency},
                    {"age", measure_age},
                    {"kills", measure_kills}};
    for (size_t i = 0; i < COUNT(measures); i++) {
        if (count < 2 || strcmp(arguments[1], measures[i].name) == 0) {
            measures[i].take();
        }
    }
    return 0;
}
