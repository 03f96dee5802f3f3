# Residuals as an objective: factor * sum of their squares, or of their robust losses. Any method
# can minimise it, and it keeps the residuals of the evaluator's best point.

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.leastsq.loss cimport Loss
from hybridcore.objective.base cimport Objective, VectorFunction


cdef class Residuals(Objective):
    cdef readonly VectorFunction function
    cdef readonly Py_ssize_t m          # zero until the first call, if a Python function must tell
    cdef Loss loss
    cdef double loss_scale, factor
    cdef double* best                   # up to date after `settle`
    cdef readonly object search         # the solver that works on it, or None
    # While `sink` is not NULL, each call leaves its residuals there and moves it on by m. If
    # `jacobian_sink` is set too, it receives the function's Jacobian.
    cdef double* sink
    cdef double* jacobian_sink

    cdef bint _mean
    cdef object _measure, _prefetch, _block_arrays
    cdef Evaluator _evaluator
    cdef double* _own
    cdef double* _own_jacobian
    cdef double* _point
    cdef double* _best_point
    cdef double _value
    # The calls since `settle`, which the evaluator has ranked in the meantime.
    cdef Py_ssize_t _recent
    cdef const double* _recent_points
    cdef const double* _recent_values
    cdef const double* _recent_rows

    cdef void follow(self, Evaluator evaluator, object search) noexcept
    # Call before a sink's contents change, and before reading `best`.
    cdef void settle(self) noexcept nogil

    cdef int _allocate(self, Py_ssize_t m) except -1
    cdef double _call(self, const double* x, double* out, double* jacobian) noexcept nogil
    cdef double* _take_rows(self, Py_ssize_t count) noexcept nogil
    cdef bint _learn_size(self, const double* x) noexcept nogil
