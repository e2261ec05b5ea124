#include "api/formats/source.h"

#include <fcntl.h>
#include <string.h>

#include "api/file.h"

enum { READ_BYTES = 256 << 10 };

bool source_open(source *in, int file, uint64_t limit, const atomic_bool *abandon,
                 api_error *error) {
    *in = (source){.error = error, .limit = limit, .abandon = abandon};
    int copy = file_rewind(file) ? fcntl(file, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy < 0) {
        return refuse_for_errno(error, "read the upload");
    }
    in->file = gzdopen(copy, "rb");
    if (!in->file) {
        file_close(&copy);
    }
    return (in->file && gzbuffer(in->file, READ_BYTES / 4) == 0) || refuse_for_memory(error);
}

void source_close(source *in) {
    if (in->file) {
        (void)gzclose_r(in->file); /* its errors have been seen while reading */
    }
    buffer_release(&in->window);
}

static bool check_stream(source *in) {
    int code = Z_OK;
    gzerror(in->file, &code);
    switch (code) {
    case Z_OK:
        return true;
    case Z_ERRNO:
        return refuse_for_errno(in->error, "read the upload");
    case Z_MEM_ERROR:
        return refuse_for_memory(in->error);
    default:
        return refuse(in->error, STATUS_INVALID,
                      "the gzip data is %s; send the whole file, and with curl use --data-binary",
                      code == Z_BUF_ERROR ? "cut short" : "damaged");
    }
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
    const int count = gzread(in->file, room, READ_BYTES);
    in->ended = count < READ_BYTES;
    in->window.size += count > 0 ? (size_t)count : 0;
    in->total += count > 0 ? (size_t)count : 0;
    return check_stream(in) &&
           (in->total <= in->limit ||
            refuse(in->error, STATUS_TOO_LARGE,
                   "the file expands to more than %llu bytes, the limit set by --max-body",
                   (unsigned long long)in->limit));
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

/* Lines end as the first one does: in a lone carriage return, or else in a line feed. */
static bool begin_lines(source *in) {
    span text;
    if (!source_peek(in, &text)) {
        return false;
    }
    const char *feed = memchr(text.start, '\n', span_size(text));
    const char *carriage = memchr(text.start, '\r', span_size(text));
    const bool lone = carriage && carriage + 1 < text.end && !feed;
    in->line_end = lone ? '\r' : '\n';
    in->used += span_size(text) >= 3 && memcmp(text.start, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    return true;
}

bool source_line(source *in, span *line) {
    if (!in->line_end && !begin_lines(in)) {
        return false;
    }
    const char *end = NULL;
    for (size_t searched = 0;;) {
        *line = unread(in);
        end = memchr(line->start + searched, in->line_end, span_size(*line) - searched);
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
    while (line->end > line->start && line->end[-1] == '\r') {
        line->end--;
    }
    return true;
}
