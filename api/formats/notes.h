/* What a table's cells alone do not say of its columns. A missing cell is NaN, and a cell of text
 * is its level's number.
 *
 * They are stored as a JSON list with an object for each column that has anything to note:
 * "column", "kind", "levels", "gap" and "fault". */
#ifndef API_FORMATS_NOTES_H
#define API_FORMATS_NOTES_H

#include <jansson.h>

#include "api/error.h"

typedef enum {
    KIND_NUMBER,
    KIND_TEXT,
    KIND_IDENTIFIER,
    KIND_INDEX,
    KIND_DATE,
    KIND_MIXED,
    KIND_EMPTY,
    KIND_COUNT
} column_kind;

extern const char *const column_kind_names[KIND_COUNT];

typedef struct {
    column_kind kind;
    const json_t *levels; /* texts, by number; NULL if the cells are not text */
    uint64_t gap;         /* the line of the first missing cell, or in NPY its row from 1; or 0 */
    const char *fault;    /* why the cells cannot be used at all; or NULL */
} column_note;

/* Adds a column's to a list, unless it has nothing to say. */
void write_note(buffer *list, size_t column, column_note note);

/* The notes point into the JSON, and the caller frees both, whatever the outcome. */
bool read_notes(const char *text, size_t size, size_t columns, json_t **json, column_note **notes,
                api_error *error);

#endif
