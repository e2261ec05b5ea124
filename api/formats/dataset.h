/* From an uploaded file to a table and its description. */
#ifndef API_FORMATS_DATASET_H
#define API_FORMATS_DATASET_H

#include <stdatomic.h>

#include "api/error.h"

/* As docs/datasets.md has them. NULL means that it is to be found from the content. */
typedef struct {
    const char *format;
    const char *header;
    const char *separator;
    const char *decimal;
    const char *encoding;
    const char *skip;
    const char *text;
} dataset_options;

typedef struct {
    const char *id;
    int upload; /* the file as it was sent */
    int table;  /* an empty file, to be filled */
    dataset_options options;
    const char *scratch_folder;
    uint64_t max_bytes;         /* once expanded */
    uint64_t max_memory;        /* for a format that is held whole; 0 for no limit */
    const atomic_bool *abandon; /* or NULL */
    descent_cores *cores;       /* likewise */
} dataset_conversion;

/* Appends the description, which is JSON. */
bool dataset_convert(const dataset_conversion *request, buffer *description, api_error *error);

#endif
