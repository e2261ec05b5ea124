/* A file is a run of chunks, since a row holds at most 1 GB. A node keeps the datasets that it has
 * used on its own disk; a file's content never changes, so a copy is never out of date. */
#include "server/log.h"
#include "server/store/postgres.h"
#include "solver/linalg/vector.h"

enum { CHUNK_BYTES = 4 << 20 };

static const char *cache_of(const store *s) {
    return ((const postgres_store *)s)->cache;
}

static bool send_chunks(store *s, const char *name, file_mapping content, api_error *error) {
    bool sound = true;
    for (size_t start = 0; sound && start < content.size; start += CHUNK_BYTES) {
        const statement query = {
            .sql = "INSERT INTO chunks VALUES ($1, $2, $3) ON CONFLICT (file, start) DO UPDATE SET "
                   "written = now()",
            .parameters = SQL_WITH(SQL_TEXT(name), SQL_INTEGER((int64_t)start),
                                   SQL_BLOB((const char *)content.data + start,
                                            smaller(CHUNK_BYTES, content.size - start)))};
        sound = postgres_query(s, ADDING, query, error) >= 0;
    }
    return sound;
}

bool postgres_keep_file(store *s, file_kind kind, const char *name, int file, const char *path,
                        api_error *error) {
    file_mapping content = {0};
    const bool sent = file_map(file, &content) ? send_chunks(s, name, content, error)
                                               : refuse_for_errno(error, "store the data");
    file_unmap(&content);
    if (sent && kind == DATASET_FILE) {
        (void)files_keep(cache_of(s), name, file, path,
                         &(api_error){0}); /* it can be fetched again */
    }
    return sent;
}

typedef struct {
    int file;
    int64_t size;
    bool failed;
    api_error *error;
} download;

static void write_chunk(const cell *row, void *context) {
    download *copy = context;
    copy->size += (int64_t)row[0].size;
    copy->failed = !file_write(copy->file, row[0].data, row[0].size) &&
                   !refuse_for_errno(copy->error, "copy the stored data");
}

static bool fetch_chunks(store *s, const char *name, int file, api_error *error) {
    download copy = {.file = file, .error = error};
    int64_t rows = 1;
    while (rows > 0 && !copy.failed) {
        const statement query = {.sql = "SELECT data FROM chunks WHERE file = $1 AND start = $2",
                                 .parameters = SQL_WITH(SQL_TEXT(name), SQL_INTEGER(copy.size)),
                                 .read = write_chunk,
                                 .context = &copy};
        rows = postgres_query(s, READING, query, error);
    }
    return rows == 0 &&
           (copy.size > 0 || refuse(error, STATUS_INTERNAL, "the stored data is missing"));
}

typedef struct {
    store *s;
    file_kind kind;
    const char *name;
    file_mapping *mapping;
} wanted_file;

static bool fetch_file(void *context, int file, const char *path, api_error *error) {
    const wanted_file *wanted = context;
    const bool mapped =
        fetch_chunks(wanted->s, wanted->name, file, error) &&
        (file_map(file, wanted->mapping) || refuse_for_errno(error, "read the stored data"));
    if (mapped && wanted->kind == DATASET_FILE) {
        (void)files_keep(cache_of(wanted->s), wanted->name, file, path, &(api_error){0});
    }
    return mapped;
}

bool postgres_map_file(store *s, file_kind kind, const char *name, file_mapping *mapping,
                       api_error *error) {
    return (kind == DATASET_FILE && files_map(cache_of(s), name, mapping, &(api_error){0})) ||
           with_scratch_file(s, (file_mapping){0}, fetch_file,
                             &(wanted_file){s, kind, name, mapping}, error);
}

/* What this leaves behind, postgres_tidy finds. */
void postgres_remove_file(store *s, file_kind kind, const char *name) {
    const statement query = {.sql = "DELETE FROM chunks WHERE file = $1",
                             .parameters = SQL_WITH(SQL_TEXT(name))};
    (void)postgres_query(s, KEEPING, query, &(api_error){0});
    if (kind == DATASET_FILE) {
        files_remove(cache_of(s), name);
    }
}

/* Young chunks without a row may belong to an upload that is still going on. */
void postgres_tidy(store *s) {
    const statement query = {.sql =
                                 "DELETE FROM chunks WHERE written < now() - interval '1 day' AND "
                                 "NOT EXISTS (SELECT FROM jobs WHERE id = chunks.file) AND "
                                 "NOT EXISTS (SELECT FROM datasets WHERE file = chunks.file)"};
    if (postgres_query(s, KEEPING, query, &(api_error){0}) >= 0 && !files_clear(s, cache_of(s))) {
        log_line("could not clear %s: %m", cache_of(s));
    }
}
