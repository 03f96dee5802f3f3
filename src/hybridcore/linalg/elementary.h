/* sin, cos, exp and log of a vector, within 2 ulp. A lane's result depends on that lane alone.
 *
 * The reductions need FMA, so the baseline calls the C library; so do the rare lanes outside a
 * reduction's range. Each polynomial interpolates the function beside it at the Chebyshev nodes of
 * its interval (mpmath.chebyfit). */
#include "hybridcore/linalg/library_trig.h"

#if LANES == 1

SIMD_INLINE vec v_sin(vec x) { return library_sin(x); }
SIMD_INLINE vec v_cos(vec x) { return library_cos(x); }
SIMD_INLINE void v_sincos(vec x, vec *sine, vec *cosine) {
    /* Side by side, so that the compiler can make one call of the two. */
    double plain_sine = sin(x), plain_cosine = cos(x);
    *sine = mend_near_zero(x, plain_sine);
    *cosine = mend_near_zero(x, plain_cosine);
}
SIMD_INLINE vec v_exp(vec x) { return exp(x); }
SIMD_INLINE vec v_log(vec x) { return log(x); }

#else

/* (sin(r) / r - 1) / r^2 and (cos(r) - 1 + r^2 / 2) / r^4 in r^2, for |r| <= pi / 4 */
static const double SINE[] = {
    -0.16666666666666666, 0.008333333333330948, -0.00019841269836756774, 2.7557316101617874e-06,
    -2.505113165023518e-08, 1.5918115263265974e-10,
};
static const double COSINE[] = {
    0.041666666666666664, -0.0013888888888887398, 2.480158729876456e-05, -2.7557317271145144e-07,
    2.087614614655861e-09, -1.1382623647474604e-11,
};
/* (exp(r) - 1 - r) / r^2 in r, for |r| <= log(2) / 2 */
static const double EXPONENTIAL[] = {
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164, 0.008333333333330065,
    0.0013888888917196719, 0.00019841269863040545, 2.4801521322368692e-05, 2.7557268480310024e-06,
    2.7620075879983367e-07, 2.5100375832561234e-08,
};
/* (2 atanh(s) / s - 2) / s^2 in s^2, for |s| <= 3 - 2 sqrt(2) */
static const double LOGARITHM[] = {
    0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
    0.18182889125261723, 0.15331721600556042, 0.14616449685043406,
};

/* log(2), as a sum of parts. */
static const double LOG_TWO[] = {0.6931471805599453, 2.3190468138462996e-17};

/* Adding 1.5 * 2^52 rounds to an integer and leaves it in the lowest bits. */
#define ROUNDER 6755399441055744.0
#define ALL_LANES ((1 << LANES) - 1)

SIMD_KERNEL HO_COLD vec call_library(double (*function)(double), int good, vec x, vec y) {
    double arguments[LANES], results[LANES];
    v_store(arguments, x);
    v_store(results, y);
    for (int lane = 0; lane < LANES; lane++)
        if (!(good >> lane & 1)) results[lane] = function(arguments[lane]);
    return v_load(results);
}

/* y, with function(x) in each lane whose bit in `good` is clear. */
SIMD_INLINE vec mended(double (*function)(double), int good, vec x, vec y) {
    return good == ALL_LANES ? y : call_library(function, good, x, y);
}

/* |x| = k pi / 2 + r */
typedef struct {
    vec sin_r, cos_r, k_bits;
    int good;
} Quadrant;

SIMD_INLINE Quadrant quadrant_of(vec x) {
    Quadrant q;
    vec r = v_abs(x);
    /* Up to here three parts of pi / 2 leave r accurate, however near x is to a multiple. */
    q.good = v_mask_bits(v_less(r, v_set(1e9)));
    q.k_bits = v_fma(r, v_set(1 / HALF_PI[0]), v_set(ROUNDER));
    vec k = v_sub(q.k_bits, v_set(ROUNDER));
    HO_UNROLL for (int part = 0; part < 3; part++) r = v_fnma(k, v_set(HALF_PI[part]), r);
    vec square = v_series_square(r);
    q.sin_r = v_fma(v_mul(r, square), POLYNOMIAL(SINE, square), r);
    q.cos_r = v_fma(square, v_fma(square, POLYNOMIAL(COSINE, square), v_set(-0.5)), v_set(1));
    return q;
}

SIMD_INLINE vec sine_from(Quadrant q, vec x) {
    vec sign = v_and(v_xor(v_shift_left(q.k_bits, 62), x), v_set(-0.0));
    vec y = v_xor(v_select(v_lowest_bit(q.k_bits), q.cos_r, q.sin_r), sign);
    return mended(library_sin, q.good, x, y);
}

SIMD_INLINE vec cosine_from(Quadrant q, vec x) {
    vec sign = v_and(v_shift_left(v_add_bits(q.k_bits, v_set_bits(1)), 62), v_set(-0.0));
    vec y = v_xor(v_select(v_lowest_bit(q.k_bits), q.sin_r, q.cos_r), sign);
    return mended(library_cos, q.good, x, y);
}

SIMD_INLINE vec v_sin(vec x) { return sine_from(quadrant_of(x), x); }
SIMD_INLINE vec v_cos(vec x) { return cosine_from(quadrant_of(x), x); }

SIMD_INLINE void v_sincos(vec x, vec *sine, vec *cosine) {
    Quadrant q = quadrant_of(x);
    *sine = sine_from(q, x);
    *cosine = cosine_from(q, x);
}

/* x = k log(2) + r */
typedef struct {
    vec k_bits, r;
} Octaves;

SIMD_INLINE Octaves octaves_in(vec x) {
    vec k_bits = v_fma(x, v_set(1 / LOG_TWO[0]), v_set(ROUNDER));
    vec k = v_sub(k_bits, v_set(ROUNDER));
    return (Octaves){k_bits, v_fnma(k, v_set(LOG_TWO[1]), v_fnma(k, v_set(LOG_TWO[0]), x))};
}

SIMD_INLINE vec exp_of(Octaves x) {
    vec exp_r = v_add(v_fma(v_series_square(x.r), POLYNOMIAL(EXPONENTIAL, x.r), x.r), v_set(1));
    return v_add_bits(exp_r, v_shift_left(x.k_bits, 52));
}

SIMD_INLINE vec v_exp(vec x) {
    vec y = exp_of(octaves_in(x));
    int normal = v_mask_bits(v_less(v_abs(x), v_set(708)));
    if (normal == ALL_LANES) return y;
    /* The far tail of a Gaussian is common, and slow in the C library. */
    vmask vanishes = v_less(x, v_set(-746));
    return mended(exp, normal | v_mask_bits(vanishes), x, v_select(vanishes, v_set(0), y));
}

/* x = 2^k mantissa, with sqrt(1/2) <= mantissa < sqrt(2) */
typedef struct {
    vec k, mantissa;
    int good;
} Binade;

SIMD_INLINE Binade binade_of(vec x) {
    const long long one = 0x3FF0000000000000, root_half = 0x3FE6A09E667F3BCD;
    vec moved = v_add_bits(x, v_set_bits(one - root_half));
    vec k = v_sub(v_xor(v_shift_right(moved, 52), v_set(ROUNDER)), v_set(ROUNDER + 1023));
    vec mantissa = v_add_bits(v_and(moved, v_set_bits((1LL << 52) - 1)), v_set_bits(root_half));
    /* Zero, subnormal, negative and non-finite arguments all have a k beyond this. */
    return (Binade){k, mantissa, v_mask_bits(v_less(v_abs(k), v_set(1022)))};
}

/* log(1 + f) = 2 atanh(s) for s = f / (2 + f). As 2 s = f - s f, the leading term is f, which is
 * exact. */
SIMD_INLINE vec log_of(Binade x) {
    vec f = v_sub(x.mantissa, v_set(1));
    vec s = v_div(f, v_add(x.mantissa, v_set(1))), square = v_mul(s, s);
    vec excess = v_fma(s, v_fnma(square, POLYNOMIAL(LOGARITHM, square), f),
                       v_mul(x.k, v_set(-LOG_TWO[1])));
    return v_fma(x.k, v_set(LOG_TWO[0]), v_sub(f, excess));
}

SIMD_INLINE vec v_log(vec x) {
    Binade binade = binade_of(x);
    return mended(log, binade.good, x, log_of(binade));
}

#endif
