/* Memory with one lifetime. Take many blocks, test `failed` once, release them together. */
#ifndef SOLVER_SUPPORT_ARENA_H
#define SOLVER_SUPPORT_ARENA_H

#include <stdbool.h>
#include <stddef.h>

typedef struct arena {
    struct arena_block *blocks;
    struct arena *nested;
    struct arena *next; /* among those nested in the same one */
    size_t bytes;       /* taken so far */
    bool failed;        /* some request could not be met */
} arena;

/* Zeroed, and aligned to a cache line so that BLAS results never depend on an address.
 * Returns NULL and sets `failed` if the size overflows or memory runs out. */
void *arena_take(arena *memory, size_t count, size_t size);
double *arena_vector(arena *memory, size_t count);
double *arena_matrix(arena *memory, size_t rows, size_t columns);
void arena_release(arena *memory);

/* Like arena_take, but not zeroed, so that the part that is never used costs nothing. */
void *arena_reserve(arena *memory, size_t count, size_t size);
double *arena_room(arena *memory, size_t count);

/* Replaces a square of this stride, the only thing in its arena, with a larger one, and keeps its
 * first `kept` rows and columns; the rest is not set. If memory runs out, returns NULL and changes
 * nothing. */
double *arena_grow_square(arena *memory, const double *square, size_t *stride, size_t side,
                          size_t kept);

/* An arena that may be released early and used again, and is at the latest released with this one.
 * Its failures are its own. */
arena *arena_nested(arena *memory);

#endif
