/* Any text is a formula that can be evaluated and differentiated, or is refused with a reason. */
#include "tests/fuzz/target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const double numbers[] = {0.5, 2, -1, 3};
    static const descent_symbol variables[] = {{"x", 1, {2, 1, .values = numbers}},
                                               {"t", 0, {1, 1, .values = numbers}}};
    static const descent_symbol constants[] = {{"A", 2, {2, 2, .values = numbers}},
                                               {"b", 1, {2, 1, .values = numbers + 2}}};
    char *text = strndup((const char *)data, size);
    require(text);
    const descent_problem problem = {.type = DESCENT_FORMULA,
                                     .formula = text,
                                     .variables = variables,
                                     .variable_count = 2,
                                     .constants = constants,
                                     .constant_count = 2};
    const descent_algorithm algorithm = {NULL, &(descent_option){"max_iterations", .number = 1}, 1};
    descent_result result;
    descent_error error;
    const descent_code code = descent_solve(&problem, &algorithm, NULL, &result, &error);
    require(code == DESCENT_OK || (code == DESCENT_INVALID && error.message[0]));
    descent_result_free(&result);
    free(text);
    return 0;
}
