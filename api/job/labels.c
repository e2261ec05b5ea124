/* Classes may have any labels: numbers, texts, or true and false. They are numbered in sorted
 * order: -1 and +1 for a loss of two classes, and otherwise from 0. */
#include <math.h>
#include <string.h>

#include "api/job/parts.h"
#include "api/json/writer.h"

typedef enum { LABEL_NUMBER, LABEL_FLAG, LABEL_TEXT, LABEL_NULL } label_kind;

typedef struct {
    label_kind kind;
    double number;
    const char *text;
} label;

static label label_of(double value, const json_t *extra) {
    if (!extra) {
        return (label){LABEL_NUMBER, value + 0.0, ""}; /* the sum makes -0 into 0 */
    }
    if (json_is_string(extra)) {
        return (label){LABEL_TEXT, 0, json_string_value(extra)};
    }
    return (label){json_is_null(extra) ? LABEL_NULL : LABEL_FLAG, json_is_true(extra), ""};
}

static int compare_labels(label a, label b) {
    return a.kind == LABEL_TEXT ? strcmp(a.text, b.text)
                                : (a.number > b.number) - (a.number < b.number);
}

static void write_label(buffer *out, label value) {
    if (value.kind == LABEL_NUMBER) {
        write_number(out, NULL, value.number);
    } else if (value.kind == LABEL_FLAG) {
        write_raw(out, NULL, value.number > 0 ? "true" : "false");
    } else {
        write_text(out, NULL, value.text);
    }
}

/* Writes them as a list into the job's classes. */
static bool list_labels(const field *f, const label *labels, size_t count, job_spec *job) {
    write_open(&job->classes, NULL, '[');
    for (size_t k = 0; k < count; k++) {
        write_label(&job->classes, labels[k]);
    }
    write_close(&job->classes, ']');
    return !job->classes.failed || refuse_for_memory(f->error);
}

typedef struct {
    label sorted[DESCENT_MAX_CLASSES + 1];
    size_t count;
} label_set;

/* Where the label is, or belongs. */
static size_t find_label(const label_set *set, label value) {
    size_t low = 0;
    for (size_t high = set->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const bool after = compare_labels(set->sorted[middle], value) < 0;
        low = after ? middle + 1 : low;
        high = after ? high : middle;
    }
    return low;
}

/* It stops at one more than the most. */
static bool collect_labels(const field *f, const number_list *labels, size_t most, label_set *set) {
    for (size_t i = 0, extras = 0; i < labels->length && set->count <= most; i++) {
        json_t *extra = isnan(labels->values[i]) ? json_array_get(labels->extras, extras++) : NULL;
        const label value = label_of(labels->values[i], extra);
        if (value.kind == LABEL_NULL || (set->count > 0 && value.kind != set->sorted[0].kind)) {
            const field entry = field_entry(f, labels, i, extra);
            return field_refuse(&entry, "give every row a label: all numbers, or all texts");
        }
        const size_t k = find_label(set, value);
        if (k == set->count || compare_labels(set->sorted[k], value) != 0) {
            memmove(set->sorted + k + 1, set->sorted + k, (set->count++ - k) * sizeof value);
            set->sorted[k] = value;
        }
    }
    return true;
}

static bool check_count(const field *f, size_t count, bool two, const char *listed) {
    if (count < 2) {
        return field_refuse(
            f, "this loss takes %stwo classes, and found only %.200s; give rows of another",
            two ? "" : "at least ", listed);
    }
    if (two && count > 2) {
        return field_refuse(f,
                            "this loss takes two classes, and found at least %.200s; for more, use "
                            "the loss \"multinomial\"",
                            listed);
    }
    return count <= DESCENT_MAX_CLASSES ||
           field_refuse(
               f, "found more than %d classes; if the target is a quantity, use a loss for numbers",
               DESCENT_MAX_CLASSES);
}

/* The usual case, without a search for each row. False unless the labels are two numbers. */
static bool number_two(const number_list *labels, label_set *set, double *numbers) {
    double low = INFINITY;
    double high = -INFINITY;
    for (size_t i = 0; i < labels->length; i++) {
        low = labels->values[i] < low ? labels->values[i] : low;
        high = labels->values[i] > high ? labels->values[i] : high;
    }
    size_t known = 0;
    for (size_t i = 0; i < labels->length; i++) {
        numbers[i] = 2 * (labels->values[i] == high) - 1;
        known += (size_t)(labels->values[i] == high) + (size_t)(labels->values[i] == low);
    }
    set->sorted[0] = label_of(low, NULL);
    set->sorted[1] = label_of(high, NULL);
    set->count = low < high && known == labels->length ? 2 : 0;
    return set->count == 2;
}

bool read_classes(const field *f, const number_list *labels, descent_targets targets,
                  job_spec *job) {
    const bool two = targets == DESCENT_TWO_CLASSES;
    double *numbers = arena_vector(&job->memory, labels->length);
    label_set *set = arena_take(&job->memory, 1, sizeof *set);
    if (!numbers || !set) {
        return refuse_for_memory(f->error);
    }
    const bool numbered = two && number_two(labels, set, numbers);
    if (!(numbered || collect_labels(f, labels, two ? 2 : DESCENT_MAX_CLASSES, set)) ||
        !list_labels(f, set->sorted, set->count, job) ||
        !check_count(f, set->count, two, job->classes.data)) {
        return false;
    }
    for (size_t i = 0, extras = 0; !numbered && i < labels->length; i++) {
        json_t *extra = isnan(labels->values[i]) ? json_array_get(labels->extras, extras++) : NULL;
        const double place = (double)find_label(set, label_of(labels->values[i], extra));
        numbers[i] = two ? 2 * place - 1 : place;
    }
    job->problem.b = numbers;
    job->problem.classes = set->count;
    return true;
}
