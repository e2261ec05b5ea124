/* The operations from a list to a number. Each passes NaN on. */
#include "solver/linalg/vector.h"
#include "solver/problems/formula/operations.h"

typedef struct {
    size_t count;
    const double *entries;
    double *slope;
} list;

/* The Hessian is diag(level + by_slope * s) + outer * s s', where s is the gradient. */
typedef struct {
    double value;
    double level;
    double by_slope;
    double outer;
} reduction;

static reduction sum(list v) {
    exact_sum total = {0};
    for (size_t i = 0; i < v.count; i++) {
        exact_add(&total, v.entries[i]);
        v.slope[i] = 1;
    }
    return (reduction){.value = exact_total(total)};
}

static reduction norm1(list v) {
    exact_sum total = {0};
    for (size_t i = 0; i < v.count; i++) {
        exact_add(&total, fabs(v.entries[i]));
        v.slope[i] = (v.entries[i] > 0) - (v.entries[i] < 0);
    }
    return (reduction){.value = exact_total(total)};
}

static reduction squares(list v) {
    exact_sum total = {0};
    for (size_t i = 0; i < v.count; i++) {
        exact_add(&total, v.entries[i] * v.entries[i]);
        v.slope[i] = 2 * v.entries[i];
    }
    return (reduction){.value = exact_total(total), .level = 2};
}

/* The largest of sign * entry. */
static double highest(list v, double sign) {
    double best = -INFINITY;
    for (size_t i = 0; i < v.count; i++) {
        const double entry = sign * v.entries[i];
        best = entry > best || isnan(entry) ? entry : best;
    }
    return best;
}

/* The squares are taken in units of the largest entry, so that they stay in range. */
static reduction norm2(list v) {
    const double unit = fmax(highest(v, 1), highest(v, -1));
    if (unit == 0 || !isfinite(unit)) {
        vector_zero(v.count, v.slope);
        return (reduction){.value = fabs(unit)};
    }
    exact_sum total = {0};
    for (size_t i = 0; i < v.count; i++) {
        v.slope[i] = v.entries[i] / unit;
        exact_add(&total, v.slope[i] * v.slope[i]);
    }
    const double length = sqrt(exact_total(total));
    const double value = unit * length;
    vector_scale(v.count, 1 / length, v.slope);
    return (reduction){.value = value, .level = 1 / value, .outer = -1 / value};
}

/* Entries that tie share the slope equally, which makes it the shortest. */
static reduction extreme(list v, double sign) {
    const double value = sign * highest(v, sign);
    double ties = 0;
    for (size_t i = 0; i < v.count; i++) {
        v.slope[i] = v.entries[i] == value;
        ties += v.slope[i];
    }
    vector_scale(v.count, 1 / fmax(ties, 1), v.slope);
    return (reduction){.value = value};
}

/* With the largest entry taken out nothing overflows, and log1p keeps the digits of the rest. */
static reduction logsumexp(list v) {
    const double top = highest(v, 1);
    if (!isfinite(top)) {
        return extreme(v, 1);
    }
    exact_sum rest = {-1, 0};
    for (size_t i = 0; i < v.count; i++) {
        v.slope[i] = exp(v.entries[i] - top);
        exact_add(&rest, v.slope[i]);
    }
    vector_scale(v.count, 1 / (1 + exact_total(rest)), v.slope);
    return (reduction){.value = top + log1p(exact_total(rest)), .by_slope = 1, .outer = -1};
}

static reduction reduce(operation which, list v) {
    switch (which) {
    case OPERATION_NORM1:
        return norm1(v);
    case OPERATION_NORM2:
        return norm2(v);
    case OPERATION_SQUARES:
        return squares(v);
    case OPERATION_LARGEST:
        return extreme(v, 1);
    case OPERATION_SMALLEST:
        return extreme(v, -1);
    case OPERATION_LOGSUMEXP:
        return logsumexp(v);
    default:
        return sum(v);
    }
}

void expand_reduction(const instruction *step, const expansions *at) {
    const size_t own = step->out.first;
    const list v = {step->left.count, at->value + step->left.first, at->left_slope + own};
    const reduction found = reduce(step->which, v);
    at->value[own] = found.value;
    if (at->left_curvature) {
        at->mixed_curvature[own] = found.outer;
        for (size_t i = 0; i < v.count; i++) {
            at->left_curvature[own + i] = found.level + found.by_slope * v.slope[i];
        }
    }
}
