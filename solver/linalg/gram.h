/* Square matrices made from all the rows of a weighted, centred and scaled design:
 * B = sqrt(W) (D - 1 centre') diag(scale), or some of its columns. Each is column-major, and lives
 * in its upper triangle. Rows of zero weight cost nothing. */
#ifndef SOLVER_LINALG_GRAM_H
#define SOLVER_LINALG_GRAM_H

#include "solver/linalg/design.h"

typedef struct {
    design *D;
    row_weights weights;
    const double *centre; /* `width` long, as is scale; 0 for the intercept */
    const double *scale;
    size_t count;          /* of the columns taken, the intercept always among them */
    const size_t *members; /* rising; NULL means all */
    bool single; /* the Gram matrix may have single precision, at half the cost; B must be well
                    scaled */
} weighted_design;

/* These return false if interrupted, or if memory runs out, which the runtime's arena records. */

/* G = B'B */
bool gram_form(const weighted_design *B, double *G);

/* The same in floats, from dense rows. */
bool gram_form_single(const weighted_design *B, float *G);

/* Adds B's rows to the triangle R, so that R'R grows by B'B. Unlike the Gram matrix, R keeps the
 * digits of an ill-conditioned B. */
bool gram_add_rows_to_triangle(const weighted_design *B, double *R);

/* For so many columns, in the runtime's units. */
double gram_work(const design *D, size_t count);

bool gram_is_dense(const design *D, size_t count);

/* The most that either function allocates. */
double gram_scratch_bytes(size_t width);

#endif
