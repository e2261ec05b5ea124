#include "solver/problems/loss.h"

#include <math.h>
#include <string.h>

#include "solver/problems/penalty.h"

static double at_target(double target) {
    return target;
}

static double predict_number(const double *z, size_t outputs, double *chances) {
    (void)outputs, (void)chances;
    return z[0];
}

static double predict_sign(const double *z, size_t outputs, double *chances) {
    (void)outputs;
    if (chances) {
        chances[0] = 1 / (1 + exp(z[0]));
        chances[1] = 1 / (1 + exp(-z[0]));
    }
    return z[0] > 0 ? 1 : -1;
}

/* ---- The clipped family. With y = b, a hinge too is a function of z - b. ---- */

static clipped_shape squared_shape(double unused) {
    (void)unused;
    return (clipped_shape){1, {-INFINITY, -INFINITY}, {INFINITY, INFINITY}};
}

static clipped_shape absolute_shape(double unused) {
    (void)unused;
    return (clipped_shape){INFINITY, {-1, -1}, {1, 1}};
}

static clipped_shape huber_shape(double delta) {
    return (clipped_shape){1, {-delta, -delta}, {delta, delta}};
}

static clipped_shape quantile_shape(double level) {
    return (clipped_shape){INFINITY, {-level, -level}, {1 - level, 1 - level}};
}

static clipped_shape hinge_shape(double unused) {
    (void)unused;
    return (clipped_shape){INFINITY, {0, -1}, {1, 0}};
}

static clipped_shape squared_hinge_shape(double unused) {
    (void)unused;
    return (clipped_shape){2, {0, -INFINITY}, {INFINITY, 0}};
}

static double squared_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->squared(block);
}

static double clipped_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->clipped(block);
}

static double clipped_slope(const clipped_shape *shape, double z, double target) {
    return held_between(z == 0 ? 0 : shape->stiffness * z, shape->low[target > 0],
                        shape->high[target > 0]);
}

/* For a move d of the multiplier from the slope u, a row's term is d^2 / 2 stiffness, plus
 * |d| times the distance of z beyond the bend. */
static double clipped_dual_gap(const loss_block *block, double *change) {
    const clipped_shape *shape = block->shape;
    const double give = 1 / shape->stiffness;
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        const double weight = block->weight[i];
        if (change[i] != 0) {
            const size_t side = block->target[i] > 0;
            const double low = shape->low[side];
            const double high = shape->high[side];
            change[i] = held_between(change[i], weight * low - block->slope[i],
                                     weight * high - block->slope[i]);
            const double beyond = block->z[i] - held_between(block->z[i], low * give, high * give);
            total += give * change[i] / weight * change[i] / 2 + fabs(change[i] * beyond);
        }
    }
    return total;
}

static dual_move clipped_dual_step(const clipped_shape *shape, dual_row row) {
    const double low = row.weight * shape->low[row.target > 0];
    const double high = row.weight * shape->high[row.target > 0];
    const double give = shape->stiffness < INFINITY ? 1 / (row.weight * shape->stiffness) : 0;
    const double slope = row.z - give * row.u;
    const double pressure = row.u <= low ? -slope : row.u >= high ? slope : -fabs(slope);
    if (!(pressure < 0)) {
        return (dual_move){row.u, pressure, 0};
    }
    const double alone = held_between(slope / give, low - row.u, high - row.u);
    return (dual_move){held_between(row.u + slope / (row.coupling + give), low, high), pressure,
                       alone * (slope - give * alone / 2)};
}

/* ---- Logistic ---- */

static double logistic_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->logistic(block);
}

static double logistic_slope(const clipped_shape *shape, double z, double target) {
    (void)shape;
    return -target / (1 + exp(target * z));
}

/* A row's term is the divergence KL(q, p) between the chances of error that u and the slope stand
 * for. It is at most (q - p)^2 / max(p(1 - p), 2 min(p(1 - p), q(1 - q))), by the chi-squared bound
 * and by Taylor's theorem; the second is tight as q nears p, and neither cancels. */
static double logistic_dual_gap(const loss_block *block, double *change) {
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

/* With p the chance of error that u stands for, the new margin t solves
 * t = margin + reach (1 / (1 + exp(t)) - p). Newton's method, inside a bracket, finds it. */
static dual_move logistic_dual_step(const clipped_shape *shape, dual_row row) {
    (void)shape;
    enum { MAX_TRIALS = 100 };
    const double p = -row.target * row.u / row.weight;
    const double margin = row.target * row.z;
    const double reach = row.coupling * row.weight;
    double low = margin - reach * p;
    double high = low + reach;
    dual_move move = {0};
    double t = margin;
    double chance = p;
    for (int trial = 0; trial < MAX_TRIALS; trial++) {
        chance = 1 / (1 + exp(t));
        const double variance = chance * (1 - chance);
        if (trial == 0) {
            move.pressure = -fabs(chance - p);
            move.gap = row.weight * (chance - p) * (chance - p) / (variance + p * (1 - p) + 1e-300);
        }
        const double excess = t - margin - reach * (chance - p);
        const double step = -excess / (1 + reach * variance);
        if (fabs(step) < 0.2) {
            chance -= variance * step;
            break;
        }
        *(excess > 0 ? &high : &low) = t;
        t = trial % 4 < 3 && t + step > low && t + step < high ? t + step : low / 2 + high / 2;
    }
    move.u = -row.target * row.weight * chance;
    return move;
}

static void logistic_margins(const loss_block *block, double *out) {
    for (size_t i = 0; i < block->count; i++) {
        out[i] = block->target[i] * block->z[i];
    }
}

/* ---- Poisson ---- */

static double poisson_origin(double target) {
    return target > 0 ? log(target) : 0;
}

static double poisson_evaluate(const kernel_set *kernels, const loss_block *block) {
    return kernels->poisson(block);
}

static double poisson_slope(const clipped_shape *shape, double z, double target) {
    (void)shape;
    return target > 0 ? target * expm1(z) : exp(z);
}

/* The curvatures p are the predicted means, or chances, and the change makes them q. Each adds
 * q log(q / p) - q + p, which has the same two bounds as the logistic term. */
static double entropy_dual_gap(const loss_block *block, double *change) {
    double total = 0;
    for (size_t n = 0; n < block->count * block->outputs; n++) {
        const double p = block->curvature[n];
        const double q = p + change[n];
        if (!(q >= 0)) {
            return INFINITY;
        }
        const double least = 2 * (q < p ? q : p);
        total += change[n] == 0 ? 0 : change[n] * (change[n] / (least > p ? least : p));
    }
    return total;
}

static void poisson_margins(const loss_block *block, double *out) {
    for (size_t i = 0; i < block->count; i++) {
        out[i] = block->target[i] > 0 ? -fabs(block->z[i]) : -block->z[i];
    }
}

static double predict_mean(const double *z, size_t outputs, double *chances) {
    (void)outputs, (void)chances;
    return exp(z[0]);
}

/* ---- Multinomial ---- */

static size_t largest_of(const double *z, size_t count) {
    size_t top = 0;
    for (size_t k = 1; k < count; k++) {
        top = z[k] > z[top] ? k : top;
    }
    return top;
}

/* The true class's slope is minus the sum of the others' chances, which does not cancel. */
static double multinomial_evaluate(const kernel_set *kernels, const loss_block *block) {
    const size_t classes = block->outputs;
    for (size_t i = 0; i < block->count; i++) {
        const double *z = block->z + i * classes;
        const double top = z[largest_of(z, classes)];
        for (size_t k = 0; k < classes; k++) {
            block->curvature[i * classes + k] = z[k] - top;
        }
    }
    for (size_t i = 0; i < block->count; i++) {
        block->slope[i * classes] = block->curvature[i * classes + (size_t)block->target[i]];
    }
    kernels->exponentials(block->count * classes, block->curvature);
    double total = 0;
    for (size_t i = 0; i < block->count; i++) {
        double *chances = block->curvature + i * classes;
        double *slope = block->slope + i * classes;
        const size_t truth = (size_t)block->target[i];
        const double own = chances[truth];
        chances[truth] = 0;
        double others = 0;
        for (size_t k = 0; k < classes; k++) {
            others += chances[k];
        }
        total += block->weight[i] * (others < 0.01 ? log1p(others) : log(own + others) - slope[0]);
        const double share = block->weight[i] / (own + others);
        for (size_t k = 0; k < classes; k++) {
            slope[k] = chances[k] *= share;
        }
        chances[truth] = own * share;
        slope[truth] = -others * share;
    }
    return total;
}

static void multinomial_margins(const loss_block *block, double *out) {
    for (size_t n = 0; n < block->count * block->outputs; n++) {
        const size_t i = n / block->outputs;
        out[n] = block->z[i * block->outputs + (size_t)block->target[i]] - block->z[n];
    }
}

static double predict_class(const double *z, size_t outputs, double *chances) {
    const size_t top = largest_of(z, outputs);
    double total = 0;
    for (size_t k = 0; chances && k < outputs; k++) {
        total += chances[k] = exp(z[k] - z[top]);
    }
    for (size_t k = 0; chances && k < outputs; k++) {
        chances[k] /= total;
    }
    return (double)top;
}

/* ---- The table ---- */

static const descent_setting delta = {"delta",
                                      "the residual past which the loss is linear",
                                      DESCENT_ACCEPTS_NUMBER,
                                      .maximum = INFINITY,
                                      .exclusive = true,
                                      .default_number = 1};

static const descent_setting level = {"level",
                                      "the share of targets to fall below the prediction",
                                      DESCENT_ACCEPTS_NUMBER,
                                      .maximum = 1,
                                      .exclusive = true,
                                      .default_number = 0.5};

#define CLIPPED(its_shape, its_evaluate, its_predict)                                              \
    .shape = (its_shape), .origin = at_target, .evaluate = (its_evaluate), .slope = clipped_slope, \
    .dual_gap = clipped_dual_gap, .dual_step = clipped_dual_step, .predict = (its_predict)

static const loss_function losses[] = {
    {.about = {.name = "squared", .help = "r^2 / 2, for the residual r = b - z"},
     .quadratic = true,
     CLIPPED(squared_shape, squared_evaluate, predict_number)},
    {.about = {.name = "absolute", .help = "|r|"},
     CLIPPED(absolute_shape, clipped_evaluate, predict_number)},
    {.about = {"huber", "r^2 / 2 up to delta, and linear beyond", .parameter = &delta},
     CLIPPED(huber_shape, clipped_evaluate, predict_number)},
    {.about = {"quantile", "max(level r, (level - 1) r)", .parameter = &level},
     CLIPPED(quantile_shape, clipped_evaluate, predict_number)},
    {.about = {.name = "poisson", .help = "exp(z) - bz + b log(b) - b, for counts b"},
     .counts = true,
     .curvature_bound = INFINITY,
     .slope_bound = INFINITY,
     .origin = poisson_origin,
     .evaluate = poisson_evaluate,
     .slope = poisson_slope,
     .dual_gap = entropy_dual_gap,
     .margins = poisson_margins,
     .predict = predict_mean},
    {.about = {"logistic", "log(1 + exp(-yz)), for two classes y = -1 and +1", DESCENT_TWO_CLASSES,
               .probabilities = true},
     .curvature_bound = 0.25,
     .slope_bound = 1,
     .evaluate = logistic_evaluate,
     .slope = logistic_slope,
     .dual_gap = logistic_dual_gap,
     .dual_step = logistic_dual_step,
     .margins = logistic_margins,
     .predict = predict_sign},
    {.about = {"hinge", "max(0, 1 - yz)", .targets = DESCENT_TWO_CLASSES},
     CLIPPED(hinge_shape, clipped_evaluate, predict_sign)},
    {.about = {"squared_hinge", "max(0, 1 - yz)^2", .targets = DESCENT_TWO_CLASSES},
     CLIPPED(squared_hinge_shape, clipped_evaluate, predict_sign)},
    {.about = {"multinomial", "logsumexp(z) - z[class], with a z for each class",
               DESCENT_MANY_CLASSES, .probabilities = true},
     .curvature_bound = 0.5,
     .slope_bound = M_SQRT2,
     .evaluate = multinomial_evaluate,
     .dual_gap = entropy_dual_gap,
     .margins = multinomial_margins,
     .predict = predict_class},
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

row_loss loss_of(const descent_problem *problem) {
    const loss_function *type = loss_named(problem->loss);
    row_loss loss = {.type = type,
                     .outputs = type->about.targets == DESCENT_MANY_CLASSES ? problem->classes : 1,
                     .curvature_bound = type->curvature_bound,
                     .slope_bound = type->slope_bound,
                     .smooth = true};
    if (type->shape) {
        const bool by_default = type->about.parameter && problem->loss_parameter == 0;
        loss.shape = type->shape(by_default ? type->about.parameter->default_number
                                            : problem->loss_parameter);
        loss.curvature_bound = loss.shape.stiffness;
        loss.slope_bound = fmax(loss.shape.high[0], -loss.shape.low[1]);
        loss.smooth = loss.shape.stiffness < INFINITY;
    }
    return loss;
}
