#include "tests/support/solving.h"

enum { MAX_OPTIONS = 16, MAX_REPORTS = 40, WORDS_SIZE = 4000 };

arena case_memory;

static char case_name[300];
static char last_algorithm[300];
static size_t failures;

/* ---- Cases and expectations ---- */

void run_solver_test(void (*body)(void)) {
    failures = 0;
    begin_case("%s", "");
    body();
    begin_case("%s", "");
    if (failures > 0) {
        give_up("%zu expectations failed", failures);
    }
}

void begin_case(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    text_format_list(case_name, sizeof case_name, format, arguments);
    va_end(arguments);
    last_algorithm[0] = '\0';
    arena_release(&case_memory);
}

bool note_unless(bool holds, const char *file, int line, const char *format, ...) {
    if (!holds && failures++ < MAX_REPORTS) {
        char text[600];
        va_list arguments;
        va_start(arguments, format);
        text_format_list(text, sizeof text, format, arguments);
        va_end(arguments);
        print_error("%s:%d: [%s] [%s] %s\n", file, line, case_name, last_algorithm, text);
    }
    return holds;
}

bool note_unless_within(double found, double low, double high, const char *text, const char *file,
                        int line) {
    return note_unless(found >= low && found <= high, file, line,
                       "%s is %.17g, not from %.17g to %.17g", text, found, low, high);
}

/* ---- Algorithms ---- */

static void *take(size_t count, size_t size) {
    void *block = arena_take(&case_memory, count, size);
    require(block);
    return block;
}

double *new_vector(size_t count) {
    return take(count, sizeof(double));
}

double *copy_vector(size_t count, const double *values) {
    return memcpy(new_vector(count), values, count * sizeof *values);
}

const char *listed(size_t count, const double *values) {
    char *text = take(WORDS_SIZE, 1);
    for (size_t j = 0; j < count; j++) {
        text_append(text, WORDS_SIZE, "%.17g,", values[j]);
    }
    return text;
}

static descent_option option_of(char *word) {
    char *value = strchr(word, '=');
    require(value);
    *value++ = '\0';
    char *end = NULL;
    descent_option option = {.name = word, .number = strtod(value, &end)};
    if (*end == ',') {
        double *values = new_vector(strlen(value));
        for (char *rest = NULL, *entry = strtok_r(value, ",", &rest); entry;
             entry = strtok_r(NULL, ",", &rest)) {
            values[option.count++] = strtod(entry, NULL);
        }
        option.values = values;
    } else if (*end != '\0') {
        option.choice = value;
    }
    return option;
}

descent_algorithm algorithm_of(const char *format, ...) {
    char *words = take(WORDS_SIZE, 1);
    va_list arguments;
    va_start(arguments, format);
    text_format_list(words, WORDS_SIZE, format, arguments);
    va_end(arguments);
    require(strlen(words) + 1 < WORDS_SIZE);
    text_format(last_algorithm, sizeof last_algorithm, "%s", words);

    char *rest = NULL;
    descent_option *options = take(MAX_OPTIONS, sizeof *options);
    descent_algorithm algorithm = {.method = strtok_r(words, " ", &rest), .options = options};
    for (char *word = NULL; (word = strtok_r(NULL, " ", &rest));) {
        require(algorithm.option_count < MAX_OPTIONS);
        options[algorithm.option_count++] = option_of(word);
    }
    return algorithm;
}

/* ---- Solving ---- */

descent_result solve_with(const descent_problem *p, descent_algorithm algorithm,
                          const descent_hooks *hooks) {
    descent_result owned;
    descent_error error;
    if (descent_solve(p, &algorithm, hooks, &owned, &error) != DESCENT_OK) {
        give_up("[%s] [%s] %s: %s", case_name, last_algorithm, error.field, error.message);
    }
    descent_result result = owned;
    result.x = copy_vector(size_of(p), owned.x);
    result.ray = owned.ray ? copy_vector(size_of(p), owned.ray) : NULL;
    result.row_duals = result.bound_duals = NULL;
    result.dependent_columns = take(owned.dependent_count, sizeof(size_t));
    for (size_t k = 0; k < owned.dependent_count; k++) {
        result.dependent_columns[k] = owned.dependent_columns[k];
    }
    descent_result_free(&owned);
    return result;
}

/* A point that is sent again, as a sign of life, is kept once. */
static void keep_point(void *context, const descent_progress *point) {
    traced_run *run = context;
    run->count -= run->count > 0 && run->points[run->count - 1].iteration == point->iteration;
    require(run->count < MAX_TRACED);
    run->points[run->count++] = *point;
}

traced_run trace_with(const descent_problem *p, descent_algorithm algorithm) {
    traced_run run = {.points = take(MAX_TRACED, sizeof *run.points)};
    run.result =
        solve_with(p, algorithm, &(descent_hooks){.progress = keep_point, .context = &run});
    return run;
}

/* The objective at 0, against which rounding is judged. */
static double scale_of(const descent_problem *p) {
    return fabs(reference_objective(p, new_vector(size_of(p)), NULL));
}

void expect_honest(const descent_problem *p, const descent_result *result, double attained) {
    const double value = reference_objective(p, result->x, NULL);
    const double rounding = 1e-12 * fabs(value) + 1e-14 * scale_of(p);
    expect(is_feasible(p, result->x), "x is outside the set");
    expect_near(result->objective, value, 10 * rounding);
    if (!isnan(result->lower_bound)) {
        expect_at_most(result->lower_bound, fmin(attained, value) + rounding);
        expect_within(result->gap, 0, INFINITY);
        expect_near(result->gap, result->objective - result->lower_bound,
                    rounding + 1e-15 * result->gap);
    }
}

void expect_solved(const descent_problem *p, const descent_result *result, double attained) {
    expect_honest(p, result, attained);
    if (expect_status(*result, DESCENT_OPTIMAL)) {
        expect_at_most(result->gap, fmax(1e-8 * fabs(result->objective), 1e-13 * scale_of(p)));
    }
}
