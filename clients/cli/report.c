/* A job, for a person to read. */
#include "clients/cli/report.h"

#include "clients/cli/grid.h"

enum { SHORT_POINT = 40 }; /* a longer one is listed without its zeros */

const char *outcome_of(const json_t *job) {
    const json_t *result = json_object_get(job, "result");
    return result ? text_of(result, "status") : text_of(job, "state");
}

exit_code exit_code_of(const json_t *job) {
    static const char *const good[] = {"optimal", "stationary", "analyzed", "queued", "running"};
    static const char *const hopeless[] = {"infeasible", "unbounded", "no_minimizer"};
    const char *outcome = outcome_of(job);
    if (text_is(job, "state", "failed")) {
        return number_of(json_object_get(job, "error"), "status") < 500 ? EXIT_BAD_INPUT
                                                                        : EXIT_BROKEN;
    }
    exit_code code = EXIT_STOPPED_EARLY;
    for (size_t i = 0; i < sizeof good / sizeof *good; i++) {
        code = strcmp(outcome, good[i]) == 0 ? EXIT_SOLVED : code;
    }
    for (size_t i = 0; i < sizeof hopeless / sizeof *hopeless; i++) {
        code = strcmp(outcome, hopeless[i]) == 0 ? EXIT_NO_OPTIMUM : code;
    }
    return code;
}

void print_reply(const reply *answer) {
    say("%.*s", (int)strcspn(answer->text.data, "\n"), answer->text.data);
}

/* ---- Points ---- */

typedef struct {
    const json_t *result;
    bool as_csv;
    bool with_zeros;
} listing;

static void end_section(grid *g, size_t zeros) {
    const bool as_csv = g->as_csv;
    grid_print(g);
    if (zeros > 0) {
        say("and %zu that are zero; --all lists them", zeros);
    }
    if (!as_csv) {
        say("%s", "");
    }
}

/* A row for each entry of the vectors, which are the columns. Returns how many it left out. */
static size_t add_vectors(grid *g, const listing *l, const json_t *vectors, const json_t *names,
                          const char *symbol) {
    const size_t count = json_array_size(json_array_get(vectors, 0));
    size_t zeros = 0;
    for (size_t j = 0; j < count; j++) {
        bool shown = l->with_zeros || count <= SHORT_POINT;
        for (size_t k = 0; k < json_array_size(vectors); k++) {
            shown |= json_number_value(json_array_get(json_array_get(vectors, k), j)) != 0;
        }
        zeros += !shown;
        if (!shown) {
            continue;
        }
        const json_t *name = json_array_get(names, j);
        grid_row(g);
        if (json_is_string(name)) {
            grid_text(g, "%s", json_string_value(name));
        } else if (name) {
            grid_text(g, "column %.0f", json_number_value(name));
        } else {
            grid_text(g, "%s[%zu]", symbol, j);
        }
        for (size_t k = 0; k < json_array_size(vectors); k++) {
            grid_value(g, json_array_get(json_array_get(vectors, k), j));
        }
    }
    return zeros;
}

/* Names, or the columns' numbers as their file has them; NULL for inline rows. */
static json_t *column_labels(const json_t *result, size_t count) {
    json_t *names = json_object_get(result, "names");
    json_t *features = json_object_get(result, "features");
    const double first = number_of(result, "first_index");
    if (names || isnan(first)) {
        return json_incref(names ? names : features);
    }
    json_t *numbers = json_array();
    for (size_t j = 0; j < count; j++) {
        json_array_append_new(
            numbers, json_real(first + (features ? json_number_value(json_array_get(features, j))
                                                 : (double)j)));
    }
    return numbers;
}

static void print_coefficients(const listing *l) {
    json_t *x = json_object_get(l->result, "x");
    json_t *intercept = json_object_get(l->result, "intercept");
    const bool by_class = json_is_array(intercept);
    json_t *vectors = by_class ? json_incref(x) : json_pack("[O]", x);
    json_t *names = column_labels(l->result, json_array_size(json_array_get(vectors, 0)));
    grid g = {.as_csv = l->as_csv};
    GRID_HEADING(&g, "name", by_class ? NULL : "coefficient");
    for (size_t k = 0; by_class && k < json_array_size(x); k++) {
        grid_value(&g, json_array_get(json_object_get(l->result, "classes"), k));
    }
    const size_t zeros = add_vectors(&g, l, vectors, names, "x");
    json_decref(names);
    if (intercept) {
        GRID_HEADING(&g, "(intercept)");
        for (size_t k = 0; k < json_array_size(vectors); k++) {
            grid_value(&g, by_class ? json_array_get(intercept, k) : intercept);
        }
    }
    end_section(&g, zeros);
    json_decref(vectors);
}

static void print_program(const listing *l) {
    const json_t *duals = json_object_get(l->result, "duals");
    json_t *ray = json_object_get(l->result, "ray");
    const bool infeasible = text_is(l->result, "status", "infeasible");
    json_t *columns = json_pack("[OO*]", json_object_get(l->result, "x"),
                                ray ? ray : json_object_get(duals, "bounds"));
    json_t *rows = json_pack("[O*]", infeasible ? ray
                                     : ray      ? NULL
                                                : json_object_get(duals, "rows"));
    grid g = {.as_csv = l->as_csv};
    if (!infeasible) {
        GRID_HEADING(&g, "variable", "value", ray ? "ray" : duals ? "reduced cost" : NULL);
        end_section(&g, add_vectors(&g, l, columns, json_object_get(l->result, "names"), "x"));
    }
    if (json_array_size(json_array_get(rows, 0)) > 0 && (infeasible || !l->as_csv)) {
        GRID_HEADING(&g, "row", infeasible ? "weight in the proof" : "shadow price");
        end_section(&g, add_vectors(&g, l, rows, json_object_get(l->result, "row_names"), "row"));
    }
    json_decref(columns);
    json_decref(rows);
}

static void print_variables(const listing *l) {
    const char *name = NULL;
    json_t *value = NULL;
    size_t zeros = 0;
    grid g = {.as_csv = l->as_csv};
    GRID_HEADING(&g, "variable", "value");
    json_object_foreach (json_object_get(l->result, "variables"), name, value) {
        json_t *vectors = json_pack("[O]", value);
        zeros += add_vectors(&g, l, vectors, NULL, name);
        if (!json_is_array(value)) {
            GRID_HEADING(&g, name);
            grid_value(&g, value);
        }
        json_decref(vectors);
    }
    end_section(&g, zeros);
}

static void print_weights(const listing *l) {
    json_t *vectors = json_pack("[O]", json_object_get(l->result, "x"));
    grid g = {.as_csv = l->as_csv};
    if (l->with_zeros) {
        GRID_HEADING(&g, "weight", "value");
        end_section(&g, add_vectors(&g, l, vectors, NULL, "x"));
    } else {
        say("a network of %zu weights; --all lists them",
            json_array_size(json_array_get(vectors, 0)));
        say("%s", "");
    }
    json_decref(vectors);
}

/* About a dozen of its values, the chosen one among them. */
static void print_path(const listing *l, const json_t *path) {
    static const char *const keys[] = {"l1", "nonzeros", "objective", "status", "cv_mean", "cv_se"};
    const size_t count = json_array_size(path);
    const size_t key_count = json_object_get(json_array_get(path, 0), "cv_mean") ? 6 : 4;
    grid g = {0};
    grid_row(&g);
    for (size_t k = 0; k < key_count; k++) {
        grid_text(&g, "%s", keys[k]);
    }
    for (size_t i = 0; i < count; i++) {
        const json_t *point = json_array_get(path, i);
        const bool chosen = number_of(point, "l1") == number_of(l->result, "l1");
        if (chosen || l->with_zeros || i % (count / 12 + 1) == 0 || i + 1 == count ||
            !text_is(point, "status", "optimal")) {
            grid_row(&g);
            for (size_t k = 0; k < key_count; k++) {
                grid_value(&g, json_object_get(point, keys[k]));
            }
            grid_text(&g, "%s", chosen ? "<- chosen" : "");
        }
    }
    end_section(&g, 0);
}

static void print_analysis(const listing *l) {
    static const char *const keys[] = {"L", "mu", "condition_number", "M", "R", "restart_period"};
    const char *name = NULL;
    json_t *value = NULL;
    grid g = {.as_csv = l->as_csv};
    GRID_HEADING(&g, "quantity", "value");
    for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) {
        GRID_HEADING(&g, keys[k]);
        grid_value(&g, json_object_get(l->result, keys[k]));
    }
    json_object_foreach (json_object_get(l->result, "predicted_iterations"), name, value) {
        grid_row(&g);
        grid_text(&g, "iterations of %s", name);
        grid_value(&g, value);
    }
    end_section(&g, 0);
}

static void print_point(const listing *l) {
    if (json_object_get(l->result, "path") && !l->as_csv) {
        print_path(l, json_object_get(l->result, "path"));
    }
    if (json_object_get(l->result, "predicted_iterations")) {
        print_analysis(l);
    } else if (json_object_get(l->result, "variables")) {
        print_variables(l);
    } else if (json_object_get(l->result, "layers")) {
        print_weights(l);
    } else if (json_object_get(l->result, "intercept")) {
        print_coefficients(l);
    } else if (json_object_get(l->result, "x")) {
        print_program(l);
    }
}

/* ---- The whole ---- */

static void add_figure(grid *g, const char *label, const char *key, const json_t *from,
                       int digits) {
    if (!isnan(number_of(from, key))) {
        GRID_HEADING(g, label);
        grid_text(g, "%.*g", digits, number_of(from, key));
    }
}

static void print_summary(const json_t *job) {
    const json_t *result = json_object_get(job, "result");
    const json_t *figures = result ? result : json_object_get(job, "progress");
    const char *message = text_of(result, "message");
    grid g = {0};
    GRID_HEADING(&g, "status");
    grid_text(&g, "%s%s%s", outcome_of(job), message[0] ? ": " : "", message);
    add_figure(&g, "objective", "objective", figures, 12);
    add_figure(&g, "gap", "gap", figures, 3);
    add_figure(&g, "l1", "l1", figures, 7);
    add_figure(&g, "dropped rows", "dropped_rows", figures, 15);
    add_figure(&g, "iteration", "iteration", figures, 15);
    if (text_of(result, "method")[0]) {
        const double iterations = number_of(result, "iterations");
        GRID_HEADING(&g, "method");
        grid_text(&g, "%s, %.0f iteration%s, %.3g s", text_of(result, "method"), iterations,
                  iterations == 1 ? "" : "s", number_of(result, "seconds"));
    }
    GRID_HEADING(&g, "job");
    grid_text(&g, "%s  %s", text_of(job, "id"), text_of(job, "name"));
    grid_print(&g);
}

exit_code report_job(const invocation *given, const reply *job) {
    const bool as_csv = is_on(given, "csv");
    const listing l = {json_object_get(job->json, "result"), as_csv, as_csv || is_on(given, "all")};
    const exit_code code = exit_code_of(job->json);
    if (is_on(given, "json")) {
        print_reply(job);
        return code;
    }
    print_point(&l);
    if (!as_csv) {
        print_summary(job->json);
    } else if (code != EXIT_SOLVED || !l.result) {
        remark("the job's status is %s", outcome_of(job->json));
    }
    print_warnings(l.result);
    if (json_object_get(job->json, "error")) {
        explain_error(json_object_get(job->json, "error"));
    }
    return code;
}
