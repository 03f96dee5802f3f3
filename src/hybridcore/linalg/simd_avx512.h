/* The macros of simd_avx2.h on eight lanes. */
#include <immintrin.h>
#include <math.h>
#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

#define SIMD_NAME(name) name##_wide
#define SIMD_INLINE HO_INLINE HO_TARGET("avx512f,avx512dq,fma")
#define SIMD_KERNEL HO_NOINLINE HO_TARGET("avx512f,avx512dq,fma")
#define LANES 8
#define REGISTERS 32

typedef __m512d vec;
typedef __mmask8 vmask;

SIMD_INLINE vec v_set(double a) { return _mm512_set1_pd(a); }
SIMD_INLINE vec v_load(const double *p) { return _mm512_loadu_pd(p); }
SIMD_INLINE void v_store(double *p, vec a) { _mm512_storeu_pd(p, a); }

SIMD_INLINE vmask v_first(ptrdiff_t count) { return (vmask)((1u << count) - 1); }
SIMD_INLINE vec v_load_first(const double *p, ptrdiff_t count) {
    return _mm512_maskz_loadu_pd(v_first(count), p);
}
SIMD_INLINE void v_store_first(double *p, ptrdiff_t count, vec a) {
    _mm512_mask_storeu_pd(p, v_first(count), a);
}
SIMD_INLINE vec v_load_shorts(const void *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepu16_epi32(_mm_loadu_si128(p)));
}

SIMD_INLINE vec v_add(vec a, vec b) { return _mm512_add_pd(a, b); }
SIMD_INLINE vec v_sub(vec a, vec b) { return _mm512_sub_pd(a, b); }
SIMD_INLINE vec v_mul(vec a, vec b) { return _mm512_mul_pd(a, b); }
SIMD_INLINE vec v_div(vec a, vec b) { return _mm512_div_pd(a, b); }
SIMD_INLINE vec v_fma(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
SIMD_INLINE vec v_fnma(vec a, vec b, vec c) { return _mm512_fnmadd_pd(a, b, c); }
SIMD_INLINE vec v_negative(vec a) { return _mm512_xor_pd(a, v_set(-0.0)); }
SIMD_INLINE vec v_abs(vec a) { return _mm512_andnot_pd(v_set(-0.0), a); }
SIMD_INLINE vec v_sqrt(vec a) { return _mm512_sqrt_pd(a); }
SIMD_INLINE vec v_round(vec a) { return _mm512_roundscale_pd(a, _MM_FROUND_NO_EXC); }
SIMD_INLINE vec v_floor(vec a) {
    return _mm512_roundscale_pd(a, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
}
SIMD_INLINE vec v_max(vec a, vec b) { return _mm512_max_pd(a, b); }
SIMD_INLINE vec v_min(vec a, vec b) { return _mm512_min_pd(a, b); }

SIMD_INLINE vmask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
SIMD_INLINE vmask v_less_equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
SIMD_INLINE vmask v_differ(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ); }
SIMD_INLINE vec v_select(vmask mask, vec yes, vec no) { return _mm512_mask_mov_pd(no, mask, yes); }
SIMD_INLINE vec v_keep(vmask mask, vec a) { return _mm512_maskz_mov_pd(mask, a); }

SIMD_INLINE double v_sum(vec a) { return _mm512_reduce_add_pd(a); }

SIMD_INLINE void v_store_sums(double *p, const vec a[4]) {
    __m256d half[4];
    HO_UNROLL for (int k = 0; k < 4; k++)
        half[k] = _mm256_add_pd(_mm512_castpd512_pd256(a[k]), _mm512_extractf64x4_pd(a[k], 1));
    __m256d low = _mm256_hadd_pd(half[0], half[1]), high = _mm256_hadd_pd(half[2], half[3]);
    _mm256_storeu_pd(p, _mm256_add_pd(_mm256_blend_pd(low, high, 0xC),
                                      _mm256_permute2f128_pd(low, high, 0x21)));
}

#define BITS(a) _mm512_castpd_si512(a)
#define v_shift_left(a, places) _mm512_castsi512_pd(_mm512_slli_epi64(BITS(a), places))
#define v_shift_right(a, places) _mm512_castsi512_pd(_mm512_srli_epi64(BITS(a), places))
SIMD_INLINE vec v_set_bits(long long a) { return _mm512_castsi512_pd(_mm512_set1_epi64(a)); }
SIMD_INLINE vec v_add_bits(vec a, vec b) {
    return _mm512_castsi512_pd(_mm512_add_epi64(BITS(a), BITS(b)));
}
SIMD_INLINE vec v_and(vec a, vec b) { return _mm512_and_pd(a, b); }
SIMD_INLINE vec v_xor(vec a, vec b) { return _mm512_xor_pd(a, b); }
SIMD_INLINE vmask v_lowest_bit(vec a) {
    return _mm512_test_epi64_mask(BITS(a), _mm512_set1_epi64(1));
}
SIMD_INLINE int v_mask_bits(vmask mask) { return mask; }
