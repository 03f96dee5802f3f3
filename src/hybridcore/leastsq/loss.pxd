# Robust losses rho(z) of z = (residual / scale)^2, as scipy.optimize.least_squares defines them.

from libc.math cimport atan, log1p, sqrt

cdef enum Loss:
    LINEAR
    SOFT_L1
    HUBER
    CAUCHY
    ARCTAN


cdef inline double rho(Loss loss, double z) noexcept nogil:
    if loss == SOFT_L1:
        return 2 * z / (sqrt(1 + z) + 1)
    if loss == HUBER:
        return z if z <= 1 else 2 * sqrt(z) - 1
    if loss == CAUCHY:
        return log1p(z)
    # z - z keeps an infinite residual from passing for pi / 2.
    return atan(z) + (z - z) if loss == ARCTAN else z


cdef inline double rho_slope(Loss loss, double z) noexcept nogil:
    if loss == SOFT_L1:
        return 1 / sqrt(1 + z)
    if loss == HUBER:
        return 1 if z <= 1 else 1 / sqrt(z)
    if loss == CAUCHY:
        return 1 / (1 + z)
    return 1 / (1 + z * z) if loss == ARCTAN else 1


cdef inline double rho_curvature(Loss loss, double z) noexcept nogil:
    """Half the second derivative by the residual: rho' + 2 z rho''."""
    cdef double slope = rho_slope(loss, z)
    if loss == SOFT_L1:
        return slope * slope * slope
    if loss == HUBER:
        return z <= 1
    if loss == CAUCHY:
        return (1 - z) * slope * slope
    return (4 * slope - 3) * slope if loss == ARCTAN else 1
