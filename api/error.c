#include "api/error.h"

#include <errno.h>
#include <string.h>

#include "api/json/writer.h"

bool refuse(api_error *error, unsigned status, const char *format, ...) {
    error->status = status;
    error->passing = false;
    error->pointer[0] = '\0';
    va_list arguments;
    va_start(arguments, format);
    text_format_list(error->detail, sizeof error->detail, format, arguments);
    va_end(arguments);
    return false;
}

bool refuse_field(api_error *error, const char *pointer, const char *format, ...) {
    error->status = STATUS_INVALID;
    error->passing = false;
    text_format(error->pointer, sizeof error->pointer, "%s", pointer);
    va_list arguments;
    va_start(arguments, format);
    text_format_list(error->detail, sizeof error->detail, format, arguments);
    va_end(arguments);
    return false;
}

bool refuse_for_memory(api_error *error) {
    return refuse(error, STATUS_UNAVAILABLE, "the server is out of memory; try again later");
}

bool refuse_for_disk(api_error *error) {
    return refuse(error, STATUS_DISK_FULL,
                  "the server's disk is full; try again when there is room");
}

bool means_full_disk(int cause) {
    return cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
}

bool refuse_for_errno(api_error *error, const char *action) {
    const int cause = errno;
    char text[100];
    const bool is_short = cause == ENOMEM || cause == EMFILE || cause == ENFILE;
    const unsigned status = means_full_disk(cause) ? STATUS_DISK_FULL
                            : is_short             ? STATUS_UNAVAILABLE
                                                   : STATUS_INTERNAL;
    return refuse(error, status, "could not %s: %s", action, strerror_r(cause, text, sizeof text));
}

bool refuse_for_solver(api_error *error, descent_code code, const descent_error *cause) {
    refuse(error, code == DESCENT_INVALID ? STATUS_INVALID : STATUS_INTERNAL, "%s", cause->message);
    if (cause->field[0]) {
        text_format(error->pointer, sizeof error->pointer, "/%s", cause->field);
    }
    return false;
}

static const char *title_of(unsigned status) {
    static const struct {
        unsigned status;
        const char *title;
    } titles[] = {
        {STATUS_BAD_REQUEST, "Bad Request"},
        {STATUS_UNAUTHORIZED, "Unauthorized"},
        {STATUS_FORBIDDEN, "Forbidden"},
        {STATUS_NOT_FOUND, "Not Found"},
        {STATUS_METHOD_NOT_ALLOWED, "Method Not Allowed"},
        {STATUS_CONFLICT, "Conflict"},
        {STATUS_TOO_LARGE, "Content Too Large"},
        {STATUS_INVALID, "Unprocessable Content"},
        {STATUS_TOO_MANY, "Too Many Requests"},
        {STATUS_UNAVAILABLE, "Service Unavailable"},
        {STATUS_DISK_FULL, "Insufficient Storage"},
    };
    for (size_t i = 0; i < sizeof titles / sizeof *titles; i++) {
        if (titles[i].status == status) {
            return titles[i].title;
        }
    }
    return "Internal Server Error";
}

void write_error(buffer *out, const api_error *error) {
    write_open(out, NULL, '{');
    write_text(out, "title", title_of(error->status));
    write_number(out, "status", error->status);
    write_text(out, "detail", error->detail);
    if (error->pointer[0]) {
        write_text(out, "pointer", error->pointer);
    }
    write_close(out, '}');
}
