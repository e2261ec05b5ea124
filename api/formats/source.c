#include "api/formats/source.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "api/file.h"

enum { READ_BYTES = 256 << 10, SEARCH_BYTES = 2048, GZIP_ONLY = 16 };

bool source_open(source *in, int file, uint64_t limit, const atomic_bool *abandon,
                 api_error *error) {
    *in = (source){.file = file, .error = error, .limit = limit, .abandon = abandon};
    char start[2];
    const bool is_gzip =
        file_read_at(file, 0, start, sizeof start) && memcmp(start, "\x1f\x8b", sizeof start) == 0;
    if (!file_rewind(file)) {
        return refuse_for_errno(error, "read the upload");
    }
    return !is_gzip ||
           (buffer_reserve(&in->packed, READ_BYTES) &&
            inflateInit2(&in->stream, MAX_WBITS + GZIP_ONLY) == Z_OK) ||
           refuse_for_memory(error);
}

void source_close(source *in) {
    (void)inflateEnd(&in->stream); /* it fails only if the stream never began */
    buffer_release(&in->packed);
    buffer_release(&in->window);
}

/* ---- Bytes ---- */

/* This and read_gzip give up to READ_BYTES, perhaps none, and note the end of the file. */
static bool read_plain(source *in, char *room, size_t *count) {
    const ssize_t size = read(in->file, room, READ_BYTES);
    in->ended = size == 0;
    *count = size > 0 ? (size_t)size : 0;
    return size >= 0 || errno == EINTR || refuse_for_errno(in->error, "read the upload");
}

static bool refuse_gzip(const source *in, const char *fault) {
    return refuse(in->error, STATUS_INVALID,
                  "the gzip data is %s; send the whole file, and with curl use --data-binary",
                  fault);
}

/* Not gzread, which takes a member whose first bytes are damaged for the end of the file. */
static bool read_gzip(source *in, char *room, size_t *count) {
    z_stream *stream = &in->stream;
    if (stream->avail_in == 0) {
        size_t size = 0;
        if (!read_plain(in, in->packed.data, &size)) {
            return false;
        }
        stream->next_in = (Bytef *)in->packed.data;
        stream->avail_in = (uInt)size;
    }
    for (; !in->in_member && stream->avail_in > 0 && *stream->next_in == 0; stream->avail_in--) {
        stream->next_in++; /* padding */
    }
    if (stream->avail_in == 0) {
        return !(in->ended && in->in_member) || refuse_gzip(in, "cut short");
    }
    stream->next_out = (Bytef *)room;
    stream->avail_out = READ_BYTES;
    const int code = inflate(stream, Z_NO_FLUSH);
    *count = READ_BYTES - stream->avail_out;
    in->in_member = code != Z_STREAM_END;
    return code == Z_OK || (code == Z_STREAM_END && inflateReset(stream) == Z_OK) ||
           (code == Z_MEM_ERROR ? refuse_for_memory(in->error) : refuse_gzip(in, "damaged"));
}

static span unread(const source *in) {
    return (span){in->window.data + in->used, in->window.data + in->window.size};
}

static bool read_more(source *in) {
    if (in->abandon && *in->abandon) {
        return refuse(in->error, STATUS_UNAVAILABLE, "the server is stopping; upload it again");
    }
    if (in->used > 0) {
        in->window.size -= in->used;
        memmove(in->window.data, in->window.data + in->used, in->window.size);
        in->used = 0;
    }
    char *room = buffer_reserve(&in->window, READ_BYTES);
    if (!room) {
        return refuse_for_memory(in->error);
    }
    size_t count = 0;
    if (!(in->packed.data ? read_gzip : read_plain)(in, room, &count)) {
        return false;
    }
    in->window.size += count;
    in->total += count;
    return in->total <= in->limit ||
           refuse(in->error, STATUS_TOO_LARGE,
                  "the file expands to more than %llu bytes, the limit set by --max-body",
                  (unsigned long long)in->limit);
}

static bool fill(source *in, size_t size) {
    while (!in->ended && in->window.size - in->used < size) {
        if (!read_more(in)) {
            return false;
        }
    }
    return true;
}

bool source_peek(source *in, span *bytes) {
    if (!fill(in, SOURCE_PEEK_BYTES)) {
        return false;
    }
    *bytes = unread(in);
    return span_size(*bytes) > 0;
}

bool source_take(source *in, size_t size, span *bytes) {
    if (!fill(in, size) || span_size(unread(in)) < size) {
        return false;
    }
    *bytes = (span){unread(in).start, unread(in).start + size};
    in->used += size;
    return true;
}

/* ---- Lines ---- */

/* In short stretches, so that a file without line feeds is not searched again for each line. */
static const char *find_line_end(const char *at, const char *end) {
    while (at < end) {
        const size_t size = end - at < SEARCH_BYTES ? (size_t)(end - at) : SEARCH_BYTES;
        const char *feed = memchr(at, '\n', size);
        const char *carriage = memchr(at, '\r', feed ? (size_t)(feed - at) : size);
        if (carriage || feed) {
            return carriage ? carriage : feed;
        }
        at += size;
    }
    return NULL;
}

/* Passes over these bytes if they come next. */
static bool skip(source *in, const char *bytes) {
    const size_t size = strlen(bytes);
    if (!fill(in, size)) {
        return false;
    }
    const span next = unread(in);
    in->used += span_size(next) >= size && memcmp(next.start, bytes, size) == 0 ? size : 0;
    return true;
}

bool source_line(source *in, span *line) {
    if ((in->line_number == 0 && !skip(in, "\xef\xbb\xbf")) ||
        (in->after_carriage && !skip(in, "\n"))) {
        return false;
    }
    const char *end = NULL;
    for (size_t searched = 0;;) {
        *line = unread(in);
        end = find_line_end(line->start + searched, line->end);
        searched = span_size(*line);
        if (end || in->ended) {
            break;
        }
        if (searched > MAX_LINE_BYTES) {
            return refuse(in->error, STATUS_INVALID,
                          "line %zu is longer than %d bytes; if curl -d took out the line ends, "
                          "use --data-binary",
                          in->line_number + 1, MAX_LINE_BYTES);
        }
        if (!read_more(in)) {
            return false;
        }
    }
    if (!end && span_size(*line) == 0) {
        return false;
    }
    line->end = end ? end : line->end;
    in->used += span_size(*line) + (end != NULL);
    in->line_number++;
    in->after_carriage = end && *end == '\r';
    return true;
}
