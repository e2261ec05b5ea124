/* The vector kernels in AVX2 with FMA. */
#include <immintrin.h>
#include <sleef.h>
#include <stddef.h>

typedef __m256d lanes;
enum { WIDTH = 4 };

static inline __m256i first_lanes(size_t count) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x((long long)count), _mm256_setr_epi64x(0, 1, 2, 3));
}

static inline double lane_sum(lanes values) {
    const __m128d pair = _mm256_castpd256_pd128(values) + _mm256_extractf128_pd(values, 1);
    return pair[0] + pair[1];
}

static inline lanes if_negative(lanes test, lanes then, lanes otherwise) {
    return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(test, _mm256_setzero_pd(), _CMP_LT_OQ));
}

#define splat _mm256_set1_pd
#define load_all _mm256_loadu_pd
#define store_all _mm256_storeu_pd
#define load_some(from, count) _mm256_maskload_pd(from, first_lanes(count))
#define store_some(to, count, values) _mm256_maskstore_pd(to, first_lanes(count), values)
#define multiply_add _mm256_fmadd_pd
#define lane_max _mm256_max_pd
#define lane_exp Sleef_expd4_u10avx2
#define lane_log Sleef_logd4_u35avx2

#include "solver/linalg/kernels_vector.h"

const kernel_set avx2_kernels = KERNEL_SET("avx2");
