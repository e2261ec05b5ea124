#include "tests/support/daemon.h"

#include <curl/curl.h>
#include <ftw.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/check.h"

enum { MAX_ARGUMENTS = 24, PATIENCE_SECONDS = 120 };

static void become_daemon(const test_daemon *d, int output) {
    const char *program = getenv("DESCENTD");
    const char *arguments[MAX_ARGUMENTS] = {program ? program : "build/descentd", "--listen",
                                            "127.0.0.1:0", "--data-dir", d->folder};
    for (size_t i = 0; d->flags && d->flags[i] && i + 6 < MAX_ARGUMENTS; i++) {
        arguments[i + 5] = d->flags[i];
    }
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && dup2(output, STDOUT_FILENO) >= 0) {
        execv(arguments[0], (char *const *)arguments);
    }
    _exit(127);
}

void daemon_start(test_daemon *d, const char *const *flags) {
    if (!d->folder[0]) {
        text_format(d->folder, sizeof d->folder, "/tmp/descentd-test-XXXXXX");
        require(mkdtemp(d->folder));
        require(curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK);
    }
    int ends[2];
    d->flags = flags;
    require(pipe(ends) == 0);
    require((d->pid = fork()) >= 0);
    if (d->pid == 0) {
        become_daemon(d, ends[1]);
    }
    char line[100] = "";
    require(close(ends[1]) == 0);
    require(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, PATIENCE_SECONDS * 1000) == 1);
    require(read(ends[0], line, sizeof line - 1) > 0);
    require(close(ends[0]) == 0);
    assert_contains(line, "listening on http://127.0.0.1:");
    d->port = (unsigned)strtoul(strrchr(line, ':') + 1, NULL, 10);
}

int daemon_stop(test_daemon *d, int signal_number) {
    int status = 0;
    require(d->pid > 0 && kill(d->pid, signal_number) == 0);
    require(waitpid(d->pid, &status, 0) == d->pid);
    d->pid = 0;
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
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

http_reply http_call(const test_daemon *d, http_request request) {
    http_reply reply = {0};
    char url[600];
    text_format(url, sizeof url, "http://127.0.0.1:%u%s", d->port, request.path);
    struct curl_slist *headers = NULL;
    for (size_t i = 0; i < COUNT(request.headers) && request.headers[i]; i++) {
        headers = curl_slist_append(headers, request.headers[i]);
    }
    CURL *curl = curl_easy_init();
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)PATIENCE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request.method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply.body);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, &reply.headers);
    if (request.body) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.body);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE,
                         (curl_off_t)(request.size ? request.size : strlen(request.body)));
    }
    if (curl_easy_perform(curl) == CURLE_OK) {
        curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &reply.status);
    }
    curl_easy_cleanup(curl);
    curl_slist_free_all(headers);
    buffer_append_text(&reply.body, "");
    reply.json = json_loadb(reply.body.data, reply.body.size, JSON_DECODE_INT_AS_REAL, NULL);
    return reply;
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
