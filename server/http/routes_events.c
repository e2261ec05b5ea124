/* A job's event stream. It is written as the client reads it, so a slow client holds back only
 * itself, and it parks whenever it has caught up. */
#include <stdlib.h>
#include <string.h>

#include "api/number.h"
#include "server/clock.h"
#include "server/http/routes.h"

enum { BLOCK_BYTES = 8192 };

/* Also how a client that has gone is noticed. */
static const double HEARTBEAT_SECONDS = 10;

typedef struct {
    parking *lot;
    parked wait;
    bool as_lines;
    int64_t id;  /* of the last event */
    buffer data; /* of one event */
    buffer pending;
    size_t sent; /* of pending */
} stream;

/* False if there is none; `all` then says whether there will be none. */
static bool add_event(stream *s, bool *all) {
    s->data.size = 0;
    const char *kind = write_next_event(&s->data, s->wait.awaited, &s->id, all);
    if (!kind) {
        return false;
    }
    char id[NUMBER_SIZE];
    char *digits = id + sizeof id - 1; /* printf is slow, and this is done for every event */
    *digits = '\0';
    for (int64_t rest = s->id; rest > 0; rest /= 10) {
        *--digits = (char)('0' + rest % 10);
    }
    buffer_append_text(&s->pending, s->as_lines ? "{\"id\":" : "id: ");
    buffer_append_text(&s->pending, digits);
    buffer_append_text(&s->pending, s->as_lines ? ",\"event\":\"" : "\nevent: ");
    buffer_append_text(&s->pending, kind);
    buffer_append_text(&s->pending, s->as_lines ? "\",\"data\":" : "\ndata: ");
    buffer_append(&s->pending, s->data.data, s->data.size);
    buffer_append_text(&s->pending, s->as_lines ? "}\n" : "\n\n");
    return true;
}

/* Returns whether the stream has more to come after what is now pending. */
static bool refill(stream *s) {
    bool all = false;
    const double now = clock_seconds();
    s->pending.size = s->sent = 0;
    while (s->pending.size < BLOCK_BYTES && !s->pending.failed && add_event(s, &all)) {
    }
    if (s->pending.size == 0 && !all && now >= s->wait.deadline) {
        /* A space before a line of JSON changes nothing, where an empty line would. */
        buffer_append_text(&s->pending, s->as_lines ? " " : ": waiting\n\n");
    }
    if (s->pending.size > 0) {
        s->wait.deadline = now + HEARTBEAT_SECONDS;
    }
    s->wait.event = s->id + 1;
    return !all;
}

static ssize_t read_stream(void *context, uint64_t position, char *out, size_t room) {
    (void)position;
    stream *s = context;
    while (s->sent == s->pending.size) {
        const bool goes_on = refill(s) && !s->lot->closed;
        if (s->pending.failed || s->data.failed) {
            return MHD_CONTENT_READER_END_WITH_ERROR;
        }
        if (s->pending.size == 0 && !goes_on) {
            return MHD_CONTENT_READER_END_OF_STREAM;
        }
        if (s->pending.size == 0 && parking_enter(s->lot, &s->wait)) {
            return 0;
        }
    }
    const size_t left = s->pending.size - s->sent;
    const size_t size = left < room ? left : room;
    memcpy(out, s->pending.data + s->sent, size);
    s->sent += size;
    return (ssize_t)size;
}

static void close_stream(void *context) {
    stream *s = context;
    job_drop(s->wait.awaited);
    buffer_release(&s->data);
    buffer_release(&s->pending);
    free(s);
}

static bool read_last_id(request *r, int64_t *id) {
    const char *text = request_header(r, "Last-Event-ID");
    const size_t length = text ? strlen(text) : 0;
    *id = length > 0 ? strtoll(text, NULL, 10) : 0;
    return length == 0 || (length <= 18 && strspn(text, "0123456789") == length) ||
           refuse(&r->error, STATUS_INVALID,
                  "Last-Event-ID is \"%.40s\"; give the id of an event of this stream", text);
}

bool stream_events(request *r) {
    int64_t last_id = 0;
    job *j =
        read_last_id(r, &last_id) ? scheduler_find(r->app->jobs, r->owner, r->id, &r->error) : NULL;
    stream *s = j ? malloc(sizeof *s) : NULL;
    if (!s) {
        job_drop(j);
        return j && refuse_for_memory(&r->error);
    }
    *s = (stream){.lot = &r->app->lot,
                  .wait = {.connection = r->connection, .awaited = j},
                  .as_lines = request_accepts(r, "application/x-ndjson"),
                  .id = last_id};
    const char *media_type = s->as_lines ? "application/x-ndjson" : "text/event-stream";
    struct MHD_Response *response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES,
                                                                      read_stream, s, close_stream);
    if (!response) {
        close_stream(s);
    }
    /* libmicrohttpd writes a last chunk even after HEAD, which would spoil the next reply. */
    return reply_with(r, MHD_HTTP_OK, media_type, response) &&
           reply_header(r, MHD_HTTP_HEADER_CONNECTION, "close") &&
           reply_header(r, "X-Accel-Buffering", "no");
}
