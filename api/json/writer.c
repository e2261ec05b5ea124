#include "api/json/writer.h"

#include <math.h>
#include <string.h>

#include "api/number.h"
#include "api/utf8.h"

static void begin_value(buffer *out, const char *key) {
    if (out->size > 0 && !strchr("{[: \n", out->data[out->size - 1])) {
        buffer_append(out, ",", 1);
    }
    if (key) {
        buffer_append(out, "\"", 1);
        buffer_append_text(out, key);
        buffer_append(out, "\":", 2);
    }
}

void write_open(buffer *out, const char *key, char bracket) {
    begin_value(out, key);
    buffer_append(out, &bracket, 1);
}

void write_close(buffer *out, char bracket) {
    buffer_append(out, &bracket, 1);
}

void write_raw(buffer *out, const char *key, const char *json) {
    begin_value(out, key);
    buffer_append_text(out, json);
}

void write_text(buffer *out, const char *key, const char *text) {
    write_raw(out, key, text ? "\"" : "null");
    if (!text) {
        return;
    }
    while (*text) {
        size_t plain = 0;
        while (text[plain] >= ' ' && text[plain] < 0x7f && text[plain] != '"' &&
               text[plain] != '\\') {
            plain++;
        }
        if (plain > 0) {
            buffer_append(out, text, plain);
            text += plain;
            continue;
        }
        const unsigned char byte = (unsigned char)*text;
        const size_t length = utf8_length(text);
        if (length == 0) {
            buffer_append_text(out, "\\ufffd");
        } else if (byte < 0x20 || byte == 0x7f) {
            buffer_format(out, "\\u%04x", byte);
        } else {
            buffer_append(out, "\\", byte == '"' || byte == '\\');
            buffer_append(out, text, length);
        }
        text += length ? length : 1;
    }
    buffer_append(out, "\"", 1);
}

void write_key(buffer *out, const char *key) {
    write_text(out, NULL, key);
    buffer_append(out, ":", 1);
}

static size_t spell(double value, char text[NUMBER_SIZE]) {
    if (value == 0 && !signbit(value)) { /* most of a sparse answer */
        text[0] = '0';
        return 1;
    }
    return isfinite(value) ? number_spell(value, text) : (size_t)(stpcpy(text, "null") - text);
}

void write_number(buffer *out, const char *key, double value) {
    char text[NUMBER_SIZE];
    const size_t length = spell(value, text);
    begin_value(out, key);
    buffer_append(out, text, length);
}

void write_numbers(buffer *out, const char *key, const double *values, size_t count) {
    write_open(out, key, '[');
    for (size_t i = 0; i < count;) {
        char text[4096];
        size_t length = 0;
        for (; i < count && length + NUMBER_SIZE < sizeof text; i++) {
            text[length] = ',';
            length += i > 0;
            length += spell(values[i], text + length);
        }
        buffer_append(out, text, length);
    }
    write_close(out, ']');
}

void write_rows(buffer *out, const char *key, const double *values, size_t rows, size_t columns) {
    write_open(out, key, '[');
    for (size_t i = 0; i < rows; i++) {
        write_numbers(out, NULL, values + i * columns, columns);
    }
    write_close(out, ']');
}
