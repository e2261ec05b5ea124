/* Seeded pseudo-random numbers (SplitMix64), the same on every machine. */
#ifndef SOLVER_SUPPORT_RANDOM_H
#define SOLVER_SUPPORT_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t state;
} random_stream;

static inline uint64_t random_bits(random_stream *stream) {
    uint64_t bits = stream->state += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

/* From 0 to count - 1, for a count of at most 2^32. */
static inline uint64_t random_below(random_stream *stream, uint64_t count) {
    const uint64_t bits = random_bits(stream);
    return ((bits >> 32) * count + ((bits & UINT32_MAX) * count >> 32)) >> 32;
}

static inline void random_shuffle(random_stream *stream, size_t count, size_t *items) {
    for (size_t left = count; left > 1; left--) {
        const size_t chosen = random_below(stream, left);
        const size_t item = items[chosen];
        items[chosen] = items[left - 1];
        items[left - 1] = item;
    }
}

/* In [-1, 1). */
static inline double random_signed(random_stream *stream) {
    return (double)(random_bits(stream) >> 11) * 0x1p-52 - 1;
}

#endif
