/* libmicrohttpd calls on_request once for the headers, once for each piece of the body, and then
 * until there is a reply. In between, the connection is suspended: first while a chore thread runs
 * the route, then perhaps in the parking lot.
 *
 * A reply before the body has been read closes the connection, and the client may never see it. So
 * a refused body is read and dropped, unless it is large or the client waits to be asked for it. */
#include "server/http/http.h"

#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <time.h>

#include "server/clock.h"
#include "server/http/routes.h"
#include "server/log.h"
#include "server/machine.h"
#include "solver/linalg/vector.h"

enum {
    CONNECTION_BYTES = 128 * 1024, /* half of it is the largest piece of a body */
    SURPLUS_CONNECTIONS = 128,     /* past the limit, to be told so */
    SPARE_FILES = 256,
    DRAINED_BYTES = 64 << 20, /* of a body that is refused by its headers, or past the limit */
};

static const double FAREWELL_SECONDS = 1;

static bool refuse_as_too_large(request *r) {
    return refuse(&r->error, STATUS_TOO_LARGE,
                  "the body is larger than %llu bytes, the limit set by --max-body",
                  (unsigned long long)r->app->settings.max_body);
}

static void stop_clock(request *r) {
    r->seconds = isnan(r->seconds) ? clock_seconds() - r->began : r->seconds;
}

/* An outage is logged once, where it is noticed. */
static enum MHD_Result send_reply(request *r) {
    if (r->failed && r->error.status >= STATUS_INTERNAL && r->error.status != STATUS_UNAVAILABLE) {
        log_line("%s %s: %s", r->method, r->path, r->error.detail);
    }
    stop_clock(r);
    if ((r->failed && !reply_with_error(r)) || !add_guard_headers(r)) {
        return MHD_NO;
    }
    return MHD_queue_response(r->connection, r->status, r->reply);
}

static enum MHD_Result begin(request *r, const char *method, const char *path) {
    const char *declared = request_header(r, MHD_HTTP_HEADER_CONTENT_LENGTH);
    const uint64_t length = declared ? strtoull(declared, NULL, 10) : 0;
    note_arrival(r, method, path);
    connection_expect(&r->app->connections, r->connection);
    r->failed = r->is_unwelcome = !admit_request(r, method, path);
    if (!r->failed && length > r->app->settings.max_body) {
        r->failed = !refuse_as_too_large(r);
        return send_reply(r);
    }
    return r->failed && (length > DRAINED_BYTES || request_header(r, MHD_HTTP_HEADER_EXPECT))
               ? send_reply(r)
               : MHD_YES;
}

static enum MHD_Result receive(request *r, const char *data, size_t size) {
    const uint64_t limit = r->app->settings.max_body;
    r->body_size += size;
    connection_credit(&r->app->connections, r->connection, size);
    if (!r->failed) {
        r->failed = r->body_size > limit ? !refuse_as_too_large(r)
                                         : r->route->receive && !r->route->receive(r, data, size);
    }
    if (r->failed) {
        request_drop_body(r);
    }
    return r->body_size <= (r->is_unwelcome ? 0 : limit) + DRAINED_BYTES ? MHD_YES : MHD_NO;
}

static void run_route(void *context) {
    request *r = context;
    r->failed = !r->route->handle(r);
    MHD_resume_connection(r->connection);
}

static void hand_over(request *r) {
    r->work = (chore){.run = run_route, .context = r};
    MHD_suspend_connection(r->connection);
    if (!chores_post(r->route->thread == ON_UPLOAD_THREAD ? &r->app->uploads : &r->app->chores,
                     &r->work)) {
        r->failed = !refuse(&r->error, STATUS_UNAVAILABLE, "the server is stopping");
        MHD_resume_connection(r->connection);
    }
}

static enum MHD_Result advance(request *r) {
    connection_excuse(r->connection);
    if (!r->failed && !r->handled) {
        r->handled = true;
        if (r->route->thread != ON_HTTP_THREAD && !(r->route->is_quick && r->route->is_quick(r))) {
            hand_over(r);
            return MHD_YES;
        }
        r->failed = !r->route->handle(r);
    }
    if (!r->failed && r->wait.awaited) {
        stop_clock(r);
        if (parking_enter(&r->app->lot, &r->wait)) {
            return MHD_YES;
        }
        r->failed = !reply_with_awaited_job(r);
    }
    return send_reply(r);
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *data, size_t *size, void **state) {
    (void)version;
    request *r = *state;
    if (!r) {
        r = *state = malloc(sizeof *r);
        if (!r) {
            return MHD_NO;
        }
        *r = (request){.app = context, .connection = connection, .owner = "", .upload = -1};
        r->app->open_requests++;
        return begin(r, method, path);
    }
    const size_t piece = *size;
    *size = 0;
    return piece > 0 ? receive(r, data, piece) : advance(r);
}

static void on_completion(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_RequestTerminationCode reason) {
    (void)reason;
    request *r = *state;
    connection_expect(&((service *)context)->connections, connection);
    if (r) {
        note_departure(r);
        if (r->reply) {
            MHD_destroy_response(r->reply);
        }
        request_drop_body(r);
        job_drop(r->wait.awaited);
        free(r);
        *state = NULL;
        ((service *)context)->open_requests--;
    }
}

int http_listen(const config *settings, unsigned *port, api_error *error) {
    struct sockaddr_in6 bound = {0}; /* an IPv4 address has its port in the same place */
    socklen_t size = sizeof bound;
    int listener = socket(settings->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener < 0 ||
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(listener, (const struct sockaddr *)&settings->address, settings->address_size) != 0 ||
        listen(listener, SOMAXCONN) != 0 ||
        getsockname(listener, (struct sockaddr *)&bound, &size) != 0) {
        char action[HOST_SIZE + 20];
        text_format(action, sizeof action, "listen on %s", settings->listen);
        refuse_for_errno(error, action);
        file_close(&listener);
        return -1;
    }
    *port = ntohs(bound.sin6_port);
    return listener;
}

struct MHD_Daemon *http_start(service *app, int socket, api_error *error) {
    const config *settings = &app->settings;
    const size_t files = clamped(machine_open_files(), 2 * (size_t)SPARE_FILES, SIZE_MAX);
    const unsigned threads = (unsigned)clamped(machine_cores() / 2, 2, 8);
    app->connections.limit =
        smaller(files - SPARE_FILES - SURPLUS_CONNECTIONS, settings->max_connections);
    app->connections.timeout = (double)settings->idle_timeout;
    struct MHD_OptionItem tls[] = {
        {settings->tls_cert ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, app->tls_cert.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, app->tls_key.data},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL}};
    struct MHD_Daemon *daemon = MHD_start_daemon(
        MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME |
            (settings->tls_cert ? MHD_USE_TLS : 0),
        0, NULL, NULL, on_request, app, MHD_OPTION_LISTEN_SOCKET, socket,
        MHD_OPTION_THREAD_POOL_SIZE, threads, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)app->connections.limit + SURPLUS_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)settings->idle_timeout, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
        (size_t)CONNECTION_BYTES, MHD_OPTION_NOTIFY_CONNECTION, on_connection, &app->connections,
        MHD_OPTION_NOTIFY_COMPLETED, on_completion, app, MHD_OPTION_ARRAY, tls, MHD_OPTION_END);
    if (!daemon && settings->tls_cert) {
        refuse(error, STATUS_INVALID,
               "could not serve HTTPS; --tls-cert and --tls-key must be a PEM certificate and its "
               "key, without a passphrase");
    } else if (!daemon) {
        refuse_for_errno(error, "start the HTTP threads");
    }
    return daemon;
}

void http_stop(service *app, struct MHD_Daemon *daemon) {
    const double deadline = clock_seconds() + FAREWELL_SECONDS;
    while (app->open_requests > 0 && clock_seconds() < deadline) {
        (void)nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
    }
    MHD_stop_daemon(daemon);
}
