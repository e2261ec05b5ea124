/* Dated lines on standard error. Control characters and bytes that are not UTF-8 become '?'.
 *
 * Between log_open and log_close a thread of its own writes them, so a reader that stalls holds up
 * no request: lines past a megabyte are dropped, and counted. */
#ifndef SERVER_LOG_H
#define SERVER_LOG_H

#include "solver/support/text.h"

/* `quiet` leaves out events. */
void log_open(bool as_json, bool quiet);
void log_close(void);

PRINTF_LIKE(1, 2) void log_line(const char *format, ...);

/* A text, or else a number. It is left out if the text is empty or the number is NaN. */
typedef struct {
    const char *key;
    const char *text;
    double number;
} log_field;

#define LOG_FIELDS(...) ((const log_field[]){__VA_ARGS__, {0}})

void log_event(const char *kind, const log_field *fields);

#endif
