/* The kinds of compression, behind one streaming interface. A file is one or more members. */
#ifndef API_FORMATS_CODEC_H
#define API_FORMATS_CODEC_H

#include <bzlib.h>
#include <lzma.h>
#include <stdbool.h>
#include <zlib.h>

/* Zeroed before a member begins. */
typedef union {
    z_stream gzip;
    bz_stream bzip2;
    lzma_stream xz;
} codec_state;

/* Expanding moves each pointer on, and lowers its count. */
typedef struct {
    char *in;
    unsigned in_left;
    char *out;
    unsigned out_left;
} codec_flow;

typedef enum { CODEC_MORE, CODEC_MEMBER_ENDED, CODEC_DAMAGED, CODEC_OUT_OF_MEMORY } codec_outcome;

typedef struct {
    const char *name;
    bool (*begin)(codec_state *state); /* false if memory runs out */
    codec_outcome (*expand)(codec_state *state, codec_flow *flow);
    void (*end)(codec_state *state);
} codec;

enum { CODEC_SIGNATURE_BYTES = 6 };

/* NULL if a file that starts so is not compressed. */
const codec *codec_for(const char start[CODEC_SIGNATURE_BYTES]);

#endif
