#include "solver/problems/check.h"

#include <math.h>

#include "solver/problems/loss.h"
#include "solver/support/text.h"

bool check_number(double value, double minimum, const char *field, descent_error *error) {
    if (!isfinite(value)) {
        return reject(error, field, "found %g; give a finite number", value);
    }
    return value >= minimum ||
           reject(error, field, "found %g; give a number of at least %g", value, minimum);
}

bool check_vector(const double *values, size_t count, double minimum, const char *field,
                  descent_error *error) {
    for (size_t i = 0; i < count; i++) {
        if (!(isfinite(values[i]) && values[i] >= minimum)) {
            check_number(values[i], minimum, field, error);
            text_append(error->field, sizeof error->field, "/%zu", i);
            return false;
        }
    }
    return true;
}

bool check_numbers(descent_numbers numbers, size_t count, const char *field, descent_error *error) {
    return numbers.each ? check_vector(numbers.each, count, 0, field, error)
                        : check_number(numbers.all, 0, field, error);
}

void describe_range(const descent_setting *setting, char *text, size_t size) {
    text_format(text, size, "a %snumber %s %g",
                setting->accepts & DESCENT_ACCEPTS_INTEGER ? "whole " : "",
                setting->exclusive ? "above" : "of at least", setting->minimum);
    if (isfinite(setting->maximum)) {
        text_append(text, size, " and %s %.16g", setting->exclusive ? "below" : "at most",
                    setting->maximum);
    }
}

bool check_setting(const descent_setting *setting, double number, const char *field,
                   descent_error *error) {
    const bool whole = (setting->accepts & DESCENT_ACCEPTS_INTEGER) && number == floor(number);
    const bool within = setting->exclusive
                            ? number > setting->minimum && number < setting->maximum
                            : number >= setting->minimum && number <= setting->maximum;
    if (isfinite(number) && within && (whole || (setting->accepts & DESCENT_ACCEPTS_NUMBER))) {
        return true;
    }
    char wanted[DESCENT_TEXT_SIZE];
    describe_range(setting, wanted, sizeof wanted);
    return reject(error, field, "found %.15g; give %s", number, wanted);
}

/* ---- Matrices ---- */

static bool check_row_starts(const descent_matrix *A, const char *field, descent_error *error) {
    if (A->row_starts[0] != 0) {
        return reject(error, field, "the first row must start at entry 0");
    }
    for (size_t i = 0; i < A->rows; i++) {
        if (A->row_starts[i + 1] < A->row_starts[i] ||
            (size_t)(A->row_starts[i + 1] - A->row_starts[i]) > A->columns) {
            return reject(error, field, "row %zu must have from 0 to %zu entries", i, A->columns);
        }
    }
    return true;
}

bool check_matrix_shape(const descent_matrix *A, const char *field, descent_error *error) {
    if (A->rows == 0 || A->columns == 0) {
        return reject(error, field,
                      "the data has %zu rows and %zu columns; give at least one of each", A->rows,
                      A->columns);
    }
    if (A->rows > MAX_DIMENSION || A->columns > MAX_DIMENSION || A->stride > MAX_DIMENSION) {
        return reject(error, field, "the data has %zu rows and %zu columns; the limit is %zu",
                      A->rows, A->columns, MAX_DIMENSION);
    }
    if (!A->values || (matrix_is_sparse(A) && !A->indices)) {
        return reject(error, field, "the matrix lacks its values or its indices");
    }
    if (matrix_is_sparse(A)) {
        return check_row_starts(A, field, error);
    }
    return matrix_stride(A) >= A->columns ||
           reject(error, field, "the stride is %zu, less than the %zu columns", A->stride,
                  A->columns);
}

bool check_matrix_indices(const descent_matrix *A, const char *field, descent_error *error) {
    for (size_t i = 0; matrix_is_sparse(A) && i < A->rows; i++) {
        const matrix_row row = sparse_row_at(A, i);
        int faults = row.count > 0 &&
                     (row.indices[0] < 0 || row.indices[row.count - 1] >= (int32_t)A->columns);
        for (size_t k = 1; k < row.count; k++) {
            faults |= row.indices[k - 1] >= row.indices[k];
        }
        if (faults) {
            return reject(error, field, "the indices of row %zu must rise, from 0 to %zu", i,
                          A->columns - 1);
        }
    }
    return true;
}

bool check_matrix_values(const descent_matrix *A, const char *field, descent_error *error) {
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        for (size_t k = 0; k < row.count; k++) {
            if (!isfinite(row.values[k])) {
                return reject(error, field, "row %zu, column %zu is %g; give a finite number", i,
                              row_column(row, k), row.values[k]);
            }
        }
    }
    return true;
}

/* ---- Rows ---- */

static bool check_parameter(const descent_loss *loss, double value, descent_error *error) {
    if (value == 0) {
        return true;
    }
    if (!loss->parameter) {
        return reject(error, "problem/loss", "the loss \"%s\" has no parameter", loss->name);
    }
    char field[64];
    text_format(field, sizeof field, "problem/loss/%s", loss->parameter->name);
    return check_setting(loss->parameter, value, field, error);
}

bool check_loss(const descent_problem *problem, descent_error *error) {
    const loss_function *loss = loss_named(problem->loss);
    if (!loss) {
        suggestion names = {.given = problem->loss};
        for (size_t i = 0; descent_loss_at(i); i++) {
            suggestion_offer(&names, descent_loss_at(i)->name);
        }
        return reject(error, "problem/loss", "unknown loss \"%.60s\"; %s", problem->loss,
                      suggestion_advice(&names));
    }
    if (problem->type == DESCENT_LEAST_SQUARES && loss != loss_named(NULL)) {
        return reject(error, "problem/loss",
                      "least_squares has no other loss; use the type \"fit\"");
    }
    if (loss->about.targets == DESCENT_MANY_CLASSES &&
        (problem->classes < 2 || problem->classes > DESCENT_MAX_CLASSES)) {
        return reject(error, "problem/b", "found %zu classes; give from 2 to %d", problem->classes,
                      DESCENT_MAX_CLASSES);
    }
    return check_parameter(&loss->about, problem->loss_parameter, error);
}

static bool check_weights(const descent_problem *problem, descent_error *error) {
    if (!problem->weights) {
        return true;
    }
    if (!check_vector(problem->weights, problem->A.rows, 0, "problem/weights", error)) {
        return false;
    }
    double total = 0;
    for (size_t i = 0; i < problem->A.rows; i++) {
        total += problem->weights[i];
    }
    return (total > 1e-290 && total < 1e290) ||
           reject(error, "problem/weights", "the weights sum to %g; %s", total,
                  total == 0 ? "give some row a positive weight" : "bring them nearer to 1");
}

static bool check_classes(const descent_problem *problem, bool signs, descent_error *error) {
    const size_t classes = signs ? 2 : problem->classes;
    bool weighted[DESCENT_MAX_CLASSES] = {false};
    for (size_t i = 0; i < problem->A.rows; i++) {
        const double b = problem->b[i];
        if (signs ? fabs(b) != 1 : !(b >= 0 && b < (double)classes && b == floor(b))) {
            return reject(error, "problem/b", "row %zu has the class %g; give %s", i, b,
                          signs ? "-1 or +1" : "a whole number from 0, below `classes`");
        }
        weighted[signs ? b > 0 : (size_t)b] |= !problem->weights || problem->weights[i] > 0;
    }
    for (size_t k = 0; problem->intercept && k < classes; k++) {
        if (!weighted[k]) {
            return reject(error, problem->weights ? "problem/weights" : "problem/b",
                          "class %zu (from 0, in sorted order) has no weight, so the intercept has "
                          "no best value; give rows of every class",
                          k);
        }
    }
    return true;
}

static bool check_targets(const descent_problem *problem, descent_error *error) {
    const loss_function *loss = loss_named(problem->loss);
    if (loss->about.targets != DESCENT_NUMBERS) {
        return check_classes(problem, loss->about.targets == DESCENT_TWO_CLASSES, error);
    }
    return check_vector(problem->b, problem->A.rows, loss->counts ? 0 : -INFINITY, "problem/b",
                        error);
}

bool check_offset(const descent_problem *problem, descent_error *error) {
    if (problem->offset && loss_of(problem).outputs > 1) {
        return reject(error, "problem/offset",
                      "an offset would move every class alike, and change nothing; remove it");
    }
    return !problem->offset ||
           check_vector(problem->offset, problem->A.rows, -INFINITY, "problem/offset", error);
}

bool check_rows(const descent_problem *problem, descent_error *error) {
    if (!check_matrix_shape(&problem->A, "problem/A", error) || !check_loss(problem, error)) {
        return false;
    }
    if (!problem->b) {
        return reject(error, "problem/b", "the targets are missing");
    }
    return check_weights(problem, error) && check_targets(problem, error) &&
           check_offset(problem, error);
}

/* ---- Constraints ---- */

/* The fault is that of a bound that no number can meet; else of a list, the lower one first. */
static bool reject_bounds(descent_numbers lowers, descent_numbers uppers, size_t j,
                          const char *field, descent_error *error) {
    const double lower = number_for(lowers, j);
    const double upper = number_for(uppers, j);
    const bool at_upper =
        lower < INFINITY && (!(upper > -INFINITY) || (uppers.each && !lowers.each));
    reject(error, field,
           "no number lies from %g to %g; give a lower bound that is at most the upper", lower,
           upper);
    text_append(error->field, sizeof error->field, at_upper ? "/upper" : "/lower");
    if (at_upper ? uppers.each : lowers.each) {
        text_append(error->field, sizeof error->field, "/%zu", j);
    }
    return false;
}

bool check_bounds(descent_numbers lowers, descent_numbers uppers, size_t count, const char *field,
                  descent_error *error) {
    for (size_t j = 0; j < (lowers.each || uppers.each ? count : 1); j++) {
        const double lower = number_for(lowers, j);
        const double upper = number_for(uppers, j);
        if (!(lower <= upper && lower < INFINITY && upper > -INFINITY)) {
            return reject_bounds(lowers, uppers, j, field, error);
        }
    }
    return true;
}

bool check_constraint(const descent_constraint *constraint, size_t columns, descent_error *error) {
    static const descent_setting size = {
        .accepts = DESCENT_ACCEPTS_NUMBER, .exclusive = true, .minimum = 1e-150, .maximum = 1e150};
    switch (constraint->set) {
    case DESCENT_FREE:
    case DESCENT_NONNEGATIVE:
        return true;
    case DESCENT_BOX:
        return check_bounds(constraint->lower, constraint->upper, columns, "problem/constraint",
                            error);
    case DESCENT_SIMPLEX:
        return check_setting(&size, constraint->size, "problem/constraint/sum", error);
    case DESCENT_L2_BALL:
    case DESCENT_L1_BALL:
        return check_setting(&size, constraint->size, "problem/constraint/radius", error);
    }
    return reject(error, "problem/constraint", "unknown set %d", (int)constraint->set);
}
