#include "solver/methods/stochastic/sampler.h"

static const descent_setting batch_size = BATCH_SIZE_SETTING;

static size_t batch_rows(const objective *f, const descent_algorithm *algorithm) {
    return (size_t)fmin(option_number(algorithm, &batch_size), (double)f->rows);
}

double iterations_per_pass(const objective *f, const descent_algorithm *algorithm) {
    return f->rows > 0 ? (double)f->rows / (double)batch_rows(f, algorithm) : 1;
}

/* The first row whose running total passes the draw, which is never one of zero weight. */
size_t sampler_draw_weighted(sampler *s) {
    const double total = s->cumulative[s->f->rows - 1];
    const double draw = fmin((random_signed(&s->stream) + 1) / 2, 1 - 1e-15) * total;
    size_t low = 0;
    for (size_t count = s->f->rows; count > 1; count -= count / 2) {
        low += s->cumulative[low + count / 2 - 1] <= draw ? count / 2 : 0;
    }
    return low;
}

bool sampler_init(sampler *s, const method_input *in) {
    objective *f = in->f;
    arena *memory = &f->run->memory;
    const size_t count = batch_rows(f, in->algorithm);
    const uint64_t seed = method_seed(in);
    double *shares = arena_vector(memory, count);
    *s = (sampler){.f = f,
                   .stream = {~seed},
                   .whole = count == f->rows,
                   .cumulative = f->weights.each ? arena_vector(memory, f->rows) : NULL,
                   .rows = arena_take(memory, count, sizeof(size_t))};
    s->batch = (row_batch){count, s->rows, shares};
    if (memory->failed) {
        return false;
    }
    double total = s->cumulative ? 0 : f->weights.scale * (double)f->rows;
    for (size_t i = 0; s->cumulative && i < f->rows; i++) {
        s->cumulative[i] = total += weight_of(f->weights, i);
    }
    for (size_t r = 0; r < count; r++) {
        s->rows[r] = r;
        shares[r] = s->whole ? weight_of(f->weights, r) : total / (double)count;
    }
    for (size_t k = 0; !s->whole && k < SAMPLER_LOOKAHEAD; k++) {
        sampler_next_row(s);
    }
    return true;
}

double sampler_subgradient(sampler *s, const double *x, double *gradient) {
    objective *f = s->f;
    const double value = s->whole ? f->type->evaluate(f, x, gradient)
                                  : f->type->evaluate_batch(f, x, sampler_next_batch(s), gradient);
    penalty_add_subgradient(&f->g, x, gradient);
    f->run->work += 3 * (double)f->size + 20;
    return value + penalty_value(&f->g, x);
}
