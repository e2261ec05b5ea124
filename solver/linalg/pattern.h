/* Where the entries of a sparse L D L' lie, found once for many factorisations.
 *
 * Columns are put in an order that keeps L sparse. Neighbours with much the same rows then form a
 * supernode, which is stored as one dense panel, by columns. */
#ifndef SOLVER_LINALG_PATTERN_H
#define SOLVER_LINALG_PATTERN_H

#include "solver/linalg/matrix.h"
#include "solver/support/runtime.h"

enum { MAX_PANEL_WIDTH = 128 };

/* The ordering's own workspace must be indexable by an int. */
#define MAX_PATTERN_ENTRIES ((size_t)INT32_MAX / 4)

typedef struct {
    int32_t first; /* column */
    int32_t width;
    int32_t height;
    int32_t *rows;  /* rising; its own columns come first */
    size_t panel;   /* its place among the values */
    size_t updates; /* the place of its first; they end where the next supernode's begin */
    double work;    /* multiplications that those take */
} supernode;

/* An earlier supernode, and which of its rows are columns of this one. */
typedef struct {
    int32_t source;
    int32_t start;
    int32_t end;
} panel_update;

typedef struct {
    size_t size;
    int32_t *order; /* the matrix's row for each of L's */
    int32_t *place; /* and the reverse */
    size_t count;
    supernode *nodes; /* and one more, which ends the lists */
    panel_update *updates;
    double work; /* multiplications in a factorisation */
} factor_pattern;

/* K is sparse and symmetric; its diagonal is ignored. The rows marked `early` go first, unless that
 * is much dearer; it may be NULL. False if interrupted or out of memory. */
bool pattern_find(const descent_matrix *K, const bool *early, runtime *run, arena *memory,
                  factor_pattern *pattern);

/* About the most entries that K's factor will have; NaN if memory runs out. */
double pattern_entries(const descent_matrix *K);

#endif
