/* The operations that go entry by entry. Each passes NaN on, so that no part of a formula can hide
 * another's being outside its domain. */
#include <math.h>

#include "solver/problems/formula/operations.h"

typedef struct {
    double a;
    double b;
    bool a_varies;
    bool b_varies;
} operands;

/* The value, and its derivatives by the operands named. */
typedef struct {
    double value;
    double a;
    double aa;
    double b;
    double bb;
    double ab;
} expansion;

static inline expansion negate(operands x) {
    return (expansion){-x.a, .a = -1};
}

static inline expansion square(operands x) {
    return (expansion){x.a * x.a, .a = 2 * x.a, .aa = 2};
}

static inline expansion magnitude(operands x) {
    return (expansion){fabs(x.a), .a = (x.a > 0) - (x.a < 0)};
}

static inline expansion root(operands x) {
    const double value = sqrt(x.a);
    const double slope = 0.5 / fabs(value);
    return (expansion){value, .a = slope, .aa = -0.5 * slope / x.a};
}

static inline expansion exponential(operands x) {
    const double value = exp(x.a);
    return (expansion){value, .a = value, .aa = value};
}

static inline expansion logarithm(operands x) {
    const double slope = 1 / x.a;
    return (expansion){log(x.a), .a = slope, .aa = -slope * slope};
}

static inline expansion sine(operands x) {
    const double value = sin(x.a);
    return (expansion){value, .a = cos(x.a), .aa = -value};
}

static inline expansion cosine(operands x) {
    const double value = cos(x.a);
    return (expansion){value, .a = -sin(x.a), .aa = -value};
}

/* 1 - tanh^2 would cancel to 0 long before the slope does. */
static inline expansion hyperbolic_tangent(operands x) {
    const double value = tanh(x.a);
    const double e = exp(-2 * fabs(x.a));
    const double slope = 4 * e / ((1 + e) * (1 + e));
    return (expansion){value, .a = slope, .aa = -2 * value * slope};
}

/* With e = exp(-|a|) it is max(a, 0) + log(1 + e), which cannot overflow. */
static inline expansion softplus(operands x) {
    const double e = exp(-fabs(x.a));
    const double larger_share = 1 / (1 + e);
    return (expansion){(x.a > 0 ? x.a : 0) + log1p(e),
                       .a = x.a > 0 ? larger_share : e * larger_share,
                       .aa = e * larger_share * larger_share};
}

static inline expansion add(operands x) {
    return (expansion){x.a + x.b, .a = 1, .b = 1};
}

static inline expansion subtract(operands x) {
    return (expansion){x.a - x.b, .a = 1, .b = -1};
}

static inline expansion multiply(operands x) {
    return (expansion){x.a * x.b, .a = x.b, .b = x.a, .ab = 1};
}

static inline expansion divide(operands x) {
    const double value = x.a / x.b;
    const double inverse = 1 / x.b;
    return (expansion){value, .a = inverse, .b = -value * inverse,
                       .bb = 2 * value * inverse * inverse, .ab = -inverse * inverse};
}

/* a^(b - 1) from a^b, by division where that loses nothing. */
static inline double next_lower_power(double a, double b, double power_of_b) {
    return isnormal(power_of_b) && isnormal(a) ? power_of_b / a : pow(a, b - 1);
}

/* The logarithm is taken only if the exponent varies, so a negative base may have a whole one. */
static inline expansion power(operands x) {
    const double value = isnan(x.a) || isnan(x.b) ? NAN : pow(x.a, x.b);
    const double lower = next_lower_power(x.a, x.b, value);
    const double lowest = next_lower_power(x.a, x.b - 1, lower);
    const double log_a = x.b_varies ? log(x.a) : 0;
    return (expansion){value,
                       .a = chained(x.b, lower),
                       .aa = chained(x.b * (x.b - 1), lowest),
                       .b = chained(value, log_a),
                       .bb = chained(value, log_a * log_a),
                       .ab = chained(lower, 1 + chained(x.b, log_a))};
}

/* A tie goes to a constant, whose slope of 0 is the least, and is otherwise shared equally. */
static inline expansion chosen(operands x, bool a_wins, bool b_wins) {
    const double tied_share = x.a_varies && x.b_varies ? 0.5 : 0;
    if (x.a == x.b) {
        return (expansion){x.a, .a = tied_share, .b = tied_share};
    }
    return (expansion){a_wins ? x.a : b_wins ? x.b : NAN, .a = a_wins, .b = b_wins};
}

static inline expansion larger(operands x) {
    return chosen(x, x.a > x.b, x.b > x.a);
}

static inline expansion smaller(operands x) {
    return chosen(x, x.a < x.b, x.b < x.a);
}

/* Inlined for each operation, so that the choice among them is made once for a whole list. */
static inline __attribute__((always_inline)) void
over_entries(const instruction *step, const expansions *at, expansion (*expand)(operands)) {
    for (size_t i = 0; i < step->out.count; i++) {
        const size_t slot = step->out.first + i;
        const expansion found = expand((operands){at->value[slot_for(step->left, i)],
                                                  at->value[slot_for(step->right, i)],
                                                  step->left.varies, step->right.varies});
        at->value[slot] = found.value;
        at->left_slope[slot] = found.a;
        at->right_slope[slot] = found.b;
        if (at->left_curvature) {
            at->left_curvature[slot] = found.aa;
            at->right_curvature[slot] = found.bb;
            at->mixed_curvature[slot] = found.ab;
        }
    }
}

#define EXPAND(which, function)                                                                    \
    case which:                                                                                    \
        over_entries(step, at, function);                                                          \
        break

void expand_entries(const instruction *step, const expansions *at) {
    switch (step->which) {
        EXPAND(OPERATION_NEGATE, negate);
        EXPAND(OPERATION_SQUARE, square);
        EXPAND(OPERATION_ABS, magnitude);
        EXPAND(OPERATION_SQRT, root);
        EXPAND(OPERATION_EXP, exponential);
        EXPAND(OPERATION_LOG, logarithm);
        EXPAND(OPERATION_SIN, sine);
        EXPAND(OPERATION_COS, cosine);
        EXPAND(OPERATION_TANH, hyperbolic_tangent);
        EXPAND(OPERATION_SOFTPLUS, softplus);
        EXPAND(OPERATION_ADD, add);
        EXPAND(OPERATION_SUBTRACT, subtract);
        EXPAND(OPERATION_MULTIPLY, multiply);
        EXPAND(OPERATION_DIVIDE, divide);
        EXPAND(OPERATION_POWER, power);
        EXPAND(OPERATION_LARGER, larger);
        EXPAND(OPERATION_SMALLER, smaller);
    default:
        break;
    }
}

double operation_value(operation which, double left, double right) {
    double values[3] = {left, right};
    double slopes[3];
    const instruction step = {which, .left = {0, 1, false}, .right = {1, 1, false},
                              .out = {2, 1, false}};
    expand_entries(&step, &(expansions){values, .left_slope = slopes, .right_slope = slopes});
    return values[2];
}
