/* What the command prints, and how it ends. Text from files and from the server goes through here,
 * so that it cannot act on a terminal. */
#ifndef CLIENTS_CLI_TERMINAL_H
#define CLIENTS_CLI_TERMINAL_H

#include <stdio.h>

#include "api/buffer.h"

typedef enum {
    EXIT_SOLVED,
    EXIT_BROKEN,
    EXIT_BAD_INPUT,
    EXIT_STOPPED_EARLY,
    EXIT_NO_SERVER,
    EXIT_NO_OPTIMUM,
} exit_code;

/* Also makes jansson end the program when memory runs out. */
void terminal_open(void);

/* Returns the code, or EXIT_BROKEN if standard output could not be written. */
exit_code terminal_close(exit_code code);

/* Controls become \uXXXX, and bytes that are not UTF-8 \xXX. Returns the width in columns. */
size_t append_printable(buffer *out, const char *text);

/* One line, to standard output and to standard error. */
PRINTF_LIKE(1, 2) void say(const char *format, ...);
PRINTF_LIKE(1, 2) void remark(const char *format, ...);

PRINTF_LIKE(2, 3) _Noreturn void quit(exit_code code, const char *format, ...);

/* These end the program if memory has run out. */
void *must_have(void *allocated);
const char *text_in(buffer *bytes);

/* Whether standard error is a terminal that can redraw a line. */
bool terminal_is_live(void);

/* Redraws that line, with a bar unless the fraction is NaN. Any other output erases it. */
PRINTF_LIKE(2, 3) void show_progress(double fraction, const char *format, ...);
void erase_progress(void);

double seconds_now(void);

#endif
