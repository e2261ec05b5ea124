/* A model's rows: A, b, the weights and the offset, sent inline or taken from a dataset. */
#include <math.h>

#include "api/job/matrix.h"
#include "api/job/parts.h"
#include "solver/linalg/matrix.h"

typedef struct {
    const table *data; /* or NULL */
    job_spec *job;
    size_t rows;
    size_t used[3]; /* columns taken for the weights, the offset and the target */
    size_t used_count;
    number_list targets;
    const json_t *levels; /* if the targets are their numbers */
} row_source;

static bool check_length(const field *f, const number_list *list, size_t rows) {
    return list->length == rows ||
           field_refuse(f, "found %zu entries, but the data has %zu rows; give one for each row",
                        list->length, rows);
}

static bool take_column(const field *f, row_source *source, size_t column, bool takes_text,
                        number_list *list) {
    if (!check_column(f, source->data, column, takes_text)) {
        return false;
    }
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
             ? read_column(f, source->data, &column) && take_column(f, source, column, false, &list)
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

/* By default it is the last column that is not empty, if that is fit to be one. */
static bool read_target_column(const field *target, row_source *source, bool takes_text) {
    const table *data = source->data;
    if (!target->json && data->labels) {
        source->targets = (number_list){.values = data->labels, .length = source->rows};
        return true;
    }
    size_t column = data->cells.columns - 1;
    while (column > 0 && table_note(data, column).kind == KIND_EMPTY) {
        column--;
    }
    if (target->json && !read_column(target, data, &column)) {
        return false;
    }
    const column_note note = table_note(data, column);
    if (!target->json && note.kind > KIND_TEXT && note.kind < KIND_MIXED &&
        !(takes_text && note.levels)) {
        return field_refuse(target,
                            "the last column, \"%.60s\", is of the kind \"%s\"; name the target",
                            data->names[column], column_kind_names[note.kind]);
    }
    source->levels = note.levels;
    return take_column(target, source, column, takes_text, &source->targets);
}

static bool read_targets(const field *problem, row_source *source, descent_targets targets) {
    const field b = field_member(problem, "b");
    const field target = field_member(problem, "target");
    number_list *list = &source->targets;
    if (b.json && target.json) {
        return field_refuse(&target, "found both \"b\" and \"target\"; keep one");
    }
    if (b.json) {
        return (targets != DESCENT_NUMBERS ? field_entries(&b, list) : field_numbers(&b, list)) &&
               check_length(&b, list, source->rows);
    }
    return source->data ? read_target_column(&target, source, targets != DESCENT_NUMBERS)
                        : field_expected(&b, "a list with the target of each row");
}

static bool use_targets(const field *problem, row_source *source, descent_targets targets) {
    const field given = field_member(problem, field_member(problem, "b").json ? "b" : "target");
    source->job->problem.b = source->targets.values;
    return targets == DESCENT_NUMBERS ||
           read_classes(&given, &source->targets, targets, source->job);
}

/* ---- Missing cells ---- */

static size_t used_column(const row_source *source, column_list features, size_t k) {
    return k < features.count ? features.columns[k] : source->used[k - features.count];
}

/* Leaves `kept` NULL if no used column lacks a cell. */
static bool find_whole_rows(const field *missing, const row_source *source, column_list features,
                            bool **kept) {
    const table *data = source->data;
    job_spec *job = source->job;
    size_t first = SIZE_MAX;
    for (size_t k = 0; data->notes && k < features.count + source->used_count; k++) {
        const size_t j = used_column(source, features, k);
        first = data->notes[j].gap > 0 &&
                        (first == SIZE_MAX || data->notes[j].gap < data->notes[first].gap)
                    ? j
                    : first;
    }
    if (first == SIZE_MAX) {
        return true;
    }
    if (!job->drops) {
        return refuse_gap(missing, data, first,
                          "fill it in, or leave out such rows with \"missing\": \"drop\"");
    }
    if (!(*kept = arena_take(&job->memory, source->rows, sizeof **kept))) {
        return refuse_for_memory(missing->error);
    }
    for (size_t i = 0; i < source->rows; i++) {
        bool whole = true;
        for (size_t k = 0; k < features.count + source->used_count; k++) {
            whole &=
                !isnan(matrix_row_at(&data->cells, i).values[used_column(source, features, k)]);
        }
        (*kept)[i] = whole;
        job->dropped_rows += !whole;
    }
    return job->dropped_rows < source->rows ||
           refuse_gap(missing, data, first,
                      "every row lacks some cell, so list fewer \"features\"");
}

static const double *keep_entries(const row_source *source, const bool *kept,
                                  const double *values) {
    double *out = values && kept ? arena_vector(&source->job->memory, source->rows) : NULL;
    for (size_t i = 0, count = 0; out && i < source->rows; i++) {
        out[count] = values[i];
        count += kept[i];
    }
    return out ? out : values;
}

/* Lists afresh the labels that are not numbers, as a number_list has them. */
static bool keep_labels(row_source *source, const bool *kept) {
    number_list *targets = &source->targets;
    json_t *labels = source->job->labels = json_array();
    bool sound = labels;
    for (size_t i = 0, extras = 0; sound && i < source->rows; i++) {
        const double value = targets->values[i];
        json_t *label = isnan(value)
                            ? json_array_get(targets->extras, extras++)
                            : json_array_get(source->levels, (size_t)(source->levels ? value : 0));
        sound = !label || (kept && !kept[i]) || json_array_append(labels, label) == 0;
        if (source->levels) {
            ((double *)targets->values)[i] = NAN; /* the job's own copy */
        }
    }
    targets->extras = labels;
    return sound;
}

static bool keep_rows(const field *problem, row_source *source, const bool *kept) {
    job_spec *job = source->job;
    const bool sound =
        !(source->levels || (kept && source->targets.extras)) || keep_labels(source, kept);
    source->targets.values = keep_entries(source, kept, source->targets.values);
    source->targets.length = source->rows - job->dropped_rows;
    job->problem.weights = keep_entries(source, kept, job->problem.weights);
    job->problem.offset = keep_entries(source, kept, job->problem.offset);
    return (sound && !job->memory.failed) || refuse_for_memory(problem->error);
}

/* ---- The whole ---- */

static bool read_table(const field *problem, row_source *source, descent_targets targets) {
    const field listed = field_member(problem, "features");
    const field missing = field_member(problem, "missing");
    const table *data = source->data;
    job_spec *job = source->job;
    size_t drops = 0;
    if (!form_choice(problem, problem_forms[job->problem.type].fields, "missing", &drops) ||
        !read_weights_and_offset(problem, source) || !read_targets(problem, source, targets)) {
        return false;
    }
    job->drops = drops;
    if (!listed.json && source->used_count == 0 && !data->notes) {
        job->problem.A = data->cells;
        job->column_names = data->names;
        return use_targets(problem, source, targets);
    }
    column_list features = {0};
    bool *kept = NULL;
    return read_features(&listed, data, source->used, source->used_count, job, &features) &&
           find_whole_rows(&missing, source, features, &kept) && keep_rows(problem, source, kept) &&
           use_targets(problem, source, targets) &&
           use_features(&listed, data, features, kept, job);
}

static bool are_all_extras(const number_list *list) {
    size_t count = 0;
    while (count < list->length && isnan(list->values[count])) {
        count++;
    }
    return count == list->length;
}

static bool read_names(const field *problem, job_spec *job) {
    const field f = field_member(problem, "names");
    const size_t count = job->problem.A.columns;
    number_list list = {0};
    if (!f.json || !field_entries(&f, &list)) {
        return !f.json;
    }
    if (list.length != count || !are_all_extras(&list)) {
        return field_refuse(&f, "give %zu texts, one for each column", count);
    }
    json_t *seen = json_object();
    const char **names = job->column_names = arena_take(&job->memory, count, sizeof *names);
    bool sound = (seen && names) || refuse_for_memory(f.error);
    for (size_t j = 0; names && sound && j < count; j++) {
        names[j] = json_string_value(json_array_get(list.extras, j));
        sound = !names[j] || json_object_get(seen, names[j])
                    ? field_refuse(&f, "entry %zu is not a text, or repeats another", j)
                    : json_object_set_new_nocheck(seen, names[j], json_null()) == 0 ||
                          refuse_for_memory(f.error);
    }
    json_decref(seen);
    return sound;
}

static bool read_inline(const field *problem, descent_targets targets, job_spec *job) {
    const field A = field_member(problem, "A");
    const field target = field_member(problem, "target");
    const field features = field_member(problem, "features");
    if (target.json || features.json) {
        return field_refuse(target.json ? &target : &features,
                            "this names columns of a dataset; give \"dataset\", or remove it");
    }
    const field missing = field_member(problem, "missing");
    if (missing.json) {
        return field_refuse(&missing, "only a dataset can have missing cells; remove it");
    }
    if (!A.json) {
        return field_refuse(&A, "there is no data; give \"A\" and \"b\", or a \"dataset\"");
    }
    if (!read_matrix_shape(&A, &job->problem.A)) {
        return false;
    }
    row_source source = {.job = job, .rows = job->problem.A.rows};
    return read_targets(problem, &source, targets) && use_targets(problem, &source, targets) &&
           read_weights_and_offset(problem, &source) && read_names(problem, job) &&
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
    const char *id = NULL;
    if (!dataset.json) {
        return read_inline(problem, targets, job);
    }
    if (!field_text(&dataset, &id)) {
        return false;
    }
    const field names = field_member(problem, "names");
    if (names.json) {
        return field_refuse(
            &names, "a dataset has its own; remove this, or pick columns with \"features\"");
    }
    if (A.json) {
        return field_refuse(&A, "found both \"A\" and \"dataset\"; keep one");
    }
    if (!check_table(&dataset, data) || !data) {
        return false;
    }
    job->first_index = data->first_index;
    row_source source = {.data = data, .job = job, .rows = data->cells.rows};
    return read_table(problem, &source, targets);
}
