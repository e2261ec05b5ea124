#include "api/json/writer.h"
#include "server/clock.h"
#include "server/store/sqlite.h"

typedef struct {
    const char *id;
    buffer *out; /* or NULL */
} search;

static void read_description(sqlite3_stmt *row, const void *context) {
    buffer *out = ((const search *)context)->out;
    if (out) {
        write_raw(out, NULL, "");
        sql_copy(row, 0, out);
    }
}

static bool select_dataset(connection *link, const void *context, api_error *error) {
    const char *id = ((const search *)context)->id;
    const statement query = {"SELECT description FROM datasets WHERE id = ?",
                             SQL_WITH(SQL_TEXT(id)), read_description, context};
    return sqlite_found(sql_run(link, query, error), "dataset", id, error);
}

bool sqlite_find_dataset(store *s, const char *id, buffer *out, api_error *error) {
    return database_read(sqlite_of(s)->db, select_dataset, &(search){id, out}, error);
}

static bool select_datasets(connection *link, const void *context, api_error *error) {
    const statement query = {"SELECT description FROM datasets ORDER BY sequence DESC", NULL,
                             read_description, context};
    return sql_run(link, query, error) >= 0;
}

bool sqlite_list_datasets(store *s, buffer *out, api_error *error) {
    return database_read(sqlite_of(s)->db, select_datasets, &(search){NULL, out}, error);
}

bool sqlite_map_dataset(store *s, const char *id, file_mapping *mapping, api_error *error) {
    if (id_is_well_formed(id) && sqlite_map_file(sqlite_of(s)->datasets, id, mapping, error)) {
        return true;
    }
    sqlite_find_dataset(s, id, NULL, error); /* makes the error a 404, if that is the cause */
    return false;
}

static bool insert_dataset(connection *link, const void *context, api_error *error) {
    const new_dataset *dataset = context;
    const statement query = {
        .sql = "INSERT INTO datasets (id, created_at, description) VALUES (?, ?, ?)",
        .parameters = SQL_WITH(SQL_TEXT(dataset->id), SQL_INTEGER(clock_date()),
                               SQL_TEXT(dataset->description))};
    return sql_run(link, query, error) >= 0;
}

bool sqlite_add_dataset(store *s, const new_dataset *dataset, bool *created, api_error *error) {
    sqlite_store *local = sqlite_of(s);
    pthread_mutex_lock(&local->dataset_lock);
    bool held = sqlite_find_dataset(s, dataset->id, NULL, error);
    *created = !held && error->status == STATUS_NOT_FOUND;
    if (*created) {
        held =
            sqlite_keep_file(dataset->file, dataset->path, local->datasets, dataset->id, error) &&
            database_write(local->db, insert_dataset, dataset, true, error);
    }
    if (*created && !held) {
        sqlite_remove_file(local->datasets, dataset->id);
    }
    pthread_mutex_unlock(&local->dataset_lock);
    return held;
}

static void refuse_for_job(sqlite3_stmt *row, const void *error) {
    refuse((api_error *)error, STATUS_CONFLICT,
           "the job %s still needs this dataset; wait for it, or cancel it", sql_text(row, 0));
}

static bool remove_dataset(connection *link, const void *id, api_error *error) {
    const statement users = {
        "SELECT id FROM jobs WHERE state IN ('queued', 'running') AND dataset = ? LIMIT 1",
        SQL_WITH(SQL_TEXT(id)), refuse_for_job, error};
    const statement removal = {.sql = "DELETE FROM datasets WHERE id = ? RETURNING 1",
                               .parameters = SQL_WITH(SQL_TEXT(id))};
    return sql_run(link, users, error) == 0 &&
           sqlite_found(sql_run(link, removal, error), "dataset", id, error);
}

bool sqlite_delete_dataset(store *s, const char *id, api_error *error) {
    sqlite_store *local = sqlite_of(s);
    pthread_mutex_lock(&local->dataset_lock);
    const bool deleted = database_write(local->db, remove_dataset, id, true, error);
    if (deleted) {
        sqlite_remove_file(local->datasets, id);
    }
    pthread_mutex_unlock(&local->dataset_lock);
    return deleted;
}
