/* A multilayer perceptron, run forward and backward over one block of rows. */
#ifndef SOLVER_PROBLEMS_NETWORK_LAYERS_H
#define SOLVER_PROBLEMS_NETWORK_LAYERS_H

#include "solver/linalg/kernels.h"
#include "solver/support/arena.h"

typedef struct {
    size_t inputs;
    size_t units;
    size_t weights; /* where they start in a point */
    size_t biases;
} layer;

typedef struct {
    descent_matrix A;
    const kernel_set *kernels;
    bool tanh;
    size_t layer_count; /* the hidden ones, and then the outputs */
    layer layers[DESCENT_MAX_HIDDEN_LAYERS + 1];
    size_t weight_count;
    size_t size;
    size_t widest;
    size_t block_rows;
    double row_products; /* the multiplications that take an average row forward */
} perceptron;

/* For a problem whose shape, loss and widths have been checked. */
perceptron perceptron_of(const descent_problem *problem);

/* Seeded weights, and biases of 0. */
void perceptron_initialise(const perceptron *net, uint64_t seed, double *x);

/* Up to block_rows rows: those listed, or else those from `first` on. */
typedef struct {
    size_t count;
    size_t first;
    const size_t *listed;
} row_block;

static inline size_t block_row(row_block block, size_t i) {
    return block.listed ? block.listed[i] : block.first + i;
}

/* One thread's memory. Each array has a row for each row of the block. */
typedef struct {
    double *gathered; /* the listed rows of a dense A */
    double *activations[DESCENT_MAX_HIDDEN_LAYERS + 1];
    double *delta; /* the derivative by one layer's sums */
    double *spare; /* as large, and free for any use between the two functions below */
} block_memory;

/* False if memory runs out. */
bool block_memory_init(block_memory *memory, const perceptron *net, arena *from);
size_t block_memory_numbers(const perceptron *net);

/* Returns the block's outputs, which the caller may overwrite. */
double *perceptron_forward(const perceptron *net, const double *x, row_block block,
                           const block_memory *memory);

/* Follows that, once `delta` has the derivative by the outputs. Adds to the gradient. */
void perceptron_backward(const perceptron *net, const double *x, row_block block,
                         const block_memory *memory, double *gradient);

#endif
