/* Where jobs and datasets outlive the process.
 *
 * Every function may be called from any thread, and may block. A write that returns true survives a
 * power cut, unless it says otherwise; one that returns false has changed nothing. */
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

typedef struct {
    int64_t sequence; /* rises with each job, and is never used again */
    char id[ID_SIZE];
    char name[MAX_NAME_BYTES + 1]; /* or empty */
    char dataset[ID_SIZE];         /* or empty */
    job_state state;
    int64_t priority;
    int64_t bytes;      /* of memory, to run it */
    int64_t restarts;   /* runs that the daemon's end cut short */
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
    job_state state; /* JOB_STATES for any */
    int64_t before;  /* a sequence number */
    int64_t limit;
} job_filter;

/* It must not call the store. The summary is NULL if there is none. */
typedef void (*job_visitor)(void *context, const job_record *record, const char *summary);

/* A table in the scratch folder, which add_dataset moves away if it needs it. */
typedef struct {
    const char *id;
    const char *description;
    const char *path;
    int file;
} new_dataset;

typedef struct store store;

/* What is not there is a 404. */
typedef struct {
    /* Sets the sequence number. Refuses a job whose dataset has gone. */
    bool (*add_job)(store *s, job_record *record, const document *request, api_error *error);

    /* Survives the process, but perhaps not a power cut: the job would then only be run again. */
    bool (*start_job)(store *s, const job_record *record, api_error *error);

    /* Does nothing if the job has been deleted. */
    bool (*end_job)(store *s, const job_record *record, const job_outcome *outcome,
                    api_error *error);

    bool (*find_job)(store *s, const char *id, job_record *record, job_outcome *outcome,
                     api_error *error);

    /* Leaves the document unparsed. Release the request whatever the outcome. */
    bool (*load_request)(store *s, const char *id, stored_request *request, api_error *error);

    /* Newest first. */
    bool (*list_jobs)(store *s, job_filter filter, job_visitor visit, void *context,
                      api_error *error);

    /* Puts running jobs back in the queue, and visits every queued one, oldest first. */
    bool (*recover_jobs)(store *s, job_visitor visit, void *context, api_error *error);

    bool (*delete_job)(store *s, const char *id, api_error *error);

    bool (*add_dataset)(store *s, const new_dataset *dataset, bool *created, api_error *error);

    /* These two append descriptions as JSON values; the list is newest first. */
    bool (*find_dataset)(store *s, const char *id, buffer *out, api_error *error);
    bool (*list_datasets)(store *s, buffer *out, api_error *error);

    bool (*map_dataset)(store *s, const char *id, file_mapping *mapping, api_error *error);

    /* A 409 while an unfinished job needs it. */
    bool (*delete_dataset)(store *s, const char *id, api_error *error);

    void (*close)(store *s);
} store_type;

struct store {
    const store_type *type;
};

/* Loads and parses it. Release the request whatever the outcome. */
bool stored_request_open(store *s, const char *id, stored_request *request, api_error *error);

/* NULL on failure. */
store *sqlite_store_open(const data_folder *folder, api_error *error);

#endif
