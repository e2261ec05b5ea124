/* Writes JSON straight into a buffer, with commas where they belong. `key` is one of ours, or NULL
 * inside a list and at the top. jansson is not used: it spells 0.1 with 17 digits, and would take
 * 40 bytes for each number of a long vector. */
#ifndef API_JSON_WRITER_H
#define API_JSON_WRITER_H

#include "api/buffer.h"

void write_open(buffer *out, const char *key, char bracket);
void write_close(buffer *out, char bracket);

/* JSON that is already written. */
void write_raw(buffer *out, const char *key, const char *json);

/* NULL becomes null, and a byte that is not UTF-8 becomes U+FFFD. */
void write_text(buffer *out, const char *key, const char *text);

/* A key that came from outside. Write its value with a NULL key. */
void write_key(buffer *out, const char *key);

/* A number that is not finite becomes null. */
void write_number(buffer *out, const char *key, double value);
void write_numbers(buffer *out, const char *key, const double *values, size_t count);
void write_rows(buffer *out, const char *key, const double *values, size_t rows, size_t columns);

#endif
