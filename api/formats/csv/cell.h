/* What one cell says: a number in any of the ways that spreadsheets write one, a date, or nothing.
 */
#ifndef API_FORMATS_CSV_CELL_H
#define API_FORMATS_CSV_CELL_H

#include "api/formats/source.h"

/* With this decimal mark, which is a point or a comma. `true` and `false` are 1 and 0. */
bool cell_number(span cell, char decimal, double *value);

bool cell_is_missing(span cell);

typedef enum {
    CELL_MISSING,
    CELL_NUMBER, /* the same with either mark */
    CELL_POINT,  /* a number only with a decimal point */
    CELL_COMMA,
    CELL_TWO_WAYS, /* such as 1,234 */
    CELL_DATE,     /* or a time of day */
    CELL_WORD,
    CELL_CLASSES,
} cell_class;

cell_class cell_classify(span cell);

static inline bool is_numeric(cell_class found) {
    return found >= CELL_NUMBER && found <= CELL_TWO_WAYS;
}

/* Whatever its case. */
bool cell_is(span cell, const char *word);

/* Without outer blanks, no-break spaces among them. */
span cell_trimmed(span cell);

#endif
