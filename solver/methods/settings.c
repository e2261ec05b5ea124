#include "solver/methods/settings.h"

#include <math.h>
#include <string.h>

#include "solver/problems/check.h"
#include "solver/support/text.h"

static const descent_choice outputs[] = {
    {"best", "the iterate with the lowest objective", NULL},
    {"last", "the last iterate", NULL},
    {"average", "the iterates' average, weighted by the steps for a subgradient method", NULL},
    {0},
};

static const descent_setting constants[] = {
    [CONSTANT_L] = {"L", "the gradient's Lipschitz constant", POSITIVE(NAN)},
    [CONSTANT_MU] = {"mu", "the strong convexity; 0 claims none", DESCENT_ACCEPTS_NUMBER,
                     .maximum = INFINITY, .default_number = NAN},
    [CONSTANT_M] = {"M", "a bound on the norm of every subgradient", POSITIVE(NAN)},
    [CONSTANT_R] = {"R", "a bound on the distance from the start to a minimiser", POSITIVE(NAN)},
    {0},
};

static const descent_setting common_settings[] = {
    [SETTING_TOLERANCE] = {"tolerance", "the relative gap to prove; 0 runs until a limit",
                           DESCENT_ACCEPTS_NUMBER, .maximum = 1, .default_number = 1e-8},
    [SETTING_MAX_ITERATIONS] =
        {"max_iterations",
         "limit on iterations; its default is lifted if max_passes is given, and is at least 1,000 "
         "passes' worth for a stochastic method",
         DESCENT_ACCEPTS_INTEGER, .maximum = INFINITY, .default_number = 1e5},
    [SETTING_MAX_PASSES] = {"max_passes",
                            "limit on readings of all the rows; its default is lifted if "
                            "max_iterations is given",
                            DESCENT_ACCEPTS_NUMBER, .maximum = INFINITY, .default_number = 1e6},
    [SETTING_TIME_LIMIT] = {"time_limit", "limit on seconds of solving", DESCENT_ACCEPTS_NUMBER,
                            .maximum = INFINITY, .exclusive = true, .default_number = 3600},
    [SETTING_X0] = {"x0",
                    "the starting coefficients, optionally followed by the intercepts; they are "
                    "projected on the constraint",
                    DESCENT_ACCEPTS_VECTOR, .default_number = NAN},
    [SETTING_SEED] = {"seed", "fixes every random choice", DESCENT_ACCEPTS_INTEGER,
                      .maximum = LARGEST_COUNT},
    [SETTING_OUTPUT] = {"output", "the point to return", DESCENT_ACCEPTS_CHOICE,
                        .default_choice = "best", .choices = outputs},
    [SETTING_TRACE_EVERY] = {"trace_every",
                             "iterations between trace points; by default ever more of them",
                             DESCENT_ACCEPTS_INTEGER, .minimum = 1, .maximum = LARGEST_COUNT,
                             .default_number = NAN},
    [SETTING_CONSTANTS] =
        {"constants", "replace the computed ones in step rules and in the bound, never in a proof",
         .default_number = NAN, .members = constants},
    {0},
};

const descent_setting *descent_common_settings(void) {
    return common_settings;
}

/* ---- Reading ---- */

/* The rest of `path` after "name/" or after all of "name"; NULL if it starts otherwise. */
static const char *below(const char *path, const char *name) {
    const size_t length = strlen(name);
    if (strncmp(path, name, length) != 0 || (path[length] != '\0' && path[length] != '/')) {
        return NULL;
    }
    return path[length] == '/' && path[length + 1] != '\0' ? path + length + 1 : path + length;
}

static const descent_option *find(const descent_algorithm *algorithm, const char *name,
                                  const char *parameter) {
    for (size_t i = 0; i < algorithm->option_count; i++) {
        const char *rest = below(algorithm->options[i].name, name);
        if (rest && strcmp(rest, parameter) == 0) {
            return &algorithm->options[i];
        }
    }
    return NULL;
}

const descent_option *option_for(const descent_algorithm *algorithm,
                                 const descent_setting *setting) {
    return find(algorithm, setting->name, "");
}

double option_number(const descent_algorithm *algorithm, const descent_setting *setting) {
    const descent_option *given = option_for(algorithm, setting);
    return given ? given->number : setting->default_number;
}

int option_choice(const descent_algorithm *algorithm, const descent_setting *setting) {
    const descent_option *given = option_for(algorithm, setting);
    const char *name = given ? given->choice : setting->default_choice;
    for (int i = 0; name && setting->choices && setting->choices[i].name; i++) {
        if (strcmp(name, setting->choices[i].name) == 0) {
            return i;
        }
    }
    return -1;
}

double option_parameter(const descent_algorithm *algorithm, const descent_setting *setting,
                        const descent_setting *parameter) {
    const descent_option *given = find(algorithm, setting->name, parameter->name);
    return given ? given->number : parameter->default_number;
}

double option_constant(const descent_algorithm *algorithm, size_t which) {
    return option_parameter(algorithm, common_setting(SETTING_CONSTANTS), constants + which);
}

/* ---- Checking ---- */

static void describe_values(const descent_setting *setting, char *text, size_t size) {
    text_format(text, size, "%s",
                setting->accepts & DESCENT_ACCEPTS_VECTOR ? "a list of numbers" : "");
    if (setting->accepts & (DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_INTEGER)) {
        describe_range(setting, text, size);
    }
    for (const descent_choice *choice = setting->choices; choice && choice->name; choice++) {
        text_append(text, size, "%s\"%s\"", text[0] ? " or " : "", choice->name);
    }
    for (const descent_setting *member = setting->members; member && member->name; member++) {
        text_append(text, size, "%s\"%s\"", text[0] ? ", " : "an object with any of ",
                    member->name);
    }
}

static bool check_value(const descent_option *option, const descent_setting *setting,
                        const char *field, descent_error *error) {
    char wanted[DESCENT_TEXT_SIZE];
    if (option->choice) {
        for (const descent_choice *choice = setting->choices; choice && choice->name; choice++) {
            if (strcmp(choice->name, option->choice) == 0) {
                return true;
            }
        }
        describe_values(setting, wanted, sizeof wanted);
        return reject(error, field, "found \"%.60s\"; give %s", option->choice, wanted);
    }
    if (option->values && (setting->accepts & DESCENT_ACCEPTS_VECTOR)) {
        return check_vector(option->values, option->count, -INFINITY, field, error);
    }
    if (!option->values && check_setting(setting, option->number, field, error)) {
        return true;
    }
    describe_values(setting, wanted, sizeof wanted);
    return option->values ? reject(error, field, "found a list; give %s", wanted)
                          : reject(error, field, "found %.15g; give %s", option->number, wanted);
}

/* Finds the setting that a path starts with, and offers all the names as suggestions. */
static const descent_setting *search(const descent_setting *table, const char *path,
                                     suggestion *names) {
    for (const descent_setting *setting = table; setting && setting->name; setting++) {
        if (below(path, setting->name)) {
            return setting;
        }
        if (names) {
            suggestion_offer(names, setting->name);
        }
    }
    return NULL;
}

static bool reject_unknown(const char *name, const descent_method *chosen, const char *field,
                           descent_error *error) {
    for (size_t i = 0; descent_method_at(i); i++) {
        if (search(descent_method_at(i)->settings, name, NULL)) {
            return reject(error, field,
                          "the method \"%s\" has no setting \"%.60s\"; remove it, or choose a "
                          "method that has, such as \"%s\"",
                          chosen->name, name, descent_method_at(i)->name);
        }
    }
    suggestion names = {.given = name};
    suggestion_offer(&names, "method");
    search(common_settings, name, &names);
    search(chosen->settings, name, &names);
    return reject(error, field, "unknown setting \"%.60s\"; %s", name, suggestion_advice(&names));
}

static bool check_option(const descent_algorithm *algorithm, const descent_option *option,
                         const descent_method *chosen, descent_error *error) {
    char field[DESCENT_TEXT_SIZE];
    text_format(field, sizeof field, "algorithm/%s", option->name);
    const descent_setting *setting = search(common_settings, option->name, NULL);
    setting = setting ? setting : search(chosen->settings, option->name, NULL);
    if (!setting) {
        return reject_unknown(option->name, chosen, field, error);
    }
    const char *parameter = below(option->name, setting->name);
    if (find(algorithm, setting->name, parameter) != option) {
        return reject(error, field, "it is given twice; keep one");
    }
    if (parameter[0] == '\0') {
        return check_value(option, setting, field, error);
    }
    const int choice = option_choice(algorithm, setting);
    suggestion names = {.given = parameter};
    if (choice >= 0 && !option_for(algorithm, setting)) {
        text_format(field, sizeof field, "algorithm/%s/type", setting->name);
        return reject(error, field, "it is missing; give the name of the choice");
    }
    setting = search(choice < 0 ? setting->members : setting->choices[choice].parameters, parameter,
                     &names);
    if (!setting || strcmp(setting->name, parameter) != 0) {
        return reject(error, field, "unknown parameter \"%.60s\"; %s", parameter,
                      suggestion_advice(&names));
    }
    return check_value(option, setting, field, error);
}

bool check_options(const descent_algorithm *algorithm, const descent_method *chosen,
                   descent_error *error) {
    for (size_t i = 0; i < algorithm->option_count; i++) {
        if (!algorithm->options || !algorithm->options[i].name) {
            return reject(error, "algorithm", "option %zu has no name", i);
        }
    }
    for (size_t i = 0; i < algorithm->option_count; i++) {
        if (!check_option(algorithm, &algorithm->options[i], chosen, error)) {
            return false;
        }
    }
    return true;
}
