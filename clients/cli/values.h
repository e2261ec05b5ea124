/* Members of the server's JSON. Each function accepts NULL for the object. */
#ifndef CLIENTS_CLI_VALUES_H
#define CLIENTS_CLI_VALUES_H

#include <jansson.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

/* Empty if it is not a text. */
static inline const char *text_of(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* NaN if it is not a number. */
static inline double number_of(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static inline bool text_is(const json_t *object, const char *key, const char *text) {
    return strcmp(text_of(object, key), text) == 0;
}

#endif
