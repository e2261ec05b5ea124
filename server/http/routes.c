/* The table of routes, and those too small for a file of their own. */
#include "server/http/routes.h"

#include <string.h>

#include "api/methods.h"
#include "api/openapi/openapi.h"

static bool list_methods(request *r) {
    buffer body = {0};
    write_methods(&body);
    return reply_with_json(r, MHD_HTTP_OK, &body);
}

static bool describe_routes(request *r) {
    buffer body = {0};
    write_openapi(&body);
    return reply_with_json(r, MHD_HTTP_OK, &body);
}

static const char *const submit_parameters[] = {"wait", NULL};
static const char *const upload_parameters[] = {"format",   "header", "separator", "decimal",
                                                "encoding", "skip",   "text",      NULL};
static const char *const plot_parameters[] = {"with", "x", "y", "optimum", NULL};

static const route routes[] = {
    {"GET", "/healthz", ON_HTTP_THREAD, report_health, .audience = FOR_PROBES},
    {"GET", "/readyz", ON_CHORE_THREAD, report_readiness, .audience = FOR_PROBES},
    {"GET", "/metrics", ON_CHORE_THREAD, .handle = report_metrics},
    {"GET", "/", ON_HTTP_THREAD, fetch_page, .audience = FOR_ANYONE},
    {"GET", "/page/{id}", ON_HTTP_THREAD, fetch_page, .audience = FOR_ANYONE},
    {"GET", "/openapi.json", ON_HTTP_THREAD, describe_routes, .audience = FOR_ANYONE},
    {"GET", "/v1/methods", ON_HTTP_THREAD, .handle = list_methods},
    {"GET", "/v1/jobs", ON_CHORE_THREAD, .handle = list_jobs},
    {"POST", "/v1/jobs", ON_CHORE_THREAD, submit_job, receive_json,
     .parameters = submit_parameters},
    {"GET", "/v1/jobs/{id}", ON_CHORE_THREAD, fetch_job, .is_quick = has_job_at_hand},
    {"DELETE", "/v1/jobs/{id}", ON_CHORE_THREAD, .handle = delete_job},
    {"GET", "/v1/jobs/{id}/events", ON_CHORE_THREAD, .handle = stream_events},
    {"GET", "/v1/jobs/{id}/trace", ON_CHORE_THREAD, .handle = fetch_trace},
    {"GET", "/v1/jobs/{id}/request", ON_CHORE_THREAD, .handle = fetch_request},
    {"GET", "/v1/jobs/{id}/plot.svg", ON_CHORE_THREAD, fetch_plot, .parameters = plot_parameters},
    {"POST", "/v1/jobs/{id}/cancel", ON_CHORE_THREAD, .handle = cancel_job},
    {"POST", "/v1/jobs/{id}/predict", ON_CHORE_THREAD, predict_rows, .receive = receive_json},
    {"GET", "/v1/datasets", ON_CHORE_THREAD, .handle = list_datasets},
    {"POST", "/v1/datasets", ON_UPLOAD_THREAD, add_dataset, receive_file,
     .parameters = upload_parameters},
    {"PUT", "/v1/datasets", ON_UPLOAD_THREAD, add_dataset, receive_file,
     .parameters = upload_parameters},
    {"PUT", "/v1/datasets/{id}", ON_UPLOAD_THREAD, add_dataset, receive_file,
     .parameters = upload_parameters},
    {"GET", "/v1/datasets/{id}", ON_CHORE_THREAD, .handle = fetch_dataset},
    {"DELETE", "/v1/datasets/{id}", ON_CHORE_THREAD, .handle = delete_dataset},
};

/* One slash at the end of the path is passed over. */
static bool matches(request *r, const char *pattern, const char *path) {
    for (; *pattern; pattern++) {
        const size_t length = *pattern == '{' ? strcspn(path, "/") : *pattern == *path;
        if (length == 0) {
            return false;
        }
        if (*pattern == '{') {
            pattern = strchr(pattern, '}');
            text_format(r->id, sizeof r->id, "%.*s", (int)length, path);
        }
        path += length;
    }
    return !*path || strcmp(path, "/") == 0;
}

static enum MHD_Result check_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                       const char *value) {
    (void)kind;
    (void)value;
    request *r = context;
    suggestion known = {.given = name};
    for (const char *const *parameter = r->route->parameters; *parameter; parameter++) {
        if (!name[0] || strcmp(name, *parameter) == 0) {
            return MHD_YES;
        }
        suggestion_offer(&known, *parameter);
    }
    refuse(&r->error, STATUS_INVALID, "unknown query parameter \"%.60s\"; %s", name,
           suggestion_advice(&known));
    return MHD_NO;
}

bool find_route(request *r, const char *method, const char *path) {
    const char *wanted = strcmp(method, "HEAD") == 0 ? "GET" : method;
    for (const route *known = routes; known < routes + sizeof routes / sizeof *routes; known++) {
        r->id[0] = '\0';
        if (!matches(r, known->path, path)) {
            continue;
        }
        if (strcmp(known->method, wanted) == 0) {
            r->route = known;
            if (known->parameters) {
                MHD_get_connection_values(r->connection, MHD_GET_ARGUMENT_KIND, check_parameter, r);
            }
            return r->error.status == 0;
        }
        text_append(r->allowed, sizeof r->allowed, "%s%s", r->allowed[0] ? ", " : "",
                    known->method);
    }
    return r->allowed[0] ? refuse(&r->error, STATUS_METHOD_NOT_ALLOWED,
                                  "this route does not take %.20s; use %s", method, r->allowed)
                         : refuse(&r->error, STATUS_NOT_FOUND,
                                  "there is no route %.100s; /openapi.json lists them", path);
}
