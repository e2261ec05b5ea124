#include "solver/problems/penalty.h"

#include "solver/linalg/vector.h"
#include "solver/problems/check.h"
#include "solver/support/random.h"

bool penalty_init(penalty *g, const descent_constraint *constraint, size_t columns, size_t outputs,
                  arena *memory) {
    *g = (penalty){.count = columns * outputs, .set = constraint->set, .size = constraint->size};
    if (set_is_coupled(g->set)) {
        g->scratch = arena_matrix(memory, 2, g->count);
    } else if (g->set != DESCENT_FREE) {
        g->lower = arena_vector(memory, g->count);
        g->upper = arena_vector(memory, g->count);
        for (size_t j = 0; !memory->failed && j < g->count; j++) {
            const bool box = g->set == DESCENT_BOX;
            g->lower[j] = box ? number_for(constraint->lower, j % columns) : 0;
            g->upper[j] = box ? number_for(constraint->upper, j % columns) : INFINITY;
        }
    }
    return !memory->failed;
}

double penalty_value(const penalty *g, const double *x) {
    exact_sum total = {0};
    for (size_t j = 0; g->l1 && j < g->count; j++) {
        if (x[j] != 0) {
            exact_add(&total, g->l1[j] * fabs(x[j]));
        }
    }
    return exact_total(total);
}

double penalty_change(const penalty *g, const double *from, const double *to) {
    double total = 0;
    for (size_t j = 0; g->l1 && j < g->count; j++) {
        total += g->l1[j] * (fabs(to[j]) - fabs(from[j]));
    }
    return total;
}

void penalty_add_subgradient(const penalty *g, const double *x, double *gradient) {
    for (size_t j = 0; g->l1 && j < g->count; j++) {
        gradient[j] += g->l1[j] * ((x[j] > 0) - (x[j] < 0));
    }
}

static double sum_of_magnitudes(size_t count, const double *x) {
    exact_sum total = {0};
    for (size_t j = 0; j < count; j++) {
        exact_add(&total, fabs(x[j]));
    }
    return exact_total(total);
}

double penalty_excess(const penalty *g, const double *x) {
    if (g->set == DESCENT_L2_BALL) {
        const double length = vector_norm(g->count, x);
        return (length - g->size) * (length + g->size) / 2;
    }
    return set_is_coupled(g->set) ? sum_of_magnitudes(g->count, x) - g->size : 0;
}

set_extent penalty_extent(const penalty *g) {
    if (set_is_coupled(g->set)) {
        const bool simplex = g->set == DESCENT_SIMPLEX;
        return (set_extent){(simplex ? M_SQRT2 : 2) * g->size, (simplex ? 1 : 2) * g->size,
                            g->size};
    }
    set_extent extent = {0};
    for (size_t j = 0; j < g->count; j++) {
        const coordinate_terms terms = penalty_terms(g, j, 0);
        extent.diameter = length_of(extent.diameter, terms.upper - terms.lower);
        extent.width = fmax(extent.width, terms.upper - terms.lower);
        extent.reach = length_of(extent.reach, fmax(terms.upper, -terms.lower));
    }
    return extent;
}

/* ---- Proximal steps ---- */

static double metric_at(const double *metric, size_t j) {
    return metric ? metric[j] : 1;
}

/* The level at which sum weights max(0, heights - level) is the total, by selection on random
 * pivots, in expected linear time. It reorders both lists. */
static double water_level(size_t count, double *heights, double *weights, double total) {
    random_stream stream = {count};
    double weight_above = 0;
    double mass_above = 0;
    while (count > 0) {
        const double pivot = heights[random_below(&stream, count)];
        double weight = weight_above;
        double mass = mass_above;
        for (size_t j = 0; j < count; j++) {
            weight += heights[j] >= pivot ? weights[j] : 0;
            mass += heights[j] >= pivot ? weights[j] * heights[j] : 0;
        }
        const bool pivot_is_above = mass - pivot * weight < total;
        weight_above = pivot_is_above ? weight : weight_above;
        mass_above = pivot_is_above ? mass : mass_above;
        size_t kept = 0;
        for (size_t j = 0; j < count; j++) {
            const double height = heights[j];
            heights[kept] = height;
            weights[kept] = weights[j];
            kept += pivot_is_above ? height < pivot : height > pivot;
        }
        count = kept;
    }
    return (mass_above - total) / weight_above;
}

static double height_of(const penalty *g, const double *metric, const double *x, size_t j) {
    return metric_at(metric, j) * (g->set == DESCENT_SIMPLEX ? x[j] : fabs(x[j]));
}

static double level_above(double origin, const penalty *g, const double *metric, const double *x) {
    double *heights = g->scratch;
    double *weights = g->scratch + g->count;
    for (size_t j = 0; j < g->count; j++) {
        heights[j] = height_of(g, metric, x, j) - origin;
        weights[j] = 1 / metric_at(metric, j);
    }
    return water_level(g->count, heights, weights, g->size);
}

/* Lowers the magnitudes, or the values themselves on a simplex, until they sum to the set's size.
 * Heights are measured from the highest, so that a distant point keeps its digits. In a metric they
 * are then measured again from the level found, since a small entry magnifies the level's error. */
static double fill_to_size(const penalty *g, const double *metric, double *x) {
    const bool simplex = g->set == DESCENT_SIMPLEX;
    double origin = -INFINITY;
    for (size_t j = 0; j < g->count; j++) {
        const double height = height_of(g, metric, x, j);
        origin = height > origin ? height : origin;
    }
    origin += metric ? level_above(origin, g, metric, x) : 0;
    const double level = level_above(origin, g, metric, x);
    for (size_t j = 0; j < g->count; j++) {
        const double height = height_of(g, metric, x, j) - origin;
        const double left = height <= level ? 0 : (height - level) / metric_at(metric, j);
        x[j] = simplex || x[j] > 0 || left == 0 ? left : -left;
    }
    const double total = sum_of_magnitudes(g->count, x);
    vector_scale(g->count, total > 0 ? g->size / total : 0, x);
    return origin + level;
}

/* y = metric x / (metric + price). Newton's method on 1 / |y|, which is concave in the price, rises
 * to the root without passing it. */
static double shrink_into_ball(const penalty *g, const double *metric, double *x) {
    double *y = g->scratch;
    double length = vector_norm(g->count, x);
    double price = metric ? 0 : length / g->size - 1;
    vector_copy(g->count, x, y);
    for (int round = 0; metric && round < 100 && length > g->size * (1 + 1e-15); round++) {
        double slope = 0;
        for (size_t j = 0; j < g->count; j++) {
            slope += y[j] / length * (y[j] / length) / (metric[j] + price);
        }
        price += (length / g->size - 1) / slope;
        for (size_t j = 0; j < g->count; j++) {
            y[j] = x[j] * (metric[j] / (metric[j] + price));
        }
        length = vector_norm(g->count, y);
    }
    for (size_t j = 0; j < g->count; j++) {
        x[j] = y[j] * (g->size / length);
    }
    return price;
}

void penalty_tidy(const penalty *g, double *x) {
    for (size_t j = 0; g->lower && j < g->count; j++) {
        x[j] = held_between(x[j], g->lower[j], g->upper[j]);
    }
    if (g->set == DESCENT_SIMPLEX || penalty_excess(g, x) > 0) {
        const double size =
            g->set == DESCENT_L2_BALL ? vector_norm(g->count, x) : sum_of_magnitudes(g->count, x);
        vector_scale(g->count, g->size / size, x);
    }
}

static bool is_on_simplex(const penalty *g, const double *x) {
    for (size_t j = 0; j < g->count; j++) {
        if (!(x[j] >= 0)) {
            return false;
        }
    }
    return fabs(penalty_excess(g, x)) <= 1e-15 * g->size;
}

double penalty_prox(const penalty *g, double step, const double *metric, double *x) {
    for (size_t j = 0; g->l1 && step > 0 && j < g->count; j++) {
        const double amount = step * g->l1[j] / metric_at(metric, j);
        x[j] = g->set == DESCENT_SIMPLEX ? x[j] - amount : shrunk_toward_zero(x[j], amount);
    }
    for (size_t j = 0; g->lower && j < g->count; j++) {
        x[j] = held_between(x[j], g->lower[j], g->upper[j]);
    }
    if (g->set == DESCENT_SIMPLEX ? is_on_simplex(g, x) : !(penalty_excess(g, x) > 0)) {
        return 0;
    }
    return g->set == DESCENT_L2_BALL ? shrink_into_ball(g, metric, x) : fill_to_size(g, metric, x);
}

/* ---- One coordinate at a time ---- */

/* Along a stretch that starts with this slope downhill. The slope is left as it is at the end. */
static double fall_along(double length, double *slope, double curvature) {
    if (*slope < curvature * length) {
        const double fall = *slope / curvature * *slope / 2;
        *slope = 0;
        return fall;
    }
    const double rise = curvature > 0 ? curvature * length : 0;
    const double fall = length * (*slope - rise / 2);
    *slope -= rise;
    return fall;
}

double coordinate_fall(coordinate_terms terms, double x, double gradient, double curvature) {
    const double slope = coordinate_slope(terms, x, gradient);
    if (slope == 0) {
        return isnan(gradient) ? INFINITY : 0;
    }
    /* Mirrored if need be, so that the move is downward. */
    const double from = slope > 0 ? x : -x;
    const double end = slope > 0 ? terms.lower : -terms.upper;
    const bool crosses = from > 0 && end < 0 && terms.l1 > 0;
    double downhill = fabs(slope);
    double fall = fall_along(crosses ? from : from - end, &downhill, curvature + terms.l2);
    downhill -= 2 * terms.l1;
    if (crosses && downhill > 0) {
        fall += fall_along(-end, &downhill, curvature + terms.l2);
    }
    return fall;
}
