/* libmicrohttpd calls on_request once for the headers, once for each piece of the body, and then
 * until there is a reply. In between, the connection is suspended: first while a chore thread runs
 * the route, then perhaps in the parking lot.
 *
 * A reply before the body has been read closes the connection, and the client may never see it. So
 * a refused body is read and dropped, unless it is too large. */
#include "server/http/http.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <time.h>

#include "server/clock.h"
#include "server/http/routes.h"
#include "server/log.h"
#include "server/machine.h"
#include "solver/linalg/vector.h"

enum {
    IDLE_SECONDS = 120,
    CONNECTION_BYTES = 128 * 1024, /* half of it is the largest piece of a body */
    MAX_CONNECTIONS = 20000,
    SPARE_FILES = 256,
    DRAINED_BYTES = 64 << 20, /* of a body that turned out too large */
};

static const double FAREWELL_SECONDS = 1;

static bool refuse_as_too_large(request *r) {
    return refuse(&r->error, STATUS_TOO_LARGE,
                  "the body is larger than %llu bytes, the limit set by --max-body",
                  (unsigned long long)r->app->settings.max_body);
}

static enum MHD_Result send_reply(request *r) {
    if (r->failed && r->error.status >= STATUS_INTERNAL && !r->app->stopping) {
        log_line("%s %s: %s", r->route->method, r->route->path, r->error.detail);
    }
    if (r->failed && !reply_with_error(r)) {
        return MHD_NO;
    }
    return MHD_queue_response(r->connection, r->status, r->reply);
}

static enum MHD_Result begin(request *r, const char *method, const char *path) {
    const char *length = request_header(r, MHD_HTTP_HEADER_CONTENT_LENGTH);
    r->failed = !check_site(r) || !find_route(r, method, path);
    if (length && strtoull(length, NULL, 10) > r->app->settings.max_body) {
        r->failed = !refuse_as_too_large(r);
        return send_reply(r);
    }
    return MHD_YES;
}

static enum MHD_Result receive(request *r, const char *data, size_t size) {
    const uint64_t limit = r->app->settings.max_body;
    r->body_size += size;
    if (!r->failed) {
        r->failed = r->body_size > limit ? !refuse_as_too_large(r)
                                         : r->route->receive && !r->route->receive(r, data, size);
    }
    if (r->failed) {
        request_drop_body(r);
    }
    return r->body_size <= limit + DRAINED_BYTES ? MHD_YES : MHD_NO;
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
    if (!r->failed && !r->handled) {
        r->handled = true;
        if (r->route->thread != ON_HTTP_THREAD) {
            hand_over(r);
            return MHD_YES;
        }
        r->failed = !r->route->handle(r);
    }
    if (!r->failed && r->wait.awaited) {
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
        *r = (request){.app = context, .connection = connection, .upload = -1};
        r->app->open_requests++;
        return begin(r, method, path);
    }
    const size_t piece = *size;
    *size = 0;
    return piece > 0 ? receive(r, data, piece) : advance(r);
}

static void on_completion(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_RequestTerminationCode reason) {
    (void)connection;
    (void)reason;
    request *r = *state;
    if (r) {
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
    const size_t files = clamped(machine_open_files(), 2 * (size_t)SPARE_FILES, SIZE_MAX);
    const unsigned connections = (unsigned)smaller(files - SPARE_FILES, MAX_CONNECTIONS);
    const unsigned threads = (unsigned)clamped(machine_cores() / 2, 2, 8);
    struct MHD_Daemon *daemon = MHD_start_daemon(
        MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, app,
        MHD_OPTION_LISTEN_SOCKET, socket, MHD_OPTION_THREAD_POOL_SIZE, threads,
        MHD_OPTION_CONNECTION_LIMIT, connections, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_SECONDS, MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_BYTES,
        MHD_OPTION_NOTIFY_COMPLETED, on_completion, app, MHD_OPTION_END);
    if (!daemon) {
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
