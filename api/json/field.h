/* Typed reading of a document. A field knows its JSON pointer, so every refusal names it.
 * A field that is null counts as absent, and reading an absent one leaves the output as it was. */
#ifndef API_JSON_FIELD_H
#define API_JSON_FIELD_H

#include "api/json/document.h"

typedef struct {
    json_t *json; /* NULL if absent */
    const document *source;
    api_error *error;
    char pointer[POINTER_SIZE];
} field;

field field_root(const document *source, api_error *error);
field field_member(const field *parent, const char *key);

/* These return false. */
PRINTF_LIKE(2, 3) bool field_refuse(const field *f, const char *format, ...);
bool field_expected(const field *f, const char *wanted); /* "found ...; give <wanted>" */

/* It is an object, and has no keys but these. The list ends with NULL. */
bool field_has_only(const field *f, const char *const *keys);

bool field_text(const field *f, const char **text);
bool field_flag(const field *f, bool *flag);
bool field_number(const field *f, double *number);
bool field_integer(const field *f, double lowest, double highest, double *number);

/* A text, or an object's "type". `index` is its place among the names, which end with NULL. */
bool field_choice(const field *f, const char *const *names, size_t *index);
bool field_has_no_parameters(const field *choice);

/* A list, or a list of equally long lists. */
typedef struct {
    const double *values; /* NaN where the next of the extras stands */
    size_t length;
    size_t width; /* 1 unless `nested` */
    bool nested;
    const json_t *extras;
} number_list;

/* A flat list that may hold texts, flags and nulls too. */
bool field_entries(const field *f, number_list *list);

/* These two take only finite numbers. */
bool field_numbers(const field *f, number_list *list);
bool field_rows(const field *f, number_list *list);

/* Either of those, as one run of numbers. */
bool field_flattened(const field *f, number_list *list);

/* Whether it is a list whose first element is a list. */
bool field_is_nested(const field *f);

/* Its index, or the count if there is none. */
size_t first_not_finite(const double *values, size_t count);

/* Entry i of a list, for a refusal. `extra` is its value, if that is not a number. */
field field_entry(const field *f, const number_list *list, size_t i, json_t *extra);

#endif
