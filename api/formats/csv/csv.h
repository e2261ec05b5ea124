/* Delimited text, as people save it. Its layout is found from its first lines. It is then read in
 * the hope that it holds only plain numbers. Once that hope fails, all of it is surveyed to find
 * what each column is, and then read. */
#ifndef API_FORMATS_CSV_CSV_H
#define API_FORMATS_CSV_CSV_H

#include "api/formats/csv/cell.h"
#include "api/formats/csv/record.h"
#include "api/formats/readers.h"

typedef struct {
    char separator;
    size_t skipped; /* lines above the header, or above the data if there is none */
    bool has_header;
    bool commented_header; /* it starts with "# " */
    bool row_names;        /* as R writes them: the header lacks its first cell */
    size_t width;
} csv_layout;

/* What a column is read as. */
typedef enum { AS_NUMBERS, AS_LEVELS, AS_NOTHING } column_reading;

typedef struct {
    const char *name;
    bool unnamed;
    bool named_as_text; /* by the option */
    column_kind kind;
    column_reading read_as;
    char decimal;
    uint64_t counts[CELL_CLASSES];
    uint64_t first_lines[CELL_CLASSES];
    uint64_t word_hashes[3]; /* of its first distinct words */
    char example[24];        /* its first cell that can be read in two ways */

    uint64_t gap;
    uint64_t filled;
    json_t *levels;  /* a list, */
    json_t *numbers; /* and each one's place in it */
    json_t *fault;
} csv_column;

typedef struct {
    reading *r;
    char decimal; /* as the option gave it, or 0 */
    csv_layout layout;
    csv_record record;
    buffer names; /* each ends in a zero byte */
    csv_column *columns;
    buffer text;       /* of one cell */
    size_t comments;   /* lines skipped below the header */
    size_t total_line; /* the last row's, if that calls itself a total */
    bool has_utf8;     /* some text is UTF-8 beyond ASCII */
    size_t foreign;    /* the line of a text that is not, or 0 */
} csv_reader;

/* layout.c. It leaves the source anywhere. */
bool csv_find_layout(reading *r, csv_layout *layout);

/* rows.c */

/* Goes back to the first row of data. If there are no columns, it makes them from the header. */
bool csv_begin(csv_reader *c, const char *encoding);
void csv_release_columns(csv_reader *c);

/* Takes the line just read into the record, which is left empty if it is no row. */
bool csv_take_row(csv_reader *c, span line);

/* Copies a cell into `text`. False if it is not UTF-8, or memory runs out. */
bool csv_take_text(csv_reader *c, csv_cell cell);

/* plain.c: the usual lines, which hold bare numbers and nothing else. */

/* Reads a row's worth. Returns where it ends, or NULL. */
const char *csv_plain_row(const csv_layout *layout, const char *at, const char *end, double *row);

/* Adds rows to the table for as long as the lines are plain, or a little less, and returns how
 * many. A failure is left in the error. */
uint64_t csv_read_plain_rows(csv_reader *c);

/* survey.c */

/* Reads the rows, and decides how each column is to be read. */
bool csv_survey(csv_reader *c);

/* Decides only what the names and the options say. */
bool csv_plan_by_names(csv_reader *c);

/* summary.c: the names, the notes and the description. */
bool csv_summarise(csv_reader *c);

#endif
