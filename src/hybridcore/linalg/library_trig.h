/* The C library's sine and cosine, mended next to their zeros: for the doubles nearest a multiple
 * of pi / 2, glibc 2.36 is up to 8 ulp off. */
#include <stdint.h>

/* pi / 2, as a sum of parts. */
static const double HALF_PI[] = {
    1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33,
};

/* 2 / pi in base 2^32, with the point after the second digit. */
static const uint32_t TWO_OVER_PI[] = {
    0x00000000, 0x00000000, 0xA2F9836E, 0x4E441529, 0xFC2757D1, 0xF534DDC0, 0xDB629599, 0x3C439041,
    0xFE5163AB, 0xDEBBC561, 0xB7246E3A, 0x424DD2E0, 0x06492EEA, 0x09D1921C, 0xFE1DEB1C, 0xB129A73E,
    0xE88235F5, 0x2EBB4484, 0xE99C7026, 0xB45F7E41, 0x3991D639, 0x835339F4, 0x9C845F8B, 0xBDF9283B,
    0x1FF897FF, 0xDE05980F, 0xEF2F118B, 0x5A0A6D1F, 0x6D367ECF, 0x27CB09B7, 0x4F463F66, 0x9E5FEA2D,
    0x7527BAC7, 0xEBE5F17B, 0x3D0739F7, 0x8A5292EA, 0x6BFB5FB1, 0x1F8D5D08, 0x56033046, 0xFC7B6BAB,
};

/* From x >= 1 to the nearest multiple of pi / 2. With x = m 2^e for an integer m, the fractional
 * part of 2 x / pi needs only the bits of 2 / pi after place e (Payne & Hanek, 1983). */
HO_NOINLINE double distance_to_quarter_turn(double x) {
    enum { DIGITS = 6 };
    int exponent;
    uint64_t mantissa = (uint64_t)ldexp(frexp(x, &exponent), 53);
    int place = exponent - 53 + 64;
    uint32_t fraction[DIGITS] = {0};
    for (int half = 0; half < 2; half++) {
        uint64_t factor = (uint32_t)(mantissa >> 32 * half), carry = 0;
        for (int i = DIGITS - 1; i >= half; i--) {
            const uint32_t *pair = TWO_OVER_PI + place / 32 + i;
            uint32_t digit = (uint32_t)(((uint64_t)pair[0] << 32 | pair[1]) >> (32 - place % 32));
            carry += factor * digit + fraction[i - half];
            fraction[i - half] = (uint32_t)carry;
            carry >>= 32;
        }
    }
    double distance = 0;
    for (int i = DIGITS - 1; i >= 0; i--) {
        uint32_t digit = fraction[0] >> 31 ? ~fraction[i] : fraction[i];
        distance = fma(ldexp(digit, -32 * (i + 1)), HALF_PI[0], distance);
    }
    return distance;
}

/* Below 1e-9, sin(r) rounds to r. */
static inline double mend_near_zero(double x, double y) {
    return fabs(y) < 1e-9 && fabs(x) > 1 ? copysign(distance_to_quarter_turn(fabs(x)), y) : y;
}

static inline double library_sin(double x) { return mend_near_zero(x, sin(x)); }
static inline double library_cos(double x) { return mend_near_zero(x, cos(x)); }
