#include "server/store/database.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

enum { CACHED_STATEMENTS = 32, APPLICATION_ID = 0x64657363 /* "desc" */ };

struct connection {
    sqlite3 *handle;
    const char *texts[CACHED_STATEMENTS];
    sqlite3_stmt *statements[CACHED_STATEMENTS];
};

typedef struct pending_write {
    transaction run;
    const void *context;
    bool durable;
    api_error *error;
    bool succeeded;
    bool finished;
    struct pending_write *next;
} pending_write;

struct database {
    pthread_mutex_t read_lock;
    connection reader;

    pthread_mutex_t write_lock;
    pthread_cond_t group_finished;
    pending_write *waiting;
    pending_write **last;
    bool writing; /* whoever set it has `writer` and `durable` */
    connection writer;
    bool durable;
};

/* ---- Statements ---- */

static bool refuse_for_sqlite(connection *link, api_error *error) {
    const int code = sqlite3_errcode(link->handle);
    const int cause = code == SQLITE_IOERR ? sqlite3_system_errno(link->handle) : 0;
    const bool full = code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT;
    return refuse(error, full ? STATUS_DISK_FULL : STATUS_INTERNAL, "the store failed: %s",
                  sqlite3_errmsg(link->handle));
}

static sqlite3_stmt *prepare(connection *link, const char *sql) {
    size_t slot = 0;
    while (slot + 1 < CACHED_STATEMENTS && link->texts[slot] && link->texts[slot] != sql) {
        slot++;
    }
    if (link->texts[slot] != sql) {
        sqlite3_finalize(link->statements[slot]);
        const int code = sqlite3_prepare_v2(link->handle, sql, -1, &link->statements[slot], NULL);
        link->texts[slot] = code == SQLITE_OK ? sql : NULL;
    }
    return link->statements[slot];
}

static bool bind(sqlite3_stmt *prepared, const parameter *parameters) {
    int code = SQLITE_OK;
    for (int i = 0; code == SQLITE_OK && parameters && parameters[i].type; i++) {
        const parameter *p = &parameters[i];
        code =
            p->type == SQLITE_INTEGER ? sqlite3_bind_int64(prepared, i + 1, p->number)
            : p->type == SQLITE_TEXT
                ? sqlite3_bind_text(prepared, i + 1, p->data, -1, SQLITE_STATIC)
                : sqlite3_bind_blob64(prepared, i + 1, p->data, (uint64_t)p->number, SQLITE_STATIC);
    }
    return code == SQLITE_OK;
}

int64_t sql_run(connection *link, statement query, api_error *error) {
    sqlite3_stmt *prepared = prepare(link, query.sql);
    int64_t rows = 0;
    int code = prepared && bind(prepared, query.parameters) ? sqlite3_step(prepared) : SQLITE_ERROR;
    for (; code == SQLITE_ROW; code = sqlite3_step(prepared), rows++) {
        if (query.read) {
            query.read(prepared, query.context);
        }
    }
    if (code != SQLITE_DONE) {
        refuse_for_sqlite(link, error);
    }
    sqlite3_reset(prepared);
    return code == SQLITE_DONE ? rows : -1;
}

const char *sql_text(sqlite3_stmt *row, int column) {
    const unsigned char *text = sqlite3_column_text(row, column);
    return text ? (const char *)text : "";
}

void sql_copy(sqlite3_stmt *row, int column, buffer *out) {
    const void *data = sqlite3_column_blob(row, column);
    if (data) {
        buffer_append(out, data, (size_t)sqlite3_column_bytes(row, column));
    }
    out->failed |= !data && sqlite3_errcode(sqlite3_db_handle(row)) == SQLITE_NOMEM;
}

static bool execute(connection *link, const char *script, api_error *error) {
    return sqlite3_exec(link->handle, script, NULL, NULL, NULL) == SQLITE_OK ||
           refuse_for_sqlite(link, error);
}

/* ---- Transactions ---- */

bool database_read(database *db, transaction run, const void *context, api_error *error) {
    pthread_mutex_lock(&db->read_lock);
    const bool succeeded = run(&db->reader, context, error);
    pthread_mutex_unlock(&db->read_lock);
    return succeeded;
}

static bool begin(database *db, bool durable, api_error *error) {
    if (durable != db->durable &&
        !execute(&db->writer, durable ? "PRAGMA synchronous=FULL" : "PRAGMA synchronous=NORMAL",
                 error)) {
        return false;
    }
    db->durable = durable;
    return sql_run(&db->writer, (statement){.sql = "BEGIN IMMEDIATE"}, error) >= 0;
}

/* Runs the writes from `first` up to `end` in one transaction. A failure is left in the first's
 * error, or in its own. */
static bool commit(database *db, pending_write *first, const pending_write *end) {
    bool durable = false;
    for (const pending_write *write = first; write != end; write = write->next) {
        durable |= write->durable;
    }
    bool sound = begin(db, durable, first->error);
    for (pending_write *write = first; sound && write != end; write = write->next) {
        write->succeeded = write->run(&db->writer, write->context, write->error);
        sound = write->succeeded || write->error->status < STATUS_INTERNAL;
    }
    if (sound && sql_run(&db->writer, (statement){.sql = "COMMIT"}, first->error) >= 0) {
        return true;
    }
    api_error ignored; /* SQLite may have rolled back by itself */
    execute(&db->writer, "ROLLBACK", &ignored);
    for (pending_write *write = first; write != end; write = write->next) {
        write->succeeded = false;
    }
    return false;
}

/* Entered and left with the lock held. If the group fails, each write gets a turn alone. */
static void lead_group(database *db) {
    pending_write *group = db->waiting;
    db->waiting = NULL;
    db->last = &db->waiting;
    db->writing = true;
    pthread_mutex_unlock(&db->write_lock);
    if (group && !commit(db, group, NULL) && group->next) {
        for (pending_write *write = group; write; write = write->next) {
            commit(db, write, write->next);
        }
    }
    pthread_mutex_lock(&db->write_lock);
    for (pending_write *write = group; write; write = write->next) {
        write->finished = true;
    }
    db->writing = false;
    pthread_cond_broadcast(&db->group_finished);
}

bool database_write(database *db, transaction run, const void *context, bool durable,
                    api_error *error) {
    pending_write write = {.run = run, .context = context, .durable = durable, .error = error};
    pthread_mutex_lock(&db->write_lock);
    *db->last = &write;
    db->last = &write.next;
    while (db->writing && !write.finished) {
        pthread_cond_wait(&db->group_finished, &db->write_lock);
    }
    if (!write.finished) {
        lead_group(db);
    }
    pthread_mutex_unlock(&db->write_lock);
    return write
        .succeeded; // NOLINT(clang-analyzer-core.StackAddressEscape): its leader unlinked it
}

/* ---- Opening ---- */

static bool connect_to(connection *link, const char *path, api_error *error) {
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    return (sqlite3_open_v2(path, &link->handle, flags, NULL) == SQLITE_OK &&
            sqlite3_busy_timeout(link->handle, 10000) == SQLITE_OK) ||
           refuse_for_sqlite(link, error);
}

static void read_integer(sqlite3_stmt *row, const void *context) {
    *(int *)context = sqlite3_column_int(row, 0);
}

static bool migrate(connection *link, const char *const *migrations, int version,
                    api_error *error) {
    int found = 0;
    if (sql_run(link, (statement){"PRAGMA user_version", NULL, read_integer, &found}, error) < 0) {
        return false;
    }
    if (found < 0 || found > version) {
        return refuse(error, STATUS_INTERNAL,
                      "the store has version %d, and this daemon reads up to %d; run a newer one",
                      found, version);
    }
    bool sound = execute(link,
                         "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON;"
                         "PRAGMA secure_delete=OFF; PRAGMA journal_size_limit=67108864",
                         error);
    for (; sound && found < version; found++) {
        char stamp[100];
        text_format(stamp, sizeof stamp, "PRAGMA application_id=%d; PRAGMA user_version=%d; COMMIT",
                    APPLICATION_ID, found + 1);
        sound = execute(link, "BEGIN IMMEDIATE", error) &&
                execute(link, migrations[found], error) && execute(link, stamp, error);
    }
    return sound;
}

database *database_open(const char *path, const char *const *migrations, int version,
                        api_error *error) {
    database *db = malloc(sizeof *db);
    if (!db) {
        refuse_for_memory(error);
        return NULL;
    }
    *db = (database){.read_lock = PTHREAD_MUTEX_INITIALIZER,
                     .write_lock = PTHREAD_MUTEX_INITIALIZER,
                     .group_finished = PTHREAD_COND_INITIALIZER,
                     .last = &db->waiting,
                     .durable = true};
    if (connect_to(&db->writer, path, error) && migrate(&db->writer, migrations, version, error) &&
        connect_to(&db->reader, path, error)) {
        return db;
    }
    text_append(error->detail, sizeof error->detail, " (%s)", path);
    database_close(db);
    return NULL;
}

static void disconnect(connection *link) {
    for (size_t slot = 0; slot < CACHED_STATEMENTS; slot++) {
        sqlite3_finalize(link->statements[slot]);
    }
    sqlite3_close(link->handle);
}

void database_close(database *db) {
    if (db) {
        disconnect(&db->reader);
        disconnect(&db->writer);
        free(db);
    }
}
