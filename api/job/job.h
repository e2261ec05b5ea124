/* A job's JSON, validated and turned into what the solver takes. */
#ifndef API_JOB_JOB_H
#define API_JOB_JOB_H

#include "api/formats/table.h"
#include "api/json/field.h"

enum { MAX_NAME_BYTES = 1000 };

/* It points into its document and its dataset, which must outlive it. */
typedef struct {
    arena memory;
    const char *name; /* or NULL */
    int64_t priority;
    descent_problem problem;
    descent_algorithm algorithm;
    const char **column_names; /* of the features, or NULL */
    size_t *column_numbers;    /* the features' places in the dataset, or NULL */
    buffer classes;            /* the two labels as JSON, or empty */
    double bytes;              /* all that running it takes */
} job_spec;

/* The id of the dataset that the job names, or NULL. */
const char *job_dataset(const document *text);

/* `data` is that dataset, or NULL if there is no such. Release the spec whatever the outcome. */
bool job_read(const document *text, const table *data, job_spec *job, api_error *error);
void job_release(job_spec *job);

#endif
