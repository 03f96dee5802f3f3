"""Functions whose answers Python fetches from elsewhere, and the calls that it makes for them."""

from libc.math cimport NAN
from libc.string cimport memcpy

from hybridcore.objective.base cimport Function, Objective, VectorFunction
from hybridcore.workspace cimport data_of, new_matrix, new_vector

import numpy as np


cdef class RelayObjective(Objective):
    """Stands for `inner`, and lets Python find the answers: on workers, or in a store.

    `compute(points, values)` fills in an array of NaN; what it has filled in counts even if it
    raises. `answer(kind, x)` gives the outputs for one point, as `outputs` would; without it,
    single points go to `inner`. Both report a coarser precision through `inner`.
    """

    cdef Objective inner
    cdef object compute
    cdef readonly object answer

    def __init__(self, Objective inner not None, compute, answer=None):
        self.inner, self.compute, self.answer = inner, compute, answer
        self.n, self.precision = inner.n, inner.precision
        self.has_derivative, self.separate_gradient = inner.has_derivative, inner.separate_gradient
        self.takes_blocks = compute is not None
        self.needs_gil = inner.needs_gil or answer is not None

    cdef double value(self, const double* x) noexcept nogil:
        cdef double value = NAN
        if self.answer is None:
            value = self.inner.value(x)
        else:
            _ask(self, "value", x, &value, 1, NULL, 0)
        self._follow_inner()
        return value

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value = NAN
        if self.answer is None:
            value = self.inner.value_and_gradient(x, gradient)
        elif not self.separate_gradient:
            _ask(self, "value and gradient", x, &value, 1, gradient, self.n)
        else:
            value = self.value(x)
            if not self.failed:
                self.gradient(x, gradient)
        self._follow_inner()
        return value

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        if self.answer is None:
            self.inner.gradient(x, gradient)
        else:
            _ask(self, "gradient", x, gradient, self.n, NULL, 0)
        self._follow_inner()

    cdef void _follow_inner(self) noexcept nogil:
        self.precision = max(self.precision, self.inner.precision)
        if self.inner.failed:
            self.take_error_of(self.inner)

    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil:
        cdef Py_ssize_t i
        if not self.takes_blocks:
            return Objective.block(self, points, count, values)
        for i in range(count):
            values[i] = NAN
        with gil:
            try:
                filled = new_vector(values, count)
                try:
                    self.compute(new_matrix(points, count, self.n), filled)
                finally:
                    memcpy(values, data_of(filled, count), count * sizeof(double))
            except BaseException as error:
                self.fail(error)
        self._follow_inner()
        return count


cdef class RelayConstraints(VectorFunction):
    """Stands for `inner`; `answer` is as for RelayObjective."""

    cdef readonly object answer

    def __init__(self, VectorFunction inner not None, answer):
        self.n, self.m, self.has_derivative = inner.n, inner.m, inner.has_derivative
        self.answer, self.needs_gil = answer, True

    cdef void values(self, const double* x, double* out) noexcept nogil:
        _ask(self, "constraints", x, out, self.m, NULL, 0)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        _ask(self, "constraints and jacobian", x, out, self.m, jacobian, self.m * self.n)


cdef void _ask(
    Function relay, const char* kind, const double* x,
    double* first, Py_ssize_t n_first, double* second, Py_ssize_t n_second,
) noexcept with gil:
    cdef const double* found
    try:
        result = relay.answer(kind.decode(), new_vector(x, relay.n))
        found = data_of(result, n_first + n_second)
        memcpy(first, found, n_first * sizeof(double))
        if n_second:
            memcpy(second, found + n_first, n_second * sizeof(double))
    except BaseException as error:
        relay.fail(error)


def outputs(Function function not None, str kind, x):
    """One call, as a flat array: any values, then any derivatives."""
    cdef Objective objective
    if kind == "constraints":
        return function.evaluate(x)
    if kind == "constraints and jacobian":
        values, jacobian = function.evaluate_with_jacobian(x)
        return np.append(values, jacobian.T)
    if kind == "value":
        return np.array([function.evaluate(x)])
    if kind == "value and gradient":
        return np.append(*function.evaluate_with_gradient(x))
    objective, gradient = function, np.empty(function.n)
    objective.gradient(data_of(x, function.n), data_of(gradient, function.n))
    function.raise_if_failed()
    return gradient


def fill_block(Objective objective not None, points, values):
    """The value of each row. After an exception, `values` holds those found and NaN elsewhere."""
    cdef Py_ssize_t done, count = len(points)
    cdef const double* source = data_of(points, count * objective.n)
    cdef double* out = data_of(values, count)
    if objective.needs_gil:
        done = objective.block(source, count, out)
    else:
        with nogil:
            done = objective.block(source, count, out)
    values[done:] = NAN
    objective.raise_if_failed()


def precision_of(Function function not None):
    return function.precision


def coarsen(Function function not None, double precision):
    """Note the precision of a result that was computed elsewhere."""
    function.precision = max(function.precision, precision)
