#include "tests/support/load.h"

#include <netinet/in.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "tests/support/check.h"

enum { MAX_CONNECTIONS = 64, PIECE_BYTES = 1 << 16 };

typedef struct {
    int socket;
    buffer reply;
} client;

double load_clock(void) {
    struct timespec now;
    require(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool send_request(int socket, const char *path, const char *body) {
    char text[1000];
    text_format(text, sizeof text,
                "%s %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\n%s",
                body ? "POST" : "GET", path, body ? strlen(body) : 0, body ? body : "");
    return send(socket, text, strlen(text), MSG_NOSIGNAL) == (ssize_t)strlen(text);
}

/* If the daemon has gone, reading shows it. */
int load_open(const test_daemon *d, const char *path, const char *body) {
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)d->port),
                                        .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int link = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(link >= 0);
    (void)(connect(link, (const struct sockaddr *)&address, sizeof address) == 0 &&
           send_request(link, path, body));
    return link;
}

/* NULL until it is whole. */
static const char *body_of(const buffer *reply) {
    const char *end = strstr(reply->data, "\r\n\r\n");
    const char *length = end ? strstr(reply->data, "Content-Length: ") : NULL;
    return length && reply->size >=
                         (size_t)(end + 4 - reply->data) + strtoul(strchr(length, ' '), NULL, 10)
               ? end + 4
               : NULL;
}

/* Returns whether the connection goes on. */
static bool serve(const load *plan, client *c, double deadline, size_t *sent, size_t *replies) {
    char piece[PIECE_BYTES];
    const ssize_t size = read(c->socket, piece, sizeof piece);
    buffer_append(&c->reply, piece, size > 0 ? (size_t)size : 0);
    require(!c->reply.failed);
    const char *body = body_of(&c->reply);
    if (!body) {
        return size > 0;
    }
    require(strncmp(c->reply.data, "HTTP/1.1 2", strlen("HTTP/1.1 2")) == 0);
    if (plan->take) {
        plan->take(plan->context, body);
    }
    ++*replies;
    c->reply.size = 0;
    return load_clock() < deadline && (plan->most == 0 || (*sent)++ < plan->most) &&
           send_request(c->socket, plan->path, plan->body);
}

load_outcome load_run(load plan) {
    client clients[MAX_CONNECTIONS] = {0};
    struct epoll_event events[MAX_CONNECTIONS];
    const int waiter = epoll_create1(EPOLL_CLOEXEC);
    const double start = load_clock();
    size_t sent = plan.connections;
    size_t replies = 0;
    require(waiter >= 0 && plan.connections <= MAX_CONNECTIONS);
    for (client *c = clients; c < clients + plan.connections; c++) {
        c->socket = load_open(plan.daemon, plan.path, plan.body);
        require(epoll_ctl(waiter, EPOLL_CTL_ADD, c->socket,
                          &(struct epoll_event){EPOLLIN, {.ptr = c}}) == 0);
    }
    for (size_t open = plan.connections; open > 0;) {
        const int count = epoll_wait(waiter, events, MAX_CONNECTIONS, 1000 * PATIENCE_SECONDS);
        require(count > 0);
        for (int i = 0; i < count; i++) {
            client *c = events[i].data.ptr;
            if (!serve(&plan, c, start + plan.seconds, &sent, &replies)) {
                require(close(c->socket) == 0);
                buffer_release(&c->reply);
                open--;
            }
        }
    }
    require(close(waiter) == 0);
    return (load_outcome){replies, load_clock() - start};
}

static int by_size(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double quantile(double *values, size_t count, double share) {
    qsort(values, count, sizeof *values, by_size);
    return values[(size_t)(share * (double)count)];
}
