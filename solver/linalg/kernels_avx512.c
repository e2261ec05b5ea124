/* The vector kernels in AVX-512F. */
#include <immintrin.h>
#include <sleef.h>
#include <stddef.h>

typedef __m512d lanes;
enum { WIDTH = 8 };

static inline __mmask8 first_lanes(size_t count) {
    return (__mmask8)((1U << count) - 1);
}

static inline lanes if_negative(lanes test, lanes then, lanes otherwise) {
    return _mm512_mask_blend_pd(_mm512_cmplt_pd_mask(test, _mm512_setzero_pd()), otherwise, then);
}

#define splat _mm512_set1_pd
#define load_all _mm512_loadu_pd
#define store_all _mm512_storeu_pd
#define load_some(from, count) _mm512_maskz_loadu_pd(first_lanes(count), from)
#define store_some(to, count, values) _mm512_mask_storeu_pd(to, first_lanes(count), values)
#define multiply_add _mm512_fmadd_pd
#define lane_sum _mm512_reduce_add_pd
#define lane_max _mm512_max_pd
#define lane_exp Sleef_expd8_u10avx512f
#define lane_log Sleef_logd8_u35avx512f

#include "solver/linalg/kernels_vector.h"

const kernel_set avx512_kernels = KERNEL_SET("avx512");
