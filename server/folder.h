/* The data folder, which one daemon holds at a time. */
#ifndef SERVER_FOLDER_H
#define SERVER_FOLDER_H

#include "api/error.h"
#include "api/file.h"

typedef struct {
    const char *path;
    char scratch[PATH_MAX]; /* for files on their way in; they go at each start */
    int lock;
} data_folder;

/* Creates it if need be. Close it whatever the outcome. */
bool folder_open(data_folder *folder, const char *path, api_error *error);
void folder_close(data_folder *folder);

/* A 507 if its disk is all but full. */
bool folder_has_room(const data_folder *folder, api_error *error);

/* These leave the cause of a failure in errno. */

bool folder_make_inside(const data_folder *folder, const char *name, char path[PATH_MAX]);

/* Makes its entries survive a power cut. */
bool folder_sync(const char *path);

/* Removes each file unless `keep` says otherwise. */
bool folder_clear(const char *path, bool (*keep)(void *context, const char *name), void *context);

#endif
