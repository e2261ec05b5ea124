#include "api/json/writer.h"
#include "server/clock.h"
#include "server/store/engine.h"

static void read_description(const cell *row, void *out) {
    write_raw(out, NULL, row[0].data);
}

bool store_find_dataset(store *s, const char *owner, const char *id, buffer *out,
                        api_error *error) {
    const statement query = {.sql = "SELECT description FROM datasets WHERE id = $1 AND owner = $2",
                             .parameters = SQL_WITH(sql_id(id), SQL_TEXT(owner)),
                             .read = read_description,
                             .context = out};
    return was_found(s->engine->query(s, READING, query, error), "dataset", id, error);
}

bool store_list_datasets(store *s, const char *owner, buffer *out, api_error *error) {
    const statement query = {
        .sql = "SELECT description FROM datasets WHERE owner = $1 ORDER BY sequence DESC",
        .parameters = SQL_WITH(SQL_TEXT(owner)),
        .read = read_description,
        .context = out};
    return s->engine->query(s, READING, query, error) >= 0;
}

bool store_map_dataset(store *s, const char *owner, const char *id, file_mapping *mapping,
                       api_error *error) {
    char name[ID_SIZE];
    const statement query = {.sql = "SELECT file FROM datasets WHERE id = $1 AND owner = $2",
                             .parameters = SQL_WITH(sql_id(id), SQL_TEXT(owner)),
                             .read = read_id,
                             .context = name};
    if (!was_found(s->engine->query(s, READING, query, error), "dataset", id, error)) {
        return false;
    }
    if (s->engine->map_file(s, DATASET_FILE, name, mapping, error)) {
        return true;
    }
    const bool is_gone = s->engine->query(s, READING, query, &(api_error){0}) == 0;
    return is_gone && refuse_as_missing(error, "dataset", id);
}

void store_touch_dataset(store *s, const char *id) {
    api_error error;
    const statement query = {.sql = "UPDATE datasets SET used_at = $2 WHERE id = $1",
                             .parameters = SQL_WITH(sql_id(id), SQL_INTEGER(clock_date()))};
    (void)s->engine->query(s, NOTING, query, &error); /* at worst it expires sooner */
}

bool store_add_dataset(store *s, const new_dataset *dataset, bool *created, api_error *error) {
    char name[ID_SIZE];
    if (!id_choose(name, error)) {
        return false;
    }
    const statement query = {.sql = "INSERT INTO datasets (id, owner, file, used_at, description) "
                                    "VALUES ($1, $2, $3, $4, $5) "
                                    "ON CONFLICT DO NOTHING RETURNING 1",
                             .parameters = SQL_WITH(SQL_TEXT(dataset->id), SQL_TEXT(dataset->owner),
                                                    SQL_TEXT(name), SQL_INTEGER(clock_date()),
                                                    SQL_TEXT(dataset->description))};
    const int64_t rows =
        s->engine->keep_file(s, DATASET_FILE, name, dataset->file, dataset->path, error)
            ? s->engine->query(s, ADDING, query, error)
            : -1;
    *created = rows > 0;
    if (rows == 0 || (rows < 0 && !error->passing)) { /* or else the row may be there after all */
        s->engine->remove_file(s, DATASET_FILE, name);
    }
    return rows >= 0;
}

typedef struct {
    const char *owner;
    const char *id;
    char file[ID_SIZE];
} removal;

/* The first statement changes nothing, but waits for any job that is being added. */
static bool remove_dataset(connection *link, void *context, api_error *error) {
    removal *gone = context;
    char user[ID_SIZE];
    const statement hold = {
        .sql = "UPDATE datasets SET used_at = used_at WHERE id = $1 AND owner = $2 RETURNING file",
        .parameters = SQL_WITH(sql_id(gone->id), SQL_TEXT(gone->owner)),
        .read = read_id,
        .context = gone->file};
    const statement users = {
        .sql =
            "SELECT id FROM jobs WHERE dataset = $1 AND dataset <> '' AND finished_at = 0 LIMIT 1",
        .parameters = SQL_WITH(sql_id(gone->id)),
        .read = read_id,
        .context = user};
    const statement drop = {.sql = "DELETE FROM datasets WHERE id = $1",
                            .parameters = users.parameters};
    const int64_t needs = was_found(link->run(link, hold, error), "dataset", gone->id, error)
                              ? link->run(link, users, error)
                              : -1;
    return needs > 0
               ? refuse(error, STATUS_CONFLICT,
                        "the job %s still needs this dataset; wait for it, or cancel it", user)
               : needs == 0 && link->run(link, drop, error) >= 0;
}

bool store_delete_dataset(store *s, const char *owner, const char *id, api_error *error) {
    removal gone = {.owner = owner, .id = id};
    const bool deleted = s->engine->transact(s, KEEPING, remove_dataset, &gone, error);
    if (deleted) {
        s->engine->remove_file(s, DATASET_FILE, gone.file);
    }
    return deleted;
}

/* The outer test spares one that a job has just come to use. */
int64_t store_expire_dataset(store *s, int64_t date, char id[ID_SIZE], api_error *error) {
    char found[2][ID_SIZE];
    const statement query = {.sql = "DELETE FROM datasets WHERE used_at < $1 AND id = (SELECT "
                                    "old.id FROM datasets AS old WHERE used_at < $1 AND "
                                    "NOT EXISTS (SELECT 1 FROM jobs WHERE dataset = old.id AND "
                                    "dataset <> '') LIMIT 1) RETURNING id, file",
                             .parameters = SQL_WITH(SQL_INTEGER(date)),
                             .read = read_two_ids,
                             .context = found};
    const int64_t rows = s->engine->query(s, KEEPING, query, error);
    if (rows > 0) {
        text_format(id, ID_SIZE, "%s", found[0]);
        s->engine->remove_file(s, DATASET_FILE, found[1]);
    }
    return rows;
}
