#include "solver/support/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

struct arena_block {
    struct arena_block *next;
};

static void *take_block(arena *memory, size_t count, size_t size, bool zeroed) {
    const size_t overhead = sizeof(struct arena_block) + ALIGNMENT;
    const bool fits = size == 0 || count <= (PTRDIFF_MAX - overhead) / size;
    struct arena_block *block = !fits    ? NULL
                                : zeroed ? calloc(1, count * size + overhead)
                                         : malloc(count * size + overhead);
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

void *arena_take(arena *memory, size_t count, size_t size) {
    return take_block(memory, count, size, true);
}

void *arena_reserve(arena *memory, size_t count, size_t size) {
    return take_block(memory, count, size, false);
}

double *arena_vector(arena *memory, size_t count) {
    return arena_take(memory, count, sizeof(double));
}

double *arena_room(arena *memory, size_t count) {
    return arena_reserve(memory, count, sizeof(double));
}

double *arena_matrix(arena *memory, size_t rows, size_t columns) {
    const bool fits = columns == 0 || rows <= SIZE_MAX / columns;
    return arena_vector(memory, fits ? rows * columns : SIZE_MAX);
}

arena *arena_nested(arena *memory) {
    arena *inner = arena_take(memory, 1, sizeof *inner);
    if (inner) {
        inner->next = memory->nested;
        memory->nested = inner;
    }
    return inner;
}

void arena_release(arena *memory) {
    for (arena *inner = memory->nested; inner; inner = inner->next) {
        arena_release(inner);
    }
    while (memory->blocks) {
        struct arena_block *next = memory->blocks->next;
        free(memory->blocks);
        memory->blocks = next;
    }
    *memory = (arena){.next = memory->next};
}

double *arena_grow_square(arena *memory, const double *square, size_t *stride, size_t side,
                          size_t kept) {
    const size_t larger_stride = (side + side / 4 + 16) / 16 * 16 + 8; /* never a power of two */
    arena larger = {.next = memory->next};
    double *copy = arena_reserve(&larger, larger_stride, larger_stride * sizeof *copy);
    if (!copy) {
        return NULL;
    }
    for (size_t j = 0; j < kept; j++) {
        memcpy(copy + j * larger_stride, square + j * *stride, kept * sizeof *copy);
    }
    arena_release(memory);
    *memory = larger;
    *stride = larger_stride;
    return copy;
}
