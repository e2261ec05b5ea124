/* A real daemon on a free loopback port, and a client for it. $DESCENTD names the program. */
#ifndef TESTS_SUPPORT_DAEMON_H
#define TESTS_SUPPORT_DAEMON_H

#include <jansson.h>
#include <sys/types.h>

#include "api/buffer.h"

typedef struct {
    pid_t pid; /* 0 when it is not running */
    unsigned port;
    char folder[64];
    const char *const *flags;
} test_daemon;

/* In a new scratch folder the first time, and in the same one after that. The flags end with NULL,
 * and may be NULL. It dies with the test program. */
void daemon_start(test_daemon *d, const char *const *flags);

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

/* Walks a path such as "result/x/0". NULL if there is nothing there. */
json_t *json_at(json_t *json, const char *path);
double number_at(json_t *json, const char *path);    /* NaN if it is not a number */
const char *text_at(json_t *json, const char *path); /* empty if it is not a text */

#endif
