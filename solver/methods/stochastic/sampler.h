/* Batches of rows, drawn with replacement in proportion to their weights. A batch as large as the
 * data is the data itself, and so is any batch of a problem without rows. */
#ifndef SOLVER_METHODS_STOCHASTIC_SAMPLER_H
#define SOLVER_METHODS_STOCHASTIC_SAMPLER_H

#include "solver/methods/method.h"
#include "solver/support/random.h"

#define BATCH_SIZE_SETTING                                                                         \
    {                                                                                              \
        "batch_size", "rows drawn for each step; all of them or more make the full gradient",      \
            DESCENT_ACCEPTS_INTEGER, .minimum = 1, .maximum = LARGEST_COUNT, .default_number = 1   \
    }

/* Rows are drawn this far ahead, so that they can be fetched from memory in time. */
enum { SAMPLER_LOOKAHEAD = 16, SAMPLER_ROW_VECTORS = 3 };

typedef struct {
    objective *f;
    random_stream stream;
    bool whole;
    double *cumulative; /* of the weights; NULL if they are equal */
    size_t upcoming[SAMPLER_LOOKAHEAD];
    size_t drawn;
    size_t *rows;
    row_batch batch;
    double poll_work; /* the runtime's work at which to look for an interruption next */
} sampler;

/* False if memory runs out. */
bool sampler_init(sampler *s, const method_input *in);

size_t sampler_draw_weighted(sampler *s);

static inline size_t sampler_next_row(sampler *s) {
    size_t *slot = s->upcoming + s->drawn++ % SAMPLER_LOOKAHEAD;
    const size_t row = *slot;
    *slot = s->cumulative ? sampler_draw_weighted(s) : random_below(&s->stream, s->f->rows);
    return row;
}

/* The row that will be next after so many others, which must be fewer than the lookahead. */
static inline size_t sampler_peek(const sampler *s, size_t others) {
    return s->upcoming[(s->drawn + others) % SAMPLER_LOOKAHEAD];
}

static inline const row_batch *sampler_next_batch(sampler *s) {
    for (size_t r = 0; !s->whole && r < s->batch.count; r++) {
        s->rows[r] = sampler_next_row(s);
    }
    return &s->batch;
}

/* A subgradient of the whole objective on the next batch, and that batch's value. */
double sampler_subgradient(sampler *s, const double *x, double *gradient);

/* Whether to stop now. It costs next to nothing, since it seldom looks. */
static inline bool sampler_interrupted(sampler *s) {
    runtime *run = s->f->run;
    if (run->work < s->poll_work) {
        return false;
    }
    s->poll_work = run->work + 1e6;
    return runtime_interrupted(run);
}

#endif
