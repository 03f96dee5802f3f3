# The Poisson likelihood as least squares. A count y with the expected value `mean` has the deviance
# residual sign(mean - y) sqrt(2 (mean - y + y log(y / mean))). The sum of their squares is -2 log L
# plus a constant; McCullagh and Nelder (1989), section 2.4.3.

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt


cdef inline double _softening() noexcept nogil:
    """At y = 0 the residual is sqrt(2 mean), whose slope is infinite at zero. So below about this
    mean it becomes a steep line, which also keeps the mean from going negative."""
    return 1e-10


cdef inline double deviance_residual(double y, double mean, double* slope) noexcept nogil:
    """`slope` gets its derivative by the mean. A count that cannot occur gives -inf."""
    cdef double size, factor, t, ratio
    if y == 0:
        size = (mean if mean > 0 else 0) + _softening()
        factor = sqrt(2 / size)
        slope[0] = factor * (size + _softening()) / (2 * size)
        return factor * mean
    if mean <= 0:
        slope[0] = 0
        return -INFINITY
    # `ratio` is the squared residual over (mean - y)^2 / y. Near t = 0 it needs its series.
    t = (mean - y) / y
    if fabs(t) < 0.01:
        ratio = 1 - t * (2 / 3. - t * (2 / 4. - t * (2 / 5. - t * (2 / 6. - t * (2 / 7. - t / 4)))))
    else:
        ratio = 2 * (t - (log1p(t) if t > -0.5 else log(mean / y))) / t / t
    factor = sqrt(ratio / y)
    slope[0] = 1 / (mean * factor)
    return factor * (mean - y)


cdef inline double mean_of(double y, double residual) noexcept nogil:
    """The inverse of `deviance_residual`."""
    cdef double half = residual * residual / 2
    if y == 0:
        return (half + sqrt(half * (half + 4 * _softening()))) / 2 if residual > 0 else 0
    # Newton's method on exp(u) - 1 - u = half / y for u = log(mean / y), from beyond the root.
    cdef double first_order = residual / sqrt(y)
    if fabs(first_order) < 1e-6:
        return y * (1 + first_order)
    cdef double u = log1p(first_order + half / y) if residual > 0 else first_order - half / y
    for _ in range(6):
        u -= 1 - (u + half / y) / expm1(u)
    return y * exp(u)


cdef inline double information_factor(double y, double mean, double variance) noexcept nogil:
    """Turns the residual's slope into 1 / sqrt(variance), the root of the Fisher information."""
    cdef double slope
    deviance_residual(y, mean, &slope)
    return 1 / (slope * sqrt(variance))
