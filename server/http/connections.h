/* Open connections, and how long each client has left to send what it owes.
 *
 * libmicrohttpd closes a connection that is silent, but not one that sends a byte now and then. So
 * headers have a deadline, and a body must keep up a least rate. */
#ifndef SERVER_HTTP_CONNECTIONS_H
#define SERVER_HTTP_CONNECTIONS_H

#include <microhttpd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/queue.h>

typedef struct {
    pthread_mutex_t lock;
    LIST_HEAD(, peer) peers;
    atomic_size_t count; /* of those within the limit */
    size_t limit;
    double timeout;
} connection_list;

/* For MHD_OPTION_NOTIFY_CONNECTION. */
void on_connection(void *list, struct MHD_Connection *connection, void **state,
                   enum MHD_ConnectionNotificationCode event);

/* It came when the limit had been reached. */
bool connection_is_surplus(struct MHD_Connection *connection);

/* The client is to send headers or a body; has sent so much of a body; or owes nothing. */
void connection_expect(const connection_list *list, struct MHD_Connection *connection);
void connection_credit(const connection_list *list, struct MHD_Connection *connection,
                       size_t bytes);
void connection_excuse(struct MHD_Connection *connection);

/* Cuts off those that are late. */
void connections_review(connection_list *list);

#endif
