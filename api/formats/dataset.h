/* From an uploaded file to a table and its description. */
#ifndef API_FORMATS_DATASET_H
#define API_FORMATS_DATASET_H

#include <stdatomic.h>

#include "api/error.h"

typedef struct {
    const char *format; /* NULL to recognise it from the content */
    const char *header; /* "true", "false", or NULL to tell from the first line */
} dataset_options;

typedef struct {
    const char *id;
    int upload; /* the file as it was sent */
    int table;  /* an empty file, to be filled */
    dataset_options options;
    const char *scratch_folder;
    uint64_t max_bytes;         /* once expanded */
    const atomic_bool *abandon; /* or NULL */
} dataset_conversion;

/* Appends the description, which is JSON. */
bool dataset_convert(const dataset_conversion *request, buffer *description, api_error *error);

#endif
