#include "solver/support/arena.h"

#include <stdint.h>
#include <stdlib.h>

enum { ALIGNMENT = 64 };

struct arena_block {
    struct arena_block *next;
};

void *arena_take(arena *memory, size_t count, size_t size) {
    const size_t overhead = sizeof(struct arena_block) + ALIGNMENT;
    const bool fits = size == 0 || count <= (PTRDIFF_MAX - overhead) / size;
    /* calloc leaves the pages of a large block untouched, so an unused vector costs nothing. */
    struct arena_block *block = fits ? calloc(1, count * size + overhead) : NULL;
    if (!block) {
        memory->failed = true;
        return NULL;
    }
    block->next = memory->blocks;
    memory->blocks = block;
    memory->bytes += count * size;
    char *start = (char *)(block + 1);
    return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT) % ALIGNMENT;
}

double *arena_vector(arena *memory, size_t count) {
    return arena_take(memory, count, sizeof(double));
}

double *arena_matrix(arena *memory, size_t rows, size_t columns) {
    const bool fits = columns == 0 || rows <= SIZE_MAX / columns;
    return arena_vector(memory, fits ? rows * columns : SIZE_MAX);
}

void arena_release(arena *memory) {
    while (memory->blocks) {
        struct arena_block *next = memory->blocks->next;
        free(memory->blocks);
        memory->blocks = next;
    }
    *memory = (arena){0};
}
