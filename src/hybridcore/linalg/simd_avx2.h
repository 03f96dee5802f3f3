/* The macros of simd_baseline.h on four lanes, and those that elementary.h needs besides. */
#include <immintrin.h>
#include <math.h>
#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

#define SIMD_NAME(name) name##_narrow
#define SIMD_INLINE HO_INLINE HO_TARGET("avx2,fma")
#define SIMD_KERNEL HO_NOINLINE HO_TARGET("avx2,fma")
#define LANES 4
#define REGISTERS 16

typedef __m256d vec;
typedef __m256d vmask;

SIMD_INLINE vec v_set(double a) { return _mm256_set1_pd(a); }
SIMD_INLINE vec v_load(const double *p) { return _mm256_loadu_pd(p); }
SIMD_INLINE void v_store(double *p, vec a) { _mm256_storeu_pd(p, a); }

/* Narrow moves rather than masked ones, which defeat store forwarding. */
SIMD_INLINE vec v_load_first(const double *p, ptrdiff_t count) {
    if (count == 1) return _mm256_set_m128d(_mm_setzero_pd(), _mm_load_sd(p));
    if (count == 2) return _mm256_set_m128d(_mm_setzero_pd(), _mm_loadu_pd(p));
    if (count == 3) return _mm256_set_m128d(_mm_load_sd(p + 2), _mm_loadu_pd(p));
    return v_load(p);
}

SIMD_INLINE void v_store_first(double *p, ptrdiff_t count, vec a) {
    if (count == 1) {
        _mm_store_sd(p, _mm256_castpd256_pd128(a));
    } else if (count < LANES) {
        _mm_storeu_pd(p, _mm256_castpd256_pd128(a));
        if (count == 3) _mm_store_sd(p + 2, _mm256_extractf128_pd(a, 1));
    } else {
        v_store(p, a);
    }
}

SIMD_INLINE vec v_load_shorts(const void *p) {
    return _mm256_cvtepi32_pd(_mm_cvtepu16_epi32(_mm_loadl_epi64(p)));
}

SIMD_INLINE vec v_add(vec a, vec b) { return _mm256_add_pd(a, b); }
SIMD_INLINE vec v_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
SIMD_INLINE vec v_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
SIMD_INLINE vec v_div(vec a, vec b) { return _mm256_div_pd(a, b); }
SIMD_INLINE vec v_fma(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
SIMD_INLINE vec v_fnma(vec a, vec b, vec c) { return _mm256_fnmadd_pd(a, b, c); }
SIMD_INLINE vec v_abs(vec a) { return _mm256_andnot_pd(v_set(-0.0), a); }
SIMD_INLINE vec v_negative(vec a) { return _mm256_xor_pd(a, v_set(-0.0)); }
SIMD_INLINE vec v_sqrt(vec a) { return _mm256_sqrt_pd(a); }
SIMD_INLINE vec v_floor(vec a) { return _mm256_floor_pd(a); }
SIMD_INLINE vec v_round(vec a) { return _mm256_round_pd(a, _MM_FROUND_NO_EXC); }
SIMD_INLINE vec v_max(vec a, vec b) { return _mm256_max_pd(a, b); }
SIMD_INLINE vec v_min(vec a, vec b) { return _mm256_min_pd(a, b); }

SIMD_INLINE vmask v_less(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
SIMD_INLINE vmask v_less_equal(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LE_OQ); }
SIMD_INLINE vmask v_differ(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_NEQ_UQ); }
SIMD_INLINE vmask v_first(ptrdiff_t count) {
    __m256i lanes = _mm256_setr_epi64x(0, 1, 2, 3);
    return _mm256_castsi256_pd(_mm256_cmpgt_epi64(_mm256_set1_epi64x(count), lanes));
}
SIMD_INLINE vec v_select(vmask mask, vec yes, vec no) { return _mm256_blendv_pd(no, yes, mask); }
SIMD_INLINE vec v_keep(vmask mask, vec a) { return _mm256_and_pd(mask, a); }

SIMD_INLINE double v_sum(vec a) {
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}

SIMD_INLINE void v_store_sums(double *p, const vec a[4]) {
    vec low = _mm256_hadd_pd(a[0], a[1]), high = _mm256_hadd_pd(a[2], a[3]);
    v_store(p, v_add(_mm256_blend_pd(low, high, 0xC), _mm256_permute2f128_pd(low, high, 0x21)));
}

/* The lanes as 64 bits each. */
#define BITS(a) _mm256_castpd_si256(a)
#define v_shift_left(a, places) _mm256_castsi256_pd(_mm256_slli_epi64(BITS(a), places))
#define v_shift_right(a, places) _mm256_castsi256_pd(_mm256_srli_epi64(BITS(a), places))
SIMD_INLINE vec v_set_bits(long long a) { return _mm256_castsi256_pd(_mm256_set1_epi64x(a)); }
SIMD_INLINE vec v_add_bits(vec a, vec b) {
    return _mm256_castsi256_pd(_mm256_add_epi64(BITS(a), BITS(b)));
}
SIMD_INLINE vec v_and(vec a, vec b) { return _mm256_and_pd(a, b); }
SIMD_INLINE vec v_xor(vec a, vec b) { return _mm256_xor_pd(a, b); }
SIMD_INLINE vmask v_lowest_bit(vec a) { return v_shift_left(a, 63); }
/* Bit i is set if lane i of the mask is. */
SIMD_INLINE int v_mask_bits(vmask mask) { return _mm256_movemask_pd(mask); }
