#include "server/store/sqlite_database.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

enum { APPLICATION_ID = 0x64657363 /* "desc" */, SHRINKING_ROUNDS = 64 };

typedef struct {
    connection base;
    sqlite3 *handle;
    const char *texts[CACHED_STATEMENTS];
    sqlite3_stmt *statements[CACHED_STATEMENTS];
} session;

typedef struct pending_write {
    transaction run;
    void *context;
    bool durable;
    api_error *error;
    bool succeeded;
    bool finished;
    sem_t turn; /* posted when it is finished, or is to lead the next group */
    struct pending_write *next;
} pending_write;

struct database {
    pthread_mutex_t read_lock;
    session reader;

    pthread_mutex_t queue_lock;
    pending_write *waiting;
    pending_write **last;
    bool has_leader; /* whose write is first in its group */

    pthread_mutex_t writer_lock;
    session writer;
    bool durable;
};

/* ---- Statements ---- */

/* sqlite3_system_errno is not set by a commit that fails, so callers clear errno for this. */
static bool refuse_for_sqlite(session *link, api_error *error) {
    const int code = sqlite3_errcode(link->handle);
    const bool full = code == SQLITE_FULL || (code == SQLITE_IOERR && means_full_disk(errno));
    return full                   ? refuse_for_disk(error)
           : code == SQLITE_NOMEM ? refuse_for_memory(error)
                                  : refuse(error, STATUS_INTERNAL, "the store failed: %s",
                                           sqlite3_errmsg(link->handle));
}

/* SQLite numbers ?1 by its digit, but $1 by its place in the text. */
static sqlite3_stmt *prepare(session *link, const char *sql) {
    size_t slot = 0;
    while (slot + 1 < CACHED_STATEMENTS && link->texts[slot] && link->texts[slot] != sql) {
        slot++;
    }
    if (link->texts[slot] != sql) {
        char text[1000];
        text_format(text, sizeof text, "%s", sql);
        for (char *sign = text; (sign = strchr(sign, '$'));) {
            *sign = '?';
        }
        sqlite3_finalize(link->statements[slot]);
        const int code = sqlite3_prepare_v2(link->handle, text, -1, &link->statements[slot], NULL);
        link->texts[slot] = code == SQLITE_OK ? sql : NULL;
    }
    return link->statements[slot];
}

static bool bind(sqlite3_stmt *prepared, const parameter *parameters) {
    int code = SQLITE_OK;
    for (int i = 0; code == SQLITE_OK && parameters && parameters[i].kind; i++) {
        const parameter *p = &parameters[i];
        code =
            p->kind == INTEGER_PARAMETER ? sqlite3_bind_int64(prepared, i + 1, p->number)
            : p->kind == TEXT_PARAMETER
                ? sqlite3_bind_text(prepared, i + 1, p->data, -1, SQLITE_STATIC)
                : sqlite3_bind_blob64(prepared, i + 1, p->data, (uint64_t)p->number, SQLITE_STATIC);
    }
    return code == SQLITE_OK;
}

static bool read_row(sqlite3_stmt *prepared, const statement *query, size_t index) {
    cell row[MAX_CELLS];
    for (int i = 0; i < sqlite3_column_count(prepared) && i < MAX_CELLS; i++) {
        const int type = sqlite3_column_type(prepared, i);
        row[i] = (cell){.number = type == SQLITE_INTEGER ? sqlite3_column_int64(prepared, i) : 0,
                        .data = ""};
        if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
            const void *data = type == SQLITE_TEXT ? sqlite3_column_text(prepared, i)
                                                   : sqlite3_column_blob(prepared, i);
            row[i].data = data ? data : "";
            if (!data && sqlite3_errcode(sqlite3_db_handle(prepared)) == SQLITE_NOMEM) {
                return false;
            }
            row[i].size = (size_t)sqlite3_column_bytes(prepared, i);
        }
    }
    query->read(row, (char *)query->context + index * query->stride);
    return true;
}

static int64_t run_statement(connection *base, statement query, api_error *error) {
    session *link = (session *)base;
    errno = 0;
    sqlite3_stmt *prepared = prepare(link, query.sql);
    size_t rows = 0;
    int code = prepared && bind(prepared, query.parameters) ? sqlite3_step(prepared) : SQLITE_ERROR;
    for (; code == SQLITE_ROW; rows++) {
        code =
            !query.read || read_row(prepared, &query, rows) ? sqlite3_step(prepared) : SQLITE_NOMEM;
    }
    if (code != SQLITE_DONE) {
        refuse_for_sqlite(link, error);
    }
    sqlite3_reset(prepared);
    return code == SQLITE_DONE ? (int64_t)rows : -1;
}

static bool execute(session *link, const char *script, api_error *error) {
    errno = 0;
    return sqlite3_exec(link->handle, script, NULL, NULL, NULL) == SQLITE_OK ||
           refuse_for_sqlite(link, error);
}

/* ---- Transactions ---- */

bool database_read(database *db, transaction run, void *context, api_error *error) {
    pthread_mutex_lock(&db->read_lock);
    const bool succeeded = run(&db->reader.base, context, error);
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
    return run_statement(&db->writer.base, (statement){.sql = "BEGIN IMMEDIATE"}, error) >= 0;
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
        write->succeeded = write->run(&db->writer.base, write->context, write->error);
        sound = write->succeeded || write->error->status < STATUS_INTERNAL;
    }
    if (sound && run_statement(&db->writer.base, (statement){.sql = "COMMIT"}, first->error) >= 0) {
        return true;
    }
    api_error ignored; /* SQLite may have rolled back by itself */
    execute(&db->writer, "ROLLBACK", &ignored);
    for (pending_write *write = first; write != end; write = write->next) {
        write->succeeded = false;
    }
    return false;
}

/* Returns once the write is finished, or its thread is the leader. */
static void await_turn(database *db, pending_write *write) {
    (void)sem_init(&write->turn, 0, 0); /* it fails only on a wrong value */
    pthread_mutex_lock(&db->queue_lock);
    const bool waits = db->has_leader;
    db->has_leader = true;
    *db->last = write;
    db->last = &write->next;
    pthread_mutex_unlock(&db->queue_lock);
    while (waits && sem_wait(&write->turn) != 0) {
    }
}

/* If the group fails, each write gets a turn alone. The next group starts before this one is woken.
 */
static void lead_group(database *db, pending_write *group) {
    pthread_mutex_lock(&db->queue_lock);
    db->waiting = NULL;
    db->last = &db->waiting;
    pthread_mutex_unlock(&db->queue_lock);
    pthread_mutex_lock(&db->writer_lock);
    if (!commit(db, group, NULL) && group->next) {
        for (pending_write *write = group; write; write = write->next) {
            commit(db, write, write->next);
        }
    }
    pthread_mutex_unlock(&db->writer_lock);
    pthread_mutex_lock(&db->queue_lock);
    db->has_leader = db->waiting != NULL;
    if (db->waiting) {
        (void)sem_post(&db->waiting->turn);
    }
    pthread_mutex_unlock(&db->queue_lock);
    for (pending_write *write = group->next, *next = NULL; write; write = next) {
        next = write->next;
        write->finished = true;
        (void)sem_post(&write->turn);
    }
}

bool database_write(database *db, transaction run, void *context, bool durable, api_error *error) {
    pending_write write = {.run = run, .context = context, .durable = durable, .error = error};
    await_turn(db, &write);
    if (!write.finished) {
        lead_group(db, &write);
    }
    return write.succeeded; // NOLINT(clang-analyzer-core.StackAddressEscape): it has been unlinked
}

/* In small steps, since each needs room in the log before it frees any. */
void database_shrink(database *db) {
    api_error error;
    pthread_mutex_lock(&db->writer_lock);
    pthread_mutex_lock(&db->read_lock);
    const char *step = "PRAGMA wal_checkpoint(TRUNCATE); PRAGMA incremental_vacuum(32)";
    for (int i = 0; i < SHRINKING_ROUNDS && execute(&db->writer, step, &error); i++) {
    }
    pthread_mutex_unlock(&db->read_lock);
    pthread_mutex_unlock(&db->writer_lock);
}

/* ---- Opening ---- */

static bool connect_to(session *link, const char *path, api_error *error) {
    link->base.run = run_statement;
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    return (sqlite3_open_v2(path, &link->handle, flags, NULL) == SQLITE_OK &&
            sqlite3_busy_timeout(link->handle, 10000) == SQLITE_OK) ||
           refuse_for_sqlite(link, error);
}

static bool migrate(session *link, const char *const *migrations, int version, api_error *error) {
    int64_t found = 0;
    const statement query = {.sql = "PRAGMA user_version", .read = read_integer, .context = &found};
    if (run_statement(&link->base, query, error) < 0) {
        return false;
    }
    if (found < 0 || found > version) {
        return refuse_as_newer(error, found, version);
    }
    bool sound = (found > 0 || execute(link, "PRAGMA auto_vacuum=INCREMENTAL", error)) &&
                 execute(link,
                         "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON;"
                         "PRAGMA secure_delete=OFF; PRAGMA journal_size_limit=67108864",
                         error);
    for (; sound && found < version; found++) {
        char stamp[100];
        text_format(stamp, sizeof stamp, "PRAGMA application_id=%d; PRAGMA user_version=%d; COMMIT",
                    APPLICATION_ID, (int)found + 1);
        sound = execute(link, "BEGIN IMMEDIATE", error) &&
                execute(link, migrations[found], error) && execute(link, stamp, error);
    }
    return sound;
}

database *database_open(const char *path, const char *const *migrations, int version,
                        api_error *error) {
    (void)sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0); /* or else each allocation takes one lock */
    database *db = malloc(sizeof *db);
    if (!db) {
        refuse_for_memory(error);
        return NULL;
    }
    *db = (database){.read_lock = PTHREAD_MUTEX_INITIALIZER,
                     .queue_lock = PTHREAD_MUTEX_INITIALIZER,
                     .writer_lock = PTHREAD_MUTEX_INITIALIZER,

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

static void disconnect(session *link) {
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
