/* Two classes may have any labels: numbers, texts, or true and false. The greater becomes +1. */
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

bool read_classes(const field *f, const number_list *labels, job_spec *job) {
    double *signs = arena_vector(&job->memory, labels->length);
    if (!signs) {
        return refuse_for_memory(f->error);
    }
    label seen[3];
    size_t count = 0;
    for (size_t i = 0, extras = 0; i < labels->length && count < 3; i++) {
        json_t *extra = isnan(labels->values[i]) ? json_array_get(labels->extras, extras++) : NULL;
        const label value = label_of(labels->values[i], extra);
        if (value.kind == LABEL_NULL || (count > 0 && value.kind != seen[0].kind)) {
            const field entry = field_entry(f, labels, i, extra);
            return field_refuse(&entry, "give every row a label: all numbers, or all texts");
        }
        size_t k = 0;
        while (k < count && compare_labels(value, seen[k]) != 0) {
            k++;
        }
        seen[k] = value;
        count += k == count;
        signs[i] = k == 0 ? -1 : 1;
    }
    if (count != 2) {
        return list_labels(f, seen, count, job) &&
               field_refuse(f, "this loss takes two classes, and found %s %.200s; %s",
                            count < 2 ? "only" : "at least", job->classes.data,
                            count < 2 ? "give rows of both"
                                      : "more than two call for a multinomial model");
    }
    const bool reversed = compare_labels(seen[0], seen[1]) > 0;
    for (size_t i = 0; reversed && i < labels->length; i++) {
        signs[i] = -signs[i];
    }
    job->problem.b = signs;
    return list_labels(f, (label[]){seen[reversed], seen[!reversed]}, 2, job);
}
