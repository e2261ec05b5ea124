/* A real daemon on a free loopback port, and a client for it. $DESCENTD names the program. If
 * $TEST_POSTGRES is set, each folder comes with a schema of its own in that database. */
#ifndef TESTS_SUPPORT_DAEMON_H
#define TESTS_SUPPORT_DAEMON_H

#include <jansson.h>
#include <sys/types.h>

#include "api/buffer.h"

enum { PATIENCE_SECONDS = 120 };

typedef struct {
    pid_t pid; /* 0 when it is not running */
    unsigned port;
    char folder[64];
    const char *const *flags;
    char store[300];      /* the URL, or empty; set it beforehand to join another's cluster */
    const char *log_path; /* NULL for a quiet log on standard error */
} test_daemon;

bool tests_use_postgres(void);

/* In a new scratch folder the first time, and in the same one after that. The flags end with NULL,
 * and may be NULL. It dies with the test program. */
void daemon_start(test_daemon *d, const char *const *flags);

/* For a daemon that should end by itself, on this one's folder. Returns its exit status, and
 * appends all that it printed. */
int daemon_run(test_daemon *d, const char *const *flags, buffer *output);

/* Sends the signal, waits, and returns the exit status, or -1 if the signal killed it. */
int daemon_stop(test_daemon *d, int signal_number);

/* Stops it, insists that it exits with 0 (which sanitizers see to), and removes its folder. */
void daemon_finish(test_daemon *d);

typedef struct {
    const char *method; /* NULL means GET, or POST if there is a body */
    const char *path;
    const char *body;
    size_t size; /* 0 means the body is a text */
    const char *headers[3];
} http_request;

typedef struct {
    long status; /* 0 if there was no answer */
    buffer headers;
    buffer body;
    json_t *json; /* NULL unless the body is JSON */
} http_reply;

/* It asserts nothing, so any thread may call it. */
http_reply http_call(const test_daemon *d, http_request request);
void http_reply_release(http_reply *reply);

/* A call that is left open. It moves only inside these functions, which wait for what they say. */
typedef struct http_pending http_pending;

/* Until the request has been sent. */
http_pending *http_begin(const test_daemon *d, http_request request);

/* Until the body so far holds this text. */
const char *http_await(http_pending *call, const char *text);

/* Until the reply is complete. These two free the call. */
http_reply http_end(http_pending *call);
void http_hang_up(http_pending *call);

/* Walks a path such as "result/x/0". NULL if there is nothing there. */
json_t *json_at(json_t *json, const char *path);
double number_at(json_t *json, const char *path);    /* NaN if it is not a number */
const char *text_at(json_t *json, const char *path); /* empty if it is not a text */

#endif
