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
    uint64_t max_connections;
    uint64_t max_job_time; /* times are in seconds */
    uint64_t idle_timeout;
    uint64_t retention; /* 0 keeps everything */
    uint64_t lease;
    bool allow_anonymous;
    bool quiet;
    const char *log_format;

    /* Lists, between commas. */
    const char *allow_host;
    const char *allow_origin;
    const char *webhook_allow;

    /* NULL if not given. */
    const char *token_file;
    const char *tls_cert;
    const char *tls_key;
    const char *webhook_secret_file;
    const char *store;
    const char *copy_to;

    /* Worked out from those. */
    char host[HOST_SIZE]; /* as in a URL */
    struct sockaddr_storage address;
    socklen_t address_size;
    char default_data_dir[PATH_MAX];
} config;

/* Gives the length of a list's next entry, or 0, and moves to its start. */
size_t list_next(const char **at);

typedef enum { CONFIG_RUN, CONFIG_ANSWERED, CONFIG_WRONG } config_outcome;

/* Prints help, the version or what is wrong, unless the outcome is to run. */
config_outcome config_read(int count, char **arguments, config *settings);

#endif
