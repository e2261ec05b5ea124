/* A file is a run of chunks, since a row holds at most 1 GB. A node keeps the datasets that it has
 * used on its own disk; a file's content never changes, so a copy is never out of date. */
#include <string.h>
#include <sys/mman.h>
#include <sys/statvfs.h>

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

/* To a file, or else to memory of the whole size. */
typedef struct {
    int file;
    file_mapping memory;
    size_t size;
    bool failed;
    api_error *error;
} download;

static void take_chunk(const cell *row, void *context) {
    download *copy = context;
    if (copy->file >= 0) {
        copy->failed = !file_write(copy->file, row[0].data, row[0].size) &&
                       !refuse_for_errno(copy->error, "copy the stored data");
    } else if (copy->size + row[0].size <= copy->memory.size) {
        memcpy((char *)copy->memory.data + copy->size, row[0].data, row[0].size);
    }
    copy->size += row[0].size;
}

static bool fetch_chunks(store *s, const char *name, download *copy) {
    int64_t rows = 1;
    while (rows > 0 && !copy->failed) {
        const statement query = {.sql = "SELECT data FROM chunks WHERE file = $1 AND start = $2",
                                 .parameters =
                                     SQL_WITH(SQL_TEXT(name), SQL_INTEGER((int64_t)copy->size)),
                                 .read = take_chunk,
                                 .context = copy};
        rows = postgres_query(s, READING, query, copy->error);
    }
    return rows == 0 && ((copy->size > 0 && (copy->file >= 0 || copy->size == copy->memory.size)) ||
                         refuse(copy->error, STATUS_INTERNAL, "the stored data is missing"));
}

static bool fetch_to_memory(store *s, const char *name, file_mapping *mapping, api_error *error) {
    int64_t size = 0;
    const statement query = {.sql = "SELECT max(start + length(data)) FROM chunks WHERE file = $1",
                             .parameters = SQL_WITH(SQL_TEXT(name)),
                             .read = read_integer,
                             .context = &size};
    if (postgres_query(s, READING, query, error) < 0) {
        return false;
    }
    void *memory =
        mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
        return refuse_for_errno(error, "read the stored data");
    }
    *mapping = (file_mapping){memory, (size_t)size};
    return fetch_chunks(s, name, &(download){-1, *mapping, .error = error});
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
        fetch_chunks(wanted->s, wanted->name, &(download){file, .error = error}) &&
        (file_map(file, wanted->mapping) || refuse_for_errno(error, "read the stored data"));
    if (mapped && wanted->kind == DATASET_FILE) {
        (void)files_keep(cache_of(wanted->s), wanted->name, file, path, &(api_error){0});
    }
    return mapped;
}

/* A job has been promised the memory for its data, so it need not fail with this node's disk. */
bool postgres_map_file(store *s, file_kind kind, const char *name, file_mapping *mapping,
                       api_error *error) {
    return (kind == DATASET_FILE && files_map(cache_of(s), name, mapping, &(api_error){0})) ||
           with_scratch_file(s, (file_mapping){0}, fetch_file,
                             &(wanted_file){s, kind, name, mapping}, error) ||
           (!error->passing && fetch_to_memory(s, name, mapping, error));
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

static bool is_foreign(void *context, const char *name) {
    (void)context;
    return !id_is_well_formed(name);
}

/* With less than a twentieth of its disk free, and less than 4 GiB. */
static bool is_cramped(const char *folder) {
    struct statvfs disk;
    return statvfs(folder, &disk) == 0 && disk.f_bavail < disk.f_blocks / 20 &&
           disk.f_bavail * disk.f_frsize < 4ULL << 30;
}

/* Young chunks without a row may belong to an upload that is still going on. */
void postgres_tidy(store *s) {
    const statement query = {.sql =
                                 "DELETE FROM chunks WHERE written < now() - interval '1 day' AND "
                                 "NOT EXISTS (SELECT FROM jobs WHERE id = chunks.file) AND "
                                 "NOT EXISTS (SELECT FROM datasets WHERE file = chunks.file)"};
    if (postgres_query(s, KEEPING, query, &(api_error){0}) >= 0 &&
        !(is_cramped(cache_of(s)) ? folder_clear(cache_of(s), is_foreign, NULL)
                                  : files_clear(s, cache_of(s)))) {
        log_line("could not clear %s: %m", cache_of(s));
    }
}
