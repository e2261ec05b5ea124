/* The schema, the files beside it, and opening and closing. */
#include "server/store/sqlite.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/log.h"

/* Never change one that has been released: add another. Large values have tables of their own, so
 * that listing and updating jobs never reads them. */
static const char *const migrations[] = {
    "CREATE TABLE jobs ("
    "  sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, name TEXT NOT NULL,"
    "  dataset TEXT NOT NULL, state TEXT NOT NULL, priority INTEGER NOT NULL,"
    "  bytes INTEGER NOT NULL, restarts INTEGER NOT NULL DEFAULT 0, created_at INTEGER NOT NULL,"
    "  started_at INTEGER NOT NULL DEFAULT 0, finished_at INTEGER NOT NULL DEFAULT 0, summary "
    "TEXT);"
    "CREATE INDEX jobs_by_state ON jobs (state, sequence);"
    "CREATE TABLE requests ("
    "  job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,"
    "  skeleton BLOB NOT NULL, number_count INTEGER NOT NULL, numbers BLOB);"
    "CREATE TABLE outcomes ("
    "  job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, answer BLOB, trace BLOB);"
    "CREATE TABLE datasets ("
    "  sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at INTEGER NOT NULL,"
    "  description TEXT NOT NULL);",
};

bool sqlite_found(int64_t rows, const char *kind, const char *id, api_error *error) {
    return rows > 0 ||
           (rows == 0 &&
            refuse(error, STATUS_NOT_FOUND,
                   "there is no %s \"%.60s\"; GET /v1/%ss lists those there are", kind, id, kind));
}

/* ---- Files ---- */

bool sqlite_keep_file(int file, const char *path, const char *folder, const char *id,
                      api_error *error) {
    char kept[PATH_MAX];
    return (file_join(kept, folder, id) && fdatasync(file) == 0 && rename(path, kept) == 0 &&
            folder_sync(folder)) ||
           refuse_for_errno(error, "store the data");
}

bool sqlite_map_file(const char *folder, const char *id, file_mapping *mapping, api_error *error) {
    char path[PATH_MAX];
    int file = file_join(path, folder, id) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const bool mapped = file >= 0 && file_map(file, mapping);
    file_close(&file);
    return mapped || refuse_for_errno(error, "read the stored data");
}

void sqlite_remove_file(const char *folder, const char *id) {
    char path[PATH_MAX];
    if (file_join(path, folder, id) && unlink(path) != 0 && errno != ENOENT) {
        log_line("could not remove %s; the next start will try again", path);
    }
}

static bool has_no_row(connection *link, const void *id, api_error *error) {
    const statement query = {.sql = "SELECT 1 FROM jobs WHERE id = ?1 "
                                    "UNION ALL SELECT 1 FROM datasets WHERE id = ?1",
                             .parameters = SQL_WITH(SQL_TEXT(id))};
    return sql_run(link, query, error) == 0;
}

/* A file that is not ours, or about which there is doubt, stays. */
static bool is_wanted(void *db, const char *name) {
    api_error error;
    return !id_is_well_formed(name) || !database_read(db, has_no_row, name, &error);
}

/* ---- The store ---- */

static void close_store(store *s) {
    database_close(sqlite_of(s)->db);
    free(s);
}

static const store_type sqlite_type = {
    .add_job = sqlite_add_job,
    .start_job = sqlite_start_job,
    .end_job = sqlite_end_job,
    .find_job = sqlite_find_job,
    .load_request = sqlite_load_request,
    .list_jobs = sqlite_list_jobs,
    .recover_jobs = sqlite_recover_jobs,
    .delete_job = sqlite_delete_job,
    .add_dataset = sqlite_add_dataset,
    .find_dataset = sqlite_find_dataset,
    .list_datasets = sqlite_list_datasets,
    .map_dataset = sqlite_map_dataset,
    .delete_dataset = sqlite_delete_dataset,
    .close = close_store,
};

static bool prepare_store(sqlite_store *s, api_error *error) {
    char path[PATH_MAX];
    if (!file_join(path, s->folder->path, "descentd.sqlite")) {
        return refuse_for_errno(error, "open the store");
    }
    s->db = database_open(path, migrations, sizeof migrations / sizeof *migrations, error);
    return s->db && ((folder_make_inside(s->folder, "requests", s->requests) &&
                      folder_make_inside(s->folder, "datasets", s->datasets) &&
                      folder_clear(s->requests, is_wanted, s->db) &&
                      folder_clear(s->datasets, is_wanted, s->db)) ||
                     refuse_for_errno(error, "open the store"));
}

store *sqlite_store_open(const data_folder *folder, api_error *error) {
    sqlite_store *s = malloc(sizeof *s);
    if (!s) {
        refuse_for_memory(error);
        return NULL;
    }
    *s = (sqlite_store){
        .base.type = &sqlite_type, .folder = folder, .dataset_lock = PTHREAD_MUTEX_INITIALIZER};
    if (!prepare_store(s, error)) {
        close_store(&s->base);
        return NULL;
    }
    return &s->base;
}
