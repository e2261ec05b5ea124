#include "api/formats/codec.h"

#include <string.h>

enum { GZIP_ONLY = 16 };

/* Nearly twice what xz's highest level needs. */
static const uint64_t XZ_MEMORY_LIMIT = 128 << 20;

static void advance(codec_flow *flow, size_t in_left, size_t out_left) {
    *flow = (codec_flow){flow->in + (flow->in_left - in_left), (unsigned)in_left,
                         flow->out + (flow->out_left - out_left), (unsigned)out_left};
}

static bool begin_gzip(codec_state *state) {
    return inflateInit2(&state->gzip, MAX_WBITS + GZIP_ONLY) == Z_OK;
}

/* Not gzread, which takes a member whose first bytes are damaged for the end of the file. */
static codec_outcome expand_gzip(codec_state *state, codec_flow *flow) {
    z_stream *stream = &state->gzip;
    stream->next_in = (Bytef *)flow->in;
    stream->avail_in = flow->in_left;
    stream->next_out = (Bytef *)flow->out;
    stream->avail_out = flow->out_left;
    const int code = inflate(stream, Z_NO_FLUSH);
    advance(flow, stream->avail_in, stream->avail_out);
    return code == Z_OK || code == Z_BUF_ERROR ? CODEC_MORE
           : code == Z_STREAM_END              ? CODEC_MEMBER_ENDED
           : code == Z_MEM_ERROR               ? CODEC_OUT_OF_MEMORY
                                               : CODEC_DAMAGED;
}

static void end_gzip(codec_state *state) {
    (void)inflateEnd(&state->gzip); /* it fails only if the stream never began */
}

static bool begin_bzip2(codec_state *state) {
    return BZ2_bzDecompressInit(&state->bzip2, 0, 0) == BZ_OK;
}

static codec_outcome expand_bzip2(codec_state *state, codec_flow *flow) {
    bz_stream *stream = &state->bzip2;
    stream->next_in = flow->in;
    stream->avail_in = flow->in_left;
    stream->next_out = flow->out;
    stream->avail_out = flow->out_left;
    const int code = BZ2_bzDecompress(stream);
    advance(flow, stream->avail_in, stream->avail_out);
    return code == BZ_OK           ? CODEC_MORE
           : code == BZ_STREAM_END ? CODEC_MEMBER_ENDED
           : code == BZ_MEM_ERROR  ? CODEC_OUT_OF_MEMORY
                                   : CODEC_DAMAGED;
}

static void end_bzip2(codec_state *state) {
    (void)BZ2_bzDecompressEnd(&state->bzip2); /* likewise */
}

static bool begin_xz(codec_state *state) {
    return lzma_stream_decoder(&state->xz, XZ_MEMORY_LIMIT, 0) == LZMA_OK;
}

static codec_outcome expand_xz(codec_state *state, codec_flow *flow) {
    lzma_stream *stream = &state->xz;
    stream->next_in = (const uint8_t *)flow->in;
    stream->avail_in = flow->in_left;
    stream->next_out = (uint8_t *)flow->out;
    stream->avail_out = flow->out_left;
    const lzma_ret code = lzma_code(stream, LZMA_RUN);
    advance(flow, stream->avail_in, stream->avail_out);
    return code == LZMA_OK || code == LZMA_BUF_ERROR ? CODEC_MORE
           : code == LZMA_STREAM_END                 ? CODEC_MEMBER_ENDED
           : code == LZMA_MEM_ERROR                  ? CODEC_OUT_OF_MEMORY
                                                     : CODEC_DAMAGED;
}

static void end_xz(codec_state *state) {
    lzma_end(&state->xz);
}

const codec *codec_for(const char start[CODEC_SIGNATURE_BYTES]) {
    static const codec gzip = {"gzip", begin_gzip, expand_gzip, end_gzip};
    static const codec bzip2 = {"bzip2", begin_bzip2, expand_bzip2, end_bzip2};
    static const codec xz = {"xz", begin_xz, expand_xz, end_xz};
    const bool is_bzip2 =
        memcmp(start, "BZh", 3) == 0 && (memcmp(start + 4, "1A", 2) == 0 || start[4] == 0x17);
    return memcmp(start, "\x1f\x8b", 2) == 0      ? &gzip
           : is_bzip2                             ? &bzip2
           : memcmp(start, "\xfd\x37zXZ", 5) == 0 ? &xz
                                                  : NULL;
}
