#include "clients/cli/remote.h"

#include <ctype.h>
#include <curl/curl.h>
#include <stdlib.h>

enum { CONNECT_SECONDS = 10, POLL_MILLISECONDS = 100, PIECE_BYTES = 1 << 20 };

/* An idle stream sends a comment far more often than this. */
static const double SILENCE_SECONDS = 45;

static struct {
    buffer url;
    buffer authorization;
    bool is_local;
    CURLM *connections;
} server;

typedef struct {
    remote_call call;
    CURL *curl;
    reply answer;
    double heard_at;
    int64_t uploaded;
} transfer;

static void set_address(const char *url) {
    CURLU *parsed = must_have(curl_url());
    char *host = NULL;
    buffer_append_text(&server.url, strstr(url, "://") ? "" : "http://");
    buffer_append_text(&server.url, url);
    if (curl_url_set(parsed, CURLUPART_URL, text_in(&server.url), 0) != CURLUE_OK ||
        curl_url_get(parsed, CURLUPART_HOST, &host, 0) != CURLUE_OK ||
        strncmp(server.url.data, "http", strlen("http")) != 0) {
        quit(EXIT_BAD_INPUT, "\"%s\" is not a server's address; give one such as http://HOST:8080",
             url);
    }
    while (server.url.data[server.url.size - 1] == '/') {
        server.url.data[--server.url.size] = '\0';
    }
    server.is_local = strcmp(host, "localhost") == 0 || strcmp(host, "[::1]") == 0 ||
                      strncmp(host, "127.", strlen("127.")) == 0;
    curl_free(host);
    curl_url_cleanup(parsed);
}

void remote_open(const char *url) {
    const char *given = url ? url : getenv("DESCENT_URL");
    const char *token = getenv("DESCENT_TOKEN");
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        quit(EXIT_BROKEN, "could not start libcurl");
    }
    set_address(given && given[0] ? given : "http://127.0.0.1:8080");
    const size_t length = token ? strcspn(token, "\r\n") : 0;
    if (length > 0) {
        buffer_append_text(&server.authorization, "Authorization: Bearer ");
        buffer_append(&server.authorization, token, length);
    }
    server.connections = must_have(curl_multi_init());
}

void remote_close(void) {
    (void)curl_multi_cleanup(server.connections); /* the program is ending */
    curl_global_cleanup();
    buffer_release(&server.url);
    buffer_release(&server.authorization);
}

void append_escaped(buffer *path, const char *text) {
    char *escaped = must_have(curl_easy_escape(NULL, text, 0));
    buffer_append_text(path, escaped);
    curl_free(escaped);
}

/* ---- One transfer ---- */

static long status_of(const transfer *t) {
    long status = 0;
    return curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &status) == CURLE_OK ? status : 0;
}

static size_t take(char *data, size_t size, size_t count, void *context) {
    transfer *t = context;
    buffer *text = &t->answer.text;
    const char *end = data + size * count;
    const bool by_line = t->call.take_line && status_of(t) == 200;
    t->heard_at = seconds_now();
    for (char *stop = NULL; by_line && (stop = memchr(data, '\n', (size_t)(end - data)));) {
        buffer_append(text, data, (size_t)(stop - data));
        t->call.take_line(t->call.context, text_in(text));
        text->size = 0;
        data = stop + 1;
    }
    buffer_append(text, data, (size_t)(end - data));
    return size * count;
}

static size_t give(char *data, size_t size, size_t count, void *context) {
    transfer *t = context;
    payload *body = t->call.body;
    const size_t left = body->head.size - body->sent;
    size_t given = left < size * count ? left : size * count;
    if (given > 0) {
        memcpy(data, body->head.data + body->sent, given);
        body->sent += given;
    } else if (body->rest) {
        given = fread(data, size, count, body->rest);
        if (ferror(body->rest)) {
            quit(EXIT_BAD_INPUT, "could not read the file: %m");
        }
    }
    t->uploaded += (int64_t)given;
    return given;
}

static void show_upload(const transfer *t) {
    const double size = (double)t->call.body->size;
    const double sent = (double)t->uploaded;
    if (sent == size) {
        show_progress(1, "uploaded %.1f MB; the server is reading it", sent / 1e6);
    } else {
        show_progress(size > 0 ? sent / size : NAN, "uploaded %.1f MB", sent / 1e6);
    }
}

#define SET(option, value) (curl_easy_setopt(t->curl, CURLOPT_##option, value) == CURLE_OK)

static bool prepare(transfer *t, const char *url, struct curl_slist *headers, char *cause) {
    const payload *body = t->call.body;
    return SET(URL, url) && SET(NOSIGNAL, 1L) && SET(CONNECTTIMEOUT, (long)CONNECT_SECONDS) &&
           SET(TCP_KEEPALIVE, 1L) && SET(PROTOCOLS_STR, "http,https") &&
           (!server.is_local || SET(PROXY, "")) && SET(ERRORBUFFER, cause) &&
           (!getenv("SSL_CERT_FILE") || SET(CAINFO, getenv("SSL_CERT_FILE"))) &&
           SET(USERAGENT, "descent/" DESCENT_VERSION) && SET(HTTPHEADER, headers) &&
           SET(CUSTOMREQUEST, t->call.method) && SET(WRITEFUNCTION, take) && SET(WRITEDATA, t) &&
           (!body || (SET(POST, 1L) && SET(POSTFIELDSIZE_LARGE, (curl_off_t)body->size) &&
                      SET(UPLOAD_BUFFERSIZE, (long)PIECE_BYTES) && SET(READFUNCTION, give) &&
                      SET(READDATA, t)));
}

static CURLcode perform(transfer *t) {
    int running = 1;
    bool sound = curl_multi_add_handle(server.connections, t->curl) == CURLM_OK;
    while (sound && curl_multi_perform(server.connections, &running) == CURLM_OK && running) {
        if (t->call.body && t->call.body->rest) {
            show_upload(t);
        }
        sound = curl_multi_poll(server.connections, NULL, 0, POLL_MILLISECONDS, NULL) == CURLM_OK &&
                !(t->call.stop && *t->call.stop) &&
                !(t->call.take_line && seconds_now() > t->heard_at + SILENCE_SECONDS);
    }
    const CURLMsg *outcome = curl_multi_info_read(server.connections, &(int){0});
    const CURLcode code = outcome ? outcome->data.result : CURLE_OPERATION_TIMEDOUT;
    return curl_multi_remove_handle(server.connections, t->curl) == CURLM_OK ? code
                                                                             : CURLE_FAILED_INIT;
}

reply remote_try(remote_call call) {
    transfer t = {call, must_have(curl_easy_init()), .heard_at = seconds_now()};
    const char *lines[] = {call.header, text_in(&server.authorization),
                           call.body ? "Content-Type: application/octet-stream" : NULL};
    struct curl_slist *headers = NULL;
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
        headers =
            lines[i] && lines[i][0] ? must_have(curl_slist_append(headers, lines[i])) : headers;
    }
    buffer url = {0};
    buffer_append_text(&url, text_in(&server.url));
    buffer_append_text(&url, call.path);
    char cause[CURL_ERROR_SIZE] = "";
    const CURLcode code =
        prepare(&t, text_in(&url), headers, cause) ? perform(&t) : CURLE_FAILED_INIT;
    if (code == CURLE_OK) {
        t.answer.status = status_of(&t);
        t.answer.json = json_loads(text_in(&t.answer.text), JSON_DECODE_INT_AS_REAL, NULL);
    } else {
        t.answer.text.size = 0;
        buffer_append_text(&t.answer.text, cause[0] ? cause : curl_easy_strerror(code));
    }
    curl_easy_cleanup(t.curl);
    curl_slist_free_all(headers);
    buffer_release(&url);
    text_in(&t.answer.text);
    return t.answer;
}

void reply_release(reply *answer) {
    buffer_release(&answer->text);
    json_decref(answer->json);
    *answer = (reply){0};
}

/* ---- Failures ---- */

void print_warnings(const json_t *holder) {
    const json_t *warnings = json_object_get(holder, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        remark("warning: %s", json_string_value(json_array_get(warnings, i)));
    }
}

exit_code explain_error(const json_t *error) {
    const double status = number_of(error, "status");
    const char *pointer = text_of(error, "pointer");
    remark("%s%s%s", pointer, pointer[0] ? ": " : "", text_of(error, "detail"));
    const char *option = strstr(text_of(error, "detail"), " ?");
    if (option && islower((unsigned char)option[2])) {
        const int length = (int)strcspn(option + 2, "= ");
        remark("here, ?%.*s= is the option --%.*s", length, option + 2, length, option + 2);
    }
    if (strcmp(pointer, "/problem/loss/type") == 0) {
        remark("--level goes with --loss quantile, and --delta with --loss huber");
    }
    if (status == 401) {
        remark("the token is read from DESCENT_TOKEN");
    }
    return status < 500 && status != 429 ? EXIT_BAD_INPUT : EXIT_BROKEN;
}

exit_code reply_explain(const reply *answer) {
    if (json_object_get(answer->json, "detail")) {
        return explain_error(answer->json);
    }
    if (answer->status == 0) {
        remark("no answer from %s: %s", server.url.data, answer->text.data);
    } else {
        remark("%s answered %ld, but not as descentd does", server.url.data, answer->status);
    }
    remark("start a server with \"descentd\", or name yours in DESCENT_URL");
    return EXIT_NO_SERVER;
}

reply remote_do(remote_call call) {
    const reply answer = remote_try(call);
    const bool expects_json = answer.status != 204 && !strstr(call.path, ".svg");
    if (!reply_is_good(&answer) || (expects_json && !answer.json)) {
        _Exit((int)terminal_close(reply_explain(&answer)));
    }
    return answer;
}

reply remote_get(const char *format, ...) {
    char path[600];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(path, sizeof path, format, arguments);
    va_end(arguments);
    return remote_do((remote_call){.path = path});
}
