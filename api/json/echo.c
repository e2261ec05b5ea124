#include "api/json/echo.h"

#include <math.h>

#include "api/json/field.h"
#include "api/json/writer.h"

static void write_scalar(buffer *out, const json_t *json) {
    if (json_is_number(json)) {
        write_number(out, NULL, json_number_value(json));
    } else if (json_is_boolean(json)) {
        write_raw(out, NULL, json_is_true(json) ? "true" : "false");
    } else {
        write_text(out, NULL, json_string_value(json));
    }
}

static bool write_list(buffer *out, const field *f, size_t longest) {
    number_list list = {0};
    if (!(field_is_nested(f) ? field_rows(f, &list) : field_entries(f, &list))) {
        return false;
    }
    if (list.length * list.width > longest) {
        char text[80];
        text_format(text, sizeof text, "<%zu entries left out>", list.length * list.width);
        write_text(out, NULL, text);
    } else if (list.nested) {
        write_rows(out, NULL, list.values, list.length, list.width);
    } else {
        write_open(out, NULL, '[');
        for (size_t i = 0, extras = 0; i < list.length; i++) {
            if (isnan(list.values[i])) {
                write_scalar(out, json_array_get(list.extras, extras++));
            } else {
                write_number(out, NULL, list.values[i]);
            }
        }
        write_close(out, ']');
    }
    return true;
}

static bool write_value(buffer *out, const field *f, size_t longest) {
    if (json_is_array(f->json)) {
        return write_list(out, f, longest);
    }
    if (!json_is_object(f->json)) {
        write_scalar(out, f->json);
        return true;
    }
    const char *key = NULL;
    json_t *value = NULL;
    write_open(out, NULL, '{');
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);
        write_key(out, key);
        if (!write_value(out, &member, longest)) {
            return false;
        }
    }
    write_close(out, '}');
    return true;
}

bool write_document(buffer *out, const document *text, size_t longest, api_error *error) {
    const field root = field_root(text, error);
    return write_value(out, &root, longest);
}
