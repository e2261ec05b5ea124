/* A job's JSON, validated and turned into what the solver takes. */
#ifndef API_JOB_JOB_H
#define API_JOB_JOB_H

#include "api/formats/table.h"
#include "api/json/field.h"

enum { MAX_NAME_BYTES = 1000 };

typedef enum { TASK_SOLVE, TASK_ANALYZE, TASK_PATH } job_task;

/* It points into its document and its dataset, which must outlive it. */
typedef struct {
    arena memory;
    const char *name;    /* or NULL */
    const char *webhook; /* likewise */
    double time_cap;     /* if job_cap_time lowered the limit, to what; else 0 */
    int64_t priority;
    job_task task;
    descent_path path;
    descent_problem problem;
    descent_algorithm algorithm;
    const char **column_names;  /* of the features, or NULL */
    const char **row_names;     /* of a program, or NULL */
    size_t *column_numbers;     /* the features' places in the dataset, or NULL */
    const int64_t *first_index; /* the dataset's, or NULL */
    buffer classes;             /* the labels as JSON, or empty */
    buffer warnings;            /* about the data, as JSON texts */
    bool drops;                 /* rows with missing cells, */
    size_t dropped_rows;        /* of which there were so many */
    json_t *labels;             /* of the rows, if they had to be listed afresh */
    double input_bytes;         /* of the document and the dataset */
} job_spec;

static inline bool is_program(const descent_problem *problem) {
    return problem->type == DESCENT_LINEAR || problem->type == DESCENT_QUADRATIC;
}

/* The id of the dataset that the job names, or NULL. */
const char *job_dataset(const document *text);

/* `data` is that dataset, or NULL if there is no such. Release the spec whatever the outcome. */
bool job_read(const document *text, const table *data, job_spec *job, api_error *error);
void job_release(job_spec *job);

/* Lowers its time limit to this, if it is higher. */
bool job_cap_time(job_spec *job, double seconds, api_error *error);

/* The bytes that running it takes, on a machine of so many cores. */
double job_bytes(const job_spec *job, size_t cores);

#endif
