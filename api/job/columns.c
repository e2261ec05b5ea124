/* Columns of a dataset, named or numbered in a job. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/job/parts.h"
#include "api/json/writer.h"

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
    const char *advice = suggestion_advice(&known);
    const bool lists = strncmp(advice, "use", strlen("use")) == 0;
    return field_refuse(f, "the dataset has no column \"%.60s\"; %s%s%s", name, advice,
                        lists ? "" : " It has ", lists ? "" : known.known);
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

static const char *name_of(const table *data, size_t column) {
    return data->names ? data->names[column] : "";
}

bool check_column(const field *f, const table *data, size_t column, bool takes_text) {
    const column_note note = table_note(data, column);
    if (note.fault || note.kind == KIND_EMPTY) {
        return field_refuse(f, "column \"%.60s\" cannot be used; %s", name_of(data, column),
                            note.fault ? note.fault : "it is empty");
    }
    return takes_text || !note.levels ||
           field_refuse(
               f,
               "column \"%.60s\" holds text, such as \"%.40s\", where numbers are needed; "
               "correct it, or if it is a target of classes use a loss such as \"multinomial\"",
               name_of(data, column), json_string_value(json_array_get(note.levels, 0)));
}

bool refuse_gap(const field *f, const table *data, size_t column, const char *advice) {
    const unsigned long long gap = table_note(data, column).gap;
    return data->names ? field_refuse(f, "line %llu, column \"%.60s\" is missing; %s", gap,
                                      data->names[column], advice)
                       : field_refuse(f, "row %llu, column %zu (from 0) is missing; %s", gap - 1,
                                      column, advice);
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
        if (!check_column(&entry, data, columns[k], true)) {
            return false;
        }
        uses[columns[k]] = COLUMN_FEATURE;
    }
    return true;
}

/* An index, an identifier, a date or an empty column is left out, with a warning. */
static bool take_the_rest(const field *f, const table *data, const unsigned char *uses,
                          job_spec *job, column_list *features) {
    char text[600] = "";
    for (size_t j = 0; j < data->cells.columns; j++) {
        const column_kind kind = table_note(data, j).kind;
        if (uses[j] == COLUMN_FREE && kind > KIND_TEXT && kind != KIND_MIXED) {
            text_append(
                text, sizeof text, "%s\"%.60s\" (%s)",
                text[0] ? ", " : "these columns are not features, unless they are listed as such: ",
                name_of(data, j), column_kind_names[kind]);
        } else if (uses[j] == COLUMN_FREE) {
            if (!check_column(f, data, j, true)) {
                return false;
            }
            features->columns[features->count++] = j;
        }
    }
    if (text[0]) {
        write_text(&job->warnings, NULL, text);
    }
    return true;
}

bool read_features(const field *f, const table *data, const size_t *used, size_t used_count,
                   job_spec *job, column_list *features) {
    const size_t width = data->cells.columns;
    number_list list = {0};
    if (!field_entries(f, &list)) {
        return false;
    }
    unsigned char *uses = arena_take(&job->memory, width, 1);
    *features = (column_list){
        arena_take(&job->memory, f->json ? list.length : width, sizeof(size_t)), list.length};
    if (!uses || !features->columns) {
        return refuse_for_memory(f->error);
    }
    for (size_t k = 0; k < used_count; k++) {
        uses[used[k]] = COLUMN_OTHER_USE;
    }
    return (f->json ? read_listed(f, &list, data, uses, features->columns)
                    : take_the_rest(f, data, uses, job, features)) &&
           (features->count > 0 ||
            field_refuse(f, "no column is left for the features; list at least one"));
}
