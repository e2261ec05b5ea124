#include "api/formats/mps_line.h"

#include <string.h>

#include "api/formats/readers.h"

static bool add_field(span text, mps_line *line) {
    if (span_size(text) >= MPS_FIELD_SIZE || memchr(text.start, '\0', span_size(text))) {
        return false;
    }
    memcpy(line->fields[line->count], text.start, span_size(text));
    line->fields[line->count++][span_size(text)] = '\0';
    return true;
}

bool mps_split_freely(span text, mps_line *line) {
    line->count = 0;
    for (const char *at = text.start;
         line->count < MPS_MAX_FIELDS && (at = skip_blanks(at, text.end)) < text.end;) {
        const span word = word_at(at, text.end);
        if (!add_field(word, line)) {
            return false;
        }
        at = word.end;
    }
    return true;
}

static span columns_of(span text, size_t start, size_t end) {
    const size_t size = span_size(text);
    span part = {text.start + (start < size ? start : size),
                 text.start + (end < size ? end : size)};
    part.start = skip_blanks(part.start, part.end);
    while (part.end > part.start && is_blank(part.end[-1])) {
        part.end--;
    }
    return part;
}

/* A number may run on into the gap after its field. */
bool mps_split_fixed(span text, mps_line *line) {
    static const size_t fields[][2] = {{1, 3}, {4, 12}, {14, 22}, {24, 38}, {39, 47}, {49, 72}};
    line->count = 0;
    for (size_t k = 0, end = 0; k < sizeof fields / sizeof *fields; end = fields[k++][1]) {
        const span field = columns_of(text, fields[k][0], fields[k][1]);
        if (span_size(columns_of(text, end, fields[k][0])) > 0 ||
            (span_size(field) > 0 && !add_field(field, line))) {
            return false;
        }
    }
    return !memchr(text.start, '\t', span_size(text));
}

bool mps_number(const char *field, double *value) {
    char text[MPS_FIELD_SIZE];
    size_t length = 0;
    for (field += field[0] == '+' && field[1] != '-'; field[length]; length++) {
        text[length] = (char)(field[length] == 'D' || field[length] == 'd' ? 'e' : field[length]);
    }
    return length > 0 && number_read(text, text + length, value) == text + length && !isnan(*value);
}
