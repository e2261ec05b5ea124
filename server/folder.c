#include "server/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

bool folder_sync(const char *path) {
    int file = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool synced = file >= 0 && fsync(file) == 0;
    file_close(&file);
    return synced;
}

static bool make_with_parents(char *path) {
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        const bool exists = mkdir(path, 0700) == 0 || errno == EEXIST;
        *slash = '/';
        if (!exists) {
            return false;
        }
    }
    return mkdir(path, 0700) == 0 || errno == EEXIST;
}

bool folder_make_inside(const data_folder *folder, const char *name, char path[PATH_MAX]) {
    return file_join(path, folder->path, name) && make_with_parents(path) &&
           folder_sync(folder->path);
}

bool folder_clear(const char *path, bool (*keep)(void *context, const char *name), void *context) {
    DIR *listing = opendir(path);
    bool cleared = listing != NULL;
    for (const struct dirent *entry = NULL; cleared && (entry = readdir(listing));) {
        if (entry->d_name[0] != '.' && !keep(context, entry->d_name)) {
            cleared = unlinkat(dirfd(listing), entry->d_name, 0) == 0 || errno == EISDIR;
        }
    }
    return listing && closedir(listing) == 0 && cleared;
}

/* --data-dir may name a folder that already had an "incoming" of its own. */
static bool is_foreign(void *context, const char *name) {
    (void)context;
    return strncmp(name, FILE_PREFIX, strlen(FILE_PREFIX)) != 0;
}

bool folder_open(data_folder *folder, const char *path, api_error *error) {
    *folder = (data_folder){.path = path, .lock = -1};
    char action[PATH_MAX];
    char lock_path[PATH_MAX];
    text_format(action, sizeof action, "use the data folder %s", path);
    if (!folder_make_inside(folder, "incoming", folder->scratch) ||
        !file_join(lock_path, path, "lock")) {
        return refuse_for_errno(error, action);
    }
    folder->lock = open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (folder->lock >= 0 && flock(folder->lock, LOCK_EX | LOCK_NB) == 0) {
        return folder_clear(folder->scratch, is_foreign, NULL) || refuse_for_errno(error, action);
    }
    return errno == EWOULDBLOCK
               ? refuse(error, STATUS_CONFLICT,
                        "another daemon is using %s; stop it, or give another --data-dir", path)
               : refuse_for_errno(error, action);
}

void folder_close(data_folder *folder) {
    file_close(&folder->lock);
}

bool folder_has_room(const data_folder *folder, api_error *error) {
    enum { LEAST_FREE_BYTES = 64 << 10 };
    struct statvfs disk;
    return fstatvfs(folder->lock, &disk) != 0 || disk.f_blocks == 0 ||
           (geteuid() == 0 ? disk.f_bfree : disk.f_bavail) * disk.f_frsize >= LEAST_FREE_BYTES ||
           refuse_for_disk(error);
}
