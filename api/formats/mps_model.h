/* A program as an MPS file gives it: by names, and in any order. It is held in memory, since the
 * file goes by columns and the table by rows. */
#ifndef API_FORMATS_MPS_MODEL_H
#define API_FORMATS_MPS_MODEL_H

#include <jansson.h>

#include "api/formats/readers.h"

/* In place of a row's number. */
enum { MPS_UNKNOWN = -1, MPS_OBJECTIVE = -2, MPS_IGNORED = -3 };

typedef struct {
    json_t *numbers; /* by name */
    buffer texts;    /* the names in order, each ending in a zero byte */
    buffer records;
    size_t count;
} mps_names;

/* In both records, NaN stands for what has not been given. */
typedef struct {
    char type;
    double side;
    double range;
    size_t line; /* of the last of those two */
} mps_row;

typedef struct {
    double cost;
    double lower;
    double upper;
    size_t line; /* of the last bound */
} mps_column;

typedef struct {
    int32_t row;
    int32_t column;
    double value;
    size_t line;
} mps_entry;

typedef struct {
    mps_names rows;
    mps_names columns;
    buffer entries;
    buffer quadratic; /* with both triangles */
    double constant;
    bool maximize;
} mps_model;

static inline mps_row *mps_row_at(const mps_model *model, int64_t i) {
    return (mps_row *)model->rows.records.data + i;
}

static inline mps_column *mps_column_at(const mps_model *model, int64_t j) {
    return (mps_column *)model->columns.records.data + j;
}

/* Checks what no one line shows, and writes the table. */
bool mps_model_write(mps_model *model, reading *r);
void mps_model_release(mps_model *model);

#endif
