/* Datasets that are open for solving. One stays mapped after its last use, while memory allows,
 * since mapping a large file costs as much as several passes over it. */
#ifndef SERVER_TABLES_H
#define SERVER_TABLES_H

#include <pthread.h>
#include <sys/queue.h>

#include "server/budget.h"
#include "server/store/store.h"

typedef struct {
    pthread_mutex_t lock;
    store *storage;
    const memory_budget *budget;
    TAILQ_HEAD(, open_table) recent; /* the latest used first */
} table_cache;

void tables_init(table_cache *cache, store *storage, const memory_budget *budget);
void tables_destroy(table_cache *cache);

/* NULL, with a 404 if the owner has no such dataset. */
const table *tables_acquire(table_cache *cache, const char *owner, const char *id,
                            api_error *error);

/* It accepts NULL. */
void tables_release(table_cache *cache, const table *data);

/* Closes idle ones, down to a quarter of the budget and to what the rest of it leaves. */
void tables_trim(table_cache *cache);

/* For a dataset that was deleted: closes it as soon as nobody is using it. */
void tables_forget(table_cache *cache, const char *id);

#endif
