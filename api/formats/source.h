/* The bytes of an uploaded file, expanded and turned into UTF-8 as they are read. */
#ifndef API_FORMATS_SOURCE_H
#define API_FORMATS_SOURCE_H

#include <stdatomic.h>

#include "api/error.h"
#include "api/formats/codec.h"
#include "api/transcoder.h"

enum { MAX_LINE_BYTES = 64 << 20, SOURCE_PEEK_BYTES = 64 << 10 };

typedef struct {
    const char *start;
    const char *end;
} span;

static inline size_t span_size(span text) {
    return (size_t)(text.end - text.start);
}

/* How much of a span to quote in a message, for "%.*s". */
static inline int span_quoted(span text) {
    return span_size(text) < 40 ? (int)span_size(text) : 40;
}

typedef struct {
    int file;
    api_error *error;
    uint64_t limit;
    const atomic_bool *abandon; /* or NULL */
    uint64_t total;
    bool ended;
    transcoder text;
    buffer window;
    size_t used;         /* of the window */
    bool after_carriage; /* the last line ended in a carriage return */
    size_t line_number;  /* of the last line taken */

    const codec *compression; /* or NULL; the rest is for that */
    buffer packed;
    codec_flow flow;
    codec_state state;
    bool in_member;
} source;

/* `file` stays the caller's. Close the source whatever happens. */
bool source_open(source *in, int file, const char *encoding, uint64_t limit,
                 const atomic_bool *abandon, api_error *error);

/* Starts again from the first byte. In both, the encoding may be NULL. */
bool source_rewind(source *in, const char *encoding);
void source_close(source *in);

/* Each span below is good until the next call. On false, the error's status is 0 if the file has
 * simply ended. */

/* What comes next: at least SOURCE_PEEK_BYTES, if there are that many. */
bool source_peek(source *in, span *bytes);

/* What comes next from the start of a line; and passing over some whole lines of that. */
bool source_peek_lines(source *in, size_t size, span *bytes);
void source_pass(source *in, size_t size, size_t lines);

bool source_take(source *in, size_t size, span *bytes);

/* Without its line end (LF, CR LF or CR), and the first without a byte-order mark. */
bool source_line(source *in, span *line);

#endif
