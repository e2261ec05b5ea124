/* Whole reads and writes on descriptors. A failure leaves its cause in errno. */
#ifndef API_FILE_H
#define API_FILE_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* How the name of each created file starts, so that one left by a crash can be told apart. */
#define FILE_PREFIX "descentd-"

/* These return a descriptor, or -1. A nameless file vanishes when it is closed. */
int file_create(const char *folder, char path[PATH_MAX]);
int file_create_nameless(const char *folder);

bool file_join(char path[PATH_MAX], const char *folder, const char *name);
bool file_write(int file, const void *data, size_t size);
bool file_read_at(int file, uint64_t offset, void *data, size_t size);
bool file_rewind(int file);

/* Sets the disk to work on what has been written, so that a later sync has less to wait for. */
void file_start_sync(int file);

/* Sets the descriptor to -1, which it also accepts. Sync a file first if its content matters. */
void file_close(int *file);

typedef struct {
    void *data;
    size_t size;
} file_mapping;

/* The whole of a file that is not empty, for reading. It outlives the descriptor and the name. */
bool file_map(int file, file_mapping *mapping);
void file_unmap(file_mapping *mapping);

#endif
