/* A dataset, in the form that is stored and solved from: one file, used where it is mapped.
 *
 * The file is a table_header and then its sections, each on a multiple of 64 bytes, all
 * little-endian. A section that a table lacks has size 0. Every later release must read it. */
#ifndef API_FORMATS_TABLE_H
#define API_FORMATS_TABLE_H

#include "api/formats/notes.h"
#include "solver/support/arena.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored numbers are little-endian");

#define TABLE_MAGIC "descentd"
enum { TABLE_VERSION = 1, TABLE_ALIGNMENT = 64, TABLE_SECTION_SLOTS = 14 };

typedef enum {
    SECTION_VALUES,      /* doubles: every cell by rows, or the entries of a sparse table */
    SECTION_INDICES,     /* int32, the column of each entry */
    SECTION_ROW_STARTS,  /* int64, one more than there are rows; only a sparse table has it */
    SECTION_LABELS,      /* doubles, one for each row */
    SECTION_NAMES,       /* a text for each column, each ending in a zero byte */
    SECTION_FIRST_INDEX, /* an int64: what a LIBSVM file called column 0 */
    /* The next five are only in a program, whose cells are A, and may have no rows. */
    SECTION_PROGRAM, /* doubles: 1 to maximise or else 0, the constant, c, the variables' lower and
                        upper bounds, and the rows' */
    SECTION_ROW_NAMES,
    SECTION_P_VALUES, /* these three as A's, with both triangles; only if there is a P */
    SECTION_P_INDICES,
    SECTION_P_ROW_STARTS,

    SECTION_NOTES, /* see notes.h; only in a dense table */
    SECTION_COUNT,
} table_section;

typedef struct {
    char magic[8];
    uint64_t version;
    uint64_t rows;
    uint64_t columns;
    struct {
        uint64_t offset;
        uint64_t size;
    } sections[TABLE_SECTION_SLOTS];
} table_header;

typedef struct {
    descent_matrix cells;
    const double *labels;       /* or NULL */
    const char **names;         /* or NULL */
    size_t *by_name;            /* the columns, sorted by name; not for a program */
    const int64_t *first_index; /* or NULL */
    column_note *notes;         /* by column; NULL if all are whole columns of numbers */
    json_t *notes_json;
    size_t bytes;
    descent_problem program; /* its c is NULL unless the table is one */
    const char **row_names;  /* of a program */
} table;

/* The table points into the file's bytes, which must outlive it. */
bool table_open(const void *file, size_t size, table *data, api_error *error);
void table_close(table *data);

static inline column_note table_note(const table *data, size_t column) {
    return data->notes ? data->notes[column] : (column_note){0};
}

/* By its exact name, or else by the one name that differs only in case and outer spaces. */
bool table_find(const table *data, const char *name, size_t *column);

/* NULL if memory runs out. */
const double *table_column(const table *data, size_t column, arena *memory);

/* Some distinct columns, in the order given. A run of dense columns is not copied. False if memory
 * runs out. */
bool table_select(const table *data, const size_t *columns, size_t count, arena *memory,
                  descent_matrix *A);

#endif
