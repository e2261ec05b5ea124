/* The listening socket, and each request's way from its first byte to its reply. */
#ifndef SERVER_HTTP_HTTP_H
#define SERVER_HTTP_HTTP_H

#include "server/service.h"

/* Returns the socket, or -1. Clients wait on it until http_start. */
int http_listen(const config *settings, unsigned *port, api_error *error);

/* Takes over the socket. NULL on failure. */
struct MHD_Daemon *http_start(service *app, int socket, api_error *error);

/* Only when the chore pools and the parking lot are closed: libmicrohttpd aborts the process if a
 * connection is still suspended. */
void http_stop(service *app, struct MHD_Daemon *daemon);

#endif
