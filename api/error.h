/* What went wrong, in the terms of an RFC 9457 reply. */
#ifndef API_ERROR_H
#define API_ERROR_H

#include "api/buffer.h"

enum {
    STATUS_BAD_REQUEST = 400,
    STATUS_UNAUTHORIZED = 401,
    STATUS_FORBIDDEN = 403,
    STATUS_NOT_FOUND = 404,
    STATUS_METHOD_NOT_ALLOWED = 405,
    STATUS_CONFLICT = 409,
    STATUS_TOO_LARGE = 413,
    STATUS_INVALID = 422,
    STATUS_TOO_MANY = 429,
    STATUS_INTERNAL = 500,
    STATUS_UNAVAILABLE = 503,
    STATUS_DISK_FULL = 507,
};

enum { POINTER_SIZE = 200 };

typedef struct {
    unsigned status; /* 0 while nothing has gone wrong */
    char pointer[POINTER_SIZE];
    char detail[600];
    bool passing; /* the store was away, and the same call may work later */
} api_error;

/* All of these fill in the error and return false, for `return refuse(...)`. */
PRINTF_LIKE(3, 4) bool refuse(api_error *error, unsigned status, const char *format, ...);
PRINTF_LIKE(3, 4) bool refuse_field(api_error *error, const char *pointer, const char *format, ...);
bool refuse_for_memory(api_error *error);
bool refuse_for_disk(api_error *error);
bool refuse_for_errno(api_error *error, const char *action);
bool refuse_for_solver(api_error *error, descent_code code, const descent_error *cause);

/* For a value of errno. */
bool means_full_disk(int cause);

void write_error(buffer *out, const api_error *error);

#endif
