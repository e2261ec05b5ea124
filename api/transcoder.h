/* Turns text that arrives in pieces into UTF-8. Unless told the encoding, it knows UTF-16 by its
 * first two bytes and passes anything else through. A zeroed transcoder is ready. */
#ifndef API_TRANSCODER_H
#define API_TRANSCODER_H

#include <iconv.h>

#include "api/buffer.h"

typedef struct {
    char encoding[32]; /* empty until it is known */
    bool converts;
    iconv_t converter;
    buffer held; /* input that is not yet a whole character */
    buffer out;
} transcoder;

/* Before the first piece. False if the encoding is unknown. */
bool transcoder_choose(transcoder *t, const char *encoding);

/* Replaces the piece with its text, which lasts until the next call. An empty piece ends the input.
 * False if it is not in the encoding, or if `out` or `held` has failed. */
bool transcoder_feed(transcoder *t, const char **data, size_t *size);

void transcoder_release(transcoder *t);

#endif
