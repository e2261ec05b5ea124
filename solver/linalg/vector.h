/* Operations on vectors. Those that sum go to BLAS. */
#ifndef SOLVER_LINALG_VECTOR_H
#define SOLVER_LINALG_VECTOR_H

#include <cblas.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

static inline size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t clamped(size_t value, size_t lowest, size_t highest) {
    return value < lowest ? lowest : smaller(value, highest);
}

/* sqrt(a^2 + b^2), paying for hypot only where the squares overflow or underflow. */
static inline double length_of(double a, double b) {
    const double squares = a * a + b * b;
    return squares > 1e-280 && squares < 1e280 ? sqrt(squares) : hypot(a, b);
}

static inline double finite_or_nan(double value) {
    return isfinite(value) ? value : NAN;
}

static inline void vector_zero(size_t size, double *x) {
    memset(x, 0, size * sizeof *x);
}

static inline bool vector_is_zero(size_t size, const double *x) {
    size_t j = 0;
    while (j < size && x[j] == 0) {
        j++;
    }
    return j == size;
}

static inline void vector_copy(size_t size, const double *from, double *to) {
    memcpy(to, from, size * sizeof *to);
}

static inline double vector_dot(size_t size, const double *x, const double *y) {
    return cblas_ddot((int)size, x, 1, y, 1);
}

static inline double vector_norm(size_t size, const double *x) {
    return cblas_dnrm2((int)size, x, 1);
}

/* Of the magnitudes. */
static inline double vector_largest(size_t size, const double *x) {
    return size > 0 ? fabs(x[cblas_idamax((int)size, x, 1)]) : 0;
}

static inline double vector_sum(size_t size, const double *x) {
    double lanes[4] = {0};
    size_t j = 0;
    for (; j + 4 <= size; j += 4) {
        for (size_t lane = 0; lane < 4; lane++) {
            lanes[lane] += x[j + lane];
        }
    }
    for (; j < size; j++) {
        lanes[0] += x[j];
    }
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

/* y += factor * x */
static inline void vector_add(size_t size, double factor, const double *x, double *y) {
    cblas_daxpy((int)size, factor, x, 1, y, 1);
}

/* out = x + factor * direction; out may be either input. */
static inline void vector_step(size_t size, const double *x, double factor, const double *direction,
                               double *out) {
    for (size_t j = 0; j < size; j++) {
        out[j] = x[j] + factor * direction[j];
    }
}

static inline void vector_scale(size_t size, double factor, double *x) {
    for (size_t j = 0; j < size; j++) {
        x[j] *= factor;
    }
}

/* x *= factors, entry by entry. */
static inline void vector_multiply(size_t size, const double *factors, double *x) {
    for (size_t j = 0; j < size; j++) {
        x[j] *= factors[j];
    }
}

/* Reorders x so that entry `rank` is in its place in falling order, with none smaller before it,
 * and returns that entry (Hoare's selection). */
static inline double vector_select(size_t size, double *x, size_t rank) {
    const ptrdiff_t place = (ptrdiff_t)rank;
    for (ptrdiff_t low = 0, high = (ptrdiff_t)size - 1; low < high;) {
        const double pivot = x[low + (high - low) / 2];
        ptrdiff_t left = low;
        ptrdiff_t right = high;
        while (left <= right) {
            while (x[left] > pivot) {
                left++;
            }
            while (x[right] < pivot) {
                right--;
            }
            if (left <= right) {
                const double kept = x[left];
                x[left++] = x[right];
                x[right--] = kept;
            }
        }
        low = right < place ? left : low;
        high = place < left ? right : high;
    }
    return x[rank];
}

static inline void vector_swap(double **first, double **second) {
    double *kept = *first;
    *first = *second;
    *second = kept;
}

/* A sum that carries its own rounding error, which doubles the precision. */
typedef struct {
    double value;
    double error;
} exact_sum;

static inline void exact_add(exact_sum *sum, double term) {
    const double total = sum->value + term;
    const double taken = total - sum->value;
    sum->error += (sum->value - (total - taken)) + (term - taken);
    sum->value = total;
}

static inline void exact_add_product(exact_sum *sum, double a, double b) {
    const double product = a * b;
    exact_add(sum, product);
    sum->error += fma(a, b, -product);
}

static inline double exact_total(exact_sum sum) {
    return isfinite(sum.value) ? sum.value + sum.error : sum.value;
}

#endif
