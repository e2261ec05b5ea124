/* The cells of one record, which is a line, or several if a quoted cell holds line ends (RFC 4180).
 */
#ifndef API_FORMATS_CSV_RECORD_H
#define API_FORMATS_CSV_RECORD_H

#include "api/formats/source.h"

/* A space as the separator means any run of blanks, and this one that there is only one column. */
enum { NO_SEPARATOR = '\n' };

typedef struct {
    span text; /* without its quotes and outer blanks */
    bool quoted;
} csv_cell;

typedef struct {
    buffer cells;
    size_t count;
    size_t filled; /* up to the last that is not empty */
    size_t line;   /* on which it starts */
    buffer joined;
} csv_record;

static inline csv_cell record_cell(const csv_record *record, size_t j) {
    static const char nothing[] = "";
    return j < record->count ? ((const csv_cell *)record->cells.data)[j]
                             : (csv_cell){{nothing, nothing}, false};
}

/* False if the text ends inside quotes. If memory runs out, `cells` has failed. */
bool record_split(csv_record *record, span text, char separator);

/* Splits the line just taken from the source, and takes more if it must. */
bool record_finish(csv_record *record, source *in, span line, char separator);

/* Replaces the buffer's bytes with the cell's text, in which "" is one quote. */
void cell_copy(csv_cell cell, buffer *text);

void record_release(csv_record *record);

#endif
