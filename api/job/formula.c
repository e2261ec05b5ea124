/* The problem type "formula": its text, and its variables and constants by name. */
#include "api/job/matrix.h"
#include "api/job/parts.h"

typedef struct {
    arena *memory;
    size_t rows_left;
} symbol_reader;

/* `number` is where the symbol's value is kept, if it has only one. */
static bool read_symbol(const field *f, bool variable, symbol_reader *reader, double *number,
                        descent_symbol *symbol) {
    const bool is_matrix = json_is_object(f->json) || field_is_nested(f);
    if (json_is_number(f->json)) {
        symbol->value = (descent_matrix){.rows = 1, .columns = 1, .values = number};
        return field_number(f, number);
    }
    if (is_matrix && !variable) {
        symbol->rank = 2;
        return read_lone_matrix(f, &reader->rows_left, reader->memory, &symbol->value);
    }
    if (!json_is_array(f->json)) {
        return field_expected(f, variable ? "its starting value, a number or a list"
                                          : "a number, a list or a matrix");
    }
    number_list list = {0};
    const bool valid = field_numbers(f, &list);
    symbol->rank = 1;
    symbol->value = (descent_matrix){.rows = list.length, .columns = 1, .values = list.values};
    return valid;
}

/* In the order in which they were written, which for the variables is their order in x. */
static bool read_symbols(const field *f, bool variable, arena *memory, const descent_symbol **found,
                         size_t *count) {
    if (!json_is_object(f->json)) {
        return (!f->json && !variable) ||
               field_expected(f,
                              "an object of names and values, such as {\"x\": 1, \"y\": [0, 0]}");
    }
    descent_symbol *symbols = arena_take(memory, json_object_size(f->json), sizeof *symbols);
    double *numbers = arena_vector(memory, json_object_size(f->json));
    if (!symbols || !numbers) {
        return refuse_for_memory(f->error);
    }
    *found = symbols;
    symbol_reader reader = {memory, row_allowance(f->source)};
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (f->json, name, value) {
        const field member = field_member(f, name);
        const size_t k = (*count)++;
        symbols[k].name = name;
        if (!read_symbol(&member, variable, &reader, &numbers[k], &symbols[k])) {
            return false;
        }
    }
    return true;
}

bool read_formula(const field *f, job_spec *job) {
    descent_problem *problem = &job->problem;
    const field text = field_member(f, "minimize");
    const field variables = field_member(f, "variables");
    const field constants = field_member(f, "constants");
    const field constraint = field_member(f, "constraint");
    return form_check(f, problem_forms[DESCENT_FORMULA].fields) &&
           field_text(&text, &problem->formula) &&
           read_symbols(&variables, true, &job->memory, &problem->variables,
                        &problem->variable_count) &&
           read_symbols(&constants, false, &job->memory, &problem->constants,
                        &problem->constant_count) &&
           read_constraint(&constraint, descent_shape_of(problem).coefficients, job);
}
