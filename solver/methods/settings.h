/* Options, checked and read through the tables that describe them. */
#ifndef SOLVER_METHODS_SETTINGS_H
#define SOLVER_METHODS_SETTINGS_H

#include <math.h>

#include "solver/descent.h"

/* Indices into descent_common_settings(). */
enum {
    SETTING_TOLERANCE,
    SETTING_MAX_ITERATIONS,
    SETTING_MAX_PASSES,
    SETTING_TIME_LIMIT,
    SETTING_X0,
    SETTING_SEED,
    SETTING_OUTPUT,
    SETTING_TRACE_EVERY,
    SETTING_CONSTANTS,
};

enum { OUTPUT_BEST, OUTPUT_LAST, OUTPUT_AVERAGE };
enum { CONSTANT_L, CONSTANT_MU, CONSTANT_M, CONSTANT_R };

/* The fields of a setting that takes any positive number. */
#define POSITIVE(by_default)                                                                       \
    DESCENT_ACCEPTS_NUMBER, .maximum = INFINITY, .exclusive = true, .default_number = (by_default)

/* The largest whole number that a double is sure to hold. */
#define LARGEST_COUNT 9007199254740992.0

static inline const descent_setting *common_setting(size_t index) {
    return descent_common_settings() + index;
}

bool check_options(const descent_algorithm *algorithm, const descent_method *chosen,
                   descent_error *error);

/* The rest are for options that have been checked. */

/* NULL if the setting was not given. */
const descent_option *option_for(const descent_algorithm *algorithm,
                                 const descent_setting *setting);

double option_number(const descent_algorithm *algorithm, const descent_setting *setting);

/* The index of the choice in force, or -1 if a number was given instead. */
int option_choice(const descent_algorithm *algorithm, const descent_setting *setting);

/* A parameter of the setting's choice, or one of its members. */
double option_parameter(const descent_algorithm *algorithm, const descent_setting *setting,
                        const descent_setting *parameter);

/* NaN unless it was given. */
double option_constant(const descent_algorithm *algorithm, size_t which);

#endif
