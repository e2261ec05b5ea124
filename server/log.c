#include "server/log.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "api/file.h"
#include "api/json/writer.h"
#include "api/utf8.h"
#include "server/clock.h"

enum { MAX_PENDING_BYTES = 1 << 20 };

static const double GATHERING_SECONDS = 0.01;

static struct {
    bool as_json;
    bool quiet;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    buffer pending;
    size_t dropped;
    bool has_writer;
    bool is_asleep;
    pthread_t writer;
} state = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

/* ---- Writing ---- */

static void *writer_main(void *argument) {
    pthread_mutex_lock(&state.lock);
    while (state.has_writer || state.pending.size > 0) {
        buffer lines = state.pending;
        const size_t dropped = state.dropped;
        state.pending = (buffer){0};
        state.dropped = 0;
        pthread_mutex_unlock(&state.lock);
        (void)file_write(STDERR_FILENO, lines.data,
                         lines.size); /* there is nowhere else to say so */
        buffer_release(&lines);
        if (dropped > 0) {
            log_line("%zu lines were dropped, since the log was not being read", dropped);
        }
        pthread_mutex_lock(&state.lock);
        if (state.has_writer) {
            clock_wait(&state.changed, &state.lock, GATHERING_SECONDS);
        }
        if (state.has_writer && state.pending.size == 0) {
            state.is_asleep = true;
            pthread_cond_wait(&state.changed, &state.lock);
        }
    }
    pthread_mutex_unlock(&state.lock);
    return argument;
}

void log_open(bool as_json, bool quiet) {
    pthread_mutex_lock(&state.lock);
    state.as_json = as_json;
    state.quiet = quiet;
    state.has_writer = pthread_create(&state.writer, NULL, writer_main, NULL) == 0;
    pthread_mutex_unlock(&state.lock);
}

void log_close(void) {
    pthread_mutex_lock(&state.lock);
    const bool had_writer = state.has_writer;
    state.has_writer = false;
    pthread_cond_signal(&state.changed);
    pthread_mutex_unlock(&state.lock);
    if (had_writer) {
        pthread_join(state.writer, NULL);
    }
}

static void post(const buffer *line) {
    pthread_mutex_lock(&state.lock);
    if (!state.has_writer) {
        (void)file_write(STDERR_FILENO, line->data, line->size);
    } else if (state.pending.size < MAX_PENDING_BYTES && !state.pending.failed) {
        buffer_append(&state.pending, line->data, line->size);
    } else {
        state.dropped++;
    }
    if (state.is_asleep) {
        state.is_asleep = false;
        pthread_cond_signal(&state.changed);
    }
    pthread_mutex_unlock(&state.lock);
}

/* ---- Lines ---- */

static bool is_control(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    return bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

static buffer begin_line(const char *kind) {
    char date[DATE_SIZE];
    buffer line = {0};
    clock_spell_date(clock_date(), date);
    if (state.as_json) {
        write_open(&line, NULL, '{');
        write_text(&line, "time", date);
        write_text(&line, "event", kind ? kind : "note");
    } else {
        buffer_format(&line, "%s %s", date, kind ? kind : "");
    }
    return line;
}

static void end_line(buffer *line) {
    for (char *at = line->data; !line->failed && *at; at += utf8_length(at)) {
        if (utf8_length(at) == 0 || is_control(at)) {
            *at = '?';
        }
    }
    buffer_append_text(line, state.as_json ? "}\n" : "\n");
    if (!line->failed) {
        post(line);
    }
    buffer_release(line);
}

void log_line(const char *format, ...) {
    char text[1000];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    buffer line = begin_line(NULL);
    if (state.as_json) {
        write_text(&line, "message", text);
    } else {
        buffer_append_text(&line, text);
    }
    end_line(&line);
}

/* A text is quoted as in JSON unless it is one plain word. */
static void append_pair(buffer *line, const log_field *field) {
    buffer value = {0};
    if (!field->text) {
        write_number(&value, NULL, field->number);
    } else if (strpbrk(field->text, " \"=\\")) {
        write_text(&value, NULL, field->text);
    } else {
        buffer_append_text(&value, field->text);
    }
    buffer_format(line, " %s=", field->key);
    buffer_append(line, value.data, value.size);
    buffer_release(&value);
}

void log_event(const char *kind, const log_field *fields) {
    if (state.quiet) {
        return;
    }
    buffer line = begin_line(kind);
    for (const log_field *field = fields; field->key; field++) {
        if (field->text ? !field->text[0] : isnan(field->number)) {
            continue;
        }
        if (!state.as_json) {
            append_pair(&line, field);
        } else if (field->text) {
            write_text(&line, field->key, field->text);
        } else {
            write_number(&line, field->key, field->number);
        }
    }
    end_line(&line);
}
