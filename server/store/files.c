#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "server/log.h"
#include "server/store/engine.h"

bool files_keep(const char *folder, const char *name, int file, const char *path,
                api_error *error) {
    char kept[PATH_MAX];
    return (file_join(kept, folder, name) && fdatasync(file) == 0 && rename(path, kept) == 0 &&
            folder_sync(folder)) ||
           refuse_for_errno(error, "store the data");
}

bool files_map(const char *folder, const char *name, file_mapping *mapping, api_error *error) {
    char path[PATH_MAX];
    int file = file_join(path, folder, name) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const bool mapped = file >= 0 && file_map(file, mapping);
    file_close(&file);
    return mapped || refuse_for_errno(error, "read the stored data");
}

void files_remove(const char *folder, const char *name) {
    char path[PATH_MAX];
    if (file_join(path, folder, name) && unlink(path) != 0 && errno != ENOENT) {
        log_line("could not remove %s; the next start will try again", path);
    }
}

/* A file that is not ours, or about which there is doubt, stays. */
static bool is_wanted(void *context, const char *name) {
    store *s = context;
    api_error error;
    const statement query = {
        .sql = "SELECT 1 FROM jobs WHERE id = $1 UNION ALL SELECT 1 FROM datasets WHERE file = $1",
        .parameters = SQL_WITH(SQL_TEXT(name))};
    return !id_is_well_formed(name) || s->engine->query(s, READING, query, &error) != 0;
}

bool files_clear(store *s, const char *folder) {
    return folder_clear(folder, is_wanted, s);
}

bool with_scratch_file(const store *s, file_mapping content,
                       bool (*use)(void *context, int file, const char *path, api_error *error),
                       void *context, api_error *error) {
    char path[PATH_MAX];
    int file = file_create(s->folder->scratch, path);
    const bool used = file >= 0 && file_write(file, content.data, content.size)
                          ? use(context, file, path, error)
                          : refuse_for_errno(error, "store the data");
    if (file >= 0) {
        files_remove(s->folder->scratch, strrchr(path, '/') + 1);
    }
    file_close(&file);
    return used;
}
