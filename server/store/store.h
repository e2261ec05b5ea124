/* Where jobs and datasets outlive the process: SQLite in the data folder, or PostgreSQL.
 *
 * Every function may be called from any thread, and may block. A write that returns true survives a
 * power cut, unless it says otherwise; one that returns false has changed nothing, unless the
 * database went away while committing it. What is not there, or is another owner's, is a 404. */
#ifndef SERVER_STORE_STORE_H
#define SERVER_STORE_STORE_H

#include "api/job/job.h"
#include "server/folder.h"

enum { ID_BYTES = 16, ID_SIZE = 2 * ID_BYTES + 1 };

typedef enum { JOB_QUEUED, JOB_RUNNING, JOB_DONE, JOB_CANCELLED, JOB_FAILED, JOB_STATES } job_state;

extern const char *const job_state_names[JOB_STATES];

/* JOB_STATES if there is none of that name. */
job_state job_state_named(const char *name);

void id_spell(const unsigned char bytes[ID_BYTES], char id[ID_SIZE]);
bool id_is_well_formed(const char *id);
bool id_choose(char id[ID_SIZE], api_error *error);

/* The digest of a list of texts, which ends with NULL. */
void id_derive(const char *const *texts, char id[ID_SIZE]);

/* Fills in the 404 for a job or a dataset, and returns false. */
bool refuse_as_missing(api_error *error, const char *kind, const char *id);

typedef struct {
    int64_t sequence; /* rises with each job, and is never used again */
    char id[ID_SIZE];
    char owner[ID_SIZE];           /* empty without tokens */
    char name[MAX_NAME_BYTES + 1]; /* or empty */
    char dataset[ID_SIZE];         /* or empty */
    job_state state;
    int64_t priority;
    int64_t bytes;    /* of memory, to run it */
    int64_t restarts; /* runs that were cut short, and so the number of this one */
    int64_t crashes;  /* those of them that no daemon gave up in good order */
    bool has_webhook;
    int64_t created_at; /* dates; 0 until they happen */
    int64_t started_at;
    int64_t finished_at;
} job_record;

typedef struct {
    buffer answer;  /* JSON: the result, or a failed job's error; empty if it never ran */
    buffer summary; /* the same without vectors */
    buffer trace;
} job_outcome;

void job_outcome_release(job_outcome *outcome);

/* A document that owns its bytes. */
typedef struct {
    document text;
    buffer skeleton;
    buffer numbers;
    file_mapping mapped_numbers;
} stored_request;

void stored_request_release(stored_request *request);

typedef struct {
    const char *owner;
    job_state state; /* JOB_STATES for any */
    int64_t before;  /* a sequence number */
    int64_t limit;
} job_filter;

/* It must not call the store. The summary is NULL if there is none. */
typedef void (*job_visitor)(void *context, const job_record *record, const char *summary);

typedef struct store store;

#define SQLITE_FILE_NAME "descentd.sqlite"

/* These return NULL on failure. */
store *sqlite_store_open(const data_folder *folder, api_error *error);
store *postgres_store_open(const char *url, const data_folder *folder, api_error *error);

void store_close(store *s); /* it accepts NULL */

/* Whether a job could be added now. */
bool store_is_ready(store *s, api_error *error);

/* Clears away what nothing refers to any more. Call it now and then. */
void store_tidy(store *s);

/* Adds to `to` every job and dataset of `from` that it lacks, and counts them. */
bool store_copy(store *from, store *to, int64_t *jobs, int64_t *datasets, api_error *error);

/* ---- Jobs ---- */

/* The second holds for an answer, and for a request less its numbers. */
enum { MAX_WEBHOOK_BYTES = 2000, MAX_VALUE_BYTES = 900 << 20 };

/* Both are digests. An empty key is none. */
typedef struct {
    char key[ID_SIZE];
    char request[ID_SIZE];
} idempotency;

typedef struct {
    const document *request;
    idempotency repeat;
    const char *webhook; /* or NULL */

    /* Only for a job that ended in another store. */
    const job_outcome *outcome;
    int64_t webhook_due;
} submission;

/* Sets the sequence number. A job whose dataset has gone is a 422, and a used key a 409. */
bool store_add_job(store *s, job_record *record, const submission *sent, api_error *error);

typedef struct {
    job_record record;
    const job_outcome *outcome; /* NULL for a start */
    bool applied; /* not if the job has been deleted, has ended, or has gone on to another run */
} job_change;

/* Starts alone survive the process, but perhaps not a power cut. */
bool store_change_jobs(store *s, job_change *changes, size_t count, api_error *error);

/* Puts every running job back in the queue. Not for a store that daemons share. */
bool store_requeue_jobs(store *s, bool after_crash, api_error *error);

/* Oldest first. */
bool store_list_queued(store *s, job_visitor visit, void *context, api_error *error);

/* Newest first. */
bool store_list_jobs(store *s, job_filter filter, job_visitor visit, void *context,
                     api_error *error);

/* Of any owner. The outcome gets no summary; release it whatever happens. */
bool store_find_job(store *s, const char *id, job_record *record, job_outcome *outcome,
                    api_error *error);

/* A 422 if the key was used for another request. */
bool store_find_repeat(store *s, const idempotency *repeat, char id[ID_SIZE], api_error *error);

/* Loads and parses it. Release the request whatever the outcome. */
bool stored_request_open(store *s, const char *id, stored_request *request, api_error *error);

bool store_delete_job(store *s, const char *owner, const char *id, api_error *error);

/* Removes some of the jobs that ended before the date. Returns how many, or -1. */
int64_t store_expire_jobs(store *s, int64_t date, api_error *error);

/* ---- Webhooks ---- */

typedef struct {
    job_record record;
    buffer summary;
    char url[MAX_WEBHOOK_BYTES + 1];
    int64_t attempts; /* this one included */
} delivery;

/* Takes calls that are due, and puts them off until `again` in case they are never settled. Returns
 * how many, or -1. The array starts zeroed; release all its summaries. */
int64_t store_claim_deliveries(store *s, int64_t again, delivery *found, size_t room,
                               api_error *error);

/* `again` is the date of the next attempt, or 0 for none. */
bool store_settle_delivery(store *s, const delivery *call, int64_t again, api_error *error);

/* ---- Datasets ---- */

/* A table in the scratch folder, which the store moves away if it needs it. */
typedef struct {
    const char *owner;
    const char *id;
    const char *description;
    const char *path;
    int file;
} new_dataset;

bool store_add_dataset(store *s, const new_dataset *dataset, bool *created, api_error *error);

/* These two append descriptions as JSON values; the list is newest first. */
bool store_find_dataset(store *s, const char *owner, const char *id, buffer *out, api_error *error);
bool store_list_datasets(store *s, const char *owner, buffer *out, api_error *error);

bool store_map_dataset(store *s, const char *owner, const char *id, file_mapping *mapping,
                       api_error *error);

/* Notes a use, if it can. Adding a job does so too. */
void store_touch_dataset(store *s, const char *id);

/* A 409 while an unfinished job needs it. */
bool store_delete_dataset(store *s, const char *owner, const char *id, api_error *error);

/* Removes one that no job names and that was last used before the date. Returns 1, 0 or -1. */
int64_t store_expire_dataset(store *s, int64_t date, char id[ID_SIZE], api_error *error);

#endif
