/* A reader streams one format from a source into a table. */
#ifndef API_FORMATS_READERS_H
#define API_FORMATS_READERS_H

#include <math.h>

#include "api/formats/dataset.h"
#include "api/formats/source.h"
#include "api/formats/table_writer.h"
#include "api/number.h"
#include "api/sparse.h"

typedef struct {
    source in;
    table_writer out;
    dataset_options options;
    uint64_t max_memory;
    descent_cores *cores; /* or NULL */
    const char *format;   /* if only the reader can tell it; or NULL */
    buffer names;         /* as JSON, or empty */
    buffer warnings;      /* JSON texts */
    buffer guesses;       /* more members of the description, as JSON */
    api_error *error;
} reading;

/* Each sets the writer's rows and columns. */
bool read_csv(reading *r);
bool read_libsvm(reading *r);
bool read_mps(reading *r);
bool read_npy(reading *r);

/* Whether a file that starts with these bytes is of the format. */
bool looks_like_libsvm(span start);
bool looks_like_mps(span start);
bool looks_like_npy(span start);

/* Adds a warning. */
PRINTF_LIKE(2, 3) void warn(reading *r, const char *pattern, ...);

static inline bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static inline const char *skip_blanks(const char *at, const char *end) {
    while (at < end && is_blank(*at)) {
        at++;
    }
    return at;
}

static inline span word_at(const char *at, const char *end) {
    span word = {at, at};
    while (word.end < end && !is_blank(*word.end)) {
        word.end++;
    }
    return word;
}

/* Takes the next line off the start of a file. */
static inline span take_line(span *rest) {
    span line = {rest->start, rest->start};
    while (line.end < rest->end && *line.end != '\n' && *line.end != '\r') {
        line.end++;
    }
    rest->start = line.end + (line.end < rest->end);
    return line;
}

/* Reads a finite number, which may have a plus sign. Returns its end, or NULL. */
static inline const char *read_finite(const char *at, const char *end, double *value) {
    at += end - at > 1 && at[0] == '+' && at[1] != '-';
    const char *after = number_read(at, end, value);
    return after > at && isfinite(*value) ? after : NULL;
}

#endif
