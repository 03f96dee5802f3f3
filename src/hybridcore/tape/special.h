/* Scalar functions that the C library lacks, with NumPy's and SciPy's special cases. */
#include <math.h>

static double floored_remainder(double a, double b) {
    double rest = fmod(a, b);
    if (rest == 0) return copysign(0, b);
    return b != 0 && (b < 0) != (rest < 0) ? rest + b : rest;
}

/* Consistent with the remainder, which floor(a / b) is not: 1 // 0.1 is 9. */
static double floored_quotient(double a, double b) {
    if (b == 0) return a / b;
    double rest = fmod(a, b), quotient = (a - rest) / b;
    if (rest != 0 && (b < 0) != (rest < 0)) quotient -= 1;
    return quotient == 0 ? copysign(0, a / b) : rint(quotient);
}

/* Reflection, recurrence up to 12, then the asymptotic series (Abramowitz & Stegun, 6.3.18). */
static double digamma(double a) {
    const double pi = 3.141592653589793;
    double sum = 0;
    if (a <= 0) {
        sum = -pi / tan(pi * (a - floor(a)));
        a = 1 - a;
    }
    for (; a < 12; a += 1) sum -= 1 / a;
    double r = 1 / (a * a);
    double tail = 1 / 240. - r * (1 / 132. - r * 691 / 32760.);
    return sum + log(a) - 0.5 / a - r * (1 / 12. - r * (1 / 120. - r * (1 / 252. - r * tail)));
}
