"""An objective, shifted and rotated."""

from hybridcore.linalg.vector cimport axpy, combine, matvec
from hybridcore.objective.base cimport Objective, follow

import numpy as np


cdef class Moved(Objective):
    """inner(anchor + rotation (x - position)), so that `position` stands for `anchor` exactly.

    It takes `inner` over. A rotation of None is the identity.
    """

    cdef Objective inner
    cdef tuple placement
    cdef double* anchor
    cdef double* position
    cdef double* rotation
    cdef double* transpose
    cdef double* point      # as `inner` sees it
    cdef double* unrotated   # x - position, and then the gradient of `inner`

    def __cinit__(self, Objective inner not None, anchor, position, rotation):
        n = inner.n
        if np.shape(anchor) != (n,) or np.shape(position) != (n,):
            raise ValueError(f"anchor and position must have shape ({n},)")
        if rotation is not None:
            if np.shape(rotation) != (n, n):
                raise ValueError(f"rotation must have shape ({n}, {n})")
            self.rotation = self.copy_doubles(rotation)
            self.transpose = self.copy_doubles(np.transpose(rotation))
        self.inner, self.placement = inner, (anchor, position, rotation)
        self.anchor, self.position = self.copy_doubles(anchor), self.copy_doubles(position)
        self.point, self.unrotated = self.doubles(n), self.doubles(n)
        self.inherit(inner)
        self.separate_gradient = inner.separate_gradient

    def clone(self):
        return Moved(self.inner.clone(), *self.placement)

    cdef void bind(self, const double* row) noexcept nogil:
        self.inner.bind(row)

    cdef double value(self, const double* x) noexcept nogil:
        cdef double value = self.inner.value(inner_point(self, x))
        finish(self, NULL)
        return value

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value = self.inner.value_and_gradient(
            inner_point(self, x), self.unrotated if self.rotation else gradient
        )
        finish(self, gradient)
        return value

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        self.inner.gradient(inner_point(self, x), self.unrotated if self.rotation else gradient)
        finish(self, gradient)


cdef inline const double* inner_point(Moved self, const double* x) noexcept nogil:
    combine(self.n, 1, x, -1, self.position, self.unrotated if self.rotation else self.point)
    if self.rotation:
        matvec(self.n, self.n, self.rotation, self.unrotated, self.point)
    axpy(self.n, 1, self.anchor, self.point)
    return self.point


cdef inline void finish(Moved self, double* gradient) noexcept nogil:
    follow(self, self.inner)
    if gradient and self.rotation and not self.failed:
        matvec(self.n, self.n, self.transpose, self.unrotated, gradient)
