/* The vector kernels, written once. The including file defines, for its instruction set, the type
 * `lanes`, the constant WIDTH, and the operations on them used below. */
#ifndef SOLVER_LINALG_KERNELS_VECTOR_H
#define SOLVER_LINALG_KERNELS_VECTOR_H

#include "solver/linalg/kernels.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 4")

/* Rows handled together, so that x and the sum are loaded once for all of them. */
enum { GROUP = 4 };

/* The first `count` numbers at an address, with zeros in the other lanes. */
INLINE lanes load(const double *from, size_t count) {
    return count == WIDTH ? load_all(from) : load_some(from, count);
}

INLINE void store(double *to, size_t count, lanes values) {
    if (count == WIDTH) {
        store_all(to, values);
    } else {
        store_some(to, count, values);
    }
}

/* The processor's own prefetching stops at each page, and is confused by short rows read side by
 * side. So each load asks for the same place in a later group of rows, or further along a long row.
 */
INLINE size_t lookahead_for(size_t stride) {
    enum { NEAREST = 384, LONG_ROW = 512 };
    return stride >= LONG_ROW ? NEAREST / GROUP : (NEAREST / (GROUP * stride) + 1) * GROUP * stride;
}

/* Everything but the pointers is a constant at each call, so each call compiles to its own loop. */
typedef struct {
    size_t ahead_rows;
    size_t behind_rows;
    bool shifted;
    size_t stride;
    size_t lookahead;
    const double *ahead;
    const double *behind;
    const double *shift;
    const double *x;
    double *sum;
} row_group;

INLINE lanes load_entries(row_group group, const double *from, size_t count, lanes shift) {
    lanes entries = load(from, count);
    if (group.shifted) {
        entries -= shift;
    }
    return entries;
}

INLINE void group_columns(row_group group, size_t j, size_t count, const lanes *u, lanes *dots) {
    const lanes shift = group.shifted ? load(group.shift + j, count) : splat(0);
    if (group.ahead_rows > 0) {
        const lanes x = load(group.x + j, count);
        UNROLLED for (size_t r = 0; r < group.ahead_rows; r++) {
            const lanes a = load_entries(group, group.ahead + r * group.stride + j, count, shift);
            dots[r] = multiply_add(a, x, dots[r]);
            prefetch_past(group.ahead + r * group.stride + j, group.lookahead);
        }
    }
    if (group.behind_rows > 0) {
        lanes sum = load(group.sum + j, count);
        UNROLLED for (size_t r = 0; r < group.behind_rows; r++) {
            const lanes a = load_entries(group, group.behind + r * group.stride + j, count, shift);
            sum = multiply_add(a, u[r], sum);
            if (group.ahead_rows == 0) {
                prefetch_past(group.behind + r * group.stride + j, group.lookahead);
            }
        }
        store(group.sum + j, count, sum);
    }
}

/* Rows i onwards of the block: ahead_rows of those ahead, and behind_rows of those behind. */
INLINE void group_products(const block_products *block, size_t lookahead, size_t i,
                           size_t ahead_rows, size_t behind_rows, bool shifted) {
    const size_t stride = matrix_stride(block->A);
    const size_t columns = block->A->columns;
    const row_group group = {
        .ahead_rows = ahead_rows,
        .behind_rows = behind_rows,
        .shifted = shifted,
        .stride = stride,
        .lookahead = lookahead,
        .ahead = ahead_rows ? block->A->values + (block->ahead + i) * stride : NULL,
        .behind = behind_rows ? block->A->values + (block->behind + i) * stride : NULL,
        .shift = block->shift,
        .x = block->x,
        .sum = block->sum};
    lanes u[GROUP];
    lanes dots[GROUP];
    UNROLLED for (size_t r = 0; r < GROUP; r++) {
        u[r] = splat(r < behind_rows ? block->u[i + r] : 0);
        dots[r] = splat(0);
    }
    size_t j = 0;
    for (; j + WIDTH <= columns; j += WIDTH) {
        group_columns(group, j, WIDTH, u, dots);
    }
    if (j < columns) {
        group_columns(group, j, columns % WIDTH, u, dots);
    }
    UNROLLED for (size_t r = 0; r < ahead_rows; r++) {
        block->z[i + r] = lane_sum(dots[r]);
    }
}

INLINE void all_products(const block_products *block, bool shifted) {
    const size_t lookahead = lookahead_for(matrix_stride(block->A));
    size_t both = 0;
    for (; both + GROUP <= block->ahead_count && both + GROUP <= block->behind_count;
         both += GROUP) {
        group_products(block, lookahead, both, GROUP, GROUP, shifted);
    }
    size_t i = both;
    for (; i + GROUP <= block->behind_count; i += GROUP) {
        group_products(block, lookahead, i, 0, GROUP, shifted);
    }
    for (; i < block->behind_count; i++) {
        group_products(block, lookahead, i, 0, 1, shifted);
    }
    for (i = both; i + GROUP <= block->ahead_count; i += GROUP) {
        group_products(block, lookahead, i, GROUP, 0, shifted);
    }
    for (; i < block->ahead_count; i++) {
        group_products(block, lookahead, i, 1, 0, shifted);
    }
}

static void dense_products(const block_products *block) {
    if (block->shift) {
        all_products(block, true);
    } else {
        all_products(block, false);
    }
}

INLINE void moment_columns(const block_moments *block, const double *entries, size_t stride,
                           size_t lookahead, size_t rows, const double *weights, size_t j,
                           size_t count) {
    const lanes pivot = load(block->pivot + j, count);
    const lanes unit = load(block->unit + j, count);
    lanes first = load(block->first + j, count);
    lanes second = load(block->second + j, count);
    lanes largest = load(block->largest + j, count);
    UNROLLED for (size_t r = 0; r < rows; r++) {
        const lanes d =
            (load(entries + r * stride + j, count) - pivot) * splat(weights[GROUP + r]) * unit;
        const lanes weighted = splat(weights[r]) * d;
        prefetch_past(entries + r * stride + j, lookahead);
        first += weighted;
        second = multiply_add(weighted, d, second);
        largest = lane_max(lane_max(d, -d), largest);
    }
    store(block->first + j, count, first);
    store(block->second + j, count, second);
    store(block->largest + j, count, largest);
}

INLINE void group_moments(const block_moments *block, size_t lookahead, size_t i, size_t rows) {
    const size_t stride = matrix_stride(block->A);
    const size_t columns = block->A->columns;
    const double *entries = block->A->values + i * stride;
    double weights[2 * GROUP]; /* and then whether each row counts */
    UNROLLED for (size_t r = 0; r < rows; r++) {
        weights[r] = weight_of(block->weights, i + r);
        weights[GROUP + r] = weights[r] > 0;
    }
    size_t j = 0;
    for (; j + WIDTH <= columns; j += WIDTH) {
        moment_columns(block, entries, stride, lookahead, rows, weights, j, WIDTH);
    }
    if (j < columns) {
        moment_columns(block, entries, stride, lookahead, rows, weights, j, columns % WIDTH);
    }
}

static void dense_moments(const block_moments *given) {
    const block_moments block = *given; /* so that no store can alias it */
    const size_t lookahead = lookahead_for(matrix_stride(block.A));
    size_t i = block.start;
    for (; i + GROUP <= block.end; i += GROUP) {
        group_moments(&block, lookahead, i, GROUP);
    }
    for (; i < block.end; i++) {
        group_moments(&block, lookahead, i, 1);
    }
}

/* A tile of C stays in registers: up to GROUP rows of up to TILE_VECTORS, the last of which has
 * `last` lanes. */
enum { TILE_VECTORS = 3 };

INLINE void multiply_tile(const thin_product *p, size_t i, size_t rows, size_t j, size_t vectors,
                          size_t last) {
    lanes sums[GROUP][TILE_VECTORS];
    UNROLLED for (size_t r = 0; r < rows; r++) {
        UNROLLED for (size_t v = 0; v < vectors; v++) {
            sums[r][v] = splat(0);
        }
    }
    const double *a = p->A + i * p->A_row_step;
    for (size_t k = 0; k < p->depth; k++) {
        lanes b[TILE_VECTORS];
        UNROLLED for (size_t v = 0; v < vectors; v++) {
            b[v] = load(p->B + k * p->B_stride + j + v * WIDTH, v + 1 < vectors ? WIDTH : last);
        }
        UNROLLED for (size_t r = 0; r < rows; r++) {
            const lanes entry = splat(a[r * p->A_row_step + k * p->A_column_step]);
            UNROLLED for (size_t v = 0; v < vectors; v++) {
                sums[r][v] = multiply_add(entry, b[v], sums[r][v]);
            }
        }
    }
    UNROLLED for (size_t r = 0; r < rows; r++) {
        UNROLLED for (size_t v = 0; v < vectors; v++) {
            double *to = p->C + (i + r) * p->C_stride + j + v * WIDTH;
            const size_t count = v + 1 < vectors ? WIDTH : last;
            store(to, count, load(to, count) + sums[r][v]);
        }
    }
}

INLINE void multiply_tile_rows(const thin_product *p, size_t i, size_t rows) {
    for (size_t j = 0; j < p->columns; j += (size_t)TILE_VECTORS * WIDTH) {
        const size_t left = p->columns - j;
        if (left >= (size_t)TILE_VECTORS * WIDTH) {
            multiply_tile(p, i, rows, j, TILE_VECTORS, WIDTH);
        } else if (left == 2 * (size_t)WIDTH) {
            multiply_tile(p, i, rows, j, 2, WIDTH);
        } else {
            for (size_t done = 0; done < left; done += WIDTH) {
                multiply_tile(p, i, rows, j + done, 1, left - done < WIDTH ? left - done : WIDTH);
            }
        }
    }
}

static void multiply_thin(const thin_product *given) {
    const thin_product p = *given;
    size_t i = 0;
    for (; i + GROUP <= p.rows; i += GROUP) {
        multiply_tile_rows(&p, i, GROUP);
    }
    for (; i < p.rows; i++) {
        multiply_tile_rows(&p, i, 1);
    }
}

/* Lanes past the end of the block have zero weight, and so add nothing. */
INLINE double sum_losses(const loss_block *block,
                         lanes (*loss)(const loss_block *block, size_t i, size_t count)) {
    lanes total = splat(0);
    size_t i = 0;
    for (; i + WIDTH <= block->count; i += WIDTH) {
        total += loss(block, i, WIDTH);
    }
    if (i < block->count) {
        total += loss(block, i, block->count % WIDTH);
    }
    return lane_sum(total);
}

static inline lanes squared_lanes(const loss_block *block, size_t i, size_t count) {
    const lanes residual = load(block->z + i, count);
    const lanes weight = load(block->weight + i, count);
    store(block->slope + i, count, weight * residual);
    store(block->curvature + i, count, weight);
    return weight * residual * residual;
}

static double squared(const loss_block *block) {
    return sum_losses(block, squared_lanes) / 2;
}

static inline lanes logistic_lanes(const loss_block *block, size_t i, size_t count) {
    const lanes target = load(block->target + i, count);
    const lanes weight = load(block->weight + i, count);
    const lanes margin = target * load(block->z + i, count);
    const lanes e = lane_exp(if_negative(margin, margin, -margin));
    const lanes one_plus_e = splat(1) + e;
    const lanes larger = splat(1) / one_plus_e;
    /* log(1 + e), with the part of e that the addition rounded away put back. */
    const lanes tail = multiply_add(e - (one_plus_e - splat(1)), larger, lane_log(one_plus_e));
    store(block->slope + i, count, -target * weight * if_negative(margin, larger, e * larger));
    store(block->curvature + i, count, weight * e * larger * larger);
    return weight * (if_negative(margin, -margin, splat(0)) + tail);
}

static double logistic(const loss_block *block) {
    return sum_losses(block, logistic_lanes);
}

static inline lanes clipped_lanes(const loss_block *block, size_t i, size_t count) {
    const clipped_shape *shape = block->shape;
    const double give = 1 / shape->stiffness;
    const lanes z = load(block->z + i, count);
    const lanes against = -load(block->target + i, count);
    const lanes weight = load(block->weight + i, count);
    const lanes low = if_negative(against, splat(shape->low[1]), splat(shape->low[0]));
    const lanes high = if_negative(against, splat(shape->high[1]), splat(shape->high[0]));
    const lanes steep = splat(shape->stiffness) * z;
    const lanes free = if_negative(z, steep, if_negative(-z, steep, z));
    const lanes u = if_negative(free - low, low, if_negative(high - free, high, free));
    const lanes bent = weight * splat(give > 0 ? shape->stiffness : 0);
    store(block->slope + i, count, weight * u);
    store(block->curvature + i, count,
          if_negative(free - low, splat(0), if_negative(high - free, splat(0), bent)));
    return weight * u * (z - u * splat(give / 2));
}

static double clipped(const loss_block *block) {
    return sum_losses(block, clipped_lanes);
}

static inline lanes poisson_lanes(const loss_block *block, size_t i, size_t count) {
    const lanes z = load(block->z + i, count);
    const lanes against = -load(block->target + i, count);
    const lanes e = lane_exp(z);
    lanes series = splat(0);
    for (int power = POISSON_SERIES_TERMS; power >= 2; power--) {
        series = multiply_add(series, z, splat(inverse_factorials[power]));
    }
    const lanes beyond = z * z - splat(POISSON_SERIES_RANGE * POISSON_SERIES_RANGE);
    const lanes excess = if_negative(beyond, series * z * z, e - splat(1) - z);
    const lanes rise = if_negative(beyond, excess + z, e - splat(1));
    const lanes size = load(block->weight + i, count) * if_negative(against, -against, splat(1));
    store(block->slope + i, count, size * if_negative(against, rise, e));
    store(block->curvature + i, count, size * e);
    return size * if_negative(against, excess, e);
}

static double poisson(const loss_block *block) {
    return sum_losses(block, poisson_lanes);
}

static void exponentials(size_t count, double *values) {
    size_t i = 0;
    for (; i + WIDTH <= count; i += WIDTH) {
        store_all(values + i, lane_exp(load_all(values + i)));
    }
    if (i < count) {
        store_some(values + i, count - i, lane_exp(load_some(values + i, count - i)));
    }
}

INLINE lanes add_products(const double *x, const double *y, const double *weights, size_t i,
                          size_t count, lanes total) {
    lanes left = load(x + i, count);
    if (weights) {
        left *= load(weights + i, count);
    }
    return multiply_add(left, load(y + i, count), total);
}

INLINE double sum_products(size_t count, const double *x, const double *y, const double *weights) {
    lanes totals[GROUP] = {splat(0), splat(0), splat(0), splat(0)};
    size_t i = 0;
    for (; i + (size_t)GROUP * WIDTH <= count; i += (size_t)GROUP * WIDTH) {
        UNROLLED for (size_t r = 0; r < GROUP; r++) {
            totals[r] = add_products(x, y, weights, i + r * WIDTH, WIDTH, totals[r]);
        }
    }
    for (; i + WIDTH <= count; i += WIDTH) {
        totals[0] = add_products(x, y, weights, i, WIDTH, totals[0]);
    }
    if (i < count) {
        totals[1] = add_products(x, y, weights, i, count % WIDTH, totals[1]);
    }
    return lane_sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
}

static double dot(size_t count, const double *x, const double *y) {
    return sum_products(count, x, y, NULL);
}

__attribute__((nonnull)) static double weighted_dot(size_t count, const double *x, const double *y,
                                                    const double *weights) {
    return sum_products(count, x, y, weights);
}

static void add(size_t count, double factor, const double *x, double *y) {
    size_t i = 0;
    for (; i + WIDTH <= count; i += WIDTH) {
        store_all(y + i, multiply_add(splat(factor), load_all(x + i), load_all(y + i)));
    }
    if (i < count) {
        store_some(
            y + i, count - i,
            multiply_add(splat(factor), load_some(x + i, count - i), load_some(y + i, count - i)));
    }
}

#endif
