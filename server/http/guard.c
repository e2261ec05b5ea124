/* Who may ask.
 *
 * A page on any site can make a browser post to this daemon, and by pointing its own name at this
 * address can read the answers too. The first shows as a foreign Origin, the second as a foreign
 * Host. A numeric address cannot be pointed anywhere, so it is never foreign; and with tokens no
 * Host is, since such a page has none. */
#include <string.h>

#include "server/http/routes.h"

static bool is_listed(const char *list, const char *name, size_t length) {
    for (size_t size = 0; (size = list_next(&list)) > 0; list += size) {
        if (size == length && strncasecmp(list, name, length) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_own_host(const config *settings, const char *host) {
    const size_t length = strcspn(host, ":");
    return settings->token_file || host[0] == '[' || strspn(host, "0123456789.") == length ||
           is_listed("localhost", host, length) || is_listed(settings->host, host, length) ||
           is_listed(settings->allow_host, host, length);
}

static bool check_site(request *r) {
    const char *host = request_header(r, MHD_HTTP_HEADER_HOST);
    const char *origin = request_header(r, "Origin");
    if (host && !is_own_host(&r->app->settings, host)) {
        return refuse(&r->error, STATUS_FORBIDDEN,
                      "this daemon is not known as \"%.100s\"; if it should be, start it with "
                      "--allow-host and that name",
                      host);
    }
    const char *site = origin ? strstr(origin, "://") : NULL;
    if (!origin || (site && host && strcasecmp(site + strlen("://"), host) == 0)) {
        return true;
    }
    r->foreign_origin =
        is_listed(r->app->settings.allow_origin, origin, strlen(origin)) ? origin : NULL;
    return r->foreign_origin || refuse(&r->error, STATUS_FORBIDDEN,
                                       "pages from \"%.100s\" may not use this daemon; if they "
                                       "should, start it with --allow-origin and that",
                                       origin);
}

static bool check_token(request *r) {
    static const char scheme[] = "Bearer ";
    const char *given = request_header(r, MHD_HTTP_HEADER_AUTHORIZATION);
    if (!given || strncasecmp(given, scheme, strlen(scheme)) != 0) {
        return refuse(&r->error, STATUS_UNAUTHORIZED,
                      "this server needs a token; send \"Authorization: Bearer TOKEN\", or set "
                      "DESCENT_TOKEN for a client");
    }
    const char *token = given + strlen(scheme) + strspn(given + strlen(scheme), " ");
    const size_t length = strcspn(token, " \t");
    r->holder = token[length + strspn(token + length, " \t")]
                    ? NULL
                    : tokens_find(&r->app->tokens, token, length);
    r->owner = r->holder ? r->holder->owner : r->owner;
    return r->holder ||
           refuse(&r->error, STATUS_UNAUTHORIZED, "this server does not know that token");
}

static bool answer_preflight(request *r) {
    return reply_with_nothing(r) &&
           reply_header(r, "Access-Control-Allow-Methods", "GET, POST, PUT, DELETE") &&
           reply_header(r, "Access-Control-Allow-Headers",
                        "Authorization, Content-Type, Idempotency-Key, Last-Event-ID, Prefer") &&
           reply_header(r, "Access-Control-Max-Age", "600");
}

/* A wrong route is the last thing that a stranger is told of. */
bool admit_request(request *r, const char *method, const char *path) {
    static const route preflight = {"OPTIONS", "*", ON_HTTP_THREAD, .handle = answer_preflight};
    const bool is_routed = find_route(r, method, path);
    const route_audience audience = r->route ? r->route->audience : FOR_TOKEN_HOLDERS;
    if (audience == FOR_PROBES) {
        return is_routed;
    }
    if (connection_is_surplus(r->connection)) {
        return refuse(
            &r->error, STATUS_UNAVAILABLE,
            "the server has its limit of %zu connections (--max-connections); try again soon",
            r->app->connections.limit);
    }
    if (!check_site(r)) {
        return false;
    }
    if (r->foreign_origin && strcmp(method, preflight.method) == 0) {
        r->route = &preflight;
        return true;
    }
    return (audience == FOR_ANYONE || !r->app->settings.token_file || check_token(r)) && is_routed;
}

bool add_guard_headers(request *r) {
    return (!r->foreign_origin ||
            (reply_header(r, "Access-Control-Allow-Origin", r->foreign_origin) &&
             reply_header(r, "Access-Control-Expose-Headers", "Location, Retry-After") &&
             reply_header(r, MHD_HTTP_HEADER_VARY, "Origin"))) &&
           (!connection_is_surplus(r->connection) ||
            reply_header(r, MHD_HTTP_HEADER_CONNECTION, "close"));
}
