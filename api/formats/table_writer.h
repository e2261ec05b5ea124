/* Writes a table's file as its rows are read, holding none of them. The values go straight to their
 * place; the other sections wait in nameless files until the values' length is known. */
#ifndef API_FORMATS_TABLE_WRITER_H
#define API_FORMATS_TABLE_WRITER_H

#include "api/formats/table.h"

typedef struct {
    int file; /* -1 until the section outgrows `pending` */
    buffer pending;
    uint64_t size;
} section_writer;

typedef struct {
    const char *scratch_folder;
    api_error *error;
    section_writer sections[SECTION_COUNT];
    uint64_t rows;
    uint64_t columns;
    uint64_t nonzeros;
    int32_t index_base; /* taken off every index at the end */
} table_writer;

/* `file` is empty, and stays the caller's. Release the writer whatever happens. */
bool table_writer_start(table_writer *writer, int file, const char *scratch_folder,
                        api_error *error);
bool table_writer_add(table_writer *writer, table_section which, const void *data, size_t size);
bool table_writer_add_values(table_writer *writer, const double *values, size_t count);
bool table_writer_finish(table_writer *writer);

/* Forgets all that was added. */
bool table_writer_restart(table_writer *writer);
void table_writer_release(table_writer *writer);

#endif
