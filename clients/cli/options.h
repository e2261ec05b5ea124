/* The command line. One table says what each option is called, what its help is, and where in a
 * request its value goes. */
#ifndef CLIENTS_CLI_OPTIONS_H
#define CLIENTS_CLI_OPTIONS_H

#include "clients/cli/terminal.h"
#include "clients/cli/values.h"

enum {
    FOR_MODEL = 1 << 0,
    FOR_FILE = 1 << 1,
    FOR_METHOD = 1 << 2,
    FOR_JOB = 1 << 3,
    FOR_ONE_JOB = 1 << 4,
    FOR_COMPARISON = 1 << 5,
    FOR_RESULT = 1 << 6,
    FOR_PREDICTIONS = 1 << 7,
    FOR_LISTING = 1 << 8,
    FOR_ALL = 1 << 9,
};

typedef struct {
    char **words; /* that are not options */
    size_t word_count;
    json_t *job;  /* fields that the options give it */
    json_t *file; /* query parameters for an upload */
    json_t *own;  /* the rest, by name */
} invocation;

/* The arguments end with NULL, and are rearranged. A wrong one ends the program. */
invocation read_options(char **arguments, unsigned groups, const char *command);
void invocation_release(invocation *given);

static inline bool is_on(const invocation *given, const char *name) {
    return json_object_get(given->own, name);
}

void print_options(unsigned groups);

#endif
