/* SQLite for many threads: one connection that reads, and one that writes in groups.
 *
 * Making a commit durable takes far longer than making it. So writers queue, and whichever finds
 * the connection free runs all that are waiting in one transaction and wakes them when it is on
 * disk. */
#ifndef SERVER_STORE_DATABASE_H
#define SERVER_STORE_DATABASE_H

#include <sqlite3.h>

#include "api/error.h"

typedef struct database database;
typedef struct connection connection;

/* `migrations[v]` takes the schema from version v to v + 1. A newer store is refused. */
database *database_open(const char *path, const char *const *migrations, int version,
                        api_error *error);
void database_close(database *db);

/* It may refuse with a status under 500 only before it has changed anything, and may be run twice.
 */
typedef bool (*transaction)(connection *link, const void *context, api_error *error);

bool database_write(database *db, transaction run, const void *context, bool durable,
                    api_error *error);
bool database_read(database *db, transaction run, const void *context, api_error *error);

/* ---- Statements ---- */

typedef struct {
    int type;         /* SQLITE_INTEGER and so on; 0 ends a list */
    int64_t number;   /* or the size */
    const void *data; /* NULL binds null */
} parameter;

#define SQL_INTEGER(value) ((parameter){SQLITE_INTEGER, (value), NULL})
#define SQL_TEXT(text) ((parameter){SQLITE_TEXT, -1, (text)})
#define SQL_BLOB(data, size) ((parameter){SQLITE_BLOB, (int64_t)(size), (data)})
#define SQL_WITH(...) ((const parameter[]){__VA_ARGS__, {0}})

typedef void (*row_reader)(sqlite3_stmt *row, const void *context);

typedef struct {
    const char *sql; /* a literal: its address is the key to the prepared statement */
    const parameter *parameters;
    row_reader read;
    const void *context;
} statement;

/* Returns the number of rows that came back, or -1. */
int64_t sql_run(connection *link, statement query, api_error *error);

/* An empty text for null. */
const char *sql_text(sqlite3_stmt *row, int column);
void sql_copy(sqlite3_stmt *row, int column, buffer *out);

#endif
