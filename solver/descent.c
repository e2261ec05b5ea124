/* The library's entry points. */
#include "solver/descent.h"

#include <stdlib.h>

#include "solver/driver/driver.h"
#include "solver/methods/method.h"
#include "solver/problems/check.h"
#include "solver/problems/model.h"
#include "solver/support/text.h"

static const descent_algorithm default_algorithm = {0};

static bool check_start(const descent_problem *problem, const descent_algorithm *algorithm,
                        descent_error *error) {
    const descent_option *x0 = option_for(algorithm, common_setting(SETTING_X0));
    const size_t columns = problem->A.columns;
    return !x0 || x0->count == columns || x0->count == columns + problem->intercept ||
           reject(error, "algorithm/x0", "found %zu entries; give %zu, one for each column%s",
                  x0->count, columns, problem->intercept ? ", or one more for the intercept" : "");
}

descent_code descent_check(const descent_problem *problem, const descent_algorithm *algorithm,
                           descent_error *error) {
    descent_error ignored;
    error = error ? error : &ignored;
    algorithm = algorithm ? algorithm : &default_algorithm;
    const bool valid = check_problem(problem, error) &&
                       check_algorithm(algorithm, model_traits(problem), error) &&
                       check_start(problem, algorithm, error);
    return valid ? DESCENT_OK : DESCENT_INVALID;
}

double descent_memory(const descent_problem *problem, const descent_algorithm *algorithm) {
    algorithm = algorithm ? algorithm : &default_algorithm;
    const method_footprint footprint = method_named(algorithm->method)->footprint(algorithm);
    const double vector_bytes = sizeof(double) * ((double)problem->A.columns + 16);
    return (footprint.vectors + DRIVER_VECTORS) * vector_bytes +
           model_bytes(problem, footprint.always_factors);
}

descent_code descent_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                           const descent_hooks *hooks, descent_result *result,
                           descent_error *error) {
    static const descent_hooks no_hooks = {0};
    descent_error ignored;
    error = error ? error : &ignored;
    algorithm = algorithm ? algorithm : &default_algorithm;
    *result = (descent_result){0};
    descent_code code = descent_check(problem, algorithm, error);
    if (code == DESCENT_OK) {
        code = drive(problem, algorithm, hooks ? hooks : &no_hooks, result, error);
    }
    if (code == DESCENT_OUT_OF_MEMORY) {
        reject(error, "", "out of memory; the solve needs up to %.0f MB beside its data",
               descent_memory(problem, algorithm) / 1e6);
    }
    return code;
}

void descent_result_free(descent_result *result) {
    free(result->x);
    free(result->dependent_columns);
    *result = (descent_result){0};
}

const char *descent_status_name(descent_status status) {
    static const char *const names[] = {
        [DESCENT_OPTIMAL] = "optimal",           [DESCENT_ITERATION_LIMIT] = "iteration_limit",
        [DESCENT_TIME_LIMIT] = "time_limit",     [DESCENT_CANCELLED] = "cancelled",
        [DESCENT_STALLED] = "stalled",           [DESCENT_DIVERGED] = "diverged",
        [DESCENT_NO_MINIMIZER] = "no_minimizer",
    };
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown";
}
