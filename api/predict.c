#include "api/predict.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/job/matrix.h"
#include "api/job/parts.h"
#include "api/job/terms.h"
#include "api/json/writer.h"
#include "api/number.h"
#include "solver/linalg/matrix.h"

/* A number of the answer: as a double, as JSON, and in the reply. */
static const double BYTES_PER_NUMBER = 70;

typedef struct {
    const prediction_request *request;
    field trained; /* the job's problem */
    field result;
    field body;
    job_spec model;
    const descent_loss *loss;
    number_list classes;
    size_t columns;
    bool lacks_offset;
    bool ignores_names;
    size_t unseen; /* cells whose level the training data lacked */
} predictor;

const char *prediction_dataset(const document *body) {
    return json_string_value(json_object_get(body->root, "dataset"));
}

static bool read_model(predictor *p) {
    const field classes = field_member(&p->result, "classes");
    const field layers = field_member(&p->result, "layers");
    descent_problem *problem = &p->model.problem;
    number_list widths = {0};
    if (!read_model_form(&p->trained, &p->model, &p->loss) ||
        !field_entries(&classes, &p->classes) || !field_numbers(&layers, &widths)) {
        return false;
    }
    problem->classes = p->classes.length;
    p->columns = widths.length > 0
                     ? (size_t)widths.values[0]
                     : p->request->fit->x.length /
                           (p->loss->targets == DESCENT_MANY_CLASSES ? problem->classes : 1);
    return (!is_program(problem) && problem->type != DESCENT_FORMULA) ||
           refuse(p->body.error, STATUS_CONFLICT, "only a job that fitted rows can predict");
}

/* ---- The new rows ---- */

static bool refuse_width(const predictor *p, const field *f, size_t found) {
    return field_refuse(
        f, "found %zu columns, but the model has %zu; give the same features, in the same order",
        found, p->columns);
}

/* A LIBSVM file does not say how wide it is, nor whether it counts from 0 or 1. Its entries go
 * where the training file's would have gone, and those that training never saw count for nothing.
 */
static bool place_entries(predictor *p, size_t width, descent_matrix *A) {
    const field first_index = field_member(&p->result, "first_index");
    const table *data = p->request->data;
    const int64_t shift = first_index.json && data && data->first_index
                              ? *data->first_index - (int64_t)json_number_value(first_index.json)
                              : 0;
    arena *memory = &p->model.memory;
    int64_t *starts = arena_take(memory, A->rows + 1, sizeof *starts);
    int32_t *indices = arena_take(memory, matrix_entries(A), sizeof *indices);
    double *values = arena_vector(memory, matrix_entries(A));
    if (!starts || !indices || !values) {
        return refuse_for_memory(p->body.error);
    }
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        starts[i + 1] = starts[i];
        for (size_t k = 0; k < row.count; k++) {
            const int64_t column = (int64_t)row_column(row, k) + shift;
            if (column >= 0 && column < (int64_t)width) {
                indices[starts[i + 1]] = (int32_t)column;
                values[starts[i + 1]++] = row.values[k];
            }
        }
    }
    *A = (descent_matrix){A->rows, width, values, .row_starts = starts, .indices = indices};
    return true;
}

static bool check_whole(const field *dataset, const table *data, size_t column, bool takes_text) {
    return check_column(dataset, data, column, takes_text) &&
           (table_note(data, column).gap == 0 ||
            refuse_gap(dataset, data, column, "fill it in, or remove the row"));
}

/* A file without a header has its columns' places for names. */
static bool find_column(const table *data, const char *name, size_t *column) {
    char *end = NULL;
    *column = data->names ? 0 : strtoul(name, &end, 10);
    return data->names ? table_find(data, name, column)
                       : end > name && !*end && *column < data->cells.columns;
}

/* What the column's cells hold for this level, which may here have been read as a number. `numbers`
 * is an object, and keeps each column's levels by text. */
static double value_of_level(const table *data, size_t column, const char *level, json_t *numbers,
                             bool *failed) {
    const json_t *levels = table_note(data, column).levels;
    double value = NAN;
    if (!levels) {
        return number_read(level, level + strlen(level), &value) == level + strlen(level) ? value
                                                                                          : NAN;
    }
    json_t *known = json_object_get(numbers, data->names[column]);
    if (!known) {
        *failed |=
            json_object_set_new_nocheck(numbers, data->names[column], known = json_object()) != 0;
        for (size_t k = 0; !*failed && k < json_array_size(levels); k++) {
            *failed |=
                json_object_set_new_nocheck(known, json_string_value(json_array_get(levels, k)),
                                            json_integer((json_int_t)k)) != 0;
        }
    }
    const json_t *number = *failed ? NULL : json_object_get(known, level);
    return number ? (double)json_integer_value(number) : NAN;
}

/* The name is a column's, or "column=level"; either part may hold an equals sign of its own. */
static bool find_term(predictor *p, const field *dataset, const char *name, json_t *numbers,
                      term *found) {
    const table *data = p->request->data;
    char *copy = arena_take(&p->model.memory, strlen(name) + 1, 1);
    if (!copy) {
        return refuse_for_memory(dataset->error);
    }
    memcpy(copy, name, strlen(name) + 1);
    for (char *sign = copy + strlen(name); sign; sign = strrchr(copy, '=')) {
        *sign = '\0';
        found->indicator = name[sign - copy] == '=';
        if (find_column(data, copy, &found->column)) {
            found->value = found->indicator
                               ? value_of_level(data, found->column, name + (sign - copy) + 1,
                                                numbers, &p->model.memory.failed)
                               : 0;
            return check_whole(dataset, data, found->column, found->indicator);
        }
    }
    field wanted = *dataset;
    wanted.json = json_string_nocheck(copy);
    const bool refused = wanted.json ? read_column(&wanted, data, &found->column)
                                     : refuse_for_memory(dataset->error);
    json_decref(wanted.json);
    return refused;
}

static bool select_by_name(predictor *p, const field *dataset, const number_list *names,
                           size_t *columns) {
    arena *memory = &p->model.memory;
    term *terms = arena_take(memory, p->columns, sizeof *terms);
    json_t *numbers = json_object();
    bool sound = (terms && numbers) || refuse_for_memory(dataset->error);
    bool plain = true;
    for (size_t j = 0; terms && sound && j < p->columns; j++) {
        sound = find_term(p, dataset, json_string_value(json_array_get(names->extras, j)), numbers,
                          terms + j);
        columns[j] = terms[j].column;
        plain &= !terms[j].indicator;
    }
    json_decref(numbers);
    encoding plan = {p->request->data, terms, .count = p->columns};
    sound = sound &&
            ((!memory->failed &&
              (plain ? table_select(plan.data, columns, p->columns, memory, &p->model.problem.A)
                     : encode_terms(&plan, memory, &p->model.problem.A))) ||
             refuse_for_memory(dataset->error));
    p->unseen = plan.unmatched;
    return sound;
}

/* A table that is wide enough is taken to be laid out as the training one was. */
static bool select_by_place(predictor *p, const field *dataset, const number_list *places,
                            size_t *columns) {
    table data = *p->request->data;
    size_t width = places->values ? 0 : p->columns;
    for (size_t j = 0; places->values && j < places->length; j++) {
        columns[j] = (size_t)places->values[j];
        width = columns[j] < width ? width : columns[j] + 1;
    }
    if (data.first_index && !place_entries(p, width, &data.cells)) {
        return false;
    }
    const bool laid_out = places->values && data.cells.columns >= width;
    for (size_t j = 0; data.notes && j < (laid_out ? p->columns : data.cells.columns); j++) {
        if (!check_whole(dataset, &data, laid_out ? columns[j] : j, false)) {
            return false;
        }
    }
    if (laid_out) {
        return table_select(&data, columns, p->columns, &p->model.memory, &p->model.problem.A) ||
               refuse_for_memory(dataset->error);
    }
    p->model.problem.A = data.cells;
    return data.cells.columns == p->columns || refuse_width(p, dataset, data.cells.columns);
}

static bool read_dataset(predictor *p, const field *dataset) {
    const field names_field = field_member(&p->result, "names");
    const field features = field_member(&p->result, "features");
    const char *id = NULL;
    number_list names = {0};
    number_list places = {0};
    if (!field_text(dataset, &id) || !field_entries(&names_field, &names) ||
        !field_numbers(&features, &places)) {
        return false;
    }
    if (!check_table(dataset, p->request->data) || !p->request->data) {
        return false;
    }
    size_t *columns = arena_take(&p->model.memory, p->columns, sizeof *columns);
    if (!columns) {
        return refuse_for_memory(dataset->error);
    }
    const table *data = p->request->data;
    const char *first = json_string_value(json_array_get(names.extras, 0));
    const bool by_place =
        !data->names && (data->first_index || !first || *first < '0' || *first > '9');
    p->ignores_names = !first && data->names && strcmp(data->names[0], "0") != 0;
    return first && !by_place ? select_by_name(p, dataset, &names, columns)
                              : select_by_place(p, dataset, &places, columns);
}

static bool read_rows(predictor *p) {
    const field A = field_member(&p->body, "A");
    const field dataset = field_member(&p->body, "dataset");
    descent_matrix *rows = &p->model.problem.A;
    size_t allowance = row_allowance(p->body.source);
    if (!form_check(&p->body, prediction_fields)) {
        return false;
    }
    if (!A.json == !dataset.json) {
        return field_refuse(&A, "give the new rows as either \"A\" or a \"dataset\"");
    }
    if (A.json && !(read_matrix_shape(&A, rows) && spend_rows(&A, rows, &allowance))) {
        return false;
    }
    const size_t count = p->request->data ? p->request->data->cells.rows : rows->rows;
    if (!p->request->reserve(p->request->context,
                             BYTES_PER_NUMBER * (double)count * (double)(1 + p->classes.length))) {
        return false;
    }
    return dataset.json ? read_dataset(p, &dataset)
                        : read_matrix(&A, &p->model.memory, rows) &&
                              (rows->columns == p->columns || refuse_width(p, &A, rows->columns));
}

/* By default it is the column of the name that it had in training. */
static bool read_offset(predictor *p) {
    const field given = field_member(&p->body, "offset");
    const field trained = field_member(&p->trained, "offset");
    const table *data = p->request->data;
    descent_problem *problem = &p->model.problem;
    size_t column = 0;
    if (json_is_array(given.json) || (given.json && !data)) {
        number_list list = {0};
        const bool valid = field_numbers(&given, &list);
        problem->offset = list.values;
        return valid && (list.length == problem->A.rows ||
                         field_refuse(&given, "found %zu entries; give %zu, one for each row",
                                      list.length, problem->A.rows));
    }
    if (given.json && !read_column(&given, data, &column)) {
        return false;
    }
    if (!given.json && !(json_is_string(trained.json) && data && data->names &&
                         table_find(data, json_string_value(trained.json), &column))) {
        p->lacks_offset = trained.json != NULL;
        return true;
    }
    if (!check_whole(&given, data, column, false)) {
        return false;
    }
    problem->offset = table_column(data, column, &p->model.memory);
    return problem->offset || refuse_for_memory(given.error);
}

/* ---- The answer ---- */

static void write_class(buffer *out, const number_list *classes, size_t index) {
    const json_t *extra =
        isnan(classes->values[index]) ? json_array_get(classes->extras, index) : NULL;
    if (json_is_string(extra)) {
        write_text(out, NULL, json_string_value(extra));
    } else if (extra) {
        write_raw(out, NULL, json_is_true(extra) ? "true" : "false");
    } else {
        write_number(out, NULL, classes->values[index]);
    }
}

static void write_classification(buffer *out, const predictor *p, const double *predictions,
                                 const double *chances) {
    const size_t rows = p->model.problem.A.rows;
    write_open(out, "predictions", '[');
    for (size_t i = 0; i < rows; i++) {
        write_class(out, &p->classes, predictions[i] > 0 ? (size_t)predictions[i] : 0);
    }
    write_close(out, ']');
    write_open(out, "classes", '[');
    for (size_t k = 0; k < p->classes.length; k++) {
        write_class(out, &p->classes, k);
    }
    write_close(out, ']');
    if (chances) {
        write_rows(out, "probabilities", chances, rows, p->classes.length);
    }
}

static void write_answer(buffer *out, const predictor *p, const double *predictions,
                         const double *chances) {
    write_open(out, NULL, '{');
    if (p->classes.length > 0) {
        write_classification(out, p, predictions, chances);
    } else {
        write_numbers(out, "predictions", predictions, p->model.problem.A.rows);
    }
    write_open(out, "warnings", '[');
    if (p->unseen > 0) {
        char text[120];
        text_format(
            text, sizeof text,
            "%zu cells have a level that the training data lacked, and turn on no indicator",
            p->unseen);
        write_text(out, NULL, text);
    }
    const char *status = json_string_value(json_object_get(p->result.json, "status"));
    if (status && strcmp(status, "optimal") != 0 && strcmp(status, "stationary") != 0) {
        char text[120];
        text_format(text, sizeof text, "the fit ended as %s, not at an optimum", status);
        write_text(out, NULL, text);
    }
    if (p->ignores_names) {
        write_text(out, NULL, "the model's columns have no names, so these were taken in order");
    }
    if (p->lacks_offset) {
        write_text(out, NULL,
                   "the model was fitted with an offset, and these rows have none; give "
                   "\"offset\", or 0 is used");
    }
    write_close(out, ']');
    write_close(out, '}');
}

static bool predict(predictor *p, buffer *out) {
    const fitted *fit = p->request->fit;
    const size_t rows = p->model.problem.A.rows;
    arena *memory = &p->model.memory;
    double *x = arena_vector(memory, fit->x.length + fit->intercepts.length);
    double *predictions = arena_vector(memory, rows);
    double *chances = p->loss->probabilities ? arena_matrix(memory, rows, p->classes.length) : NULL;
    if (memory->failed) {
        return refuse_for_memory(p->body.error);
    }
    for (size_t j = 0; j < fit->x.length + fit->intercepts.length; j++) {
        x[j] = j < fit->x.length ? fit->x.values[j] : fit->intercepts.values[j - fit->x.length];
    }
    descent_error cause;
    const descent_code code = descent_predict(&p->model.problem, x, predictions, chances, &cause);
    if (code != DESCENT_OK) {
        return code == DESCENT_INVALID
                   ? refuse_field(p->body.error, cause.field + strlen("problem"), "%s",
                                  cause.message)
                   : refuse_for_memory(p->body.error);
    }
    write_answer(out, p, predictions, chances);
    return true;
}

bool write_predictions(buffer *out, const prediction_request *request, api_error *error) {
    const field job = field_root(request->job, error);
    predictor p = {.request = request,
                   .trained = field_member(&job, "problem"),
                   .result = field_root(&request->fit->text, error),
                   .body = field_root(request->body, error)};
    const bool written = read_model(&p) && read_rows(&p) && read_offset(&p) && predict(&p, out);
    job_release(&p.model);
    return written;
}
