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
    DESCENT_LEAST_SQUARES, /* 1/2 sum w (a.x + intercept + offset - b)^2 + penalty */
    DESCENT_FIT,           /* sum w loss(a.x + intercept + offset, b) / sum w + penalty */
    DESCENT_QUADRATIC,     /* 1/2 x'Px + c.x + constant */
    DESCENT_FORMULA,
    DESCENT_NETWORK, /* a fit's loss of a multilayer perceptron, with l2 on its weights */
    DESCENT_LINEAR,  /* c.x + constant */
} descent_problem_type;

/* One number for all columns, or one for each when `each` is set. */
typedef struct {
    double all;
    const double *each;
} descent_numbers;

typedef enum {
    DESCENT_FREE,
    DESCENT_NONNEGATIVE,
    DESCENT_BOX,
    DESCENT_SIMPLEX,
    DESCENT_L2_BALL,
    DESCENT_L1_BALL,
} descent_set;

/* It holds all the coefficients together, and never an intercept. */
typedef struct {
    descent_set set;
    descent_numbers lower; /* of a box; -INFINITY and INFINITY mean no bound */
    descent_numbers upper;
    double size; /* a simplex's sum, or a ball's radius */
} descent_constraint;

/* A formula's variable or constant: a number (rank 0), a list of `rows` numbers (rank 1), or, for a
 * constant, a matrix (rank 2). A number or a list has one column. */
typedef struct {
    const char *name;
    unsigned rank;
    descent_matrix value;
} descent_symbol;

typedef struct {
    descent_problem_type type;
    descent_constraint constraint;

    /* Least squares, fits and networks. The penalty is sum l1 |x| + 1/2 sum l2 x^2. */
    const char *loss;      /* NULL means "squared" */
    double loss_parameter; /* 0 means the loss's default */
    descent_matrix A;
    const double *b;       /* for each row: a number, -1 or +1 for two classes, or a class from 0 */
    size_t classes;        /* for a loss of many classes */
    const double *weights; /* one for each row, or NULL */
    const double *offset;  /* likewise */
    bool intercept;        /* never penalised */
    bool standardize;      /* scales l1 by each column's deviation, and l2 by its variance */
    descent_numbers l1;
    descent_numbers l2;

    /* Quadratics, and without P linear programs, whose variable_count is the length of c. */
    descent_matrix P; /* symmetric, with both triangles given */
    const double *c;  /* or NULL */
    double constant;
    bool maximize;

    /* Formulas. x is the variables, one after another, and starts from their values. */
    const char *formula;
    const descent_symbol *variables;
    size_t variable_count;
    const descent_symbol *constants;
    size_t constant_count;

    /* Networks. x is each layer's weights, a row for each unit, and then each layer's biases. */
    const size_t *hidden;
    size_t hidden_count;
    const char *activation; /* "relu", which NULL means too, or "tanh" */

    /* A quadratic or a linear program whose A has rows keeps A x between these. -INFINITY and
     * INFINITY mean no bound. */
    descent_numbers row_lower;
    descent_numbers row_upper;
} descent_problem;

/* A point is its coefficients and then its intercepts. A fit of many classes has a row of
 * coefficients and an intercept for each class. */
typedef struct {
    size_t coefficients;
    size_t intercepts;
} descent_shape;

/* For a problem that descent_check accepts. */
descent_shape descent_shape_of(const descent_problem *problem);

enum {
    DESCENT_MAX_CLASSES = 1000,
    DESCENT_MAX_FORMULA_LENGTH = 100000,
    DESCENT_MAX_FORMULA_DEPTH = 100,
    DESCENT_MAX_FORMULA_SYMBOLS = 10000,
    DESCENT_MAX_FORMULA_NUMBERS = 20000000, /* that one evaluation computes */
    DESCENT_MAX_HIDDEN_LAYERS = 32,
    DESCENT_MAX_LAYER_WIDTH = 65536,
    DESCENT_MAX_NETWORK_SIZE = 20000000, /* weights and biases */
};

typedef enum { DESCENT_NUMBERS, DESCENT_TWO_CLASSES, DESCENT_MANY_CLASSES } descent_targets;

typedef struct descent_setting descent_setting;

typedef struct {
    const char *name;
    const char *help;
    descent_targets targets;
    bool probabilities;               /* whether descent_predict gives them */
    const descent_setting *parameter; /* or NULL */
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
    DESCENT_ACCEPTS_VECTOR = 8, /* or a matrix, by rows */
};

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
    const descent_setting *members; /* of a setting that is only a group of others */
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
    double bound;           /* theory's limit on objective - minimum */
    double primal_residual; /* of a program */
    double dual_residual;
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
    DESCENT_STATIONARY,
    DESCENT_UNBOUNDED,
    DESCENT_INFEASIBLE,
} descent_status;

const char *descent_status_name(descent_status status);

enum { DESCENT_TEXT_SIZE = 400, DESCENT_MAX_TRACE_EVERY_POINTS = 100000 };

typedef struct {
    descent_status status;
    char message[DESCENT_TEXT_SIZE];
    double objective;   /* at x */
    double lower_bound; /* proved: no point has a lower objective. NaN if there is none */
    double upper_bound; /* takes its place when maximising */
    double gap;
    double *x;        /* the coefficients, then the intercepts: see descent_shape */
    double intercept; /* the first of those, or 0 */
    double *ray; /* proves it unbounded, by a direction in x; or infeasible, by a multiplier for
                    each row */
    const char *method; /* the one that ran last */
    int64_t iterations;
    double passes;
    double seconds;
    size_t *dependent_columns; /* those found to be constant, or combinations of others */
    size_t dependent_count;
    bool trace_thinned; /* "trace_every" asked for more than DESCENT_MAX_TRACE_EVERY_POINTS */

    /* From a program's interior point; otherwise NULL and NaN. With these as y and z, Px + c = A'y
     * + z. */
    double *row_duals;
    double *bound_duals;
    double primal_residual;
    double dual_residual;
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

/* ---- Analysis ---- */

/* A quantity that is unknown is NaN. */
typedef struct {
    double L;  /* the gradient's Lipschitz constant, never too small */
    double mu; /* the strong convexity, never too large */
    double condition_number;
    double M; /* bounds every subgradient, sampled ones included */
    double R; /* bounds the distance from the start to a minimiser */
    double restart_period;
    struct {
        const char *method;
        double iterations; /* that theory needs to shrink the starting gap by the tolerance */
    } predictions[8];      /* ending with a NULL method */
    bool interrupted;      /* by cancellation or the time limit, so that less may be known */
    descent_status status; /* which of the two */
    double seconds;
} descent_analysis;

descent_code descent_analyze(const descent_problem *problem, const descent_algorithm *algorithm,
                             const descent_hooks *hooks, descent_analysis *analysis,
                             descent_error *error);

/* ---- Paths ---- */

enum { DESCENT_MAX_PATH_VALUES = 10000, DESCENT_MAX_FOLDS = 1000 };

/* The values of l1 to solve for. The problem's own l1, if it has one for each column, gives the
 * columns' shares of each value. */
typedef struct {
    size_t count;         /* 0 means 100 */
    const double *values; /* NULL means falling geometrically from the least that makes x zero, */
    double min_ratio;     /* to this share of it; 0 means 1e-3 */
    size_t folds;         /* 0 means no cross-validation */
    bool one_se;          /* choose the largest l1 within one standard error of the best */
} descent_path;

typedef struct {
    double l1;
    descent_status status;
    double objective;
    double gap;
    size_t nonzeros;
    size_t *indices; /* of the coefficients that are not zero */
    double *values;  /* those coefficients, then the intercepts */
    double cv_mean;  /* of the held-out loss; NaN without folds */
    double cv_se;
} descent_path_point;

typedef struct {
    descent_path_point *points; /* fewer than asked for, if the run was stopped */
    size_t count;
    size_t chosen;
    descent_result fit;   /* at the chosen point; its counts are those of the whole path */
    size_t unproved_fits; /* among those of the folds */
} descent_path_result;

descent_code descent_path_check(const descent_problem *problem, const descent_algorithm *algorithm,
                                const descent_path *path, descent_error *error);

/* As descent_memory, with this many folds running at once. */
double descent_path_memory(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_path *path, size_t cores);

/* The most values that one point is expected to have. */
double descent_path_nonzeros(const descent_problem *problem);

/* The limits on iterations and passes hold for each fit, and the time limit for the whole. */
descent_code descent_path_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                                const descent_path *path, const descent_hooks *hooks,
                                descent_path_result *result, descent_error *error);

void descent_path_result_free(descent_path_result *result);

/* ---- Predicting ---- */

/* Applies a fitted point to new rows. `problem` is the one that was solved, with the new rows as
 * its A and offset; b, the weights and the penalty are ignored. Each prediction is a target, as b
 * would have it. `probabilities` may be NULL, and gets one for each class of each row. */
descent_code descent_predict(const descent_problem *problem, const double *x, double *predictions,
                             double *probabilities, descent_error *error);

/* ---- The machine ---- */

/* The vector instructions in use: "avx512", "avx2" or "plain". */
const char *descent_kernel_name(void);

/* The kernels that OpenBLAS chose for this processor. */
const char *descent_blas_name(void);

#ifdef __cplusplus
}
#endif

#endif
