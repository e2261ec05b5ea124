#include "api/formats/csv/record.h"

#include <string.h>

#include "api/formats/csv/cell.h"
#include "api/formats/readers.h"

enum { MAX_CELL_LINES = 1000 };

/* Just past the quote that closes the one at `at`, or NULL. */
static const char *after_quotes(const char *at, const char *end) {
    for (at++; (at = memchr(at, '"', (size_t)(end - at))); at += 2) {
        if (at + 1 == end || at[1] != '"') {
            return at + 1;
        }
    }
    return NULL;
}

static const char *cell_end(const char *at, const char *end, char separator) {
    const char *found =
        separator == ' ' ? word_at(at, end).end : memchr(at, separator, (size_t)(end - at));
    return found && separator != NO_SEPARATOR ? found : end;
}

/* A cell that goes on after its closing quote is taken as it stands. */
bool record_split(csv_record *record, span text, char separator) {
    record->cells.size = record->count = record->filled = 0;
    for (const char *at = text.start; !record->cells.failed;) {
        while (at < text.end && is_blank(*at) && (*at != separator || separator == ' ')) {
            at++;
        }
        const char *closed = at < text.end && *at == '"' ? after_quotes(at, text.end) : at;
        if (!closed) {
            return false;
        }
        const char *end = cell_end(closed, text.end, separator);
        const bool quoted = closed > at && skip_blanks(closed, end) == end;
        const csv_cell cell = {cell_trimmed(quoted ? (span){at + 1, closed - 1} : (span){at, end}),
                               quoted};
        buffer_append(&record->cells, &cell, sizeof cell);
        record->count += !record->cells.failed;
        record->filled = span_size(cell.text) > 0 ? record->count : record->filled;
        if ((separator == ' ' ? skip_blanks(end, text.end) : end) == text.end) {
            break;
        }
        at = end + 1;
    }
    return true;
}

bool record_finish(csv_record *record, source *in, span line, char separator) {
    record->line = in->line_number;
    record->joined.size = 0;
    for (bool whole = record_split(record, line, separator); !whole;) {
        if (in->line_number == record->line) {
            buffer_append(&record->joined, line.start, span_size(line));
        }
        if (in->line_number - record->line >= MAX_CELL_LINES ||
            record->joined.size > MAX_LINE_BYTES || !source_line(in, &line)) {
            return in->error->status == 0 && refuse(in->error, STATUS_INVALID,
                                                    "line %zu opens a quote that is not closed; "
                                                    "close it, and double a quote inside a cell",
                                                    record->line);
        }
        buffer_append(&record->joined, "\n", 1);
        buffer_append(&record->joined, line.start, span_size(line));
        if (record->joined.failed) {
            return refuse_for_memory(in->error);
        }
        whole = memchr(line.start, '"', span_size(line)) &&
                record_split(record,
                             (span){record->joined.data, record->joined.data + record->joined.size},
                             separator);
    }
    return !record->cells.failed || refuse_for_memory(in->error);
}

void cell_copy(csv_cell cell, buffer *text) {
    text->size = 0;
    for (const char *at = cell.text.start; at < cell.text.end;) {
        const char *quote = cell.quoted ? memchr(at, '"', (size_t)(cell.text.end - at)) : NULL;
        buffer_append(text, at, (size_t)((quote ? quote + 1 : cell.text.end) - at));
        at = quote ? quote + 2 : cell.text.end;
    }
    buffer_append(text, "", 0);
}

void record_release(csv_record *record) {
    buffer_release(&record->cells);
    buffer_release(&record->joined);
}
