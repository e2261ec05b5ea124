/* Bytes that grow. Append freely, then test `failed` once. A zeroed buffer is empty. */
#ifndef API_BUFFER_H
#define API_BUFFER_H

#include "solver/support/text.h"

typedef struct {
    char *data; /* a zero byte follows the last, once anything has been appended */
    size_t size;
    size_t capacity;
    bool failed;
} buffer;

/* Makes room for this many more bytes. Returns where they go, or NULL. */
char *buffer_reserve(buffer *bytes, size_t more);

void buffer_append(buffer *bytes, const void *data, size_t size);
void buffer_append_text(buffer *bytes, const char *text);

/* For short pieces: the result is cut at 511 bytes. */
PRINTF_LIKE(2, 3) void buffer_format(buffer *bytes, const char *format, ...);

void buffer_release(buffer *bytes);

#endif
