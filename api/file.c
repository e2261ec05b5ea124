#include "api/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

bool file_join(char path[PATH_MAX], const char *folder, const char *name) {
    const int length = snprintf(path, PATH_MAX, "%s/%s", folder, name);
    if (length < 0 || length >= PATH_MAX) {
        errno = ENAMETOOLONG;
        return false;
    }
    return true;
}

int file_create(const char *folder, char path[PATH_MAX]) {
    return file_join(path, folder, FILE_PREFIX "XXXXXX") ? mkostemp(path, O_CLOEXEC) : -1;
}

int file_create_nameless(const char *folder) {
    char path[PATH_MAX];
    int file = file_create(folder, path);
    if (file >= 0 && unlink(path) != 0) {
        file_close(&file);
    }
    return file;
}

bool file_write(int file, const void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t count = write(file, (const char *)data + done, size - done);
        if (count < 0 && errno != EINTR) {
            return false;
        }
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool file_read_at(int file, uint64_t offset, void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t count = pread(file, (char *)data + done, size - done, (off_t)(offset + done));
        if (count == 0) {
            errno = EIO;
        }
        if (count <= 0 && errno != EINTR) {
            return false;
        }
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool file_rewind(int file) {
    return lseek(file, 0, SEEK_SET) == 0;
}

void file_start_sync(int file) {
    (void)sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WRITE); /* the sync reports any failure */
}

void file_close(int *file) {
    const int cause = errno;
    if (*file >= 0) {
        (void)close(*file); /* the descriptor is gone whatever it returns */
    }
    *file = -1;
    errno = cause;
}

bool file_map(int file, file_mapping *mapping) {
    struct stat facts;
    if (fstat(file, &facts) != 0) {
        return false;
    }
    void *data = mmap(NULL, (size_t)facts.st_size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
    if (data == MAP_FAILED) {
        return false;
    }
    *mapping = (file_mapping){data, (size_t)facts.st_size};
    return true;
}

void file_unmap(file_mapping *mapping) {
    if (mapping->data) {
        (void)munmap(mapping->data, mapping->size); /* it fails only on a wrong address */
    }
    *mapping = (file_mapping){0};
}
