#include "server/tables.h"

#include <stdlib.h>
#include <string.h>

#include "solver/linalg/vector.h"

enum { MAX_IDLE_TABLES = 64 };

typedef struct open_table {
    table data;
    file_mapping mapping;
    char id[ID_SIZE]; /* empty once forgotten */
    char owner[ID_SIZE];
    size_t users;
    TAILQ_ENTRY(open_table) link;
} open_table;

void tables_init(table_cache *cache, store *storage, const memory_budget *budget) {
    *cache = (table_cache){.lock = PTHREAD_MUTEX_INITIALIZER, .storage = storage, .budget = budget};
    TAILQ_INIT(&cache->recent);
}

static void close_table(open_table *entry) {
    table_close(&entry->data);
    file_unmap(&entry->mapping);
    free(entry);
}

/* With the lock held, as is find. */
static void trim_to(table_cache *cache, size_t room) {
    size_t bytes = 0;
    size_t count = 0;
    for (open_table *entry = TAILQ_FIRST(&cache->recent), *next = NULL; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (entry->users > 0) {
            continue;
        }
        if (entry->id[0] && count < MAX_IDLE_TABLES && entry->data.bytes <= room - bytes) {
            bytes += entry->data.bytes;
            count++;
        } else {
            TAILQ_REMOVE(&cache->recent, entry, link);
            close_table(entry);
        }
    }
}

static void trim(table_cache *cache) {
    trim_to(cache, smaller((size_t)cache->budget->limit / 4, (size_t)budget_left(cache->budget)));
}

static open_table *find(table_cache *cache, const char *id) {
    open_table *entry = TAILQ_FIRST(&cache->recent);
    while (entry && !(entry->id[0] && strcmp(entry->id, id) == 0)) {
        entry = TAILQ_NEXT(entry, link);
    }
    return entry;
}

void tables_trim(table_cache *cache) {
    pthread_mutex_lock(&cache->lock);
    trim(cache);
    pthread_mutex_unlock(&cache->lock);
}

void tables_destroy(table_cache *cache) {
    trim_to(cache, 0);
}

static open_table *open_from_store(store *storage, const char *owner, const char *id,
                                   api_error *error) {
    open_table *entry = calloc(1, sizeof *entry);
    if (!entry) {
        refuse_for_memory(error);
        return NULL;
    }
    text_format(entry->id, sizeof entry->id, "%s", id);
    text_format(entry->owner, sizeof entry->owner, "%s", owner);
    if (!store_map_dataset(storage, owner, id, &entry->mapping, error) ||
        !table_open(entry->mapping.data, entry->mapping.size, &entry->data, error)) {
        close_table(entry);
        return NULL;
    }
    return entry;
}

/* Takes the table if it is open. Otherwise takes `fresh`, which may be NULL. */
static open_table *take(table_cache *cache, const char *owner, const char *id, open_table *fresh) {
    pthread_mutex_lock(&cache->lock);
    open_table *entry = find(cache, id);
    entry = entry && strcmp(entry->owner, owner) == 0 ? entry : NULL;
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

const table *tables_acquire(table_cache *cache, const char *owner, const char *id,
                            api_error *error) {
    open_table *entry = take(cache, owner, id, NULL);
    open_table *fresh = entry ? NULL : open_from_store(cache->storage, owner, id, error);
    if (fresh && (entry = take(cache, owner, id, fresh)) != fresh) {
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
