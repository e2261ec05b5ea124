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

#endif
