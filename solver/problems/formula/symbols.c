#include "solver/problems/formula/symbols.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/linalg/matrix.h"
#include "solver/problems/check.h"
#include "solver/problems/formula/tokens.h"

typedef struct {
    char text[3 * MAX_TOKEN_LENGTH];
} field_path;

static const char *group_field(bool variable) {
    return variable ? "problem/variables" : "problem/constants";
}

/* A name that is being refused may hold the two characters that a path must escape. */
static field_path field_of(const descent_symbol *given, bool variable) {
    field_path path;
    text_format(path.text, sizeof path.text, "%s/", group_field(variable));
    size_t used = strlen(path.text);
    for (const char *next = given->name; *next && used + 3 <= sizeof path.text; next++) {
        if (*next == '~' || *next == '/') {
            path.text[used++] = '~';
            path.text[used++] = *next == '~' ? '0' : '1';
        } else {
            path.text[used++] = *next;
        }
    }
    path.text[used] = '\0';
    return path;
}

static bool check_name(const char *name, const char *field, descent_error *error) {
    const size_t length = name_length(name);
    return (length > 0 && length <= MAX_TOKEN_LENGTH && name[length] == '\0') ||
           reject(error, field,
                  "\"%.70s\" cannot be a name; use up to %d ASCII letters, digits and _, and do "
                  "not start with a digit",
                  name, MAX_TOKEN_LENGTH);
}

static bool check_list(const descent_symbol *given, const char *field, descent_error *error) {
    const descent_matrix *list = &given->value;
    if (list->rows == 0 || list->rows > DESCENT_MAX_FORMULA_NUMBERS) {
        return reject(error, field, "found %zu entries; give from 1 to %d", list->rows,
                      DESCENT_MAX_FORMULA_NUMBERS);
    }
    if (!list->values || list->columns != 1 || list->stride > 1 || matrix_is_sparse(list) ||
        (given->rank == 0 && list->rows != 1)) {
        return reject(error, field, "give a list as one dense column, and a number as one entry");
    }
    return given->rank == 0 ? check_number(list->values[0], -INFINITY, field, error)
                            : check_vector(list->values, list->rows, -INFINITY, field, error);
}

static bool check_symbol(const descent_symbol *given, bool variable, descent_error *error) {
    if (!given->name) {
        return reject(error, group_field(variable), "one of them has no name");
    }
    const field_path field = field_of(given, variable);
    if (!check_name(given->name, field.text, error)) {
        return false;
    }
    if (given->rank < 2) {
        return check_list(given, field.text, error);
    }
    if (variable || given->rank > 2) {
        return reject(error, field.text, "give a number or a flat list%s",
                      variable ? "; only a constant can be a matrix" : ", or a matrix");
    }
    return check_matrix_shape(&given->value, field.text, error) &&
           check_matrix_indices(&given->value, field.text, error) &&
           check_matrix_values(&given->value, field.text, error);
}

static size_t slots_taken(const descent_symbol *given, bool variable) {
    return variable || given->rank == 1 ? given->value.rows : 0;
}

static bool check_group(const descent_symbol *group, size_t count, bool variable, size_t *numbers,
                        descent_error *error) {
    if (count > DESCENT_MAX_FORMULA_SYMBOLS) {
        return reject(error, group_field(variable),
                      "found %zu names, and the limit is %d; gather numbers into lists", count,
                      DESCENT_MAX_FORMULA_SYMBOLS);
    }
    if (count > 0 && !group) {
        return reject(error, group_field(variable), "they are counted, but missing");
    }
    for (size_t k = 0; k < count; k++) {
        if (!check_symbol(&group[k], variable, error)) {
            return false;
        }
        *numbers += slots_taken(&group[k], variable);
        if (*numbers > DESCENT_MAX_FORMULA_NUMBERS) {
            return reject(error, field_of(&group[k], variable).text,
                          "with this, the lists hold more than the limit of %d numbers",
                          DESCENT_MAX_FORMULA_NUMBERS);
        }
    }
    return true;
}

bool check_symbols(const descent_problem *problem, descent_error *error) {
    if (problem->variable_count == 0) {
        return reject(error, group_field(true),
                      "there are no variables; give each with its starting value, as in "
                      "{\"x\": 1, \"y\": [0, 0]}");
    }
    size_t numbers = 0;
    return check_group(problem->variables, problem->variable_count, true, &numbers, error) &&
           check_group(problem->constants, problem->constant_count, false, &numbers, error);
}

/* ---- The table ---- */

static int compare_symbols(const void *first, const void *second) {
    return strcmp(((const symbol *)first)->given->name, ((const symbol *)second)->given->name);
}

static void enter_group(symbol_table *table, const descent_symbol *group, size_t count,
                        bool variable) {
    for (size_t k = 0; k < count; k++) {
        const slots place = {table->slot_count, slots_taken(&group[k], variable), variable};
        table->sorted[table->count++] = (symbol){&group[k], place};
        table->slot_count += place.count;
    }
}

bool symbol_table_init(symbol_table *table, const descent_problem *problem, arena *memory,
                       descent_error *error) {
    const size_t count = problem->variable_count + problem->constant_count;
    *table = (symbol_table){.sorted = arena_take(memory, count, sizeof *table->sorted)};
    if (!table->sorted) {
        return false;
    }
    enter_group(table, problem->variables, problem->variable_count, true);
    enter_group(table, problem->constants, problem->constant_count, false);
    qsort(table->sorted, count, sizeof *table->sorted, compare_symbols);
    for (const symbol *next = table->sorted + 1; next < table->sorted + count; next++) {
        if (compare_symbols(next - 1, next) == 0) {
            const bool both_vary = next[-1].place.varies && next->place.varies;
            return reject(error, field_of(next->given, both_vary).text,
                          "\"%s\" names two things; rename one", next->given->name);
        }
    }
    return true;
}

const symbol *symbol_named(const symbol_table *table, const char *name) {
    const symbol key = {.given = &(descent_symbol){.name = name}};
    return bsearch(&key, table->sorted, table->count, sizeof *table->sorted, compare_symbols);
}
