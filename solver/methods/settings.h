/* Options, checked and read through the tables that describe them. */
#ifndef SOLVER_METHODS_SETTINGS_H
#define SOLVER_METHODS_SETTINGS_H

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
};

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

/* A parameter of the setting's choice. */
double option_parameter(const descent_algorithm *algorithm, const descent_setting *setting,
                        const descent_setting *parameter);

#endif
