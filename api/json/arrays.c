#include "api/json/arrays.h"

#include <math.h>

#include "api/json/field.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the doubles are used as they arrive");

static const char KEY[] = "$doubles";

static bool is_count(double value) {
    return value >= 0 && value <= INT32_MAX && value == floor(value);
}

/* Replaces the member, which stands for the doubles from *next on. */
static bool attach(const field *parent, const char *key, size_t *next) {
    static const char *const keys[] = {KEY, NULL};
    const field place = field_member(parent, key);
    const field shape = field_member(&place, KEY);
    number_list sizes = {0};
    if (!field_has_only(&place, keys) || !field_numbers(&shape, &sizes)) {
        return false;
    }
    const bool nested = sizes.length == 2;
    if (!(sizes.length == 1 || nested) || !is_count(sizes.values[0]) ||
        (nested && !(is_count(sizes.values[1]) && sizes.values[1] > 0))) {
        return field_refuse(&shape, "give the array's shape, as [length] or [rows, columns]");
    }
    const number_list list = {place.source->numbers + *next, (size_t)sizes.values[0],
                              nested ? (size_t)sizes.values[1] : 1, nested, NULL};
    const size_t count = list.length * list.width;
    if (count > place.source->number_count - *next) {
        return field_refuse(&place, "this array has %zu doubles, but only %zu are left in the body",
                            count, place.source->number_count - *next);
    }
    const size_t i = first_not_finite(list.values, count);
    if (i < count) {
        const field entry = field_entry(&place, &list, i, NULL);
        return field_refuse(&entry, "found %s; give a finite number",
                            isnan(list.values[i]) ? "NaN" : "an infinity");
    }
    json_t *facts = list_facts(*next, list.length, nested ? (double)list.width : -1);
    *next += count;
    return json_object_set_new(parent->json, key, facts) == 0 || refuse_for_memory(place.error);
}

static bool attach_members(const field *f, size_t *next) {
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);
        if (!(json_object_get(value, KEY) ? attach(f, key, next) : attach_members(&member, next))) {
            return false;
        }
    }
    return true;
}

bool attach_arrays(document *text, size_t first, size_t bytes, api_error *error) {
    const field root = field_root(text, error);
    size_t next = first;
    if (!attach_members(&root, &next)) {
        return false;
    }
    return (bytes > 0 && (next - first) * sizeof(double) == bytes) ||
           refuse(
               error, STATUS_BAD_REQUEST,
               "not JSON: a zero byte and %zu more follow the text, whose \"%s\" account for %zu",
               bytes, KEY, (next - first) * sizeof(double));
}
