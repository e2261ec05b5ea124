/* The daemon's settings, from flags and then from DESCENTD_* in the environment. */
#ifndef SERVER_CONFIG_H
#define SERVER_CONFIG_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

enum { MAX_WORKERS = 64, HOST_SIZE = 256 };

typedef struct {
    const char *listen;
    const char *data_dir;
    uint64_t workers;
    uint64_t max_queued;
    uint64_t max_body;
    uint64_t max_memory;
    bool allow_anonymous;
    const char *allow_host; /* names between commas */

    /* Worked out from those. */
    char host[HOST_SIZE]; /* as in a URL */
    struct sockaddr_storage address;
    socklen_t address_size;
    char default_data_dir[PATH_MAX];
} config;

typedef enum { CONFIG_RUN, CONFIG_ANSWERED, CONFIG_WRONG } config_outcome;

/* Prints help, the version or what is wrong, unless the outcome is to run. */
config_outcome config_read(int count, char **arguments, config *settings);

#endif
