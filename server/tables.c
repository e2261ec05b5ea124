#include "server/tables.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_IDLE_TABLES = 64 };

typedef struct open_table {
    table data;
    file_mapping mapping;
    char id[ID_SIZE]; /* empty once forgotten */
    size_t users;
    TAILQ_ENTRY(open_table) link;
} open_table;

void tables_init(table_cache *cache, store *storage, size_t idle_budget) {
    *cache = (table_cache){
        .lock = PTHREAD_MUTEX_INITIALIZER, .storage = storage, .idle_budget = idle_budget};
    TAILQ_INIT(&cache->recent);
}

static void close_table(open_table *entry) {
    table_close(&entry->data);
    file_unmap(&entry->mapping);
    free(entry);
}

/* With the lock held, as is find. */
static void trim(table_cache *cache) {
    size_t bytes = 0;
    size_t count = 0;
    for (open_table *entry = TAILQ_FIRST(&cache->recent), *next = NULL; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (entry->users > 0) {
            continue;
        }
        if (entry->id[0] && count < MAX_IDLE_TABLES &&
            entry->data.bytes <= cache->idle_budget - bytes) {
            bytes += entry->data.bytes;
            count++;
        } else {
            TAILQ_REMOVE(&cache->recent, entry, link);
            close_table(entry);
        }
    }
}

static open_table *find(table_cache *cache, const char *id) {
    open_table *entry = TAILQ_FIRST(&cache->recent);
    while (entry && !(entry->id[0] && strcmp(entry->id, id) == 0)) {
        entry = TAILQ_NEXT(entry, link);
    }
    return entry;
}

void tables_destroy(table_cache *cache) {
    cache->idle_budget = 0;
    trim(cache);
}

static open_table *open_from_store(store *storage, const char *id, api_error *error) {
    open_table *entry = calloc(1, sizeof *entry);
    if (!entry) {
        refuse_for_memory(error);
        return NULL;
    }
    text_format(entry->id, sizeof entry->id, "%s", id);
    if (!storage->type->map_dataset(storage, id, &entry->mapping, error) ||
        !table_open(entry->mapping.data, entry->mapping.size, &entry->data, error)) {
        close_table(entry);
        return NULL;
    }
    return entry;
}

/* Takes the table if it is open. Otherwise takes `fresh`, which may be NULL. */
static open_table *take(table_cache *cache, const char *id, open_table *fresh) {
    pthread_mutex_lock(&cache->lock);
    open_table *entry = find(cache, id);
    if (entry) {
        TAILQ_REMOVE(&cache->recent, entry, link);
    }
    entry = entry ? entry : fresh;
    if (entry) {
        entry->users++;
        TAILQ_INSERT_HEAD(&cache->recent, entry, link);
    }
    pthread_mutex_unlock(&cache->lock);
    return entry;
}

const table *tables_acquire(table_cache *cache, const char *id, api_error *error) {
    open_table *entry = take(cache, id, NULL);
    open_table *fresh = entry ? NULL : open_from_store(cache->storage, id, error);
    if (fresh && (entry = take(cache, id, fresh)) != fresh) {
        close_table(fresh);
    }
    return entry ? &entry->data : NULL;
}

void tables_release(table_cache *cache, const table *data) {
    if (data) {
        pthread_mutex_lock(&cache->lock);
        ((open_table *)data)->users--;
        trim(cache);
        pthread_mutex_unlock(&cache->lock);
    }
}

void tables_forget(table_cache *cache, const char *id) {
    pthread_mutex_lock(&cache->lock);
    open_table *entry = find(cache, id);
    if (entry) {
        entry->id[0] = '\0';
        trim(cache);
    }
    pthread_mutex_unlock(&cache->lock);
}
