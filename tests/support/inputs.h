/* JSON texts and data files, read as the daemon reads them but without one. */
#ifndef TESTS_SUPPORT_INPUTS_H
#define TESTS_SUPPORT_INPUTS_H

#include "api/file.h"
#include "api/formats/dataset.h"
#include "api/formats/table.h"
#include "api/json/splitter.h"
#include "solver/support/random.h"

typedef struct {
    splitter *reader;
    document text;
    api_error error; /* its status is 0 if the text was read */
} json_input;

/* Feeds the first `first` bytes, and then the rest in pieces of `piece`. */
json_input json_input_split(const char *text, size_t size, size_t first, size_t piece);
json_input json_input_read(const char *text);
void json_input_release(json_input *input);

typedef struct {
    file_mapping mapping;
    table data;
    json_t *description;
    api_error error; /* its status is 0 if the file was read */
} file_input;

enum { FILE_INPUT_LIMIT = 16 << 20 };

file_input file_input_convert(const void *bytes, size_t size, dataset_options options);
file_input file_input_read(const char *text);
void file_input_release(file_input *input);

/* A cell of a dense or a sparse matrix. */
double cell_at(const descent_matrix *A, size_t row, size_t column);

/* Its entries are in order and finite, unless a note on their column says why not. */
bool table_is_sound(const table *data);

/* Appends one gzip member. */
void append_gzip(buffer *out, const void *bytes, size_t size);

/* Appends a copy, of a text that is not empty, in which a few bytes are changed, added or lost. */
void append_mutation(buffer *out, random_stream *stream, const char *bytes, size_t size);

/* Appends a text in which ' stands for ", so that JSON in a test needs no backslashes. */
void append_requoted(buffer *out, const char *text);

#endif
