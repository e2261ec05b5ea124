/* Calls to the daemon. */
#ifndef CLIENTS_CLI_REMOTE_H
#define CLIENTS_CLI_REMOTE_H

#include <signal.h>
#include <stdint.h>

#include "clients/cli/terminal.h"
#include "clients/cli/values.h"

/* `head`, and then what is left of the file, if there is one. */
typedef struct {
    buffer head;
    FILE *rest;
    int64_t size; /* in all, or -1 */
    size_t sent;  /* of the head */
} payload;

typedef struct {
    const char *method; /* NULL means GET, or POST if there is a body */
    const char *path;
    const char *header;
    payload *body;

    /* For a stream: takes each line of a successful reply. Once `stop` is set the call ends. */
    void (*take_line)(void *context, const char *line);
    void *context;
    const volatile sig_atomic_t *stop;
} remote_call;

typedef struct {
    long status; /* 0 if there was no answer, or only a part of one */
    buffer text; /* the body, or else why there is none */
    json_t *json;
} reply;

/* The address may be NULL, for $DESCENT_URL or the default. */
void remote_open(const char *url);
void remote_close(void);

reply remote_try(remote_call call);
void reply_release(reply *answer);

static inline bool reply_is_good(const reply *answer) {
    return answer->status >= 200 && answer->status < 300;
}

/* Prints why the call failed, and returns the exit code for that. */
exit_code reply_explain(const reply *answer);
exit_code explain_error(const json_t *error);

void print_warnings(const json_t *holder);

/* These end the program unless the call succeeds. */
reply remote_do(remote_call call);
PRINTF_LIKE(1, 2) reply remote_get(const char *format, ...);

void append_escaped(buffer *path, const char *text);

#endif
