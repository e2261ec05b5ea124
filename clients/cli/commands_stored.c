/* The commands for jobs and datasets that the server holds. */
#include "clients/cli/commands.h"
#include "clients/cli/follow.h"
#include "clients/cli/grid.h"
#include "clients/cli/inputs.h"
#include "clients/cli/report.h"

enum { DEFAULT_LISTED = 20, MAX_PAGE = 1000 };

static void add_job(grid *g, const json_t *job) {
    const json_t *result = json_object_get(job, "result");
    const json_t *figures = result ? result : json_object_get(job, "progress");
    grid_row(g);
    grid_text(g, "%.8s", text_of(job, "id"));
    grid_text(g, "%.19sZ", text_of(job, "created_at"));
    grid_text(g, "%s", outcome_of(job));
    grid_value(g, json_object_get(figures, "objective"));
    grid_value(g, json_object_get(figures, "gap"));
    grid_value(g, json_object_get(job, "name"));
}

exit_code list_jobs(const invocation *given) {
    double left = is_on(given, "limit") ? number_of(given->own, "limit") : DEFAULT_LISTED;
    buffer state = {0};
    if (is_on(given, "state")) {
        buffer_append_text(&state, "&state=");
        append_escaped(&state, text_of(given->own, "state"));
    }
    grid g = {0};
    GRID_HEADING(&g, "job", "created", "status", "objective", "gap", "name");
    char cursor[40] = "";
    do {
        reply page = remote_get("/v1/jobs?limit=%g%s%s%.100s", fmin(left, MAX_PAGE),
                                cursor[0] ? "&cursor=" : "", cursor, text_in(&state));
        const json_t *jobs = json_object_get(page.json, "jobs");
        for (size_t i = 0; i < json_array_size(jobs); i++) {
            add_job(&g, json_array_get(jobs, i));
        }
        if (is_on(given, "json")) {
            print_reply(&page);
        }
        left -= MAX_PAGE;
        text_format(cursor, sizeof cursor, "%s", text_of(page.json, "next"));
        reply_release(&page);
    } while (cursor[0] && left > 0);
    if (is_on(given, "json")) {
        json_decref(g.rows);
    } else {
        grid_print(&g);
    }
    buffer_release(&state);
    return EXIT_SOLVED;
}

static exit_code report_and_release(const invocation *given, reply job) {
    const exit_code code = report_job(given, &job);
    reply_release(&job);
    return code;
}

exit_code show_job(const invocation *given) {
    const identifier id = find_id("jobs", given->words[0]);
    return report_and_release(given, remote_get("/v1/jobs/%s", id.text));
}

exit_code watch_job(const invocation *given) {
    const identifier id = find_id("jobs", given->words[0]);
    reply job = remote_get("/v1/jobs/%s", id.text);
    if (!text_of(job.json, "finished_at")[0]) {
        reply_release(&job);
        job = follow(id.text, !is_on(given, "json") && !is_on(given, "csv"));
    }
    return report_and_release(given, job);
}

exit_code cancel_job(const invocation *given) {
    const identifier id = find_id("jobs", given->words[0]);
    char path[100];
    text_format(path, sizeof path, "/v1/jobs/%s/cancel", id.text);
    report_and_release(given, remote_do((remote_call){.method = "POST", .path = path}));
    return EXIT_SOLVED;
}

/* Every word is looked up first, so that a wrong one deletes nothing. */
static exit_code delete_all(const char *collection, char *const *words, size_t count) {
    buffer ids = {0};
    for (size_t i = 0; i < count; i++) {
        const identifier id = find_id(collection, words[i]);
        buffer_append(&ids, &id, sizeof id);
    }
    exit_code code = EXIT_SOLVED;
    for (size_t i = 0; i < count; i++) {
        char path[100];
        text_format(path, sizeof path, "/v1/%s/%s", collection,
                    ((const identifier *)text_in(&ids))[i].text);
        reply answer = remote_try((remote_call){.method = "DELETE", .path = path});
        code = reply_is_good(&answer) ? code : reply_explain(&answer);
        reply_release(&answer);
    }
    buffer_release(&ids);
    return code;
}

exit_code delete_jobs(const invocation *given) {
    return delete_all("jobs", given->words, given->word_count);
}

/* ---- Datasets ---- */

static void print_datasets(const json_t *datasets) {
    static const char *const keys[] = {"format", "rows", "columns", "nonzeros"};
    grid g = {0};
    GRID_HEADING(&g, "dataset", keys[0], keys[1], keys[2], keys[3]);
    for (size_t i = 0; i < json_array_size(datasets); i++) {
        GRID_HEADING(&g, text_of(json_array_get(datasets, i), "id"));
        for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) {
            grid_value(&g, json_object_get(json_array_get(datasets, i), keys[k]));
        }
    }
    grid_print(&g);
}

static void print_dataset(json_t *dataset) {
    const json_t *names = json_object_get(dataset, "column_names");
    const json_t *kinds = json_object_get(dataset, "column_kinds");
    json_t *list = json_pack("[O]", dataset);
    print_datasets(list);
    json_decref(list);
    grid g = {0};
    if (kinds) {
        say("%s", "");
        GRID_HEADING(&g, "column", "kind", "name");
    }
    for (size_t j = 0; j < json_array_size(kinds); j++) {
        grid_row(&g);
        grid_number(&g, (double)j);
        grid_value(&g, json_array_get(kinds, j));
        grid_value(&g, json_array_get(names, j));
    }
    grid_print(&g);
}

exit_code manage_datasets(const invocation *given) {
    if (given->word_count > 1) {
        if (strcmp(given->words[0], "delete") != 0) {
            quit(EXIT_BAD_INPUT, "give one file at a time; see \"descent datasets --help\"");
        }
        return delete_all("datasets", given->words + 1, given->word_count - 1);
    }
    reply answer =
        given->word_count ? obtain_dataset(given, given->words[0]) : remote_get("/v1/datasets");
    if (is_on(given, "json")) {
        print_reply(&answer);
    } else if (given->word_count) {
        print_dataset(answer.json);
    } else {
        print_datasets(json_object_get(answer.json, "datasets"));
    }
    reply_release(&answer);
    return EXIT_SOLVED;
}
