/* What a database must do to be a store. The statements about jobs and datasets are the same for
 * each, and are written with $1, $2 and so on.
 *
 * What is too large for a row is a file, named by an id that is never used again. A file is kept
 * before its row is committed, and removed after its row is. So a row never lacks its file, and a
 * file that a crash left without a row can be cleared away. */
#ifndef SERVER_STORE_ENGINE_H
#define SERVER_STORE_ENGINE_H

#include "server/store/store.h"

typedef enum { NO_PARAMETER, INTEGER_PARAMETER, TEXT_PARAMETER, BLOB_PARAMETER } parameter_kind;

typedef struct {
    parameter_kind kind;
    int64_t number;   /* or the size */
    const void *data; /* NULL binds null */
} parameter;

#define SQL_INTEGER(value) ((parameter){INTEGER_PARAMETER, (value), NULL})
#define SQL_TEXT(text) ((parameter){TEXT_PARAMETER, 0, (text)})
#define SQL_BLOB(data, size) ((parameter){BLOB_PARAMETER, (int64_t)(size), (data)})
#define SQL_WITH(...) ((const parameter[]){__VA_ARGS__, {0}})

enum { MAX_PARAMETERS = 20, MAX_CELLS = 20, CACHED_STATEMENTS = 48 };

/* Null is 0 and an empty text. A text is terminated. */
typedef struct {
    int64_t number;
    const char *data;
    size_t size;
} cell;

typedef struct {
    const char *sql; /* a literal: its address is the key to the prepared statement */
    const parameter *parameters;
    void (*read)(const cell *row, void *context);
    void *context;
    size_t stride; /* by which the context moves on for each row */
} statement;

typedef struct connection connection;
struct connection {
    /* Returns the number of rows that came back, or -1. */
    int64_t (*run)(connection *link, statement query, api_error *error);
};

typedef enum {
    READING,
    NOTING,  /* a write that a power cut may undo */
    KEEPING, /* a durable write, for which room is held back on a disk that fills */
    ADDING,  /* a durable write of something new */
} access_kind;

/* It may refuse with a status under 500 only if what it has changed does no harm. It may be run
 * twice, as may the readers of any statement that writes. */
typedef bool (*transaction)(connection *link, void *context, api_error *error);

typedef enum { REQUEST_FILE, DATASET_FILE } file_kind;

typedef struct {
    int64_t (*query)(store *s, access_kind access, statement query, api_error *error);
    bool (*transact)(store *s, access_kind access, transaction run, void *context,
                     api_error *error);

    /* The file is in the scratch folder, from which it may be moved. */
    bool (*keep_file)(store *s, file_kind kind, const char *name, int file, const char *path,
                      api_error *error);

    /* Unmap it whatever the outcome. */
    bool (*map_file)(store *s, file_kind kind, const char *name, file_mapping *mapping,
                     api_error *error);
    void (*remove_file)(store *s, file_kind kind, const char *name);

    bool (*is_ready)(store *s, api_error *error);
    void (*tidy)(store *s); /* or NULL */
    void (*close)(store *s);
} store_engine;

struct store {
    const store_engine *engine;
    const data_folder *folder;
};

/* Part of each engine's first schema, and so never to be changed. */
// clang-format off
#define VERSION_1_INDEXES                                                                          \
    "CREATE INDEX jobs_by_owner ON jobs (owner, sequence);"                                        \
    "CREATE INDEX jobs_by_state ON jobs (state, owner, sequence);"                                 \
    "CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at > 0;"                        \
    "CREATE INDEX jobs_by_dataset ON jobs (dataset, finished_at) WHERE dataset <> '';"             \
    "CREATE INDEX jobs_by_webhook ON jobs (webhook_due) WHERE webhook_due > 0;"                    \
    "CREATE UNIQUE INDEX jobs_by_key ON jobs (key_digest) WHERE key_digest IS NOT NULL;"
// clang-format on

/* ---- store.c ---- */

bool refuse_as_newer(api_error *error, int64_t found, int64_t known);

/* For a statement that finds or removes one thing: turns no rows into a 404. */
bool was_found(int64_t rows, const char *kind, const char *id, api_error *error);

/* What is not an id becomes one that nothing has, since it might not even be UTF-8. */
parameter sql_id(const char *id);

/* Readers of a row's first cells. */
void read_integer(const cell *row, void *number);
void read_id(const cell *row, void *id);
void read_two_ids(const cell *row, void *ids);

/* ---- jobs.c ---- */

#define RECORD_COLUMNS                                                                             \
    "sequence, id, owner, name, dataset, state, priority, bytes, restarts, crashes, created_at, "  \
    "started_at, finished_at, length(webhook)"
enum { AFTER_RECORD = 14 };

void read_record(const cell *row, void *record);

/* ---- files.c: a folder of files that are named by ids ---- */

bool files_keep(const char *folder, const char *name, int file, const char *path, api_error *error);
bool files_map(const char *folder, const char *name, file_mapping *mapping, api_error *error);
void files_remove(const char *folder, const char *name);

/* Removes those that have no row. Leaves the cause of a failure in errno. */
bool files_clear(store *s, const char *folder);

/* Writes the bytes to a scratch file, and passes it to the function. */
bool with_scratch_file(const store *s, file_mapping content,
                       bool (*use)(void *context, int file, const char *path, api_error *error),
                       void *context, api_error *error);

#endif
