/* What the daemon says of itself, and what it notes of each request. */
#include <math.h>
#include <netdb.h>

#include "api/json/writer.h"
#include "server/clock.h"
#include "server/http/routes.h"
#include "server/log.h"
#include "server/machine.h"

bool report_health(request *r) {
    buffer body = {0};
    write_open(&body, NULL, '{');
    write_text(&body, "status", "ok");
    write_text(&body, "version", DESCENT_VERSION);
    write_close(&body, '}');
    return reply_with_json(r, MHD_HTTP_OK, &body);
}

bool report_readiness(request *r) {
    if (r->app->stopping) {
        return refuse(&r->error, STATUS_UNAVAILABLE, "the server is stopping");
    }
    if (!store_is_ready(r->app->storage, &r->error)) {
        r->error.status = STATUS_UNAVAILABLE;
        return false;
    }
    return report_health(r);
}

bool report_metrics(request *r) {
    service *app = r->app;
    buffer out = {0};
    write_metrics(&out, &app->counts);
    write_gauge(&out, "descentd_queue_depth", "Jobs waiting; in a cluster, for any node.",
                (double)scheduler_count_queued(app->jobs));
    write_gauge(&out, "descentd_running_jobs", "Jobs running here, or being stored.",
                (double)scheduler_count_running(app->jobs));
    write_gauge(&out, "descentd_workers", "Jobs that can run here at once.",
                (double)app->settings.workers);
    write_gauge(&out, "descentd_http_connections", "Open connections.",
                (double)app->connections.count);
    write_gauge(&out, "descentd_memory_limit_bytes", "The value of --max-memory.",
                (double)app->memory.limit);
    write_gauge(&out, "descentd_memory_jobs_bytes", "Set aside for running jobs.",
                (double)app->memory.jobs);
    write_gauge(&out, "descentd_memory_requests_bytes", "Held by requests' bodies.",
                (double)app->memory.bodies);
    write_gauge(&out, "process_resident_memory_bytes", "Resident memory.",
                machine_resident_bytes());
    return reply_with_text(r, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", &out);
}

void note_arrival(request *r, const char *method, const char *path) {
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(r->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS);
    if (!info || getnameinfo(info->client_addr, r->app->settings.address_size, r->client,
                             sizeof r->client, NULL, 0, NI_NUMERICHOST) != 0) {
        r->client[0] = '\0';
    }
    text_format(r->method, sizeof r->method, "%s", method);
    text_format(r->path, sizeof r->path, "%s", path);
    r->began = clock_seconds();
    r->seconds = NAN;
}

/* Neither the query nor any header is logged. */
void note_departure(const request *r) {
    const route *known = r->route;
    metrics_count(&r->app->counts, (series_name){REQUESTS_TOTAL, known ? known->method : "other",
                                                 known ? known->path : "other", r->status});
    if (!isnan(r->seconds)) {
        metrics_observe(&r->app->counts, REQUEST_SECONDS, r->seconds);
    }
    log_event(
        "request",
        LOG_FIELDS({"method", r->method, 0}, {"path", r->path, 0}, {"status", NULL, r->status},
                   {"seconds", NULL, round(1e6 * (clock_seconds() - r->began)) / 1e6},
                   {"client", r->client, 0}, {"token", r->holder ? r->holder->name : "", 0},
                   {"job", r->submitted && r->wait.awaited ? r->wait.awaited->record.id : "", 0}));
}
