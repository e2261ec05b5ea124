/* LIBSVM: on each line a label, then index:value pairs. Indices count from 1, unless some is 0. */
#include <string.h>

#include "api/formats/readers.h"

typedef struct {
    reading *r;
    buffer indices;
    buffer values;
    int64_t entries;
    int32_t lowest;
    int32_t highest;
} libsvm_reader;

static span without_comment(span line) {
    const char *hash = memchr(line.start, '#', span_size(line));
    line.end = hash ? hash : line.end;
    line.start = skip_blanks(line.start, line.end);
    return line;
}

static bool is_query_id(const char *at, const char *end) {
    return end - at > 4 && memcmp(at, "qid:", 4) == 0;
}

/* Reads digits and a colon. Returns what follows, or NULL. Too large an index is merely large. */
static const char *read_index(const char *at, const char *end, int64_t *index) {
    const char *start = at;
    for (*index = 0; at < end && *at >= '0' && *at <= '9'; at++) {
        *index = *index <= MAX_COLUMNS ? *index * 10 + (*at - '0') : *index;
    }
    return at > start && at < end && *at == ':' ? at + 1 : NULL;
}

/* The first line with two words decides. */
bool looks_like_libsvm(span start) {
    while (span_size(start) > 0) {
        const span line = without_comment(take_line(&start));
        const span label = word_at(line.start, line.end);
        const char *second = skip_blanks(label.end, line.end);
        if (memchr(line.start, ',', span_size(line))) {
            return false;
        }
        int64_t index = 0;
        if (second < line.end) {
            return is_query_id(second, line.end) || read_index(second, line.end, &index);
        }
    }
    return false;
}

static bool refuse_word(const libsvm_reader *reader, span word, const char *wanted) {
    const reading *r = reader->r;
    return refuse(r->error, STATUS_INVALID, "line %zu: found \"%.*s\" where %s should be%s",
                  r->in.line_number, span_quoted(word), word.start, wanted,
                  r->in.line_number == 1 ? "; if curl -d took out the line ends, use --data-binary"
                                         : "");
}

static bool read_pairs(libsvm_reader *reader, const char *at, const char *end) {
    reader->indices.size = reader->values.size = 0;
    while ((at = skip_blanks(at, end)) < end) {
        int64_t index = 0;
        double value = 0;
        const char *after = read_index(at, end, &index);
        after = after ? read_finite(after, end, &value) : NULL;
        if (!after && is_query_id(at, end)) {
            at = word_at(at, end).end;
            continue;
        }
        if (!after || (after < end && !is_blank(*after))) {
            return refuse_word(reader, word_at(at, end), "index:value, with a finite value,");
        }
        if (index >= MAX_COLUMNS) {
            return refuse(reader->r->error, STATUS_INVALID,
                          "line %zu: the index in \"%.*s\" is too large; it must be below %d",
                          reader->r->in.line_number, span_quoted((span){at, after}), at,
                          MAX_COLUMNS);
        }
        buffer_append(&reader->indices, &(int32_t){(int32_t)index}, sizeof(int32_t));
        buffer_append(&reader->values, &value, sizeof value);
        at = after;
    }
    return !(reader->indices.failed || reader->values.failed) ||
           refuse_for_memory(reader->r->error);
}

static bool store_row(libsvm_reader *reader, double label) {
    reading *r = reader->r;
    int32_t *indices = (int32_t *)reader->indices.data;
    double *values = (double *)reader->values.data;
    const size_t count = reader->values.size / sizeof *values;
    sparse_sort_row(indices, values, count);
    for (size_t k = 0; k < count; k++) {
        if (k > 0 && indices[k] == indices[k - 1]) {
            return refuse(r->error, STATUS_INVALID, "line %zu: index %d appears twice; keep one",
                          r->in.line_number, indices[k]);
        }
        reader->lowest = indices[k] < reader->lowest ? indices[k] : reader->lowest;
        reader->highest = indices[k] > reader->highest ? indices[k] : reader->highest;
    }
    reader->entries += (int64_t)count;
    r->out.rows++;
    return table_writer_add_values(&r->out, values, count) &&
           table_writer_add(&r->out, SECTION_INDICES, indices, count * sizeof *indices) &&
           table_writer_add(&r->out, SECTION_ROW_STARTS, &reader->entries, sizeof(int64_t)) &&
           table_writer_add(&r->out, SECTION_LABELS, &label, sizeof label);
}

static bool read_row(libsvm_reader *reader, span line) {
    const span word = word_at(line.start, line.end);
    double label = 0;
    if (read_finite(word.start, word.end, &label) != word.end) {
        return refuse_word(reader, word, "one numeric label");
    }
    return read_pairs(reader, word.end, line.end) && store_row(reader, label);
}

bool read_libsvm(reading *r) {
    libsvm_reader reader = {.r = r, .lowest = 1};
    bool sound = table_writer_add(&r->out, SECTION_ROW_STARTS, &reader.entries, sizeof(int64_t));
    for (span line; sound && source_line(&r->in, &line);) {
        line = without_comment(line);
        sound = span_size(line) == 0 || read_row(&reader, line);
    }
    r->out.index_base = reader.lowest;
    r->out.columns = (uint64_t)reader.highest + 1 - (uint64_t)reader.lowest;
    buffer_release(&reader.indices);
    buffer_release(&reader.values);
    return r->error->status == 0 && table_writer_add(&r->out, SECTION_FIRST_INDEX,
                                                     &(int64_t){reader.lowest}, sizeof(int64_t));
}
