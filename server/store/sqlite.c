/* The store in a data folder:
 *
 *   descentd.sqlite   jobs, their requests and outcomes, and datasets' descriptions
 *   requests/         the numbers of large requests
 *   datasets/         datasets' tables
 *   descentd.reserve  room that is held back
 *
 * Even a deletion takes room before it frees any. So on a full disk the reserve is given up for
 * deletions and results, and nothing new is accepted until it has been taken back. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "server/store/sqlite_database.h"
#include "solver/linalg/vector.h"

/* The reserve must outweigh SQLite's log of 4 MB, which is emptied only by growing the database. */
enum { RESERVE_BYTES = 16 << 20, RESERVE_SHARE = 3 };

/* Never change one that has been released: add another. Large values have tables of their own, so
 * that listing and updating jobs never reads them. */
// clang-format off
static const char *const migrations[] = {
    "CREATE TABLE jobs ("
    "  sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL,"
    "  name TEXT NOT NULL, dataset TEXT NOT NULL, state TEXT NOT NULL, priority INTEGER NOT NULL,"
    "  bytes INTEGER NOT NULL, restarts INTEGER NOT NULL, crashes INTEGER NOT NULL,"
    "  created_at INTEGER NOT NULL, started_at INTEGER NOT NULL, finished_at INTEGER NOT NULL,"
    "  summary TEXT, key_digest TEXT, request_digest TEXT NOT NULL, webhook TEXT,"
    "  webhook_due INTEGER NOT NULL, webhook_attempts INTEGER NOT NULL DEFAULT 0);"
    VERSION_1_INDEXES
    "CREATE TABLE requests ("
    "  job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,"
    "  skeleton BLOB NOT NULL, number_count INTEGER NOT NULL, numbers BLOB);"
    "CREATE TABLE outcomes ("
    "  job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, answer BLOB, trace BLOB);"
    "CREATE TABLE datasets ("
    "  sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL,"
    "  file TEXT NOT NULL UNIQUE, used_at INTEGER NOT NULL, description TEXT NOT NULL);",
};
// clang-format on

typedef struct {
    store base;
    database *db;
    char folders[2][PATH_MAX]; /* by file_kind */
    pthread_mutex_t reserve_lock;
    atomic_bool has_reserve;
    int reserve;
} sqlite_store;

/* ---- The reserve ---- */

static bool fill_reserve(const sqlite_store *s) {
    struct statvfs disk;
    const size_t size = fstatvfs(s->reserve, &disk) == 0
                            ? smaller(RESERVE_BYTES, disk.f_blocks / RESERVE_SHARE * disk.f_frsize)
                            : 0;
    const int cause = size > 0 ? posix_fallocate(s->reserve, 0, (off_t)size) : 0;
    return cause != ENOSPC && cause != EDQUOT; /* otherwise there can be none here */
}

static bool make_room(sqlite_store *s) {
    const bool emptied = ftruncate(s->reserve, 0) == 0;
    database_shrink(s->db);
    return emptied;
}

static bool take_reserve(sqlite_store *s, api_error *error) {
    if (!s->has_reserve) {
        pthread_mutex_lock(&s->reserve_lock);
        s->has_reserve = fill_reserve(s) || (make_room(s) && fill_reserve(s));
        pthread_mutex_unlock(&s->reserve_lock);
    }
    return s->has_reserve || refuse_for_disk(error);
}

static bool spend_reserve(sqlite_store *s) {
    pthread_mutex_lock(&s->reserve_lock);
    s->has_reserve = false;
    const bool spent = make_room(s);
    pthread_mutex_unlock(&s->reserve_lock);
    return spent;
}

static bool is_ready(store *s, api_error *error) {
    return take_reserve((sqlite_store *)s, error) && folder_has_room(s->folder, error);
}

/* ---- Statements ---- */

static bool transact(store *base, access_kind access, transaction run, void *context,
                     api_error *error) {
    sqlite_store *s = (sqlite_store *)base;
    if (access == READING) {
        return database_read(s->db, run, context, error);
    }
    if (access == ADDING && !take_reserve(s, error)) {
        return false;
    }
    return database_write(s->db, run, context, access != NOTING, error) ||
           (access == KEEPING && error->status == STATUS_DISK_FULL && spend_reserve(s) &&
            database_write(s->db, run, context, true, error));
}

typedef struct {
    statement query;
    int64_t rows;
} lone_statement;

static bool run_alone(connection *link, void *context, api_error *error) {
    lone_statement *lone = context;
    lone->rows = link->run(link, lone->query, error);
    return lone->rows >= 0;
}

static int64_t run_query(store *s, access_kind access, statement query, api_error *error) {
    lone_statement lone = {.query = query};
    return transact(s, access, run_alone, &lone, error) ? lone.rows : -1;
}

/* ---- Files ---- */

static bool keep_file(store *s, file_kind kind, const char *name, int file, const char *path,
                      api_error *error) {
    return files_keep(((sqlite_store *)s)->folders[kind], name, file, path, error);
}

static bool map_file(store *s, file_kind kind, const char *name, file_mapping *mapping,
                     api_error *error) {
    return files_map(((sqlite_store *)s)->folders[kind], name, mapping, error);
}

static void remove_file(store *s, file_kind kind, const char *name) {
    files_remove(((sqlite_store *)s)->folders[kind], name);
}

/* ---- Opening and closing ---- */

static void close_store(store *base) {
    sqlite_store *s = (sqlite_store *)base;
    database_close(s->db);
    file_close(&s->reserve);
    free(s);
}

static const store_engine sqlite_engine = {run_query,   transact, keep_file, map_file,
                                           remove_file, is_ready, NULL,      close_store};

static bool open_folder(sqlite_store *s, file_kind kind, const char *name) {
    return folder_make_inside(s->base.folder, name, s->folders[kind]) &&
           files_clear(&s->base, s->folders[kind]);
}

static bool prepare_store(sqlite_store *s, api_error *error) {
    char path[PATH_MAX];
    if (!file_join(path, s->base.folder->path, SQLITE_FILE_NAME)) {
        return refuse_for_errno(error, "open the store");
    }
    s->db = database_open(path, migrations, sizeof migrations / sizeof *migrations, error);
    if (s->db && open_folder(s, REQUEST_FILE, "requests") &&
        open_folder(s, DATASET_FILE, "datasets") &&
        file_join(path, s->base.folder->path, "descentd.reserve")) {
        s->reserve = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    }
    return s->db && (s->reserve >= 0 || refuse_for_errno(error, "open the store"));
}

store *sqlite_store_open(const data_folder *folder, api_error *error) {
    sqlite_store *s = malloc(sizeof *s);
    if (!s) {
        refuse_for_memory(error);
        return NULL;
    }
    *s = (sqlite_store){
        .base = {&sqlite_engine, folder}, .reserve_lock = PTHREAD_MUTEX_INITIALIZER, .reserve = -1};
    if (!prepare_store(s, error)) {
        close_store(&s->base);
        return NULL;
    }
    s->has_reserve = fill_reserve(s);
    return &s->base;
}
