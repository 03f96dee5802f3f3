"""Derivatives of special functions; slopes.pxd says which belong here."""

from libc.float cimport DBL_EPSILON
from libc.math cimport (
    INFINITY,
    M_PI,
    NAN,
    copysign,
    cos,
    exp,
    expm1,
    fabs,
    floor,
    hypot,
    isfinite,
    lgamma,
    log,
    log1p,
    sin,
    sinh,
    sqrt,
)

cdef double ROOT_PI = sqrt(M_PI), ROOT_TWO = sqrt(2)
# From this |z|^2 on, the asymptotic series of wofz reaches rounding before it diverges.
cdef double FAR = 50

cdef enum:
    MAX_TERMS = 100_000     # the series and fractions need a few times the root of their shapes


cdef inline double _square_modulus(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef double complex _far_slope(double complex z, double variance, int order) noexcept nogil:
    """The first or second derivative of i sum (2k - 1)!! variance^k / z^(2k + 1).

    That is pi times the complex Voigt profile far from its centre (Abramowitz & Stegun, 7.1.23).
    """
    cdef double complex inverse = 1 / z
    cdef double complex ratio = variance * inverse * inverse, term = 1, total = order
    cdef int k
    for k in range(1, 40):
        term = term * ratio * <double>(2 * k + 1)
        total = total + (term if order == 1 else term * <double>(2 * k + 2))
        if _square_modulus(term) < 1e-36:
            break
    total = total * inverse * inverse * 1j
    return -total if order == 1 else total * inverse


cdef double complex wofz_slope(OfComplex wofz, double complex z, int order) noexcept nogil:
    """The first or second derivative. Far out, w' = 2i / sqrt(pi) - 2 z w would cancel."""
    cdef double complex w, slope, exponent
    if not _square_modulus(z) > FAR:
        w = wofz(z, 0)
        slope = make_complex(0, 2 / ROOT_PI) - 2 * z * w
        return slope if order == 1 else -2 * (w + z * slope)
    slope = _far_slope(z, 0.5, order) * (1 / ROOT_PI)
    # The series leaves out exp(-z^2), of which w has one near the real axis and two below it.
    exponent = -z * z
    if z.imag < 1 and exponent.real > -750:
        w = make_complex(cos(exponent.imag), sin(exponent.imag)) * exp(exponent.real)
        if z.imag < -1:
            w = 2 * w
        slope = slope + w * (-2 * z if order == 1 else 4 * z * z - 2)
    return slope


cdef double voigt_slope(
    OfComplex wofz, double x, double sigma, double gamma, int by
) noexcept nogil:
    """By argument number `by`. The profile is Re F(x + i gamma), and dV/dsigma = sigma Re F''."""
    cdef int order = 2 if by == 1 else 1
    cdef double width = sigma * ROOT_TWO
    cdef double complex slope
    if fabs(width) * 1e8 <= fabs(x) + fabs(gamma):
        slope = _far_slope(make_complex(x, gamma), sigma * sigma, order) * (1 / M_PI)
        if by == 1:
            return sigma * slope.real
    else:
        slope = wofz_slope(wofz, make_complex(x / width, gamma / width), order)
        slope = slope * (1 / (ROOT_PI * width * width))
        if by == 1:
            return slope.real / ROOT_TWO
    return slope.real if by == 0 else -slope.imag


# A continued fraction b0 + a1 / (b1 + ...) by Lentz's method, with the derivative of its logarithm.
cdef struct Fraction:
    double value, log_slope
    double c, c_slope, d, d_slope


cdef inline Fraction _begin(double b, double b_slope) noexcept nogil:
    return Fraction(b, b_slope / b, b, b_slope, 0, 0)


cdef bint _extend(Fraction* f, double a, double a_slope, double b, double b_slope) noexcept nogil:
    """Add a level; returns whether that changed nothing."""
    cdef double d = 1 / (b + a * f.d)
    cdef double d_log_slope = -(b_slope + a_slope * f.d + a * f.d_slope) * d
    f.d, f.d_slope = d, d * d_log_slope
    f.c, f.c_slope = b + a / f.c, b_slope + (a_slope - a * f.c_slope / f.c) / f.c
    cdef double change = f.c_slope / f.c + d_log_slope
    f.value *= f.c * d
    f.log_slope += change
    cdef double scale = fabs(f.log_slope) + fabs(d_log_slope)
    return not (fabs(f.c * d - 1) > 4 * DBL_EPSILON or fabs(change) > 16 * DBL_EPSILON * scale)


cdef double gammainc_by_shape(OfOne psi, double a, double x) noexcept nogil:
    """The derivative of the series (DLMF 8.7.1) or of the continued fraction (DLMF 8.9.2)."""
    cdef double term = 1, harmonic = 0, total, factor
    cdef Fraction f
    cdef int n
    if not (0 <= a < INFINITY and x >= 0):
        return NAN
    if x == 0 or x == INFINITY:
        return 0
    if x < a + 1:
        total = factor = log(x) - psi(a + 1, 0)
        for n in range(1, MAX_TERMS):
            term *= x / (a + n)
            harmonic += 1 / (a + n)
            total += term * (factor - harmonic)
            if term * (fabs(factor) + harmonic) <= DBL_EPSILON * fabs(total):
                return total * exp(a * log(x) - x - lgamma(a + 1))
        return NAN
    f = _begin(x + 1 - a, -1)
    for n in range(1, MAX_TERMS):
        if _extend(&f, n * (a - n), n, x + 2 * n + 1 - a, -1):
            # In terms of a + 1, which also holds at a = 0.
            factor = a * (log(x) - psi(a + 1, 0) - f.log_slope) + 1
            return -exp(a * log(x) - x - lgamma(a + 1)) / f.value * factor
    return NAN


cdef double _lower_beta_slope(
    OfOne psi, double a, double b, double x, double log_x, double log_rest, bint by_b
) noexcept nogil:
    """The derivative of the continued fraction (DLMF 8.17.22), for x below the mean."""
    cdef Fraction f = _begin(1, 0)
    cdef double odd, even, odd_slope, even_slope, value, m = 0
    cdef bint settled
    while m < MAX_TERMS:
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even_slope = (m + 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        even, odd_slope = even_slope * (b - m - 1), odd / (a + b + m)
        if not by_b:
            odd_slope += odd * (m / ((a + m) * (a + 2 * m)) - 1 / (a + 2 * m + 1))
            even_slope = -even * (1 / (a + 2 * m + 1) + 1 / (a + 2 * m + 2))
        settled = _extend(&f, odd, odd_slope, 1, 0)
        if _extend(&f, even, even_slope, 1, 0) and settled:
            value = exp(a * log_x + b * log_rest + lgamma(a + b) - lgamma(a + 1) - lgamma(b))
            if by_b:
                return value / f.value * (log_rest + psi(a + b, 0) - psi(b, 0) - f.log_slope)
            return value / f.value * (log_x + psi(a + b, 0) - psi(a + 1, 0) - f.log_slope)
        m += 1
    return NAN


cdef double betainc_slope(OfOne psi, double a, double b, double x, bint by_b) noexcept nogil:
    if not (0 < a < INFINITY and 0 < b < INFINITY and 0 <= x <= 1):
        return NAN
    if x == 0 or x == 1:
        return 0
    if x < (a + 1) / (a + b + 2):
        return _lower_beta_slope(psi, a, b, x, log(x), log1p(-x), by_b)
    return -_lower_beta_slope(psi, b, a, 1 - x, log1p(-x), log(x), not by_b)


cdef double kve_by_order(double order, double x) noexcept nogil:
    """The integral of t sinh(order t) exp(x - x cosh t) over t > 0 (from DLMF 10.32.9).

    The trapezoid rule is exact to rounding on it, once the step resolves the peak.
    """
    cdef double v = fabs(order), total = 0, t, term
    cdef int n
    if not (x > 0 and isfinite(v)):
        return NAN
    if v == 0 or x == INFINITY:
        return 0
    cdef double step = min(0.2, 0.5 / sqrt(hypot(x, v)))
    for n in range(1, MAX_TERMS):
        t = n * step
        term = -0.5 * t * expm1(-2 * v * t) * exp(v * t - 2 * x * sinh(t / 2) ** 2)
        total += term
        if term <= 0.01 * DBL_EPSILON * total:
            return copysign(step * total, order)
    return NAN


cdef double trigamma(double x) noexcept nogil:
    """Reflection, recurrence up to 20, then the asymptotic series (Abramowitz & Stegun, 6.4.12)."""
    cdef double total = 0
    if x <= 0:
        return (M_PI / sin(M_PI * (x - floor(x)))) ** 2 - trigamma(1 - x)
    while x < 20:
        total += 1 / (x * x)
        x += 1
    cdef double r = 1 / (x * x)
    cdef double tail = 1 / 6. - r * (1 / 30. - r * (1 / 42. - r * (1 / 30. - r * 5 / 66.)))
    return total + (1 + 0.5 / x + r * tail) / x
