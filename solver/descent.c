/* The library's entry points. */
#include "solver/descent.h"

#include <stdlib.h>

#include "solver/driver/path.h"
#include "solver/driver/programs.h"
#include "solver/problems/check.h"
#include "solver/problems/loss.h"
#include "solver/problems/problem.h"
#include "solver/support/cores.h"
#include "solver/support/text.h"

static const descent_algorithm default_algorithm = {0};
static const descent_hooks no_hooks = {0};

/* ---- Checks and estimates ---- */

static bool check_start(const descent_problem *problem, const descent_algorithm *algorithm,
                        descent_error *error) {
    const descent_option *x0 = option_for(algorithm, common_setting(SETTING_X0));
    const descent_shape shape = descent_shape_of(problem);
    if (!x0 || x0->count == shape.coefficients ||
        x0->count == shape.coefficients + shape.intercepts) {
        return true;
    }
    reject(error, "algorithm/x0", "found %zu entries; give %zu, one for each coefficient",
           x0->count, shape.coefficients);
    if (shape.intercepts > 0) {
        text_append(error->message, sizeof error->message, ", or %zu more for the intercept",
                    shape.intercepts);
    }
    return false;
}

static bool check_problem(const descent_problem *problem, descent_error *error) {
    if (!kind_of(problem)) {
        return reject(error, "problem/type", "unknown problem type %d", (int)problem->type);
    }
    if (problem->maximize && kind_of(problem) != &quadratic_kind) {
        return reject(error, "problem/sense",
                      "only a linear or quadratic problem can be maximised");
    }
    return kind_of(problem)->check(problem, error);
}

descent_code descent_check(const descent_problem *problem, const descent_algorithm *algorithm,
                           descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    algorithm = algorithm ? algorithm : &default_algorithm;
    const bool valid =
        check_problem(problem, error) &&
        check_algorithm(algorithm, problem, kind_of(problem)->traits(problem), error) &&
        check_start(problem, algorithm, error) &&
        (!is_run_as_program(problem, algorithm) || check_program_size(problem, error));
    return valid ? DESCENT_OK : DESCENT_INVALID;
}

double descent_memory(const descent_problem *problem, const descent_algorithm *algorithm) {
    algorithm = algorithm ? algorithm : &default_algorithm;
    if (is_run_as_program(problem, algorithm)) {
        return program_run_bytes(problem);
    }
    const problem_kind *kind = kind_of(problem);
    const method_footprint needs =
        method_named(algorithm->method)->footprint(algorithm, kind->traits(problem));
    const descent_shape shape = kind->shape(problem);
    const size_t size = shape.coefficients + shape.intercepts;
    const descent_matrix *data = problem->type == DESCENT_QUADRATIC ? &problem->P : &problem->A;
    const size_t outputs = kind == &model_kind ? loss_of(problem).outputs : 1;
    const double side =
        (double)(needs.always_factors ? size : smaller(size, warranted_side(matrix_bytes(data))));
    const double numbers = (needs.vectors + DRIVER_VECTORS) * (double)(size + 16) +
                           needs.row_vectors * (double)(data->rows * outputs) +
                           needs.squares * (side + 24) * (side + 24);
    return sizeof(double) * numbers + needs.data_copies * (double)matrix_bytes(data) +
           kind->bytes(problem, needs.always_factors);
}

/* ---- Running ---- */

static descent_code explain_memory(descent_code code, double bytes, descent_error *error) {
    if (code == DESCENT_OUT_OF_MEMORY) {
        reject(error, "", "out of memory; the solve needs up to %.0f MB beside its data",
               bytes / 1e6);
    }
    return code;
}

static descent_code drive_objective(const descent_problem *problem,
                                    const descent_algorithm *algorithm, const descent_hooks *hooks,
                                    descent_result *result, descent_analysis *analysis,
                                    descent_error *error) {
    driver d;
    descent_status status = DESCENT_STALLED;
    descent_code code = driver_open(&d, problem, algorithm, hooks, error);
    if (code == DESCENT_OK && analysis) {
        driver_analyze(&d, analysis);
        code = d.run.memory.failed ? DESCENT_OUT_OF_MEMORY : code;
    } else if (code == DESCENT_OK) {
        code = driver_run(&d, &status, error);
        code = code == DESCENT_OK ? driver_report(&d, status, result) : code;
    }
    driver_close(&d);
    return code;
}

/* One of the two outputs is NULL. */
static descent_code drive(const descent_problem *problem, const descent_algorithm *algorithm,
                          const descent_hooks *hooks, descent_result *result,
                          descent_analysis *analysis, descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    algorithm = algorithm ? algorithm : &default_algorithm;
    hooks = hooks ? hooks : &no_hooks;
    if (descent_check(problem, algorithm, error) != DESCENT_OK) {
        return DESCENT_INVALID;
    }
    if (analysis && (kind_of(problem)->traits(problem) & TRAIT_ROWS)) {
        reject(error, "task",
               "a problem with rows of constraints has no constants to analyse; remove \"task\"");
        return DESCENT_INVALID;
    }
    cores_enter(hooks->cores);
    const descent_code code =
        result && is_run_as_program(problem, algorithm)
            ? program_solve(problem, algorithm, hooks, result, error)
            : drive_objective(problem, algorithm, hooks, result, analysis, error);
    cores_leave(hooks->cores);
    return explain_memory(code, code == DESCENT_OK ? 0 : descent_memory(problem, algorithm), error);
}

descent_code descent_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_hooks *hooks, descent_result *result,
                           descent_error *error) {
    *result = (descent_result){0};
    return drive(problem, algorithm, hooks, result, NULL, error);
}

descent_code descent_analyze(const descent_problem *problem, const descent_algorithm *algorithm,
                             const descent_hooks *hooks, descent_analysis *analysis,
                             descent_error *error) {
    *analysis = (descent_analysis){0};
    return drive(problem, algorithm, hooks, NULL, analysis, error);
}

void descent_result_free(descent_result *result) {
    free(result->x);
    free(result->ray);
    free(result->row_duals);
    free(result->bound_duals);
    free(result->dependent_columns);
    *result = (descent_result){0};
}

const char *descent_status_name(descent_status status) {
    static const char *const names[] = {
        [DESCENT_OPTIMAL] = "optimal",           [DESCENT_ITERATION_LIMIT] = "iteration_limit",
        [DESCENT_TIME_LIMIT] = "time_limit",     [DESCENT_CANCELLED] = "cancelled",
        [DESCENT_STALLED] = "stalled",           [DESCENT_DIVERGED] = "diverged",
        [DESCENT_NO_MINIMIZER] = "no_minimizer", [DESCENT_STATIONARY] = "stationary",
        [DESCENT_UNBOUNDED] = "unbounded",       [DESCENT_INFEASIBLE] = "infeasible",
    };
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown";
}

/* ---- Paths ---- */

static descent_problem with_shares(const descent_problem *problem) {
    descent_problem shared = *problem;
    shared.l1.all = 1;
    return shared;
}

static size_t path_count(const descent_path *path) {
    return path->count > 0 || path->values ? path->count : 100;
}

static bool check_values(const descent_problem *problem, const descent_path *path,
                         descent_error *error) {
    static const descent_setting ratio = {
        .accepts = DESCENT_ACCEPTS_NUMBER, .exclusive = true, .maximum = 1};
    if (path_count(path) == 0 || path->count > DESCENT_MAX_PATH_VALUES) {
        return reject(error, path->values ? "task/values" : "task/count",
                      "found %zu values; give from 1 to %d", path->count, DESCENT_MAX_PATH_VALUES);
    }
    if (path->values) {
        return check_vector(path->values, path->count, 0, "task/values", error);
    }
    const descent_constraint *set = &problem->constraint;
    bool holds_zero = set->set != DESCENT_SIMPLEX;
    for (size_t j = 0; set->set == DESCENT_BOX && j < problem->A.columns; j++) {
        holds_zero &= number_for(set->lower, j) <= 0 && number_for(set->upper, j) >= 0;
    }
    return (holds_zero ||
            reject(error, "task",
                   "no l1 makes x zero under this constraint; give the path's \"values\"")) &&
           (path->min_ratio == 0 ||
            check_setting(&ratio, path->min_ratio, "task/min_ratio", error));
}

descent_code descent_path_check(const descent_problem *problem, const descent_algorithm *algorithm,
                                const descent_path *path, descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    const descent_problem shared = with_shares(problem);
    const bool valid =
        (kind_of(problem) == &model_kind ||
         reject(error, "task", "a path is of l1, which only \"fit\" and \"least_squares\" have")) &&
        descent_check(&shared, algorithm, error) == DESCENT_OK &&
        (!(model_kind.traits(&shared) & TRAIT_NO_L1) ||
         reject(error, "problem/l1",
                "a list gives the columns' shares of each value; make one positive")) &&
        check_values(problem, path, error) &&
        (path->folds == 0 || check_folds(problem, path->folds, error)) &&
        (!path->one_se || path->folds > 0 ||
         reject(error, "task/rule", "a rule chooses by cross-validation; give \"folds\" too"));
    return valid ? DESCENT_OK : DESCENT_INVALID;
}

double descent_path_memory(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_path *path, size_t cores) {
    const descent_problem shared = with_shares(problem);
    const size_t at_once = clamped(path->folds, 1, cores > 0 ? cores : 1);
    const double point_bytes =
        sizeof(descent_result) + 2 * sizeof(double) * descent_path_nonzeros(problem);
    return (double)at_once * descent_memory(&shared, algorithm) +
           (double)path_count(path) * point_bytes +
           folds_bytes(problem, path->folds, path_count(path), at_once);
}

double descent_path_nonzeros(const descent_problem *problem) {
    const descent_shape shape = descent_shape_of(problem);
    const bool lasso =
        !problem->l2.each && problem->l2.all == 0 && problem->constraint.set == DESCENT_FREE;
    const size_t most = lasso ? 2 * problem->A.rows * loss_of(problem).outputs : SIZE_MAX;
    return (double)(smaller(shape.coefficients, most) + shape.intercepts);
}

descent_code descent_path_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                                const descent_path *path, const descent_hooks *hooks,
                                descent_path_result *result, descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    algorithm = algorithm ? algorithm : &default_algorithm;
    hooks = hooks ? hooks : &no_hooks;
    *result = (descent_path_result){0};
    if (descent_path_check(problem, algorithm, path, error) != DESCENT_OK) {
        return DESCENT_INVALID;
    }
    const descent_problem shared = with_shares(problem);
    descent_path counted = *path;
    counted.count = path_count(path);
    cores_enter(hooks->cores);
    const descent_code code = path_solve(&shared, algorithm, &counted, hooks, result, error);
    cores_leave(hooks->cores);
    if (code != DESCENT_OK) {
        descent_path_result_free(result);
    }
    return explain_memory(code, descent_path_memory(problem, algorithm, path, 1), error);
}

void descent_path_result_free(descent_path_result *result) {
    for (size_t k = 0; k < result->count; k++) {
        free(result->points[k].indices);
        free(result->points[k].values);
    }
    free(result->points);
    descent_result_free(&result->fit);
    *result = (descent_path_result){0};
}

/* ---- Predicting ---- */

descent_code descent_predict(const descent_problem *problem, const double *x, double *predictions,
                             double *probabilities, descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    const descent_matrix *A = &problem->A;
    const bool valid =
        ((kind_of(problem) && kind_of(problem)->score) ||
         reject(error, "problem/type", "only a problem with rows has anything to predict")) &&
        check_matrix_shape(A, "problem/A", error) && check_matrix_indices(A, "problem/A", error) &&
        check_matrix_values(A, "problem/A", error) && check_loss(problem, error) &&
        check_offset(problem, error);
    if (!valid) {
        return DESCENT_INVALID;
    }
    const row_loss loss = loss_of(problem);
    const size_t classes = loss.outputs > 1 ? loss.outputs : 2;
    const bool chances = probabilities && loss.type->about.probabilities;
    arena scratch = {0};
    double *z = arena_matrix(&scratch, A->rows, loss.outputs);
    const bool scored = z && kind_of(problem)->score(problem, x, z);
    for (size_t i = 0; scored && i < A->rows; i++) {
        predictions[i] = loss.type->predict(z + i * loss.outputs, loss.outputs,
                                            chances ? probabilities + i * classes : NULL);
    }
    arena_release(&scratch);
    return explain_memory(scored ? DESCENT_OK : DESCENT_OUT_OF_MEMORY,
                          sizeof(double) * (double)(A->rows * loss.outputs), error);
}
