/* The fields of one line of an MPS file. */
#ifndef API_FORMATS_MPS_LINE_H
#define API_FORMATS_MPS_LINE_H

#include "api/formats/source.h"

enum { MPS_MAX_FIELDS = 7, MPS_FIELD_SIZE = 256 };

typedef struct {
    size_t count;
    char fields[MPS_MAX_FIELDS][MPS_FIELD_SIZE];
} mps_line;

/* At blanks. Fields past the most are left out. False if one is too long, or holds a zero byte. */
bool mps_split_freely(span text, mps_line *line);

/* At the fixed form's columns, leaving out empty fields. False if the text is not laid out so. */
bool mps_split_fixed(span text, mps_line *line);

/* Takes Fortran's D for E, and "inf". A magnitude from 1e20 is left as it is. */
bool mps_number(const char *field, double *value);

#endif
