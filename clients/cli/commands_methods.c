/* The server's own tables of methods, settings and losses. */
#include "clients/cli/commands.h"
#include "clients/cli/grid.h"
#include "clients/cli/report.h"

static void print_names(const char *title, const json_t *entries) {
    grid g = {0};
    GRID_HEADING(&g, title);
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        GRID_HEADING(&g, text_of(entry, "name"), text_of(entry, "help"));
    }
    grid_print(&g);
}

/* Settings, or the choices or parameters of one. */
static void print_entries(const json_t *entries, int depth) {
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        char usual[80] = "";
        if (!isnan(number_of(entry, "default"))) {
            text_format(usual, sizeof usual, " (default %g)", number_of(entry, "default"));
        } else if (text_of(entry, "default")[0]) {
            text_format(usual, sizeof usual, " (default %s)", text_of(entry, "default"));
        }
        say("%*s%s: %s%s", 2 * depth, "", text_of(entry, "name"), text_of(entry, "help"), usual);
        print_entries(json_object_get(entry, "choices"), depth + 1);
        print_entries(json_object_get(entry, "parameters"), depth + 1);
    }
}

static void print_method(const json_t *tables, const char *name) {
    const json_t *methods = json_object_get(tables, "methods");
    suggestion known = {.given = name};
    for (size_t i = 0; i < json_array_size(methods); i++) {
        const json_t *method = json_array_get(methods, i);
        if (text_is(method, "name", name)) {
            say("%s: %s", name, text_of(method, "help"));
            say("It solves %s.", text_of(method, "solves"));
            say("%s", "");
            say("Settings, for --set NAME=VALUE or --set NAME/PARAMETER=VALUE:");
            print_entries(json_object_get(method, "settings"), 1);
            print_entries(json_object_get(tables, "common_settings"), 1);
            return;
        }
        suggestion_offer(&known, text_of(method, "name"));
    }
    quit(EXIT_BAD_INPUT, "unknown method \"%s\"; %s", name, suggestion_advice(&known));
}

exit_code describe_methods(const invocation *given) {
    reply tables = remote_get("/v1/methods");
    if (is_on(given, "json")) {
        print_reply(&tables);
    } else if (given->word_count) {
        print_method(tables.json, given->words[0]);
    } else {
        print_names("method", json_object_get(tables.json, "methods"));
        say("%s", "");
        print_names("loss", json_object_get(tables.json, "losses"));
    }
    reply_release(&tables);
    return EXIT_SOLVED;
}
