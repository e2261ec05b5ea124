/* libdescent: convex optimisation with proved answers.
 *
 * Describe a problem, call descent_solve, read the result. The library borrows every array that it
 * is given and never writes to one. It prints nothing and keeps no global state, so any number of
 * solves may run at once. Structs grow at their end and zero is every field's default: write them
 * with designated initialisers. */
#ifndef DESCENT_H
#define DESCENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DESCENT_VERSION "0.1.0"

/* ---- Problems ---- */

/* Dense when row_starts is NULL: entry (i, j) is values[i * stride + j]. Otherwise compressed
 * sparse rows: row i is entries row_starts[i] to row_starts[i + 1] - 1, with rising indices. */
typedef struct {
    size_t rows;
    size_t columns;
    const double *values;
    size_t stride; /* 0 means columns */
    const int64_t *row_starts;
    const int32_t *indices;
} descent_matrix;

typedef enum {
    DESCENT_LEAST_SQUARES, /* 1/2 sum w (a.x + intercept - b)^2 + penalty */
    DESCENT_FIT,           /* sum w loss(a.x + intercept, b) / sum w + penalty */
} descent_problem_type;

/* One strength for all columns, or one for each when `each` is set. */
typedef struct {
    double all;
    const double *each;
} descent_penalty;

typedef struct {
    descent_problem_type type;
    const char *loss; /* NULL means "squared" */
    descent_matrix A;
    const double *b;       /* one for each row; -1 or +1 for a two-class loss */
    const double *weights; /* one for each row, or NULL */
    bool intercept;        /* never penalised */
    descent_penalty l2;    /* adds 1/2 sum l2 x^2 */
} descent_problem;

typedef struct {
    const char *name;
    const char *help;
    bool two_class;
} descent_loss;

/* The losses in turn, then NULL. */
const descent_loss *descent_loss_at(size_t index);

/* ---- Algorithms ---- */

/* A value for one setting: a choice if `choice` is set, a vector if `values` is, else a number.
 * A parameter of a choice is named by its path, as in "step/shrink". */
typedef struct {
    const char *name;
    double number;
    const char *choice;
    const double *values;
    size_t count;
} descent_option;

typedef struct {
    const char *method; /* NULL means "auto" */
    const descent_option *options;
    size_t option_count;
} descent_algorithm;

enum {
    DESCENT_ACCEPTS_NUMBER = 1,
    DESCENT_ACCEPTS_INTEGER = 2,
    DESCENT_ACCEPTS_CHOICE = 4,
    DESCENT_ACCEPTS_VECTOR = 8,
};

typedef struct descent_setting descent_setting;

/* Lists of choices and of settings end with an entry whose name is NULL. */
typedef struct {
    const char *name;
    const char *help;
    const descent_setting *parameters; /* or NULL */
} descent_choice;

struct descent_setting {
    const char *name;
    const char *help;
    unsigned accepts; /* DESCENT_ACCEPTS_... flags */
    bool exclusive;   /* the two ends below are themselves out of range */
    double minimum;
    double maximum;
    double default_number;      /* the default of a setting that accepts only numbers */
    const char *default_choice; /* the default of one that accepts a choice */
    const descent_choice *choices;
};

typedef struct {
    const char *name;
    const char *help;
    const char *solves;
    const descent_setting *settings; /* beside the common ones */
} descent_method;

/* The methods in turn, then NULL. */
const descent_method *descent_method_at(size_t index);

/* The settings that every method takes. */
const descent_setting *descent_common_settings(void);

/* ---- Running ---- */

/* Threads that solves share: a lone solve uses them all, and each further solve takes one back.
 * Results have the same bits with any number of cores, or with none. */
typedef struct descent_cores descent_cores;

/* Returns NULL if memory or threads run out. Confines OpenBLAS to one thread for the whole process,
 * since its own threading changes the order of sums. */
descent_cores *descent_cores_create(size_t count);
void descent_cores_destroy(descent_cores *cores);

/* One point of a trace. A quantity that does not exist is NaN. */
typedef struct {
    int64_t iteration;
    double seconds;
    double passes;
    double objective;
    double gradient_norm;
    double gap;
    double step;
} descent_progress;

/* Every field is optional. Both functions are called on the thread that called descent_solve. */
typedef struct {
    descent_cores *cores;
    void (*progress)(void *context, const descent_progress *point);
    bool (*cancelled)(void *context);
    void *context;
} descent_hooks;

typedef enum {
    DESCENT_OPTIMAL,
    DESCENT_ITERATION_LIMIT,
    DESCENT_TIME_LIMIT,
    DESCENT_CANCELLED,
    DESCENT_STALLED,
    DESCENT_DIVERGED,
    DESCENT_NO_MINIMIZER,
} descent_status;

const char *descent_status_name(descent_status status);

enum { DESCENT_TEXT_SIZE = 400, DESCENT_MAX_TRACE_EVERY_POINTS = 100000 };

typedef struct {
    descent_status status;
    char message[DESCENT_TEXT_SIZE];
    double objective;   /* at x */
    double lower_bound; /* proved: no point has a lower objective */
    double gap;
    double *x; /* one for each column */
    double intercept;
    const char *method; /* the one that ran */
    int64_t iterations;
    double passes;
    double seconds;
    size_t *dependent_columns; /* those found to be constant, or combinations of others */
    size_t dependent_count;
    bool trace_thinned; /* "trace_every" asked for more than DESCENT_MAX_TRACE_EVERY_POINTS */
} descent_result;

typedef enum { DESCENT_OK, DESCENT_INVALID, DESCENT_OUT_OF_MEMORY } descent_code;

typedef struct {
    char field[DESCENT_TEXT_SIZE]; /* a path such as "problem/weights/3", or empty */
    char message[DESCENT_TEXT_SIZE];
} descent_error;

/* Checks all but the entries of A, which descent_solve checks as it reads them. Here and below,
 * `algorithm`, `hooks` and `error` may be NULL. */
descent_code descent_check(const descent_problem *problem, const descent_algorithm *algorithm,
                           descent_error *error);

/* An upper estimate of the bytes that descent_solve allocates, for input that descent_check
 * accepts. */
double descent_memory(const descent_problem *problem, const descent_algorithm *algorithm);

/* On DESCENT_OK the result, whatever its status, holds a point and its true gap, and the caller
 * owes it descent_result_free. Otherwise the result is zeroed. */
descent_code descent_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_hooks *hooks, descent_result *result,
                           descent_error *error);

void descent_result_free(descent_result *result);

/* The vector instructions in use: "avx512", "avx2" or "plain". */
const char *descent_kernel_name(void);

/* The kernels that OpenBLAS chose for this processor. */
const char *descent_blas_name(void);

#ifdef __cplusplus
}
#endif

#endif
