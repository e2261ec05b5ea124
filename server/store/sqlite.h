/* The store in a data folder, for the files that make it up:
 *
 *   descentd.sqlite   jobs, their requests and outcomes, and datasets' descriptions
 *   requests/ID       the numbers of a large request
 *   datasets/ID       a dataset's table
 *
 * A file is synced and named before its row is committed, and removed after its row is. So a row
 * never lacks its file, and a file that a crash left without a row is removed at the next start. */
#ifndef SERVER_STORE_SQLITE_H
#define SERVER_STORE_SQLITE_H

#include <pthread.h>

#include "server/store/database.h"
#include "server/store/store.h"

typedef struct {
    store base;
    database *db;
    const data_folder *folder;
    char requests[PATH_MAX];
    char datasets[PATH_MAX];
    pthread_mutex_t dataset_lock; /* one id may be added and deleted at once */
} sqlite_store;

static inline sqlite_store *sqlite_of(store *s) {
    return (sqlite_store *)s;
}

/* sqlite.c: files named by id. */
bool sqlite_keep_file(int file, const char *path, const char *folder, const char *id,
                      api_error *error);
bool sqlite_map_file(const char *folder, const char *id, file_mapping *mapping, api_error *error);
void sqlite_remove_file(const char *folder, const char *id);

/* sqlite_jobs.c */
bool sqlite_add_job(store *s, job_record *record, const document *request, api_error *error);
bool sqlite_start_job(store *s, const job_record *record, api_error *error);
bool sqlite_end_job(store *s, const job_record *record, const job_outcome *outcome,
                    api_error *error);
bool sqlite_find_job(store *s, const char *id, job_record *record, job_outcome *outcome,
                     api_error *error);
bool sqlite_load_request(store *s, const char *id, stored_request *request, api_error *error);
bool sqlite_list_jobs(store *s, job_filter filter, job_visitor visit, void *context,
                      api_error *error);
bool sqlite_recover_jobs(store *s, job_visitor visit, void *context, api_error *error);
bool sqlite_delete_job(store *s, const char *id, api_error *error);

/* sqlite_datasets.c */
bool sqlite_add_dataset(store *s, const new_dataset *dataset, bool *created, api_error *error);
bool sqlite_find_dataset(store *s, const char *id, buffer *out, api_error *error);
bool sqlite_list_datasets(store *s, buffer *out, api_error *error);
bool sqlite_map_dataset(store *s, const char *id, file_mapping *mapping, api_error *error);
bool sqlite_delete_dataset(store *s, const char *id, api_error *error);

/* For a statement that finds or removes one thing: turns no rows into a 404. */
bool sqlite_found(int64_t rows, const char *kind, const char *id, api_error *error);

#endif
