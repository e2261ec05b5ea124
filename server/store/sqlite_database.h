/* SQLite for many threads: one connection that reads, and one that writes in groups.
 *
 * Making a commit durable takes far longer than making it. So writers queue, and whichever finds
 * the connection free runs all that are waiting in one transaction and wakes them when it is on
 * disk. */
#ifndef SERVER_STORE_SQLITE_DATABASE_H
#define SERVER_STORE_SQLITE_DATABASE_H

#include "server/store/engine.h"

typedef struct database database;

/* `migrations[v]` takes the schema from version v to v + 1. A newer store is refused. */
database *database_open(const char *path, const char *const *migrations, int version,
                        api_error *error);
void database_close(database *db);

bool database_write(database *db, transaction run, void *context, bool durable, api_error *error);
bool database_read(database *db, transaction run, void *context, api_error *error);

/* Gives some of its unused room back to the disk, if it can. */
void database_shrink(database *db);

#endif
