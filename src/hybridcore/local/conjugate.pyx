"""Conjugate gradient directions, d+ = -g+ + beta d, with their restarts.

Rules that are published as multiples of s = alpha d carry a factor alpha here.
"""

from libc.math cimport fabs, isfinite, sqrt

from hybridcore.linalg.vector cimport combine, dot, scale
from hybridcore.local.direction cimport Direction, LastStep

cdef enum Rule:
    HS, FR, PR, PR_PLUS, CD, LS, DY, AB1, AB2, AB3, SS, NEW_SPECTRAL, MCG, HZ, STEEPEST

RULES = (
    "hs", "fr", "pr", "pr+", "cd", "ls", "dy", "ab1", "ab2", "ab3", "ss", "new-spectral", "mcg",
    "hz", "steepest",
)

cdef double POWELL_OVERLAP = 0.2    # restart once |g+.g| is this share of g+.g+ (Powell 1977)
cdef double LEAST_COSINE = 1e-3     # with -g+; a direction more nearly level is no use


# Dot products: g is the new gradient, o the old one, y their difference, d the old direction.
cdef struct Products:
    double gg, oo, gy, yy, dy, dg, do, dd


cdef double _beta(Rule rule, Products p, const LastStep* last, double theta) noexcept nogil:
    cdef double alpha = last.length
    if rule == HS:
        return p.gy / p.dy
    if rule == FR:
        return p.gg / p.oo
    if rule == PR:
        return p.gy / p.oo
    if rule == PR_PLUS:
        return max(0.0, p.gy / p.oo)
    if rule == CD:
        return -p.gg / p.do
    if rule == LS:
        return -p.gy / p.do
    if rule == DY:
        return p.gg / p.dy
    if rule == AB1:
        return p.yy / p.oo
    if rule == AB2:
        return -p.yy / p.do
    if rule == AB3:
        return p.yy / p.dy
    if rule == SS:  # Birgin and Martinez (2001)
        return (theta * p.gy - alpha * p.dg) / p.dy
    if rule == NEW_SPECTRAL:  # Ahmed et al. (2020), eq. 18
        return p.gy / p.dy + alpha * alpha * p.dg / p.do
    if rule == MCG:  # Khaleel and Mitras (2020), eq. 22
        return (1 - alpha * p.dy / (2 * (last.decrease + alpha * p.dg))) * p.gy / p.oo
    if rule == HZ:  # Hager and Zhang (2005), with a lower limit that is free of the scale of f
        return max((p.gy - 2 * p.yy * (p.dg / p.dy)) / p.dy, 0.4 * p.do / p.dd)
    return 0


cdef class ConjugateDirection(Direction):
    """A `period` of zero means no periodic restart."""

    cdef Rule rule
    cdef bint powell_restart
    cdef Py_ssize_t period, since_restart

    def __init__(self, Py_ssize_t n, str rule, bint powell_restart, Py_ssize_t period):
        self.n, self.rule = n, <Rule><int>RULES.index(rule)
        self.powell_restart, self.period = powell_restart, period

    cdef void reset(self) noexcept nogil:
        self.since_restart = 0

    cdef bint turn(self, const LastStep* last, double* d) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef const double* g = last.gradient
        cdef const double* y = last.change
        cdef const double* old = last.old_gradient
        cdef Products p = Products(
            gg=dot(n, g, g), oo=dot(n, old, old), gy=dot(n, g, y), yy=dot(n, y, y),
            dy=dot(n, d, y), dg=dot(n, d, g), do=dot(n, d, old), dd=dot(n, d, d),
        )
        cdef double theta = last.length * p.dd / p.dy if self.rule == SS else 1
        if not (theta > 0 and isfinite(theta)):
            theta = 1
        cdef double beta = _beta(self.rule, p, last, theta)

        self.since_restart += 1
        cdef double slope = beta * p.dg - theta * p.gg
        cdef double length = sqrt(beta * (beta * p.dd - 2 * theta * p.dg) + theta * theta * p.gg)
        # Powell's test uses g+.g = g+.g+ - g+.y.
        if (
            beta == 0
            or self.since_restart == self.period
            or (self.powell_restart and fabs(p.gg - p.gy) >= POWELL_OVERLAP * p.gg)
            or not slope < -LEAST_COSINE * length * sqrt(p.gg)
        ):
            self.since_restart = 0
            scale(n, -theta, g, d)
            return False
        combine(n, -theta, g, beta, d, d)
        return True
