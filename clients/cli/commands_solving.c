/* The commands that send work. */
#include <errno.h>

#include "clients/cli/commands.h"
#include "clients/cli/follow.h"
#include "clients/cli/grid.h"
#include "clients/cli/inputs.h"
#include "clients/cli/report.h"

enum { MAX_COMPARED = 8 }; /* as many as a plot can hold */

static exit_code run_one(const invocation *given, accepted_input accepted) {
    job_input input = read_job_input(given, accepted, false);
    cancel_on_interrupt();
    reply job = submit(&input);
    job_input_release(&input);
    exit_code code = EXIT_SOLVED;
    if (!reply_is_good(&job) || !job.json) {
        code = reply_explain(&job);
    } else if (!is_on(given, "detach") || was_interrupted()) {
        reply ended = follow(text_of(job.json, "id"), false);
        code = report_job(given, &ended);
        reply_release(&ended);
    } else if (is_on(given, "json")) {
        print_reply(&job);
    } else {
        say("%s", text_of(job.json, "id"));
    }
    reply_release(&job);
    return code;
}

exit_code fit_model(const invocation *given) {
    return run_one(given, TAKES_TABLE);
}

exit_code solve_problem(const invocation *given) {
    return run_one(given, TAKES_PROBLEM);
}

/* ---- Files for output ---- */

static FILE *create_file(const char *path) {
    FILE *file = fopen(path, "we");
    if (!file) {
        quit(EXIT_BAD_INPUT, "could not write %s: %s", path, strerror(errno));
    }
    return file;
}

static void finish_file(FILE *file, const char *path, bool written) {
    if (fclose(file) != 0 || !written) {
        quit(EXIT_BROKEN, "could not write %s: %s", path, strerror(errno));
    }
}

/* ---- Comparing ---- */

/* Appends the ended job to the list, unless the server refuses it. */
static exit_code try_method(job_input *input, json_t *method, json_t *jobs) {
    json_t *change = json_pack("{sOs{sO}}", "name", method, "algorithm", "method", method);
    json_object_update_recursive(input->json, change);
    json_decref(change);
    reply job = submit(input);
    exit_code code = EXIT_SOLVED;
    if (reply_is_good(&job) && job.json) {
        reply ended = follow(text_of(job.json, "id"), false);
        json_array_append(jobs, ended.json);
        code = exit_code_of(ended.json);
        if (json_object_get(ended.json, "error")) {
            explain_error(json_object_get(ended.json, "error"));
        }
        reply_release(&ended);
    } else {
        code = reply_explain(&job);
    }
    reply_release(&job);
    return code;
}

static void print_comparison(const json_t *jobs) {
    static const char *const keys[] = {"objective", "gap", "iterations", "passes", "seconds"};
    grid g = {0};
    GRID_HEADING(&g, "method", "status", keys[0], keys[1], keys[2], keys[3], keys[4], "job");
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        GRID_HEADING(&g, text_of(job, "name"), outcome_of(job));
        for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) {
            grid_value(&g, json_object_get(json_object_get(job, "result"), keys[k]));
        }
        grid_text(&g, "%.8s", text_of(job, "id"));
    }
    grid_print(&g);
}

static void save_plot(const invocation *given, const json_t *jobs) {
    const char *name = text_of(given->own, "plot");
    buffer path = {0};
    buffer_format(&path, "/v1/jobs/%s/plot.svg?x=", text_of(json_array_get(jobs, 0), "id"));
    append_escaped(&path, is_on(given, "by") ? text_of(given->own, "by") : "iteration");
    for (size_t i = 1; i < json_array_size(jobs); i++) {
        buffer_format(&path, "%s%s", i == 1 ? "&with=" : ",",
                      text_of(json_array_get(jobs, i), "id"));
    }
    reply plot = remote_do((remote_call){.path = text_in(&path)});
    FILE *file = create_file(name);
    finish_file(file, name, fputs(plot.text.data, file) >= 0);
    reply_release(&plot);
    buffer_release(&path);
}

/* One at a time, so that each has the machine to itself. A refusal outranks any other outcome. */
exit_code compare_methods(const invocation *given) {
    const json_t *methods = json_object_get(given->own, "methods");
    if (json_array_size(methods) == 0 || json_array_size(methods) > MAX_COMPARED) {
        quit(EXIT_BAD_INPUT, "give 1 to %d methods, as in --methods gradient,nesterov,lbfgs",
             MAX_COMPARED);
    }
    job_input input = read_job_input(given, TAKES_TABLE | TAKES_PROBLEM, true);
    json_t *jobs = json_array();
    exit_code worst = EXIT_SOLVED;
    cancel_on_interrupt();
    for (size_t i = 0; i < json_array_size(methods) && !was_interrupted(); i++) {
        const exit_code code = try_method(&input, json_array_get(methods, i), jobs);
        worst = code == EXIT_BAD_INPUT || worst == EXIT_SOLVED ? code : worst;
    }
    if (is_on(given, "json")) {
        payload text = json_payload(jobs);
        say("{\"jobs\":%s}", text.head.data);
        buffer_release(&text.head);
    } else if (json_array_size(jobs) > 0) {
        print_comparison(jobs);
    }
    if (is_on(given, "plot") && json_array_size(jobs) > 0) {
        save_plot(given, jobs);
    }
    json_decref(jobs);
    job_input_release(&input);
    return was_interrupted() && worst == EXIT_SOLVED ? EXIT_STOPPED_EARLY : worst;
}

/* ---- Predicting ---- */

static bool write_predictions(const json_t *answer, FILE *to) {
    const json_t *predictions = json_object_get(answer, "predictions");
    const json_t *chances = json_object_get(answer, "probabilities");
    const json_t *classes = chances ? json_object_get(answer, "classes") : NULL;
    grid g = {.as_csv = true};
    GRID_HEADING(&g, "prediction");
    for (size_t k = 0; k < json_array_size(classes); k++) {
        const json_t *label = json_array_get(classes, k);
        if (json_is_number(label)) {
            grid_text(&g, "P(%.15g)", json_number_value(label));
        } else {
            grid_text(&g, "P(%s)",
                      json_is_string(label) ? json_string_value(label)
                      : json_is_true(label) ? "true"
                                            : "false");
        }
    }
    for (size_t i = 0; i < json_array_size(predictions); i++) {
        grid_row(&g);
        grid_value(&g, json_array_get(predictions, i));
        for (size_t k = 0; k < json_array_size(classes); k++) {
            grid_value(&g, json_array_get(json_array_get(chances, i), k));
        }
    }
    return grid_write(&g, to);
}

exit_code predict_rows(const invocation *given) {
    const identifier id = find_id("jobs", given->words[0]);
    reply dataset = obtain_dataset(given, given->words[1]);
    json_t *asked = json_pack("{ss}", "dataset", text_of(dataset.json, "id"));
    payload body = json_payload(asked);
    char path[100];
    text_format(path, sizeof path, "/v1/jobs/%s/predict", id.text);
    reply answer = remote_do((remote_call){.path = path, .body = &body});
    if (is_on(given, "output")) {
        const char *name = text_of(given->own, "output");
        FILE *file = create_file(name);
        finish_file(file, name,
                    is_on(given, "json") ? fputs(answer.text.data, file) >= 0
                                         : write_predictions(answer.json, file));
    } else if (is_on(given, "json")) {
        print_reply(&answer);
    } else {
        (void)write_predictions(answer.json, stdout); /* see terminal_close */
    }
    print_warnings(answer.json);
    reply_release(&answer);
    buffer_release(&body.head);
    json_decref(asked);
    reply_release(&dataset);
    return EXIT_SOLVED;
}
