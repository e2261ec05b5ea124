#include "solver/problems/check.h"

#include <math.h>

#include "solver/problems/loss.h"
#include "solver/support/text.h"

static bool check_number(double value, double minimum, const char *field, descent_error *error) {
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

static bool check_row_starts(const descent_matrix *A, descent_error *error) {
    if (A->row_starts[0] != 0) {
        return reject(error, "problem/A", "the first row must start at entry 0");
    }
    for (size_t i = 0; i < A->rows; i++) {
        if (A->row_starts[i + 1] < A->row_starts[i] ||
            (size_t)(A->row_starts[i + 1] - A->row_starts[i]) > A->columns) {
            return reject(error, "problem/A", "row %zu must have from 0 to %zu entries", i,
                          A->columns);
        }
    }
    return true;
}

static bool check_shape(const descent_matrix *A, descent_error *error) {
    if (A->rows == 0 || A->columns == 0) {
        return reject(error, "problem/A",
                      "the data has %zu rows and %zu columns; give at least one of each", A->rows,
                      A->columns);
    }
    if (A->rows > MAX_DIMENSION || A->columns > MAX_DIMENSION || A->stride > MAX_DIMENSION) {
        return reject(error, "problem/A", "the data has %zu rows and %zu columns; the limit is %zu",
                      A->rows, A->columns, MAX_DIMENSION);
    }
    if (!A->values || (matrix_is_sparse(A) && !A->indices)) {
        return reject(error, "problem/A", "the matrix lacks its values or its indices");
    }
    if (matrix_is_sparse(A)) {
        return check_row_starts(A, error);
    }
    return matrix_stride(A) >= A->columns ||
           reject(error, "problem/A", "the stride is %zu, less than the %zu columns", A->stride,
                  A->columns);
}

bool check_matrix_structure(const descent_matrix *A, descent_error *error) {
    for (size_t i = 0; matrix_is_sparse(A) && i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        bool sound = row.count == 0 ||
                     (row.indices[0] >= 0 && row.indices[row.count - 1] < (int32_t)A->columns);
        for (size_t k = 1; k < row.count; k++) {
            sound &= row.indices[k - 1] < row.indices[k];
        }
        if (!sound) {
            return reject(error, "problem/A", "the indices of row %zu must rise, from 0 to %zu", i,
                          A->columns - 1);
        }
    }
    return true;
}

void explain_non_finite_matrix(const descent_matrix *A, descent_error *error) {
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        for (size_t k = 0; k < row.count; k++) {
            if (!isfinite(row.values[k])) {
                reject(error, "problem/A", "row %zu, column %zu is %g; give a finite number", i,
                       row_column(row, k), row.values[k]);
                return;
            }
        }
    }
    reject(error, "problem/A", "a column's length overflows; use smaller units");
}

static bool check_loss(const descent_problem *problem, descent_error *error) {
    const loss_function *loss = loss_named(problem->loss);
    if (!loss) {
        suggestion names = {.given = problem->loss};
        for (size_t i = 0; descent_loss_at(i); i++) {
            suggestion_offer(&names, descent_loss_at(i)->name);
        }
        return reject(error, "problem/loss", "unknown loss \"%.60s\"; %s", problem->loss,
                      suggestion_advice(&names));
    }
    if (problem->type != DESCENT_LEAST_SQUARES && problem->type != DESCENT_FIT) {
        return reject(error, "problem/type", "unknown problem type %d", (int)problem->type);
    }
    return problem->type == DESCENT_FIT || loss == loss_named(NULL) ||
           reject(error, "problem/loss", "least_squares has no other loss; use the type \"fit\"");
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

static bool check_classes(const descent_problem *problem, descent_error *error) {
    bool weighted[2] = {false, false};
    for (size_t i = 0; i < problem->A.rows; i++) {
        if (fabs(problem->b[i]) != 1) {
            return reject(error, "problem/b", "row %zu has the class %g; give -1 or +1", i,
                          problem->b[i]);
        }
        weighted[problem->b[i] > 0] |= !problem->weights || problem->weights[i] > 0;
    }
    return (weighted[0] && weighted[1]) || !problem->intercept ||
           reject(error, problem->weights ? "problem/weights" : "problem/b",
                  "only one class has any weight, so the intercept has no best value; give rows "
                  "of both classes");
}

static bool check_penalty(descent_penalty penalty, size_t columns, const char *field,
                          descent_error *error) {
    return penalty.each ? check_vector(penalty.each, columns, 0, field, error)
                        : check_number(penalty.all, 0, field, error);
}

bool check_problem(const descent_problem *problem, descent_error *error) {
    if (!check_shape(&problem->A, error) || !check_loss(problem, error)) {
        return false;
    }
    if (!problem->b) {
        return reject(error, "problem/b", "the targets are missing");
    }
    return check_vector(problem->b, problem->A.rows, -INFINITY, "problem/b", error) &&
           check_weights(problem, error) &&
           (!loss_named(problem->loss)->about.two_class || check_classes(problem, error)) &&
           check_penalty(problem->l2, problem->A.columns, "problem/l2", error);
}
