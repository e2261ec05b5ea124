/* A job's matrix from the dataset's columns. A column of text becomes an indicator for each level.
 */
#include <stdlib.h>
#include <string.h>

#include "api/job/parts.h"
#include "api/job/terms.h"
#include "api/sparse.h"
#include "solver/linalg/matrix.h"

static const char *level_of(const table *data, const term *t) {
    return json_string_value(json_array_get(table_note(data, t->column).levels, (size_t)t->value));
}

static int compare_levels(const void *first, const void *second, void *data) {
    return strcmp(level_of(data, first), level_of(data, second));
}

/* Writes a term for each level that some kept row has, in the order of their texts. */
static size_t list_levels(const table *data, size_t column, const bool *kept, term *terms) {
    const size_t levels = json_array_size(table_note(data, column).levels);
    size_t count = 0;
    for (size_t i = 0; i < data->cells.rows; i++) {
        const double level = matrix_row_at(&data->cells, i).values[column];
        if ((!kept || kept[i]) && level >= 0 && level < (double)levels) {
            terms[(size_t)level] = (term){column, true, level};
        }
    }
    for (size_t k = 0; k < levels; k++) {
        const term found = terms[k];
        terms[k].indicator = false;
        terms[count] = found.indicator ? found : terms[count];
        count += found.indicator;
    }
    qsort_r(terms, count, sizeof *terms, compare_levels, (void *)data);
    return count;
}

static const char *name_of(const table *data, const term *t, arena *memory) {
    const char *column = data->names[t->column];
    const size_t size = t->indicator ? strlen(column) + strlen(level_of(data, t)) + 2 : 0;
    char *name = t->indicator ? arena_take(memory, size, 1) : NULL;
    if (name) {
        text_format(name, size, "%s=%s", column, level_of(data, t));
    }
    return name ? name : column;
}

bool use_features(const field *f, const table *data, column_list features, const bool *kept,
                  job_spec *job) {
    size_t most = 0;
    bool plain = !kept;
    for (size_t k = 0; k < features.count; k++) {
        const json_t *levels = table_note(data, features.columns[k]).levels;
        most += levels ? json_array_size(levels) : 1;
        plain &= !levels;
    }
    if (most > MAX_COLUMNS) {
        return field_refuse(
            f, "the indicators come to %zu columns, and the limit is %d; list fewer features", most,
            MAX_COLUMNS);
    }
    term *terms = arena_take(&job->memory, most, sizeof *terms);
    encoding plan = {data, terms, .kept = kept};
    for (size_t k = 0; terms && k < features.count; k++) {
        const size_t j = features.columns[k];
        terms[plan.count] = (term){.column = j};
        plan.count +=
            table_note(data, j).levels ? list_levels(data, j, kept, terms + plan.count) : 1;
    }
    job->column_numbers = features.columns;
    job->column_names = data->names ? arena_take(&job->memory, plan.count, sizeof(char *)) : NULL;
    for (size_t k = 0; terms && data->names && job->column_names && k < plan.count; k++) {
        job->column_names[k] = name_of(data, terms + k, &job->memory);
    }
    return (!job->memory.failed && (plain ? table_select(data, features.columns, features.count,
                                                         &job->memory, &job->problem.A)
                                          : encode_terms(&plan, &job->memory, &job->problem.A))) ||
           refuse_for_memory(f->error);
}
