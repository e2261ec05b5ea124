#include "api/fitted.h"

#include <string.h>

#include "api/result.h"

static bool read_point(fitted *fit, api_error *error) {
    const field root = field_root(&fit->text, error);
    const field x = field_member(&root, "x");
    const field intercept = field_member(&root, "intercept");
    if (json_is_number(intercept.json)) {
        fit->intercept = json_number_value(intercept.json);
        fit->intercepts = (number_list){.values = &fit->intercept, .length = 1};
    }
    return x.json && field_flattened(&x, &fit->x) &&
           (fit->intercepts.values || field_numbers(&intercept, &fit->intercepts));
}

bool fitted_open(fitted *fit, const char *answer, api_error *error) {
    *fit = (fitted){.parser = splitter_create(SIZE_MAX)};
    if (!fit->parser) {
        return refuse_for_memory(error);
    }
    answer = answer ? answer : "{}";
    const char *path = strstr(answer, PATH_MARK);
    api_error ignored;
    return splitter_feed(fit->parser, answer, path ? (size_t)(path - answer) : strlen(answer),
                         error) &&
           splitter_feed(fit->parser, "}", path ? 1 : 0, error) &&
           splitter_finish(fit->parser, &fit->text, error) &&
           (read_point(fit, &ignored) ||
            refuse(error, STATUS_CONFLICT,
                   "that job has no point: it failed, never ran, or was an analysis"));
}

void fitted_close(fitted *fit) {
    document_release(&fit->text);
    splitter_destroy(fit->parser);
    *fit = (fitted){0};
}

const char *job_warm_start(const document *request) {
    return json_string_value(
        json_object_get(json_object_get(request->root, "algorithm"), "warm_start"));
}

bool job_take_start(splitter *parser, document *request, const fitted *fit, api_error *error) {
    const double *intercepts = fit->intercepts.values ? fit->intercepts.values : &fit->intercept;
    json_t *x = splitter_add_list(parser, request, fit->x.values, fit->x.length);
    json_t *intercept = splitter_add_list(parser, request, intercepts, fit->intercepts.length);
    json_t *start = json_pack("{sOsO}", "x", x, "intercept", intercept);
    json_decref(x);
    json_decref(intercept);
    return (json_object_set_new(json_object_get(request->root, "algorithm"), "warm_start", start) ==
                0 &&
            splitter_save(parser, request)) ||
           refuse_for_memory(error);
}
