/* A failed write to standard output is caught once, at the close. One to standard error cannot be
 * reported. */
#include "clients/cli/terminal.h"

#include <errno.h>
#include <jansson.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

#include "api/utf8.h"

enum { BAR_WIDTH = 20, USUAL_WIDTH = 80 };

static const double REDRAW_SECONDS = 0.05;

static bool is_live;
static double drawn_at = -INFINITY; /* while there is no line to erase */

void *must_have(void *allocated) {
    if (!allocated) {
        (void)fputs("descent: out of memory\n", stderr);
        _Exit(EXIT_BROKEN);
    }
    return allocated;
}

const char *text_in(buffer *bytes) {
    buffer_append(bytes, "", 0);
    return must_have(bytes->failed ? NULL : bytes->data);
}

static void *allocate(size_t size) {
    return must_have(malloc(size));
}

void terminal_open(void) {
    const char *kind = getenv("TERM");
    is_live = isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
    (void)setlocale(LC_CTYPE, "C.UTF-8"); /* without it, columns are merely less straight */
    json_set_alloc_funcs(allocate, free);
}

exit_code terminal_close(exit_code code) {
    erase_progress();
    if (fflush(stdout) != 0 || ferror(stdout)) {
        (void)fprintf(stderr, "descent: could not write the output: %s\n", strerror(errno));
        return EXIT_BROKEN;
    }
    return code;
}

bool terminal_is_live(void) {
    return is_live;
}

double seconds_now(void) {
    struct timespec time = {0};
    return clock_gettime(CLOCK_MONOTONIC, &time) == 0
               ? (double)time.tv_sec + 1e-9 * (double)time.tv_nsec
               : 0;
}

/* ---- Text ---- */

static unsigned code_point(const char *text, size_t length) {
    unsigned code = (unsigned char)text[0] & (length == 1 ? 0x7fU : 0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        code = code << 6 | ((unsigned char)text[i] & 0x3fU);
    }
    return code;
}

/* The later ranges break lines, or reverse the text after them. */
static bool is_control(unsigned code) {
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

size_t append_printable(buffer *out, const char *text) {
    size_t width = 0;
    while (*text) {
        const size_t length = utf8_length(text);
        const unsigned code = length ? code_point(text, length) : (unsigned char)*text;
        if (length == 0 || is_control(code)) {
            buffer_format(out, length ? "\\u%04x" : "\\x%02x", code);
            width += length ? 6 : 4;
        } else {
            const int columns = wcwidth((wchar_t)code);
            buffer_append(out, text, length);
            width += columns < 0 ? 1 : (size_t)columns;
        }
        text += length ? length : 1;
    }
    return width;
}

PRINTF_LIKE(3, 0)
static void print_line(FILE *to, const char *prefix, const char *format, va_list arguments) {
    char *text = NULL;
    buffer line = {0};
    append_printable(&line, must_have(vasprintf(&text, format, arguments) < 0 ? NULL : text));
    erase_progress();
    (void)fprintf(to, "%s%s\n", prefix, text_in(&line));
    buffer_release(&line);
    free(text);
}

void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, "", format, arguments);
    va_end(arguments);
}

void remark(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)fflush(stdout);
    print_line(stderr, "descent: ", format, arguments);
    va_end(arguments);
}

_Noreturn void quit(exit_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)fflush(stdout);
    print_line(stderr, "descent: ", format, arguments);
    va_end(arguments);
    _Exit((int)code);
}

/* ---- The live line ---- */

void erase_progress(void) {
    if (isfinite(drawn_at)) {
        (void)fputs("\r\033[K", stderr);
        drawn_at = -INFINITY;
    }
}

/* The text is ASCII, and ours. */
void show_progress(double fraction, const char *format, ...) {
    const double now = seconds_now();
    if (!is_live || now < drawn_at + REDRAW_SECONDS) {
        return;
    }
    char line[200] = "";
    if (!isnan(fraction)) {
        const double share = fmin(fmax(fraction, 0), 1);
        const int filled = (int)(share * BAR_WIDTH);
        text_format(line, sizeof line, "[%.*s%*s] %3d%%  ", filled, "####################",
                    BAR_WIDTH - filled, "", (int)(100 * share));
    }
    va_list arguments;
    va_start(arguments, format);
    text_format_list(line + strlen(line), sizeof line - strlen(line), format, arguments);
    va_end(arguments);
    struct winsize size = {0};
    const bool sized = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    (void)fprintf(stderr, "\r%.*s\033[K", (sized ? size.ws_col : USUAL_WIDTH) - 1, line);
    drawn_at = now;
}
