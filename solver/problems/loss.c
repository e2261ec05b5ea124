#include "solver/problems/loss.h"

#include <math.h>
#include <string.h>

/* ---- Squared ---- */

static double squared_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->squared(block);
}

static double squared_dual_gap(const loss_block *block, const double *change) {
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        total += change[i] == 0 ? 0 : change[i] / block->weight[i] * change[i];
    }
    return total / 2;
}

/* West's running variance, which is exactly 0 for a constant target. */
static double squared_best_constant(size_t rows, const double *b, row_weights weights) {
    double total_weight = 0;
    double mean = 0;
    double squares = 0;
    for (size_t i = 0; i < rows; i++) {
        const double weight = weight_of(weights, i);
        if (weight > 0) {
            const double deviation = b[i] - mean;
            const double share = weight / (total_weight + weight);
            squares += total_weight * share * deviation * deviation;
            mean += share * deviation;
            total_weight += weight;
        }
    }
    return squares / 2;
}

/* ---- Logistic ---- */

static double logistic_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->logistic(block);
}

/* A row's term is the divergence KL(q, p) between the chances of error that u and the slope stand
 * for. It is at most (q - p)^2 / min(p(1 - p), 2 min(p(1 - p), q(1 - q))), by the chi-squared bound
 * and by Taylor's theorem; the second is tight as q nears p, and neither cancels. */
static double logistic_dual_gap(const loss_block *block, const double *change) {
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        if (change[i] == 0) {
            continue;
        }
        const double inverse_weight = 1 / block->weight[i];
        const double p = -block->target[i] * block->slope[i] * inverse_weight;
        const double variance = block->curvature[i] * inverse_weight;
        const double move = -block->target[i] * change[i] * inverse_weight;
        const double q = p + move;
        const double not_q = (p < 0.5 ? 1 - p : variance / p) - move;
        if (!(q >= 0 && not_q >= 0)) {
            return INFINITY;
        }
        const double least = 2 * (q * not_q < variance ? q * not_q : variance);
        total += block->weight[i] * move * (move / (least > variance ? least : variance));
    }
    return total;
}

static double logistic_best_constant(size_t rows, const double *b, row_weights weights) {
    double classes[2] = {0};
    for (size_t i = 0; i < rows; i++) {
        classes[b[i] > 0] += weight_of(weights, i);
    }
    if (classes[0] == 0 || classes[1] == 0) {
        return 0;
    }
    return classes[0] * log1p(classes[1] / classes[0]) +
           classes[1] * log1p(classes[0] / classes[1]);
}

static const loss_function losses[] = {
    {.about = {"squared", "(b - z)^2 / 2", false},
     .of_residual = true,
     .quadratic = true,
     .curvature_bound = 1,
     .evaluate = squared_evaluate,
     .dual_gap = squared_dual_gap,
     .best_constant_value = squared_best_constant},
    {.about = {"logistic", "log(1 + exp(-yz)), for two classes y = -1 and +1", true},
     .vanishes_with_margin = true,
     .curvature_bound = 0.25,
     .evaluate = logistic_evaluate,
     .dual_gap = logistic_dual_gap,
     .best_constant_value = logistic_best_constant},
};

enum { LOSS_COUNT = sizeof losses / sizeof *losses };

const descent_loss *descent_loss_at(size_t index) {
    return index < LOSS_COUNT ? &losses[index].about : NULL;
}

const loss_function *loss_named(const char *name) {
    for (size_t i = 0; i < LOSS_COUNT; i++) {
        if (!name || strcmp(name, losses[i].about.name) == 0) {
            return &losses[i];
        }
    }
    return NULL;
}
