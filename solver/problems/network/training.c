#include "solver/problems/network/training.h"

#include "solver/problems/loss.h"
#include "solver/problems/problem.h"
#include "solver/support/cores.h"

enum {
    MOST_CHUNKS = 16,
    CHUNK_PRODUCTS = 1 << 17, /* less is not worth handing to another core */
    PRODUCTS_PER_ENTRY = 32,  /* repay a chunk for clearing and adding an entry of its gradient */
    PRODUCTS_PER_UNIT = 16,   /* an activation costs about as much */
    CHUNKS_NUMBERS = 1 << 25, /* the memory of all the chunks together */
    ROUND_PRODUCTS = 1 << 28, /* between two chances to be interrupted */
    SPARSE_PRODUCT_COST = 12, /* against one inside dgemm */
};

typedef struct {
    block_memory memory;
    double *weights; /* of a block's rows */
    double *targets;
    double *gradient; /* the first chunk borrows the caller's */
    exact_sum value;
} chunk;

typedef struct {
    objective base;
    perceptron net;
    row_loss loss;
    const double *b;
    const double *offset;
    double l2;
    size_t chunk_count;
    chunk chunks[MOST_CHUNKS];
} training;

/* ---- Sizes ---- */

/* In products inside dgemm. */
static double row_cost(const perceptron *net) {
    const double entries = (double)matrix_entries(&net->A) / (double)net->A.rows;
    const double sparse = matrix_is_sparse(&net->A) ? entries * (double)net->layers[0].units : 0;
    return net->row_products + SPARSE_PRODUCT_COST * sparse +
           PRODUCTS_PER_UNIT * (double)(net->size - net->weight_count);
}

static double work_for(const perceptron *net, size_t rows) {
    return 0.25 * row_cost(net) * (double)rows + (double)net->size + 500;
}

static size_t chunk_numbers(const perceptron *net) {
    return net->size + block_memory_numbers(net) + 2 * net->block_rows;
}

/* A power of two, which divides evenly among cores. */
static size_t chunks_for(const perceptron *net, size_t rows) {
    const double worthwhile =
        row_cost(net) * (double)rows / (CHUNK_PRODUCTS + PRODUCTS_PER_ENTRY * (double)net->size);
    const double most = fmin(worthwhile, CHUNKS_NUMBERS / (double)chunk_numbers(net));
    size_t count = 1;
    while ((double)(2 * count) <= fmin(most, MOST_CHUNKS)) {
        count *= 2;
    }
    return count;
}

/* ---- One evaluation ---- */

/* In a round, each chunk takes up to `round_rows` of its rows, after the `done` before them. */
typedef struct {
    training *self;
    const double *x;
    const row_batch *batch; /* whose rows are NULL if it stands for them all */
    size_t chunk_count;
    size_t chunk_rows;
    size_t round_rows;
    size_t done;
} evaluation;

/* Turns the outputs into the z that the loss takes. A row of no weight may have overflowed. */
static void prepare_rows(const training *self, row_block block, const double *shares,
                         const chunk *own, double *z) {
    const size_t outputs = self->loss.outputs;
    for (size_t i = 0; i < block.count; i++) {
        const size_t row = block_row(block, i);
        const double offset = self->offset ? self->offset[row] : 0;
        const double shift = offset - loss_origin(&self->loss, self->b[row]);
        own->weights[i] = shares ? shares[i] : weight_of(self->base.weights, row);
        own->targets[i] = self->b[row];
        for (size_t k = i * outputs; k < (i + 1) * outputs; k++) {
            z[k] = own->weights[i] > 0 ? z[k] + shift : 0;
        }
    }
}

static void add_block(const evaluation *plan, size_t first, size_t count, chunk *own) {
    const training *self = plan->self;
    const row_batch *batch = plan->batch;
    const row_block block = {count, first, batch->rows ? batch->rows + first : NULL};
    double *z = perceptron_forward(&self->net, plan->x, block, &own->memory);
    prepare_rows(self, block, batch->rows ? batch->shares + first : NULL, own, z);
    const loss_block rows = {.count = count,
                             .z = z,
                             .target = own->targets,
                             .weight = own->weights,
                             .slope = own->memory.delta,
                             .curvature = own->memory.spare,
                             .outputs = self->loss.outputs,
                             .shape = &self->loss.shape};
    exact_add(&own->value, self->loss.type->evaluate(self->net.kernels, &rows));
    perceptron_backward(&self->net, plan->x, block, &own->memory, own->gradient);
}

static void run_chunk(const void *context, size_t index) {
    const evaluation *plan = context;
    const perceptron *net = &plan->self->net;
    chunk *own = &plan->self->chunks[index];
    if (plan->done == 0) {
        vector_zero(net->size, own->gradient);
        own->value = (exact_sum){0};
    }
    const size_t start = index * plan->chunk_rows;
    const size_t taken = smaller(plan->done + plan->round_rows, plan->chunk_rows);
    const size_t end = smaller(start + taken, plan->batch->count);
    for (size_t first = start + plan->done; first < end; first += net->block_rows) {
        add_block(plan, first, smaller(net->block_rows, end - first), own);
    }
}

static evaluation plan_evaluation(training *self, const double *x, const row_batch *batch) {
    const perceptron *net = &self->net;
    const size_t chunks = clamped(chunks_for(net, batch->count), 1, self->chunk_count);
    const double blocks = ROUND_PRODUCTS / (row_cost(net) * (double)(chunks * net->block_rows));
    return (evaluation){.self = self,
                        .x = x,
                        .batch = batch,
                        .chunk_count = chunks,
                        .chunk_rows = (batch->count + chunks - 1) / chunks,
                        .round_rows = net->block_rows * (size_t)fmax(1, blocks)};
}

static double add_up(const evaluation *plan, double *gradient) {
    const training *self = plan->self;
    exact_sum value = self->chunks[0].value;
    for (size_t index = 1; index < plan->chunk_count; index++) {
        exact_add(&value, exact_total(self->chunks[index].value));
        vector_step(self->net.size, gradient, 1, self->chunks[index].gradient, gradient);
    }
    if (self->l2 > 0) {
        const size_t count = self->net.weight_count;
        exact_add(&value, self->l2 / 2 * self->net.kernels->dot(count, plan->x, plan->x));
        vector_step(count, gradient, self->l2, plan->x, gradient);
    }
    return exact_total(value);
}

/* A pass can take minutes, so one of several rounds can be interrupted, and then gives NaN. */
static double evaluate_batch(objective *f, const double *x, const row_batch *batch,
                             double *gradient) {
    training *self = (training *)f;
    evaluation plan = plan_evaluation(self, x, batch);
    self->chunks[0].gradient = gradient;
    f->run->work += work_for(&self->net, batch->count);
    f->run->passes += (double)batch->count / (double)f->rows;
    do {
        if (plan.done > 0 && runtime_interrupted(f->run)) {
            return NAN;
        }
        cores_run(f->run->cores, plan.chunk_count, run_chunk, &plan);
        plan.done += plan.round_rows;
    } while (plan.done < plan.chunk_rows);
    return add_up(&plan, gradient);
}

static double evaluate(objective *f, const double *x, double *gradient) {
    return evaluate_batch(f, x, &(row_batch){.count = f->rows}, gradient);
}

static const objective_type training_type = {.evaluate = evaluate,
                                             .evaluate_batch = evaluate_batch};

/* ---- Setting up ---- */

static bool take_chunks(training *self, arena *memory) {
    for (size_t index = 0; index < self->chunk_count; index++) {
        chunk *own = &self->chunks[index];
        own->weights = arena_vector(memory, self->net.block_rows);
        own->targets = arena_vector(memory, self->net.block_rows);
        own->gradient = index > 0 ? arena_vector(memory, self->net.size) : NULL;
        if (!block_memory_init(&own->memory, &self->net, memory)) {
            return false;
        }
    }
    return true;
}

objective *training_create(const descent_problem *problem, const perceptron *net, runtime *run) {
    training *self = arena_take(&run->memory, 1, sizeof *self);
    if (!self) {
        return NULL;
    }
    *self = (training){.base = {.type = &training_type,
                                .run = run,
                                .size = net->size,
                                .floor = 0,
                                .rows = problem->A.rows,
                                .weights = problem_weights(problem),
                                .pass_work = work_for(net, problem->A.rows)},
                       .net = *net,
                       .loss = loss_of(problem),
                       .b = problem->b,
                       .offset = problem->offset,
                       .l2 = problem->l2.all,
                       .chunk_count = chunks_for(net, problem->A.rows)};
    const bool ready =
        take_chunks(self, &run->memory) &&
        penalty_init(&self->base.g, &problem->constraint, net->size, 1, &run->memory) &&
        objective_prepare(&self->base);
    return ready ? &self->base : NULL;
}

double training_bytes(const perceptron *net) {
    const double numbers = (double)chunks_for(net, net->A.rows) * (double)chunk_numbers(net);
    return sizeof(training) + sizeof(double) * numbers + objective_bytes(net->size, false);
}
