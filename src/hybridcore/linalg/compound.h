/* Functions of a vector that are built on the reductions of elementary.h. Their errors are within
 * 2 ulp, but 3 for atan2 and tanh and 5 for erfc. As there, the baseline and the rare lanes call
 * the C library, and each polynomial interpolates the function beside it. */

#if LANES == 1

SIMD_INLINE vec v_log1p(vec x) { return log1p(x); }
SIMD_INLINE vec v_tanh(vec x) { return tanh(x); }
SIMD_INLINE vec v_erf(vec x) { return erf(x); }
SIMD_INLINE vec v_erfc(vec x) { return erfc(x); }
SIMD_INLINE vec v_pow(vec x, vec y) { return pow(x, y); }
SIMD_INLINE vec v_atan2(vec y, vec x) { return atan2(y, x); }
SIMD_INLINE vec v_hypot(vec x, vec y) { return hypot(x, y); }

#else

/* (exp(r) - 1 - r) / r^2 in r, for |r| <= log(2) / 2: one term more than exp itself needs */
static const double EXPM1[] = {
    0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326141, 0.0013888888888883752,
    0.00019841269874800493, 2.4801587325533363e-05, 2.7557255425746435e-06, 2.7557273661348637e-07,
    2.510520637395701e-08, 2.0914679376583935e-09,
};
/* (2 atanh(s) - 2 s - 2 s^3 / 3) / s^5 in s^2, for |s| <= 3 - 2 sqrt(2) */
static const double LOGARITHM_TAIL[] = {
    0.4, 0.28571428571429364, 0.22222222221656232, 0.18181818335314404, 0.15384594970895457,
    0.13334804238225345, 0.11706248540922386, 0.11723051028097753,
};
/* (atan(t) / t - 1) / t^2 in t^2, for |t| <= 1 / 2 */
static const double ARCTANGENT[] = {
    -0.3333333333333333, 0.19999999999999488, -0.14285714285599188, 0.11111111100917376,
    -0.09090908620322523, 0.07692294712540285, -0.06666435677235948, 0.05879578429582425,
    -0.05240099507994713, 0.04628024868570153, -0.03806653672057366, 0.025006503566489507,
    -0.009215792047089858,
};
/* erf(x) / x - 1 in x^2, for |x| <= 1 */
static const double ERROR_FUNCTION[] = {
    0.12837916709551256, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777,
    0.0052239776071164225, -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05,
    1.6447424703317362e-06, -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10,
};
/* (1 + 2 x) exp(x^2) erfc(x) - 1 in (x - 4) / (x + 4), for 0 <= x <= 27. The form is that of
 * Shepherd and Laframboise (1981). */
static const double ERROR_TAIL[] = {
    0.2329951186255525, -0.13962111684056283, 0.015379652102621225, 0.06809705425473195,
    -0.10103906603638212, 0.09373283499695562, -0.06633036581080073, 0.03716751556039361,
    -0.016197734068137334, 0.005031969769427061, -0.000757773277416026, -0.0001992555488219761,
    0.00015062197006674788, -2.4403149482077205e-05, -1.1224076731817858e-05,
    5.7181323323262435e-06, 3.0027247744395825e-07, -8.359072083251654e-07, 6.351906535547641e-08,
    1.1624772096494892e-07, -7.837865916306315e-09, -1.4078643475972477e-08,
    -1.9456064972434173e-09,
};

/* Sums of parts. The first part of this log(2) has 40 bits, so its multiples are exact. */
static const double SHORT_LOG_TWO[] = {0.6931471805592082, 7.371002565167799e-13};
static const double TWO_THIRDS[] = {0.6666666666666666, 3.700743415417188e-17};

SIMD_KERNEL HO_COLD vec call_library_on_pair(double (*function)(double, double), int good, vec a,
                                             vec b, vec y) {
    double first[LANES], second[LANES], results[LANES];
    v_store(first, a);
    v_store(second, b);
    v_store(results, y);
    for (int lane = 0; lane < LANES; lane++)
        if (!(good >> lane & 1)) results[lane] = function(first[lane], second[lane]);
    return v_load(results);
}

SIMD_INLINE vec mended_pair(double (*function)(double, double), int good, vec a, vec b, vec y) {
    return good == ALL_LANES ? y : call_library_on_pair(function, good, a, b, y);
}

/* A bit for each lane in which low < x < high. */
SIMD_INLINE int lanes_between(double low, vec x, double high) {
    return v_mask_bits(v_less(v_set(low), x)) & v_mask_bits(v_less(x, v_set(high)));
}

SIMD_INLINE vec with_sign_of(vec x, vec magnitude) {
    return v_xor(magnitude, v_and(x, v_set(-0.0)));
}

/* A number of twice the precision: high + low. */
typedef struct {
    vec high, low;
} Precise;

SIMD_INLINE Precise exact_product(vec a, vec b) {
    vec high = v_mul(a, b);
    return (Precise){high, v_fma(a, b, v_negative(high))};
}

/* The exponent of a must be at least that of b, or a zero (Dekker 1971). */
SIMD_INLINE Precise exact_sum(vec a, vec b) {
    vec high = v_add(a, b);
    return (Precise){high, v_add(v_sub(a, high), b)};
}

/* For |x| < 708. */
SIMD_INLINE vec exp_of_precise(Precise x) {
    Octaves split = octaves_in(x.high);
    split.r = v_add(split.r, x.low);
    return exp_of(split);
}

/* The series of v_log, with its two leading terms in twice the precision: a power multiplies the
 * relative error of the logarithm by up to 708. */
SIMD_INLINE Precise precise_log(Binade x) {
    Precise divisor = exact_sum(v_set(1), x.mantissa);
    vec f = v_sub(x.mantissa, v_set(1)), reciprocal = v_div(v_set(1), divisor.high);
    vec s = v_mul(f, reciprocal);
    vec s_low = v_mul(v_fnma(s, divisor.low, v_fnma(s, divisor.high, f)), reciprocal);

    Precise square = exact_product(s, s), cube = exact_product(square.high, s);
    vec z = square.high;
    Precise factor = exact_sum(v_set(TWO_THIRDS[0]), v_mul(z, POLYNOMIAL(LOGARITHM_TAIL, z)));
    Precise series = exact_product(cube.high, factor.high);
    vec low = v_fma(cube.high, v_add(factor.low, v_set(TWO_THIRDS[1])), series.low);
    low = v_fma(v_fma(square.low, s, cube.low), factor.high, low);
    /* The slope of 2 atanh(s) is 2 (1 + s^2 + s^4 + ...). */
    low = v_fma(v_add(s_low, s_low), v_add(v_fma(z, z, z), v_set(1)), low);

    Precise leading = exact_sum(v_mul(x.k, v_set(SHORT_LOG_TWO[0])), v_add(s, s));
    Precise sum = exact_sum(leading.high, series.high);
    low = v_fma(x.k, v_set(SHORT_LOG_TWO[1]), low);
    return (Precise){sum.high, v_add(v_add(leading.low, low), sum.low)};
}

SIMD_INLINE vec v_pow(vec x, vec y) {
    Binade binade = binade_of(x);
    Precise logarithm = precise_log(binade), exponent = exact_product(y, logarithm.high);
    exponent.low = v_fma(y, logarithm.low, exponent.low);
    int good = binade.good & v_mask_bits(v_less(v_abs(exponent.high), v_set(708)));
    return mended_pair(pow, good, x, y, exp_of_precise(exponent));
}

/* log(u) + (what u = 1 + x lost to rounding) / u */
SIMD_INLINE vec v_log1p(vec x) {
    vec u = v_add(x, v_set(1)), lost = v_sub(x, v_sub(u, v_set(1)));
    Binade binade = binade_of(u);
    vec y = v_add(log_of(binade), v_div(lost, u));
    return mended(log1p, binade.good, x, with_sign_of(x, v_abs(y)));
}

/* e / (e + 2), for e = exp(2 |x|) - 1. From 20 on, that rounds to 1. */
SIMD_INLINE vec v_tanh(vec x) {
    vec magnitude = v_min(v_set(20), v_abs(x));
    Octaves split = octaves_in(v_add(magnitude, magnitude));
    vec r = split.r, expm1_r = v_fma(v_mul(r, POLYNOMIAL(EXPM1, r)), r, r);
    vec power = v_add_bits(v_set(1), v_shift_left(split.k_bits, 52));
    vec e = v_fma(power, expm1_r, v_sub(power, v_set(1)));
    return with_sign_of(x, v_div(e, v_add(e, v_set(2))));
}

/* erfc(x), for 0 <= x <= 26.5 */
SIMD_INLINE vec error_tail(vec x) {
    vec t = v_div(v_sub(x, v_set(4)), v_add(x, v_set(4)));
    vec gaussian = exp_of_precise(exact_product(v_negative(x), x));
    vec numerator = v_fma(gaussian, POLYNOMIAL(ERROR_TAIL, t), gaussian);
    return v_div(numerator, v_fma(x, v_set(2), v_set(1)));
}

SIMD_INLINE vec v_erf(vec x) {
    vec magnitude = v_min(v_set(6), v_abs(x));
    vmask in_tail = v_less(v_set(1), magnitude);
    vec y = v_fma(magnitude, POLYNOMIAL(ERROR_FUNCTION, v_series_square(magnitude)), magnitude);
    if (v_mask_bits(in_tail)) y = v_select(in_tail, v_sub(v_set(1), error_tail(magnitude)), y);
    return with_sign_of(x, y);
}

/* The result is subnormal from about 26.5 on, and zero from 27.3. */
SIMD_INLINE vec v_erfc(vec x) {
    vec tail = error_tail(v_min(v_abs(x), v_set(26.5)));
    vmask vanishes = v_less(v_set(27.3), x);
    vec y = v_select(v_less(x, v_set(0)), v_sub(v_set(2), tail), tail);
    int good = v_mask_bits(v_less(x, v_set(26.5))) | v_mask_bits(vanishes);
    return mended(erfc, good, x, v_select(vanishes, v_set(0), y));
}

/* k pi / 4 + atan(t), for |t| <= 1 / 2: first in the lowest octant, then reflected. */
SIMD_INLINE vec v_atan2(vec y, vec x) {
    vec across = v_abs(x), up = v_abs(y), small = v_min(across, up), large = v_max(across, up);
    vmask diagonal = v_less(large, v_add(small, small));
    vec t = v_div(v_select(diagonal, v_sub(small, large), small),
                  v_add(large, v_keep(diagonal, small)));
    vec k = v_keep(diagonal, v_set(1));
    vmask steep = v_less(across, up), leftward = v_less(x, v_set(0));
    k = v_select(steep, v_sub(v_set(2), k), k);
    k = v_select(leftward, v_sub(v_set(4), k), k);
    t = v_xor(t, v_xor(v_keep(steep, v_set(-0.0)), v_keep(leftward, v_set(-0.0))));

    vec square = v_series_square(t);
    vec rest = v_fma(t, v_mul(square, POLYNOMIAL(ARCTANGENT, square)),
                     v_mul(k, v_set(HALF_PI[1] / 2)));
    vec angle = v_fma(k, v_set(HALF_PI[0] / 2), v_add(t, rest));
    int good = lanes_between(0, v_add(across, up), 1e300);
    return mended_pair(atan2, good, y, x, with_sign_of(y, angle));
}

SIMD_INLINE vec v_hypot(vec x, vec y) {
    vec square = v_add(v_mul(x, x), v_mul(y, y));
    return mended_pair(hypot, lanes_between(1e-290, square, 1e290), x, y, v_sqrt(square));
}

#endif
