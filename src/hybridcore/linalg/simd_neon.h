/* The macros of simd_avx2.h on the two lanes of 64-bit Arm. */
#include <arm_neon.h>
#include <math.h>
#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

#define SIMD_NAME(name) name##_narrow
#define SIMD_INLINE HO_INLINE
#define SIMD_KERNEL HO_NOINLINE
#define LANES 2
#define REGISTERS 32

typedef float64x2_t vec;
typedef uint64x2_t vmask;

#define BITS(a) vreinterpretq_u64_f64(a)
#define FROM_BITS(a) vreinterpretq_f64_u64(a)

SIMD_INLINE vec v_set(double a) { return vdupq_n_f64(a); }
SIMD_INLINE vec v_load(const double *p) { return vld1q_f64(p); }
SIMD_INLINE void v_store(double *p, vec a) { vst1q_f64(p, a); }

SIMD_INLINE vec v_load_first(const double *p, ptrdiff_t count) {
    return count == 1 ? vcombine_f64(vld1_f64(p), vdup_n_f64(0)) : v_load(p);
}
SIMD_INLINE void v_store_first(double *p, ptrdiff_t count, vec a) {
    if (count == 1) vst1_f64(p, vget_low_f64(a));
    else v_store(p, a);
}
SIMD_INLINE vec v_load_shorts(const void *p) {
    uint16_t a[2];
    memcpy(a, p, sizeof(a));
    return vcvtq_f64_u64(vcombine_u64(vdup_n_u64(a[0]), vdup_n_u64(a[1])));
}

SIMD_INLINE vmask v_less(vec a, vec b) { return vcltq_f64(a, b); }
SIMD_INLINE vmask v_less_equal(vec a, vec b) { return vcleq_f64(a, b); }
SIMD_INLINE vmask v_differ(vec a, vec b) { return vceqzq_u64(vceqq_f64(a, b)); }
SIMD_INLINE vmask v_first(ptrdiff_t count) {
    return vcgtq_s64(vdupq_n_s64(count), vcombine_s64(vdup_n_s64(0), vdup_n_s64(1)));
}
SIMD_INLINE vec v_select(vmask mask, vec yes, vec no) { return vbslq_f64(mask, yes, no); }
SIMD_INLINE vec v_keep(vmask mask, vec a) { return FROM_BITS(vandq_u64(mask, BITS(a))); }

SIMD_INLINE vec v_add(vec a, vec b) { return vaddq_f64(a, b); }
SIMD_INLINE vec v_sub(vec a, vec b) { return vsubq_f64(a, b); }
SIMD_INLINE vec v_mul(vec a, vec b) { return vmulq_f64(a, b); }
SIMD_INLINE vec v_div(vec a, vec b) { return vdivq_f64(a, b); }
SIMD_INLINE vec v_fma(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
SIMD_INLINE vec v_fnma(vec a, vec b, vec c) { return vfmsq_f64(c, a, b); }
SIMD_INLINE vec v_negative(vec a) { return vnegq_f64(a); }
SIMD_INLINE vec v_abs(vec a) { return vabsq_f64(a); }
SIMD_INLINE vec v_sqrt(vec a) { return vsqrtq_f64(a); }
SIMD_INLINE vec v_round(vec a) { return vrndnq_f64(a); }
SIMD_INLINE vec v_floor(vec a) { return vrndmq_f64(a); }
/* Arm's own maximum and minimum have other rules for NaN. */
SIMD_INLINE vec v_max(vec a, vec b) { return v_select(v_less(b, a), a, b); }
SIMD_INLINE vec v_min(vec a, vec b) { return v_select(v_less(a, b), a, b); }

SIMD_INLINE double v_sum(vec a) { return vaddvq_f64(a); }
SIMD_INLINE void v_store_sums(double *p, const vec a[4]) {
    v_store(p, vpaddq_f64(a[0], a[1]));
    v_store(p + 2, vpaddq_f64(a[2], a[3]));
}

#define v_shift_left(a, places) FROM_BITS(vshlq_n_u64(BITS(a), places))
#define v_shift_right(a, places) FROM_BITS(vshrq_n_u64(BITS(a), places))
SIMD_INLINE vec v_set_bits(long long a) { return vreinterpretq_f64_s64(vdupq_n_s64(a)); }
SIMD_INLINE vec v_add_bits(vec a, vec b) { return FROM_BITS(vaddq_u64(BITS(a), BITS(b))); }
SIMD_INLINE vec v_and(vec a, vec b) { return FROM_BITS(vandq_u64(BITS(a), BITS(b))); }
SIMD_INLINE vec v_xor(vec a, vec b) { return FROM_BITS(veorq_u64(BITS(a), BITS(b))); }
SIMD_INLINE vmask v_lowest_bit(vec a) { return vtstq_u64(BITS(a), vdupq_n_u64(1)); }
SIMD_INLINE int v_mask_bits(vmask mask) {
    return (int)vaddvq_u64(vandq_u64(mask, vcombine_u64(vdup_n_u64(1), vdup_n_u64(2))));
}
