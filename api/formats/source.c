#include "api/formats/source.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "api/file.h"

enum { READ_BYTES = 256 << 10, SEARCH_BYTES = 2048 };

bool source_open(source *in, int file, const char *encoding, uint64_t limit,
                 const atomic_bool *abandon, api_error *error) {
    *in = (source){.file = file, .error = error, .limit = limit, .abandon = abandon};
    char start[CODEC_SIGNATURE_BYTES] = {0};
    if (pread(file, start, sizeof start, 0) < 0 || !file_rewind(file)) {
        return refuse_for_errno(error, "read the upload");
    }
    if (encoding && !transcoder_choose(&in->text, encoding)) {
        return refuse(error, STATUS_INVALID,
                      "unknown ?encoding=%.40s; give one such as utf-8, utf-16 or windows-1252",
                      encoding);
    }
    in->compression = codec_for(start);
    return !in->compression || buffer_reserve(&in->packed, READ_BYTES) || refuse_for_memory(error);
}

static void end_member(source *in) {
    if (in->in_member) {
        in->compression->end(&in->state);
        memset(&in->state, 0, sizeof in->state);
        in->in_member = false;
    }
}

void source_close(source *in) {
    end_member(in);
    buffer_release(&in->packed);
    buffer_release(&in->window);
    transcoder_release(&in->text);
}

bool source_rewind(source *in, const char *encoding) {
    source_close(in);
    return source_open(in, in->file, encoding, in->limit, in->abandon, in->error);
}

/* ---- Bytes ---- */

/* This and read_compressed give up to READ_BYTES, perhaps none, and note the end of the file. */
static bool read_plain(source *in, char *room, size_t *count) {
    const ssize_t size = read(in->file, room, READ_BYTES);
    in->ended = size == 0;
    *count = size > 0 ? (size_t)size : 0;
    return size >= 0 || errno == EINTR || refuse_for_errno(in->error, "read the upload");
}

static bool refuse_compressed(const source *in, const char *fault) {
    return refuse(in->error, STATUS_INVALID,
                  "the %s data is %s; send the whole file, and with curl use --data-binary",
                  in->compression->name, fault);
}

static bool read_compressed(source *in, char *room, size_t *count) {
    codec_flow *flow = &in->flow;
    if (flow->in_left == 0) {
        size_t size = 0;
        if (!read_plain(in, in->packed.data, &size)) {
            return false;
        }
        *flow = (codec_flow){.in = in->packed.data, .in_left = (unsigned)size};
    }
    for (; !in->in_member && flow->in_left > 0 && *flow->in == 0; flow->in_left--) {
        flow->in++; /* padding */
    }
    if (flow->in_left == 0) {
        return !(in->ended && in->in_member) || refuse_compressed(in, "cut short");
    }
    if (!in->in_member && !in->compression->begin(&in->state)) {
        return refuse_for_memory(in->error);
    }
    in->in_member = true;
    flow->out = room;
    flow->out_left = READ_BYTES;
    const codec_outcome outcome = in->compression->expand(&in->state, flow);
    *count = READ_BYTES - flow->out_left;
    if (outcome == CODEC_MEMBER_ENDED) {
        end_member(in);
    }
    return outcome == CODEC_OUT_OF_MEMORY
               ? refuse_for_memory(in->error)
               : outcome != CODEC_DAMAGED || refuse_compressed(in, "damaged");
}

static span unread(const source *in) {
    return (span){in->window.data + in->used, in->window.data + in->window.size};
}

/* Adds to the window the bytes that have just been put after it, as text. */
static bool take_text(source *in, const char *bytes, size_t count) {
    const char *text = bytes;
    if ((count > 0 || in->ended) && !transcoder_feed(&in->text, &text, &count)) {
        return in->text.held.failed || in->text.out.failed
                   ? refuse_for_memory(in->error)
                   : refuse(in->error, STATUS_INVALID,
                            "after line %zu, the file is not text in %s; name its encoding with "
                            "?encoding=",
                            in->line_number, in->text.encoding);
    }
    if (text == bytes) {
        in->window.size += count;
    } else {
        buffer_append(&in->window, text, count);
    }
    return !in->window.failed || refuse_for_memory(in->error);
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
    if (!(in->compression ? read_compressed : read_plain)(in, room, &count)) {
        return false;
    }
    in->total += count;
    return in->total <= in->limit
               ? take_text(in, room, count)
               : refuse(in->error, STATUS_TOO_LARGE,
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

static bool reach_line(source *in) {
    const bool after_carriage = in->after_carriage;
    in->after_carriage = false;
    return (in->line_number > 0 || skip(in, "\xef\xbb\xbf")) && (!after_carriage || skip(in, "\n"));
}

bool source_peek_lines(source *in, size_t size, span *bytes) {
    return reach_line(in) && fill(in, size) && source_peek(in, bytes);
}

void source_pass(source *in, size_t size, size_t lines) {
    in->used += size;
    in->line_number += lines;
}

bool source_line(source *in, span *line) {
    if (!reach_line(in)) {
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
