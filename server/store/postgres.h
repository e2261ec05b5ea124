/* The store in PostgreSQL, for the files that make it up. */
#ifndef SERVER_STORE_POSTGRES_H
#define SERVER_STORE_POSTGRES_H

#include <libpq-fe.h>
#include <pthread.h>

#include "server/store/engine.h"

enum { POOL_SIZE = 6 };

typedef struct {
    connection base;
    PGconn *handle; /* NULL until it is needed, and after it breaks */
    bool in_use;
    const char *prepared[CACHED_STATEMENTS];
} postgres_session;

typedef struct {
    store base;
    const char *url;
    char cache[PATH_MAX]; /* a folder of the datasets that this node has used */

    pthread_mutex_t lock;
    pthread_cond_t freed;
    postgres_session pool[POOL_SIZE];
    double retry_at; /* before which no connection is tried */
    bool is_away;
    char cause[400]; /* of that, for the log alone */

    postgres_session listener; /* for cluster_await alone */
} postgres_store;

/* postgres_sessions.c */
bool postgres_check_url(const char *url, api_error *error);
bool postgres_connect(postgres_store *s, postgres_session *link,
                      api_error *error); /* if it is not */
void postgres_disconnect(postgres_session *link);
bool postgres_execute(connection *link, const char *script, double more_seconds, api_error *error);
int64_t postgres_query(store *s, access_kind access, statement query, api_error *error);
bool postgres_transact(store *s, access_kind access, transaction run, void *context,
                       api_error *error);

/* postgres_files.c */
bool postgres_keep_file(store *s, file_kind kind, const char *name, int file, const char *path,
                        api_error *error);
bool postgres_map_file(store *s, file_kind kind, const char *name, file_mapping *mapping,
                       api_error *error);
void postgres_remove_file(store *s, file_kind kind, const char *name);
void postgres_tidy(store *s);

#endif
