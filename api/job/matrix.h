/* The three spellings of a matrix: a list of rows, coordinates, and compressed sparse rows. */
#ifndef API_JOB_MATRIX_H
#define API_JOB_MATRIX_H

#include "api/json/field.h"
#include "solver/support/arena.h"

/* Reads only the shape. A sparse matrix may declare any number of rows, so hold them against
 * something that was really sent before calling read_matrix. */
bool read_matrix_shape(const field *f, descent_matrix *A);

/* Completes a matrix whose shape has been read. A dense one points into the document, and a sparse
 * one into the arena. */
bool read_matrix(const field *f, arena *memory, descent_matrix *A);

/* Both steps, for a matrix that has nothing to be held against. It spends the rows that it declares
 * from an allowance, which starts at row_allowance. */
bool read_lone_matrix(const field *f, size_t *allowance, arena *memory, descent_matrix *A);

bool spend_rows(const field *f, const descent_matrix *A, size_t *allowance);

static inline size_t row_allowance(const document *text) {
    return 1000000 + text->number_count;
}

/* A lone square matrix, whose object may say that it is only a "triangle". */
bool read_symmetric_matrix(const field *f, arena *memory, descent_matrix *P);

#endif
