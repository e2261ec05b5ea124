/* Memory with one lifetime. Take many blocks, test `failed` once, release them together. */
#ifndef SOLVER_SUPPORT_ARENA_H
#define SOLVER_SUPPORT_ARENA_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct arena_block *blocks;
    size_t bytes; /* taken so far */
    bool failed;  /* some request could not be met */
} arena;

/* Zeroed, and aligned to a cache line so that BLAS results never depend on an address.
 * Returns NULL and sets `failed` if the size overflows or memory runs out. */
void *arena_take(arena *memory, size_t count, size_t size);
double *arena_vector(arena *memory, size_t count);
double *arena_matrix(arena *memory, size_t rows, size_t columns);
void arena_release(arena *memory);

#endif
