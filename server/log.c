#include "server/log.h"

#include <stdio.h>
#include <string.h>

#include "api/utf8.h"
#include "server/clock.h"

static bool is_control(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    return bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

PRINTF_LIKE(1, 0) static void log_list(const char *format, va_list arguments) {
    char date[DATE_SIZE];
    char text[1000];
    clock_spell_date(clock_date(), date);
    text_format_list(text, sizeof text, format, arguments);
    for (char *at = text; *at; at += utf8_length(at)) {
        if (strcmp(at, "\n") == 0) {
            *at = '\0';
            break;
        }
        if (utf8_length(at) == 0 || is_control(at)) {
            *at = '?';
        }
    }
    (void)fprintf(stderr, "%s %s\n", date, text); /* there is nowhere else to say that it failed */
}

void log_line(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(format, arguments);
    va_end(arguments);
}
