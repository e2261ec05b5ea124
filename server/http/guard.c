/* A page on any site can make a browser post to this daemon, and by pointing its own name at this
 * address can read the answers too. The first shows as a foreign Origin, the second as a foreign
 * Host. A numeric address cannot be pointed anywhere, so it is never foreign. */
#include <string.h>

#include "server/http/routes.h"

static bool is_listed(const char *list, const char *name, size_t length) {
    for (const char *at = list; *at; at += strspn(at, ", ")) {
        const size_t size = strcspn(at, ", ");
        if (size == length && strncasecmp(at, name, length) == 0) {
            return true;
        }
        at += size;
    }
    return false;
}

static bool is_own_host(const config *settings, const char *host) {
    const size_t length = strcspn(host, ":");
    return host[0] == '[' || strspn(host, "0123456789.") == length ||
           is_listed("localhost", host, length) || is_listed(settings->host, host, length) ||
           is_listed(settings->allow_host, host, length);
}

bool check_site(request *r) {
    const char *host = request_header(r, MHD_HTTP_HEADER_HOST);
    const char *origin = request_header(r, "Origin");
    if (host && !is_own_host(&r->app->settings, host)) {
        return refuse(&r->error, STATUS_FORBIDDEN,
                      "this daemon is not known as \"%.100s\"; if it should be, start it with "
                      "--allow-host and that name",
                      host);
    }
    const char *site = origin ? strstr(origin, "://") : NULL;
    return !origin || (site && host && strcasecmp(site + strlen("://"), host) == 0) ||
           refuse(&r->error, STATUS_FORBIDDEN, "pages from \"%.100s\" may not use this daemon",
                  origin);
}
