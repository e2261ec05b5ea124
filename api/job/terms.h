/* A model's matrix from a table that has columns of text or missing cells. */
#ifndef API_JOB_TERMS_H
#define API_JOB_TERMS_H

#include "api/formats/table.h"

/* One column of the matrix: a column of the table, or whether that column's cell has some value. */
typedef struct {
    size_t column;
    bool indicator;
    double value; /* NaN if no cell can have it */
} term;

typedef struct {
    const table *data; /* dense */
    const term *terms;
    size_t count;
    const bool *kept; /* by row; NULL means all */
    size_t unmatched; /* gets the number of cells that have indicators, but turn none on */
} encoding;

/* It is sparse if there are indicators. False if memory runs out. */
bool encode_terms(encoding *plan, arena *memory, descent_matrix *A);

#endif
