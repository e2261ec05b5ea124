/* A model's rows: A, b, the weights and the offset, sent inline or taken from a dataset. */
#include "api/job/matrix.h"
#include "api/job/parts.h"

typedef struct {
    const table *data; /* or NULL */
    job_spec *job;
    size_t rows;
    size_t used[3]; /* columns taken for the weights, the offset and the target */
    size_t used_count;
} row_source;

static bool check_length(const field *f, const number_list *list, size_t rows) {
    return list->length == rows ||
           field_refuse(f, "found %zu entries, but the data has %zu rows; give one for each row",
                        list->length, rows);
}

static bool take_column(const field *f, row_source *source, size_t column, number_list *list) {
    for (size_t k = 0; k < source->used_count; k++) {
        if (source->used[k] == column) {
            return field_refuse(f,
                                "this column is already the weights or the offset; name another");
        }
    }
    source->used[source->used_count++] = column;
    list->length = source->rows;
    list->values = table_column(source->data, column, &source->job->memory);
    return list->values || refuse_for_memory(f->error);
}

static bool read_by_row(const field *f, row_source *source, const double **values) {
    number_list list = {0};
    size_t column = 0;
    const bool valid =
        !f->json ||
        (source->data && !json_is_array(f->json)
             ? read_column(f, source->data, &column) && take_column(f, source, column, &list)
             : field_numbers(f, &list) && check_length(f, &list, source->rows));
    *values = list.values;
    return valid;
}

static bool read_weights_and_offset(const field *problem, row_source *source) {
    const field weights = field_member(problem, "weights");
    const field offset = field_member(problem, "offset");
    return read_by_row(&weights, source, &source->job->problem.weights) &&
           read_by_row(&offset, source, &source->job->problem.offset);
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
    return take_column(target, source, column, list);
}

static bool read_targets(const field *problem, row_source *source, descent_targets targets) {
    const field b = field_member(problem, "b");
    const field target = field_member(problem, "target");
    number_list list = {0};
    if (b.json && target.json) {
        return field_refuse(&target, "found both \"b\" and \"target\"; keep one");
    }
    if (b.json) {
        if (!(targets != DESCENT_NUMBERS ? field_entries(&b, &list) : field_numbers(&b, &list)) ||
            !check_length(&b, &list, source->rows)) {
            return false;
        }
    } else if (!source->data) {
        return field_expected(&b, "a list with the target of each row");
    } else if (!read_target_column(&target, source, &list)) {
        return false;
    }
    source->job->problem.b = list.values;
    return targets == DESCENT_NUMBERS ||
           read_classes(b.json ? &b : &target, &list, targets, source->job);
}

static bool read_inline(const field *problem, descent_targets targets, job_spec *job) {
    const field A = field_member(problem, "A");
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
    return read_targets(problem, &source, targets) && read_weights_and_offset(problem, &source) &&
           read_matrix(&A, &job->memory, &job->problem.A);
}

bool refuse_unknown_dataset(const field *dataset) {
    return field_refuse(dataset,
                        "there is no dataset \"%.60s\"; POST the file to /v1/datasets, and give "
                        "the id that comes back",
                        json_string_value(dataset->json));
}

bool check_table(const field *dataset, const table *data) {
    return data ? !data->program.c ||
                      field_refuse(
                          dataset,
                          "this dataset is a program, not a table; solve it with the type \"%s\"",
                          data->program.P.rows > 0 ? "quadratic" : "linear")
                : refuse_unknown_dataset(dataset);
}

bool read_data(const field *problem, const table *data, descent_targets targets, job_spec *job) {
    const field dataset = field_member(problem, "dataset");
    const field A = field_member(problem, "A");
    const field features = field_member(problem, "features");
    const char *id = NULL;
    if (!dataset.json) {
        return read_inline(problem, targets, job);
    }
    if (!field_text(&dataset, &id)) {
        return false;
    }
    if (A.json) {
        return field_refuse(&A, "found both \"A\" and \"dataset\"; keep one");
    }
    if (!check_table(&dataset, data) || !data) {
        return false;
    }
    job->first_index = data->first_index;
    row_source source = {.data = data, .job = job, .rows = data->cells.rows};
    return read_weights_and_offset(problem, &source) && read_targets(problem, &source, targets) &&
           read_features(&features, data, source.used, source.used_count, job);
}
