/* Seeded pseudo-random numbers (SplitMix64), the same on every machine. */
#ifndef SOLVER_SUPPORT_RANDOM_H
#define SOLVER_SUPPORT_RANDOM_H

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

/* In [-1, 1). */
static inline double random_signed(random_stream *stream) {
    return (double)(random_bits(stream) >> 11) * 0x1p-52 - 1;
}

#endif
