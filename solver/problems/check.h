/* Checks that problems share. Each returns false after filling in the error. */
#ifndef SOLVER_PROBLEMS_CHECK_H
#define SOLVER_PROBLEMS_CHECK_H

#include "solver/descent.h"

/* BLAS and sparse indices are 32-bit, and a column may be added for the intercept. */
#define MAX_DIMENSION ((size_t)INT32_MAX - 1)

/* Finite and at least the minimum: a number, every entry of a vector, or either. */
bool check_number(double value, double minimum, const char *field, descent_error *error);
bool check_vector(const double *values, size_t count, double minimum, const char *field,
                  descent_error *error);
bool check_numbers(descent_numbers numbers, size_t count, const char *field, descent_error *error);

/* The number is of the setting's kind, and in its range. */
bool check_setting(const descent_setting *setting, double number, const char *field,
                   descent_error *error);
void describe_range(const descent_setting *setting, char *text, size_t size);

/* The first takes no more than a look at each row; the other two read every entry. */
bool check_matrix_shape(const descent_matrix *A, const char *field, descent_error *error);
bool check_matrix_indices(const descent_matrix *A, const char *field, descent_error *error);
bool check_matrix_values(const descent_matrix *A, const char *field, descent_error *error);

bool check_loss(const descent_problem *problem, descent_error *error);

bool check_offset(const descent_problem *problem, descent_error *error);

/* The loss, the shape of A, the targets, the weights and the offset. */
bool check_rows(const descent_problem *problem, descent_error *error);

/* `field` is the parent of "lower" and "upper". */
bool check_bounds(descent_numbers lowers, descent_numbers uppers, size_t count, const char *field,
                  descent_error *error);
bool check_constraint(const descent_constraint *constraint, size_t columns, descent_error *error);

static inline double number_for(descent_numbers numbers, size_t column) {
    return numbers.each ? numbers.each[column] : numbers.all;
}

#endif
