#include "api/json/field.h"

#include <math.h>
#include <string.h>

field field_root(const document *source, api_error *error) {
    return (field){.json = source->root, .source = source, .error = error};
}

field field_member(const field *parent, const char *key) {
    field member = *parent;
    json_t *json = json_object_get(parent->json, key);
    member.json = json_is_null(json) ? NULL : json;
    size_t used = strlen(member.pointer);
    const size_t room = sizeof member.pointer - 3;
    if (used < room) {
        member.pointer[used++] = '/';
    }
    for (; *key && used < room; key++) {
        if (*key == '~' || *key == '/') {
            member.pointer[used++] = '~';
            member.pointer[used++] = *key == '~' ? '0' : '1';
        } else {
            member.pointer[used++] = *key;
        }
    }
    member.pointer[used] = '\0';
    return member;
}

bool field_refuse(const field *f, const char *format, ...) {
    char detail[sizeof f->error->detail];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(detail, sizeof detail, format, arguments);
    va_end(arguments);
    return refuse_field(f->error, f->pointer, "%s", detail);
}

bool field_expected(const field *f, const char *wanted) {
    const json_t *json = f->json;
    if (!json) {
        return field_refuse(f, "\"%s\" is missing; give %s", strrchr(f->pointer, '/') + 1, wanted);
    }
    if (json_is_string(json)) {
        return field_refuse(f, "found the text \"%.60s\"; give %s", json_string_value(json),
                            wanted);
    }
    if (json_is_number(json)) {
        return field_refuse(f, "found %.15g; give %s", json_number_value(json), wanted);
    }
    const char *found = json_is_object(json)  ? "an object"
                        : json_is_array(json) ? "a list"
                        : json_is_null(json)  ? "null"
                        : json_is_true(json)  ? "true"
                                              : "false";
    return field_refuse(f, "found %s; give %s", found, wanted);
}

/* The name's place in the list, or the list's length after offering every name. */
static size_t find_name(const char *const *names, suggestion *known) {
    size_t i = 0;
    while (names[i] && strcmp(names[i], known->given) != 0) {
        i++;
    }
    for (size_t k = 0; !names[i] && k < i; k++) {
        suggestion_offer(known, names[k]);
    }
    return i;
}

bool field_has_only(const field *f, const char *const *keys) {
    if (!json_is_object(f->json)) {
        return field_expected(f, "an object");
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (f->json, key, value) {
        suggestion known = {.given = key};
        if (!keys[find_name(keys, &known)]) {
            const field unknown = field_member(f, key);
            return field_refuse(&unknown, "unknown field \"%.60s\"; %s", key,
                                suggestion_advice(&known));
        }
    }
    return true;
}

bool field_text(const field *f, const char **text) {
    if (json_is_string(f->json)) {
        *text = json_string_value(f->json);
    }
    return !f->json || json_is_string(f->json) || field_expected(f, "a text");
}

bool field_flag(const field *f, bool *flag) {
    if (json_is_boolean(f->json)) {
        *flag = json_is_true(f->json);
    }
    return !f->json || json_is_boolean(f->json) || field_expected(f, "true or false");
}

bool field_number(const field *f, double *number) {
    if (json_is_number(f->json)) {
        *number = json_number_value(f->json);
    }
    return !f->json || json_is_number(f->json) || field_expected(f, "a number");
}

bool field_integer(const field *f, double lowest, double highest, double *number) {
    const double value = json_is_number(f->json) ? json_number_value(f->json) : NAN;
    if (value >= lowest && value <= highest && value == floor(value)) {
        *number = value;
        return true;
    }
    char wanted[80];
    text_format(wanted, sizeof wanted, "a whole number from %.0f to %.0f", lowest, highest);
    return !f->json || field_expected(f, wanted);
}

bool field_choice(const field *f, const char *const *names, size_t *index) {
    if (!f->json) {
        return true;
    }
    const field name = json_is_object(f->json) ? field_member(f, "type") : *f;
    suggestion known = {.given = json_is_string(name.json) ? json_string_value(name.json) : ""};
    const size_t found = find_name(names, &known);
    if (names[found]) {
        *index = found;
        return true;
    }
    if (json_is_string(name.json)) {
        return field_refuse(&name, "\"%.60s\" is not known here; %s", known.given,
                            suggestion_advice(&known));
    }
    char wanted[DESCENT_TEXT_SIZE];
    text_format(wanted, sizeof wanted, "one of: %s", known.known);
    return field_expected(&name, wanted);
}

bool field_has_no_parameters(const field *choice) {
    static const char *const keys[] = {"type", NULL};
    return !json_is_object(choice->json) || field_has_only(choice, keys);
}

/* ---- Lists ---- */

static double list_fact(const field *f, size_t which) {
    const json_t *facts = json_array_get(f->json, json_array_size(f->json) - 1);
    return json_number_value(json_array_get(facts, which));
}

bool field_is_nested(const field *f) {
    return json_is_array(f->json) && list_fact(f, LIST_WIDTH) >= 0;
}

field field_entry(const field *f, const number_list *list, size_t i, json_t *extra) {
    field entry = *f;
    entry.json = extra;
    if (list->nested) {
        text_append(entry.pointer, sizeof entry.pointer, "/%zu", i / list->width);
    }
    text_append(entry.pointer, sizeof entry.pointer, "/%zu", list->nested ? i % list->width : i);
    return entry;
}

static bool refuse_odd_element(const field *f, bool nested) {
    const double width = list_fact(f, LIST_WIDTH);
    const double odd_width = list_fact(f, LIST_ODD_WIDTH);
    const size_t odd = (width >= 0) == nested ? (size_t)list_fact(f, LIST_ODD) : 0;
    const field element = field_entry(f, &(number_list){0}, odd, NULL);
    if (!nested) {
        return field_refuse(&element, "found a list inside the list; give one flat list");
    }
    if (width < 0 || odd_width < 0) {
        return field_refuse(&element, "row %zu is not a list; give rows, as in [[1, 2], [3, 4]]",
                            odd);
    }
    return field_refuse(&element, "row %zu has %.0f entries, but row 0 has %.0f; make them equal",
                        odd, odd_width, width);
}

static bool read_list(const field *f, bool nested, const char *wanted, number_list *list) {
    if (!json_is_array(f->json)) {
        return field_expected(f, wanted);
    }
    const double offset = list_fact(f, LIST_OFFSET);
    const double length = list_fact(f, LIST_LENGTH);
    if (length > 0 && (field_is_nested(f) != nested || list_fact(f, LIST_ODD) >= 0)) {
        return refuse_odd_element(f, nested);
    }
    const double width = nested ? fmax(list_fact(f, LIST_WIDTH), 0) : 1;
    if (!(offset >= 0 && length >= 0 &&
          offset + length * width <= (double)f->source->number_count)) {
        return refuse(f->error, STATUS_INTERNAL, "the stored job is damaged");
    }
    *list = (number_list){f->source->numbers + (size_t)offset, (size_t)length, (size_t)width,
                          nested, f->json};
    return true;
}

static bool refuse_entry(const field *f, const number_list *list, size_t i, json_t *extra,
                         const char *wanted) {
    const field entry = field_entry(f, list, i, extra);
    return isinf(list->values[i])
               ? field_refuse(&entry, "the number is too large; give a finite one")
               : field_expected(&entry, wanted);
}

size_t first_not_finite(const double *values, size_t count) {
    enum { RUN = 256 };
    size_t i = 0;
    for (; i + RUN <= count; i += RUN) {
        double found = 0; /* a double, so that the loop is vectorised */
        for (size_t k = i; k < i + RUN; k++) {
            found = fabs(values[k]) < INFINITY ? found : 1;
        }
        if (found > 0) {
            break;
        }
    }
    while (i < count && isfinite(values[i])) {
        i++;
    }
    return i;
}

static bool check_finite(const field *f, const number_list *list) {
    const size_t count = list->length * list->width;
    const size_t i = first_not_finite(list->values, count);
    return i == count || refuse_entry(f, list, i, json_array_get(list->extras, 0), "a number");
}

bool field_entries(const field *f, number_list *list) {
    if (!f->json || !read_list(f, false, "a list", list)) {
        return !f->json;
    }
    for (size_t i = 0, extras = 0; i < list->length; i++) {
        json_t *extra = isnan(list->values[i]) ? json_array_get(list->extras, extras++) : NULL;
        if (isinf(list->values[i]) || json_is_object(extra) || json_is_array(extra)) {
            return refuse_entry(f, list, i, extra, "a number or a text");
        }
    }
    return true;
}

bool field_numbers(const field *f, number_list *list) {
    return !f->json || (read_list(f, false, "a list of numbers", list) && check_finite(f, list));
}

bool field_rows(const field *f, number_list *list) {
    return !f->json || (read_list(f, true, "a list of rows", list) && check_finite(f, list));
}

bool field_flattened(const field *f, number_list *list) {
    if (!field_is_nested(f)) {
        return field_numbers(f, list);
    }
    const bool valid = field_rows(f, list);
    *list = (number_list){.values = list->values, .length = list->length * list->width, .width = 1};
    return valid;
}
