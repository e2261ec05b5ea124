#include "api/buffer.h"

#include <stdlib.h>
#include <string.h>

/* A large buffer asks for so much address space that it gets a mapping of its own, which grows
 * without being copied and leaves no holes in the heap. */
enum { LARGE = 2 << 20, OWN_MAPPING = 33 << 20 };

char *buffer_reserve(buffer *bytes, size_t more) {
    bytes->failed |= more > PTRDIFF_MAX / 2 - bytes->size;
    if (!bytes->failed && bytes->size + more >= bytes->capacity) {
        const size_t wanted = bytes->size + bytes->size / 2 + more + 256;
        const size_t capacity = wanted > LARGE && wanted < OWN_MAPPING ? OWN_MAPPING : wanted;
        char *data = realloc(bytes->data, capacity);
        bytes->failed = !data;
        if (data) {
            bytes->data = data;
            bytes->capacity = capacity;
        }
    }
    return bytes->failed ? NULL : bytes->data + bytes->size;
}

void buffer_append(buffer *bytes, const void *data, size_t size) {
    char *end = buffer_reserve(bytes, size);
    if (end) {
        if (size > 0) {
            memcpy(end, data, size);
        }
        end[size] = '\0';
        bytes->size += size;
    }
}

void buffer_append_text(buffer *bytes, const char *text) {
    buffer_append(bytes, text, strlen(text));
}

void buffer_format(buffer *bytes, const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    buffer_append_text(bytes, text);
}

void buffer_release(buffer *bytes) {
    free(bytes->data);
    *bytes = (buffer){0};
}
