/* A model's rows: A, b and the weights, sent inline or taken from a dataset. */
#include "api/job/matrix.h"
#include "api/job/parts.h"

typedef struct {
    const table *data; /* or NULL */
    job_spec *job;
    size_t rows;
    size_t used[2]; /* columns taken for the target and the weights */
    size_t used_count;
} row_source;

static bool check_length(const field *f, const number_list *list, size_t rows) {
    return list->length == rows ||
           field_refuse(f, "found %zu entries, but the data has %zu rows; give one for each row",
                        list->length, rows);
}

static bool take_column(const field *f, row_source *source, size_t column, number_list *list) {
    source->used[source->used_count++] = column;
    list->length = source->rows;
    list->values = table_column(source->data, column, &source->job->memory);
    return list->values || refuse_for_memory(f->error);
}

static bool read_weights(const field *f, row_source *source) {
    number_list list = {0};
    size_t column = 0;
    const bool valid =
        !f->json ||
        (source->data && !json_is_array(f->json)
             ? read_column(f, source->data, &column) && take_column(f, source, column, &list)
             : field_numbers(f, &list) && check_length(f, &list, source->rows));
    source->job->problem.weights = list.values;
    return valid;
}

static bool read_target_column(const field *target, row_source *source, number_list *list) {
    const table *data = source->data;
    if (!target->json && data->labels) {
        *list = (number_list){.values = data->labels, .length = source->rows};
        return true;
    }
    size_t column = data->cells.columns - 1;
    if (target->json && !read_column(target, data, &column)) {
        return false;
    }
    if (source->used_count > 0 && source->used[0] == column) {
        return field_refuse(target, "the target is the same column as the weights; name another");
    }
    return take_column(target, source, column, list);
}

static bool read_targets(const field *problem, row_source *source, bool two_class) {
    const field b = field_member(problem, "b");
    const field target = field_member(problem, "target");
    number_list list = {0};
    if (b.json && target.json) {
        return field_refuse(&target, "found both \"b\" and \"target\"; keep one");
    }
    if (b.json) {
        if (!(two_class ? field_entries(&b, &list) : field_numbers(&b, &list)) ||
            !check_length(&b, &list, source->rows)) {
            return false;
        }
    } else if (!source->data) {
        return field_expected(&b, "a list with the target of each row");
    } else if (!read_target_column(&target, source, &list)) {
        return false;
    }
    source->job->problem.b = list.values;
    return !two_class || read_classes(b.json ? &b : &target, &list, source->job);
}

static bool read_inline(const field *problem, bool two_class, job_spec *job) {
    const field A = field_member(problem, "A");
    const field weights = field_member(problem, "weights");
    const field target = field_member(problem, "target");
    const field features = field_member(problem, "features");
    if (target.json || features.json) {
        return field_refuse(target.json ? &target : &features,
                            "this names columns of a dataset; give \"dataset\", or remove it");
    }
    if (!A.json) {
        return field_refuse(&A, "there is no data; give \"A\" and \"b\", or a \"dataset\"");
    }
    if (!read_matrix_shape(&A, &job->problem.A)) {
        return false;
    }
    row_source source = {.job = job, .rows = job->problem.A.rows};
    return read_targets(problem, &source, two_class) && read_weights(&weights, &source) &&
           read_matrix(&A, &job->memory, &job->problem.A);
}

bool read_data(const field *problem, const table *data, bool two_class, job_spec *job) {
    const field dataset = field_member(problem, "dataset");
    const field A = field_member(problem, "A");
    const field weights = field_member(problem, "weights");
    const field features = field_member(problem, "features");
    const char *id = NULL;
    if (!dataset.json) {
        return read_inline(problem, two_class, job);
    }
    if (!field_text(&dataset, &id)) {
        return false;
    }
    if (A.json) {
        return field_refuse(&A, "found both \"A\" and \"dataset\"; keep one");
    }
    if (!data) {
        return field_refuse(&dataset,
                            "there is no dataset \"%.60s\"; POST the file to /v1/datasets, and "
                            "give the id that comes back",
                            id);
    }
    row_source source = {.data = data, .job = job, .rows = data->cells.rows};
    return read_weights(&weights, &source) && read_targets(problem, &source, two_class) &&
           read_features(&features, data, source.used, source.used_count, job);
}
