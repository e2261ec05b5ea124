/* The steps of a test of the solver, which goes through many cases and reports all that fail.
 *
 * An algorithm is written as words: the method, then its options, as in
 * "gradient step=armijo step/shrink=0.3 x0=1,2". A list of one number ends with a comma. */
#ifndef TESTS_SUPPORT_SOLVING_H
#define TESTS_SUPPORT_SOLVING_H

#include "solver/support/text.h"
#include "tests/support/check.h"
#include "tests/support/problems.h"
#include "tests/support/reference.h"

/* Holds all that these functions return, until the test ends or the next case begins. */
extern arena case_memory;

/* It fails at its end if any expectation did. */
#define SOLVER_TEST(name)                                                                          \
    static void name##_body(void);                                                                 \
    TEST(name) {                                                                                   \
        run_solver_test(name##_body);                                                              \
    }                                                                                              \
    static void name##_body(void)
void run_solver_test(void (*body)(void));

/* The name, and the last algorithm, are printed with each expectation that fails. */
PRINTF_LIKE(1, 2) void begin_case(const char *format, ...);

PRINTF_LIKE(4, 5) bool note_unless(bool holds, const char *file, int line, const char *format, ...);
bool note_unless_within(double found, double low, double high, const char *text, const char *file,
                        int line);

#define expect(holds, ...) note_unless(holds, __FILE__, __LINE__, __VA_ARGS__)
#define expect_within(found, low, high)                                                            \
    note_unless_within(found, low, high, #found, __FILE__, __LINE__)
#define expect_at_most(found, high) expect_within(found, -INFINITY, high)
#define expect_near(found, expected, tolerance)                                                    \
    expect_within(found, (expected) - (tolerance), (expected) + (tolerance))
#define expect_close(found, expected, relative)                                                    \
    expect_near(found, expected, (relative)*fabs((double)(expected)))
#define expect_status(result, expected)                                                            \
    expect((result).status == (expected), "it ended as %s, not %s, after %s: %s",                  \
           descent_status_name((result).status), descent_status_name(expected), (result).method,   \
           (result).message)

/* Zeros, or a copy. */
double *new_vector(size_t count);
double *copy_vector(size_t count, const double *values);

/* The numbers as an option's value. */
const char *listed(size_t count, const double *values);

PRINTF_LIKE(1, 2) descent_algorithm algorithm_of(const char *format, ...);

/* These insist on DESCENT_OK. The result is not to be freed. */
descent_result solve_with(const descent_problem *p, descent_algorithm algorithm,
                          const descent_hooks *hooks);
#define solve(p, ...) solve_with(p, algorithm_of(__VA_ARGS__), NULL)

enum { MAX_TRACED = 2000 };

typedef struct {
    descent_result result;
    descent_progress *points;
    size_t count;
} traced_run;

traced_run trace_with(const descent_problem *p, descent_algorithm algorithm);
#define solve_traced(p, ...) trace_with(p, algorithm_of(__VA_ARGS__))

/* What every result promises: a feasible point, its own objective, and a lower bound that is no
 * more than `attained`, the minimum or any other feasible value. That may be NaN. */
void expect_honest(const descent_problem *p, const descent_result *result, double attained);

/* That, and that it is optimal to the default tolerance. */
void expect_solved(const descent_problem *p, const descent_result *result, double attained);

#endif
