/* The "constraint" of a problem. */
#include <math.h>
#include <string.h>

#include "api/job/parts.h"

/* From this magnitude on, a bound is none. */
static const double NO_BOUND = 1e20;

/* `none` is the infinity of this side. */
static bool read_bound(const field *f, double number, double none, double *bound) {
    const char *text = json_string_value(f->json);
    if (text &&
        (strcmp(text, "inf") == 0 || strcmp(text, "+inf") == 0 || strcmp(text, "-inf") == 0)) {
        *bound = text[0] == '-' ? -INFINITY : INFINITY;
    } else if (!isnan(number)) {
        *bound = fabs(number) < NO_BOUND ? number : copysign(INFINITY, number);
    } else if (!f->json || json_is_null(f->json)) {
        *bound = none;
    } else {
        return field_expected(f, "a number, or null for no bound");
    }
    return true;
}

bool read_bounds(const field *f, size_t columns, double none, arena *memory,
                 descent_numbers *bounds) {
    if (!json_is_array(f->json)) {
        return read_bound(f, json_is_number(f->json) ? json_number_value(f->json) : NAN, none,
                          &bounds->all);
    }
    number_list list = {0};
    if (!field_entries(f, &list)) {
        return false;
    }
    if (list.length != columns) {
        return field_refuse(f, "found %zu entries; give one bound, or %zu, one for each %s",
                            list.length, columns,
                            strstr(f->pointer, "constraint") ? "variable" : "row");
    }
    double *each = arena_vector(memory, columns);
    if (!each) {
        return refuse_for_memory(f->error);
    }
    bounds->each = each;
    field entry = *f;
    for (size_t j = 0, extras = 0; j < columns; j++) {
        entry.json = isnan(list.values[j]) ? json_array_get(list.extras, extras++) : NULL;
        if (!read_bound(&entry, list.values[j], none, each + j)) {
            entry = field_entry(f, &list, j, entry.json);
            return read_bound(&entry, NAN, none, each + j); /* again, to name the entry */
        }
    }
    return true;
}

static bool read_box(const field *f, size_t columns, job_spec *job) {
    descent_constraint *box = &job->problem.constraint;
    const field lower = field_member(f, "lower");
    const field upper = field_member(f, "upper");
    if (!json_is_object(f->json)) {
        return field_expected(
            f, "its bounds too, as in {\"type\": \"box\", \"lower\": 0, \"upper\": 1}");
    }
    return read_bounds(&lower, columns, -INFINITY, &job->memory, &box->lower) &&
           read_bounds(&upper, columns, INFINITY, &job->memory, &box->upper);
}

static bool read_size(const field *f, descent_constraint *constraint) {
    const bool simplex = constraint->set == DESCENT_SIMPLEX;
    const field size = field_member(f, simplex ? "sum" : "radius");
    constraint->size = 1;
    return simplex || size.json ? field_number(&size, &constraint->size)
                                : field_expected(&size, "a number above 0");
}

bool read_constraint(const field *f, size_t columns, job_spec *job) {
    size_t set = DESCENT_FREE;
    if (!form_choose(f, constraint_forms, &set) ||
        (json_is_object(f->json) && !form_check(f, constraint_forms[set].fields))) {
        return false;
    }
    job->problem.constraint.set = (descent_set)set;
    return set == DESCENT_FREE || set == DESCENT_NONNEGATIVE ||
           (set == DESCENT_BOX ? read_box(f, columns, job)
                               : read_size(f, &job->problem.constraint));
}
