/* From the words of a command to the things that they name. A wrong one ends the program. */
#ifndef CLIENTS_CLI_INPUTS_H
#define CLIENTS_CLI_INPUTS_H

#include "clients/cli/options.h"
#include "clients/cli/remote.h"

typedef struct {
    char text[33];
} identifier;

/* The word is an id, its start, or "last". The collection is "jobs" or "datasets". */
identifier find_id(const char *collection, const char *word);

/* Uploads the file, unless the word names a dataset instead. Returns the description. */
reply obtain_dataset(const invocation *given, const char *word);

typedef enum { TAKES_TABLE = 1, TAKES_PROBLEM = 2 } accepted_input;

/* A JSON file that no option changes is sent as it is, and has no `json`. */
typedef struct {
    json_t *json;
    payload file;
} job_input;

job_input read_job_input(const invocation *given, unsigned accepted, bool must_parse);

/* Returns the server's answer, whatever it is. */
reply submit(job_input *input);
void job_input_release(job_input *input);

payload json_payload(const json_t *json);

#endif
