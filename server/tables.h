/* Datasets that are open for solving. One stays mapped after its last use, up to a budget, since
 * mapping a large file costs as much as several passes over it. */
#ifndef SERVER_TABLES_H
#define SERVER_TABLES_H

#include <pthread.h>
#include <sys/queue.h>

#include "server/store/store.h"

typedef struct {
    pthread_mutex_t lock;
    store *storage;
    size_t idle_budget;
    TAILQ_HEAD(, open_table) recent; /* the latest used first */
} table_cache;

void tables_init(table_cache *cache, store *storage, size_t idle_budget);
void tables_destroy(table_cache *cache);

/* NULL, with a 404 if there is no such dataset. */
const table *tables_acquire(table_cache *cache, const char *id, api_error *error);

/* It accepts NULL. */
void tables_release(table_cache *cache, const table *data);

/* For a dataset that was deleted: closes it as soon as nobody is using it. */
void tables_forget(table_cache *cache, const char *id);

#endif
