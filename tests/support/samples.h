/* Seeded random data, for tests and benchmarks. It all lives in the arena given. */
#ifndef TESTS_SUPPORT_SAMPLES_H
#define TESTS_SUPPORT_SAMPLES_H

#include "solver/descent.h"
#include "solver/support/arena.h"
#include "solver/support/random.h"

double sample_normal(random_stream *stream);
double *sample_vector(arena *memory, random_stream *stream, size_t count);

/* Dense, with about this share of its entries normal and the rest zero. */
descent_matrix sample_matrix(arena *memory, random_stream *stream, size_t rows, size_t columns,
                             double density);

/* The same entries as compressed rows. */
descent_matrix sparse_copy(arena *memory, const descent_matrix *dense);

/* A noisy linear function of the rows, or its sign. */
double *sample_targets(arena *memory, random_stream *stream, const descent_matrix *A, bool signs);

#endif
