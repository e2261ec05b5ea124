#include "solver/problems/network/layers.h"

#include "solver/linalg/vector.h"
#include "solver/problems/loss.h"
#include "solver/support/random.h"

/* A block is cut short of its usual rows if it would pass either of the other two. */
enum { USUAL_BLOCK_ROWS = 128, BLOCK_NUMBERS = 1 << 21, BLOCK_PRODUCTS = 1 << 28 };

/* ---- Sizes ---- */

static size_t numbers_per_row(const perceptron *net) {
    const size_t units = net->size - net->weight_count;
    return (matrix_is_sparse(&net->A) ? 0 : net->A.columns) + units + 2 * net->widest;
}

static double products_per_row(const perceptron *net) {
    const layer *first = &net->layers[0];
    const double entries = (double)matrix_entries(&net->A) / (double)net->A.rows;
    return entries * (double)first->units + (double)(net->size - first->inputs * first->units);
}

perceptron perceptron_of(const descent_problem *problem) {
    perceptron net = {.A = problem->A,
                      .kernels = kernel_set_at(0),
                      .tanh = problem->activation && strcmp(problem->activation, "tanh") == 0,
                      .layer_count = problem->hidden_count + 1};
    for (size_t k = 0; k < net.layer_count; k++) {
        layer *next = &net.layers[k];
        next->inputs = k > 0 ? problem->hidden[k - 1] : problem->A.columns;
        next->units = k < problem->hidden_count ? problem->hidden[k] : loss_of(problem).outputs;
        next->weights = net.weight_count;
        net.weight_count += next->inputs * next->units;
        net.widest = next->units > net.widest ? next->units : net.widest;
    }
    net.size = net.weight_count;
    for (size_t k = 0; k < net.layer_count; k++) {
        net.layers[k].biases = net.size;
        net.size += net.layers[k].units;
    }
    net.row_products = products_per_row(&net);
    const double affordable =
        fmin(BLOCK_NUMBERS / (double)numbers_per_row(&net), BLOCK_PRODUCTS / net.row_products);
    net.block_rows = (size_t)fmax(1, fmin(affordable, USUAL_BLOCK_ROWS));
    return net;
}

/* Uniform, with the variance that keeps signals level from layer to layer: He's 2 / inputs before
 * relu, and otherwise Glorot's 2 / (inputs + units). */
void perceptron_initialise(const perceptron *net, uint64_t seed, double *x) {
    random_stream stream = {seed};
    stream.state = random_bits(&stream); /* apart from the stream that samples the rows */
    for (size_t k = 0; k < net->layer_count; k++) {
        const layer *next = &net->layers[k];
        const bool rectified = !net->tanh && k + 1 < net->layer_count;
        const double reach = sqrt(6 / (double)(next->inputs + (rectified ? 0 : next->units)));
        for (size_t j = 0; j < next->inputs * next->units; j++) {
            x[next->weights + j] = reach * random_signed(&stream);
        }
        vector_zero(next->units, x + next->biases);
    }
}

size_t block_memory_numbers(const perceptron *net) {
    return net->block_rows * numbers_per_row(net);
}

bool block_memory_init(block_memory *memory, const perceptron *net, arena *from) {
    const size_t rows = net->block_rows;
    memory->gathered = arena_matrix(from, rows, matrix_is_sparse(&net->A) ? 0 : net->A.columns);
    for (size_t k = 0; k < net->layer_count; k++) {
        memory->activations[k] = arena_matrix(from, rows, net->layers[k].units);
    }
    memory->delta = arena_matrix(from, rows, net->widest);
    memory->spare = arena_matrix(from, rows, net->widest);
    return !from->failed;
}

/* ---- Activations ---- */

/* (1 - e) / (1 + e) with e = exp(-2|z|), since exponentials come a vector at a time. Near 0, where
 * that cancels, the series is exact to rounding. */
static void apply_tanh(const kernel_set *kernels, size_t count, double *values, double *spare) {
    for (size_t i = 0; i < count; i++) {
        spare[i] = -2 * fabs(values[i]);
    }
    kernels->exponentials(count, spare);
    for (size_t i = 0; i < count; i++) {
        const double z = values[i];
        const double zz = z * z;
        const double series = z + z * zz * (-1.0 / 3 + zz * (2.0 / 15 - zz * (17.0 / 315)));
        const double quotient = copysign((1 - spare[i]) / (1 + spare[i]), z);
        values[i] = zz >= 1e-4 ? quotient : series;
    }
}

static void activate(const perceptron *net, size_t count, double *values, double *spare) {
    if (net->tanh) {
        apply_tanh(net->kernels, count, values, spare);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        values[i] = values[i] < 0 ? 0 : values[i];
    }
}

/* Both slopes follow from the activation's own value. That of relu at 0 is 0. */
static void multiply_by_slopes(const perceptron *net, size_t count, const double *values,
                               double *delta) {
    if (net->tanh) {
        for (size_t i = 0; i < count; i++) {
            delta[i] *= 1 - values[i] * values[i];
        }
        return;
    }
    for (size_t i = 0; i < count; i++) {
        delta[i] = values[i] > 0 ? delta[i] : 0;
    }
}

/* ---- Layers ---- */

typedef struct {
    const double *values;
    int stride;
} dense_rows;

static bool reads_sparse_rows(const perceptron *net, size_t k) {
    return k == 0 && matrix_is_sparse(&net->A);
}

static dense_rows inputs_of(const perceptron *net, size_t k, row_block block,
                            const block_memory *memory) {
    const size_t stride = matrix_stride(&net->A);
    if (k == 0 && !block.listed) {
        return (dense_rows){net->A.values + block.first * stride, (int)stride};
    }
    return (dense_rows){k > 0 ? memory->activations[k - 1] : memory->gathered,
                        (int)net->layers[k].inputs};
}

static void gather(const descent_matrix *A, row_block block, double *gathered) {
    for (size_t i = 0; i < block.count; i++) {
        vector_copy(A->columns, matrix_row_at(A, block.listed[i]).values,
                    gathered + i * A->columns);
    }
}

/* This and the next take a unit at a time, so that its weights stay in cache over the block. */
static void add_sparse_sums(const perceptron *net, const double *weights, row_block block,
                            double *sums) {
    const size_t units = net->layers[0].units;
    for (size_t unit = 0; unit < units; unit++, weights += net->A.columns) {
        for (size_t i = 0; i < block.count; i++) {
            const matrix_row row = sparse_row_at(&net->A, block_row(block, i));
            double total = 0;
            for (size_t k = 0; k < row.count; k++) {
                total += row.values[k] * weights[row.indices[k]];
            }
            sums[i * units + unit] += total;
        }
    }
}

static void add_sparse_gradient(const perceptron *net, const double *delta, row_block block,
                                double *gradient) {
    const size_t units = net->layers[0].units;
    for (size_t unit = 0; unit < units; unit++, gradient += net->A.columns) {
        for (size_t i = 0; i < block.count; i++) {
            const matrix_row row = sparse_row_at(&net->A, block_row(block, i));
            const double factor = delta[i * units + unit];
            for (size_t k = 0; factor != 0 && k < row.count; k++) {
                gradient[row.indices[k]] += factor * row.values[k];
            }
        }
    }
}

/* sums = inputs W' + biases */
static void take_sums(const perceptron *net, size_t k, const double *x, row_block block,
                      const block_memory *memory) {
    const layer *own = &net->layers[k];
    double *sums = memory->activations[k];
    for (size_t i = 0; i < block.count; i++) {
        vector_copy(own->units, x + own->biases, sums + i * own->units);
    }
    if (reads_sparse_rows(net, k)) {
        add_sparse_sums(net, x + own->weights, block, sums);
        return;
    }
    const dense_rows inputs = inputs_of(net, k, block, memory);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)block.count, (int)own->units,
                (int)own->inputs, 1, inputs.values, inputs.stride, x + own->weights,
                (int)own->inputs, 1, sums, (int)own->units);
}

double *perceptron_forward(const perceptron *net, const double *x, row_block block,
                           const block_memory *memory) {
    const size_t last = net->layer_count - 1;
    if (block.listed && !matrix_is_sparse(&net->A)) {
        gather(&net->A, block, memory->gathered);
    }
    for (size_t k = 0; k < last; k++) {
        take_sums(net, k, x, block, memory);
        activate(net, block.count * net->layers[k].units, memory->activations[k], memory->spare);
    }
    take_sums(net, last, x, block, memory);
    return memory->activations[last];
}

/* The weights gain delta' inputs, and the biases the sum of delta's rows. */
static void add_gradient(const perceptron *net, size_t k, const double *delta, row_block block,
                         const block_memory *memory, double *gradient) {
    const layer *own = &net->layers[k];
    double *biases = gradient + own->biases;
    for (size_t i = 0; i < block.count; i++) {
        vector_step(own->units, biases, 1, delta + i * own->units, biases);
    }
    if (reads_sparse_rows(net, k)) {
        add_sparse_gradient(net, delta, block, gradient + own->weights);
        return;
    }
    const dense_rows inputs = inputs_of(net, k, block, memory);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)own->units, (int)own->inputs,
                (int)block.count, 1, delta, (int)own->units, inputs.values, inputs.stride, 1,
                gradient + own->weights, (int)own->inputs);
}

void perceptron_backward(const perceptron *net, const double *x, row_block block,
                         const block_memory *memory, double *gradient) {
    double *delta = memory->delta;
    double *earlier = memory->spare;
    for (size_t k = net->layer_count - 1; k > 0; k--) {
        const layer *own = &net->layers[k];
        add_gradient(net, k, delta, block, memory, gradient);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)block.count, (int)own->inputs,
                    (int)own->units, 1, delta, (int)own->units, x + own->weights, (int)own->inputs,
                    0, earlier, (int)own->inputs);
        multiply_by_slopes(net, block.count * own->inputs, memory->activations[k - 1], earlier);
        vector_swap(&delta, &earlier);
    }
    add_gradient(net, 0, delta, block, memory, gradient);
}
