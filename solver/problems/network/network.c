/* The problem type `network`. It is not convex, so it has no certificate. */
#include "solver/problems/check.h"
#include "solver/problems/loss.h"
#include "solver/problems/network/training.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"

/* ---- Checks ---- */

static bool check_activation(const char *name, descent_error *error) {
    if (!name || strcmp(name, "relu") == 0 || strcmp(name, "tanh") == 0) {
        return true;
    }
    suggestion names = {.given = name};
    suggestion_offer(&names, "relu");
    suggestion_offer(&names, "tanh");
    return reject(error, "problem/activation", "unknown activation \"%.60s\"; %s", name,
                  suggestion_advice(&names));
}

static bool check_widths(const descent_problem *problem, descent_error *error) {
    if (problem->hidden_count == 0 || !problem->hidden) {
        return reject(error, "problem/hidden",
                      "there is no hidden layer; give widths such as [32, 16], or use the type "
                      "\"fit\" for a linear model");
    }
    if (problem->hidden_count > DESCENT_MAX_HIDDEN_LAYERS) {
        return reject(error, "problem/hidden", "found %zu hidden layers; the limit is %d",
                      problem->hidden_count, DESCENT_MAX_HIDDEN_LAYERS);
    }
    for (size_t k = 0; k < problem->hidden_count; k++) {
        if (problem->hidden[k] == 0 || problem->hidden[k] > DESCENT_MAX_LAYER_WIDTH) {
            reject(error, "problem/hidden", "found %zu; give a width from 1 to %d",
                   problem->hidden[k], DESCENT_MAX_LAYER_WIDTH);
            text_append(error->field, sizeof error->field, "/%zu", k);
            return false;
        }
    }
    return true;
}

/* In doubles, which cannot overflow. */
static bool check_size(const descent_problem *problem, descent_error *error) {
    double inputs = (double)problem->A.columns;
    double size = 0;
    for (size_t k = 0; k < problem->hidden_count; k++) {
        size += (inputs + 1) * (double)problem->hidden[k];
        inputs = (double)problem->hidden[k];
    }
    size += (inputs + 1) * (double)loss_of(problem).outputs;
    return size <= DESCENT_MAX_NETWORK_SIZE ||
           reject(error, "problem/hidden",
                  "the network has %.0f weights and biases, and the limit is %d; use narrower "
                  "layers or fewer columns",
                  size, DESCENT_MAX_NETWORK_SIZE);
}

static bool check_penalties(const descent_problem *problem, descent_error *error) {
    if (problem->l1.all != 0 || problem->l1.each) {
        return reject(error, "problem/l1", "a network takes no l1; use l2");
    }
    if (problem->l2.each) {
        return reject(error, "problem/l2",
                      "a network has one l2 for all its weights; give a number");
    }
    if (problem->standardize) {
        return reject(error, "problem/standardize",
                      "a network does not standardize; scale the columns before sending them");
    }
    if (problem->constraint.set != DESCENT_FREE) {
        return reject(error, "problem/constraint",
                      "a network takes no constraint; use l2 to keep its weights small");
    }
    return check_number(problem->l2.all, 0, "problem/l2", error);
}

static bool check(const descent_problem *problem, descent_error *error) {
    return check_rows(problem, error) && check_activation(problem->activation, error) &&
           check_widths(problem, error) && check_size(problem, error) &&
           check_penalties(problem, error);
}

/* ---- The kind ---- */

static descent_shape shape(const descent_problem *problem) {
    return (descent_shape){.coefficients = perceptron_of(problem).size};
}

/* A line search seldom lands on one of relu's kinks, so only the loss decides smoothness. */
static unsigned traits(const descent_problem *problem) {
    return TRAIT_NO_L1 | constraint_traits(&problem->constraint) |
           (loss_of(problem).smooth ? TRAIT_SMOOTH : 0);
}

static double bytes(const descent_problem *problem, bool always_factors) {
    (void)always_factors;
    const perceptron net = perceptron_of(problem);
    return training_bytes(&net) + sizeof(double) * (double)net.size;
}

static descent_code create(const descent_problem *problem, uint64_t seed, runtime *run,
                           objective **created, descent_error *error) {
    if (!check_matrix_indices(&problem->A, "problem/A", error) ||
        !check_matrix_values(&problem->A, "problem/A", error)) {
        return DESCENT_INVALID;
    }
    const perceptron net = perceptron_of(problem);
    double *start = arena_vector(&run->memory, net.size);
    objective *f = start ? training_create(problem, &net, run) : NULL;
    if (!f) {
        return DESCENT_OUT_OF_MEMORY;
    }
    perceptron_initialise(&net, seed, start);
    f->start = start;
    f->traits = traits(problem);
    *created = f;
    return DESCENT_OK;
}

static bool score(const descent_problem *problem, const double *x, double *outputs) {
    const perceptron net = perceptron_of(problem);
    const size_t width = net.layers[net.layer_count - 1].units;
    arena memory = {0};
    block_memory own = {0};
    const bool ready = block_memory_init(&own, &net, &memory);
    for (size_t first = 0; ready && first < net.A.rows; first += net.block_rows) {
        const row_block block = {smaller(net.block_rows, net.A.rows - first), first, NULL};
        const double *z = perceptron_forward(&net, x, block, &own);
        for (size_t k = 0; k < block.count * width; k++) {
            const double offset = problem->offset ? problem->offset[first + k / width] : 0;
            outputs[first * width + k] = z[k] + offset;
        }
    }
    arena_release(&memory);
    return ready;
}

const problem_kind network_kind = {.check = check,
                                   .shape = shape,
                                   .traits = traits,
                                   .bytes = bytes,
                                   .create = create,
                                   .score = score};
