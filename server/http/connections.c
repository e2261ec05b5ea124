#include "server/http/connections.h"

#include <math.h>
#include <stdlib.h>

#include "server/clock.h"

static const double LEAST_BYTES_PER_SECOND = 1000;
static const double SURPLUS_SECONDS = 2;

typedef struct peer {
    int socket;
    bool is_surplus;
    _Atomic double deadline;
    LIST_ENTRY(peer) link;
} peer;

/* NULL if memory ran out. */
static peer *peer_of(struct MHD_Connection *connection) {
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT);
    return info ? info->socket_context : NULL;
}

/* The socket is closed only after this has been told so. */
void on_connection(void *list, struct MHD_Connection *connection, void **state,
                   enum MHD_ConnectionNotificationCode event) {
    connection_list *all = list;
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    peer *p = event == MHD_CONNECTION_NOTIFY_STARTED ? malloc(sizeof *p) : *state;
    pthread_mutex_lock(&all->lock);
    if (p && event == MHD_CONNECTION_NOTIFY_STARTED) {
        const bool is_surplus = all->count >= all->limit;
        *p = (peer){info ? info->connect_fd : -1, is_surplus,
                    .deadline = clock_seconds() + (is_surplus ? SURPLUS_SECONDS : all->timeout)};
        all->count += !is_surplus;
        LIST_INSERT_HEAD(&all->peers, p, link);
        *state = p;
    } else if (p) {
        all->count -= !p->is_surplus;
        LIST_REMOVE(p, link);
        free(p);
        *state = NULL;
    }
    pthread_mutex_unlock(&all->lock);
}

bool connection_is_surplus(struct MHD_Connection *connection) {
    const peer *p = peer_of(connection);
    return !p || p->is_surplus;
}

void connection_expect(const connection_list *list, struct MHD_Connection *connection) {
    peer *p = peer_of(connection);
    if (p) {
        p->deadline = clock_seconds() + (p->is_surplus ? SURPLUS_SECONDS : list->timeout);
    }
}

/* A fast start cannot be saved up. */
void connection_credit(const connection_list *list, struct MHD_Connection *connection,
                       size_t bytes) {
    peer *p = peer_of(connection);
    if (p && !p->is_surplus) {
        p->deadline = fmin(p->deadline + (double)bytes / LEAST_BYTES_PER_SECOND,
                           clock_seconds() + list->timeout);
    }
}

void connection_excuse(struct MHD_Connection *connection) {
    peer *p = peer_of(connection);
    if (p) {
        p->deadline = INFINITY;
    }
}

void connections_review(connection_list *list) {
    const double now = clock_seconds();
    pthread_mutex_lock(&list->lock);
    for (peer *p = LIST_FIRST(&list->peers); p; p = LIST_NEXT(p, link)) {
        if (now > p->deadline) {
            (void)shutdown(p->socket, SHUT_RDWR); /* it fails only if the client has gone already */
        }
    }
    pthread_mutex_unlock(&list->lock);
}
