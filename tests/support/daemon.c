#include "tests/support/daemon.h"

#include <curl/curl.h>
#include <fcntl.h>
#include <ftw.h>
#include <libpq-fe.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/check.h"

enum { MAX_ARGUMENTS = 24 };

bool tests_use_postgres(void) {
    return getenv("TEST_POSTGRES") != NULL;
}

static void create_schema(test_daemon *d) {
    char sql[100];
    const char *name = strrchr(d->folder, '-') + 1;
    text_format(sql, sizeof sql, "CREATE SCHEMA test_%s", name);
    text_format(d->store, sizeof d->store, "%s?options=-csearch_path%%3Dtest_%s",
                getenv("TEST_POSTGRES"), name);
    PGconn *link = PQconnectdb(d->store);
    PGresult *result = PQexec(link, sql);
    require(PQresultStatus(result) == PGRES_COMMAND_OK);
    PQclear(result);
    PQfinish(link);
}

static void become_daemon(const test_daemon *d, const char *const *flags, int output, int log) {
    const char *program = getenv("DESCENTD");
    const char *arguments[MAX_ARGUMENTS] = {program ? program : "build/descentd", "--listen",
                                            "127.0.0.1:0", "--data-dir", d->folder};
    for (size_t i = 0; flags && flags[i] && i + 6 < MAX_ARGUMENTS; i++) {
        arguments[i + 5] = flags[i];
    }
    log = d->log_path ? open(d->log_path, O_WRONLY | O_CREAT | O_APPEND, 0600) : log;
    if (setenv("DESCENTD_QUIET", d->log_path ? "0" : "1", 1) == 0 &&
        setenv("DESCENTD_STORE", d->store, 1) == 0 && setenv("DESCENTD_LEASE", "3", 1) == 0 &&
        prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && dup2(output, STDOUT_FILENO) >= 0 &&
        dup2(log, STDERR_FILENO) >= 0) {
        execv(arguments[0], (char *const *)arguments);
    }
    _exit(127);
}

/* `output` reads its standard output, and its log too if `with_log`. */
static pid_t spawn(test_daemon *d, const char *const *flags, bool with_log, int *output) {
    if (!d->folder[0]) {
        text_format(d->folder, sizeof d->folder, "/tmp/descentd-test-XXXXXX");
        require(mkdtemp(d->folder));
        require(curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK);
    }
    if (tests_use_postgres() && !d->store[0]) {
        create_schema(d);
    }
    int ends[2];
    require(pipe2(ends, O_CLOEXEC) == 0);
    const pid_t pid = fork();
    require(pid >= 0);
    if (pid == 0) {
        become_daemon(d, flags, ends[1], with_log ? ends[1] : STDERR_FILENO);
    }
    require(close(ends[1]) == 0);
    *output = ends[0];
    return pid;
}

/* Returns the length of the text, which is 0 at the end. */
static size_t read_text(int file, char *text, size_t size) {
    require(poll(&(struct pollfd){file, POLLIN, 0}, 1, PATIENCE_SECONDS * 1000) == 1);
    const ssize_t length = read(file, text, size - 1);
    require(length >= 0);
    text[length] = '\0';
    return (size_t)length;
}

static int await_exit(pid_t pid) {
    int status = 0;
    require(waitpid(pid, &status, 0) == pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

void daemon_start(test_daemon *d, const char *const *flags) {
    int output = -1;
    char line[100];
    d->flags = flags;
    d->pid = spawn(d, flags, false, &output);
    read_text(output, line, sizeof line);
    require(close(output) == 0);
    assert_contains(line, "listening on http://127.0.0.1:");
    d->port = (unsigned)strtoul(strrchr(line, ':') + 1, NULL, 10);
}

int daemon_run(test_daemon *d, const char *const *flags, buffer *output) {
    int printed = -1;
    const pid_t pid = spawn(d, flags, true, &printed);
    buffer_append_text(output, "");
    for (char text[1000]; read_text(printed, text, sizeof text) > 0;) {
        buffer_append_text(output, text);
        if (strstr(output->data, "listening on http")) {
            require(kill(pid, SIGKILL) == 0);
        }
    }
    require(close(printed) == 0);
    return await_exit(pid);
}

int daemon_stop(test_daemon *d, int signal_number) {
    require(d->pid > 0 && kill(d->pid, signal_number) == 0);
    const int status = await_exit(d->pid);
    d->pid = 0;
    return status;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place) {
    (void)facts;
    (void)kind;
    (void)place;
    return remove(path);
}

void daemon_finish(test_daemon *d) {
    const int status = d->pid ? daemon_stop(d, SIGTERM) : 0;
    require(nftw(d->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
    *d = (test_daemon){0};
    curl_global_cleanup();
    assert_int_equal(status, 0);
}

/* ---- The client ---- */

static size_t collect(char *data, size_t size, size_t count, void *bytes) {
    buffer_append(bytes, data, size * count);
    return size * count;
}

struct http_pending {
    CURLM *driver;
    CURL *curl;
    struct curl_slist *headers;
    http_reply reply;
};

static void prepare(http_pending *call, const test_daemon *d, http_request request) {
    char url[600];
    text_format(url, sizeof url, "http://127.0.0.1:%u%s", d->port, request.path);
    for (size_t i = 0; i < COUNT(request.headers) && request.headers[i]; i++) {
        call->headers = curl_slist_append(call->headers, request.headers[i]);
    }
    CURL *curl = call->curl = curl_easy_init();
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)PATIENCE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request.method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, call->headers);
    curl_easy_setopt(curl, CURLOPT_NOBODY,
                     (long)(request.method && strcmp(request.method, "HEAD") == 0));
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &call->reply.body);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, &call->reply.headers);
    if (request.body) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.body);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE,
                         (curl_off_t)(request.size ? request.size : strlen(request.body)));
    }
    buffer_append_text(&call->reply.body, "");
}

static http_reply conclude(http_pending *call, bool complete) {
    http_reply reply = call->reply;
    if (complete) {
        curl_easy_getinfo(call->curl, CURLINFO_RESPONSE_CODE, &reply.status);
    }
    curl_easy_cleanup(call->curl);
    curl_slist_free_all(call->headers);
    reply.json = json_loadb(reply.body.data, reply.body.size, JSON_DECODE_INT_AS_REAL, NULL);
    return reply;
}

http_reply http_call(const test_daemon *d, http_request request) {
    http_pending call = {0};
    prepare(&call, d, request);
    return conclude(&call, curl_easy_perform(call.curl) == CURLE_OK);
}

/* Returns whether the call goes on. */
static bool advance(http_pending *call) {
    int running = 0;
    require(curl_multi_poll(call->driver, NULL, 0, 100, NULL) == CURLM_OK);
    require(curl_multi_perform(call->driver, &running) == CURLM_OK);
    return running > 0;
}

http_pending *http_begin(const test_daemon *d, http_request request) {
    http_pending *call = calloc(1, sizeof *call);
    require(call);
    prepare(call, d, request);
    call->driver = curl_multi_init();
    require(curl_multi_add_handle(call->driver, call->curl) == CURLM_OK);
    for (long sent = 0; sent == 0 && advance(call);) {
        curl_easy_getinfo(call->curl, CURLINFO_REQUEST_SIZE, &sent);
    }
    return call;
}

const char *http_await(http_pending *call, const char *text) {
    while (!strstr(call->reply.body.data, text) && advance(call)) {
    }
    assert_contains(call->reply.body.data, text);
    return call->reply.body.data;
}

static http_reply close_call(http_pending *call) {
    const CURLMsg *outcome = curl_multi_info_read(call->driver, &(int){0});
    const bool complete = outcome && outcome->data.result == CURLE_OK;
    curl_multi_remove_handle(call->driver, call->curl);
    curl_multi_cleanup(call->driver);
    const http_reply reply = conclude(call, complete);
    free(call);
    return reply;
}

http_reply http_end(http_pending *call) {
    int running = 0;
    require(curl_multi_perform(call->driver, &running) == CURLM_OK);
    while (running > 0 && advance(call)) {
    }
    return close_call(call);
}

void http_hang_up(http_pending *call) {
    http_reply reply = close_call(call);
    http_reply_release(&reply);
}

void http_reply_release(http_reply *reply) {
    buffer_release(&reply->headers);
    buffer_release(&reply->body);
    json_decref(reply->json);
    *reply = (http_reply){0};
}

json_t *json_at(json_t *json, const char *path) {
    for (size_t length = 0; *path; path += length + (path[length] == '/')) {
        length = strcspn(path, "/");
        json = json_is_array(json) ? json_array_get(json, strtoul(path, NULL, 10))
                                   : json_object_getn(json, path, length);
    }
    return json;
}

double number_at(json_t *json, const char *path) {
    return json_is_number(json_at(json, path)) ? json_number_value(json_at(json, path)) : NAN;
}

const char *text_at(json_t *json, const char *path) {
    return json_is_string(json_at(json, path)) ? json_string_value(json_at(json, path)) : "";
}
