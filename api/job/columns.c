/* Columns of a dataset, named or numbered in a job. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/job/parts.h"

static bool find_by_name(const field *f, const table *data, size_t *column) {
    const char *name = json_string_value(f->json);
    if (!data->names) {
        return field_refuse(f, "the dataset's columns have no names; give an index from 0 to %zu",
                            data->cells.columns - 1);
    }
    if (table_find(data, name, column)) {
        return true;
    }
    suggestion known = {.given = name};
    for (size_t j = 0; j < data->cells.columns; j++) {
        suggestion_offer(&known, data->names[j]);
    }
    return field_refuse(f, "the dataset has no column \"%.60s\"; %s", name,
                        suggestion_advice(&known));
}

static bool find_by_number(const field *f, const table *data, double number, size_t *column) {
    if (!(number >= 0 && number < (double)data->cells.columns && number == floor(number))) {
        return field_refuse(f, "found %.15g; give a column's name, or its index from 0 to %zu",
                            number, data->cells.columns - 1);
    }
    *column = (size_t)number;
    return true;
}

bool read_column(const field *f, const table *data, size_t *column) {
    if (json_is_number(f->json)) {
        return find_by_number(f, data, json_number_value(f->json), column);
    }
    return json_is_string(f->json) ? find_by_name(f, data, column)
                                   : field_expected(f, "a column's name, or its index from 0");
}

typedef enum { COLUMN_FREE, COLUMN_FEATURE, COLUMN_OTHER_USE } column_use;

static bool read_listed(const field *f, const number_list *list, const table *data,
                        unsigned char *uses, size_t *columns) {
    for (size_t k = 0, extras = 0; k < list->length; k++) {
        json_t *extra = isnan(list->values[k]) ? json_array_get(list->extras, extras++) : NULL;
        const field entry = field_entry(f, list, k, extra);
        if (!(extra ? read_column(&entry, data, &columns[k])
                    : find_by_number(&entry, data, list->values[k], &columns[k]))) {
            return false;
        }
        if (uses[columns[k]] != COLUMN_FREE) {
            return field_refuse(&entry, "this column is %s; remove it from the features",
                                uses[columns[k]] == COLUMN_FEATURE
                                    ? "listed twice"
                                    : "already the target, the weights or the offset");
        }
        uses[columns[k]] = COLUMN_FEATURE;
    }
    return true;
}

static bool use_features(const field *f, const table *data, size_t *columns, size_t count,
                         job_spec *job) {
    if (count == 0) {
        return field_refuse(f, "no column is left for the features; give at least one");
    }
    job->column_numbers = columns;
    job->column_names = data->names ? arena_take(&job->memory, count, sizeof(char *)) : NULL;
    if (!table_select(data, columns, count, &job->memory, &job->problem.A)) {
        return refuse_for_memory(f->error);
    }
    for (size_t k = 0; data->names && job->column_names && k < count; k++) {
        job->column_names[k] = data->names[columns[k]];
    }
    return true;
}

bool read_features(const field *f, const table *data, const size_t *used, size_t used_count,
                   job_spec *job) {
    const size_t width = data->cells.columns;
    if (!f->json && used_count == 0) {
        job->problem.A = data->cells;
        job->column_names = data->names;
        return true;
    }
    number_list list = {0};
    if (!field_entries(f, &list)) {
        return false;
    }
    unsigned char *uses = arena_take(&job->memory, width, 1);
    size_t *columns = arena_take(&job->memory, f->json ? list.length : width, sizeof *columns);
    if (job->memory.failed) {
        return refuse_for_memory(f->error);
    }
    for (size_t k = 0; k < used_count; k++) {
        uses[used[k]] = COLUMN_OTHER_USE;
    }
    size_t count = list.length;
    for (size_t j = 0; !f->json && j < width; j++) {
        if (uses[j] == COLUMN_FREE) {
            columns[count++] = j;
        }
    }
    return read_listed(f, &list, data, uses, columns) && use_features(f, data, columns, count, job);
}
