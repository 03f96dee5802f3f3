"""Stand-ins for a function, whose outputs Python supplies: vectorized, from workers or a store.

A relay takes two optional callables, and calls its `inner` function where one is None:

    compute(points) gives a row of outputs for each row of `points`. To keep what it had finished
        before an exception, it passes that to `inner.abort`, and returns NaN in the other rows.
    answer(kind, x) gives the outputs of one call, as `outputs(inner, kind, x)` would.

Both report a coarser precision through `inner`.
"""

from libc.math cimport NAN
from libc.string cimport memcpy

from hybridcore.objective.base cimport Function, Objective, VectorFunction, evaluate, follow
from hybridcore.objective.python cimport copy_out, real_array
from hybridcore.workspace cimport data_of, new_matrix, new_vector

import numpy as np


cdef void _stand_in(Function relay, Function inner, object compute, object answer) noexcept:
    relay.inherit(inner)
    relay.m = inner.m
    relay.takes_blocks = relay.needs_blocks = compute is not None
    relay.needs_gil |= answer is not None


cdef class RelayObjective(Objective):
    cdef Objective inner
    cdef object compute, answer

    def __init__(self, Objective inner not None, compute, answer=None):
        self.inner, self.compute, self.answer = inner, compute, answer
        self.separate_gradient = inner.separate_gradient
        _stand_in(self, inner, compute, answer)

    def clone(self):
        return RelayObjective(self.inner.clone(), self.compute, self.answer)

    cdef double value(self, const double* x) noexcept nogil:
        cdef double value = NAN
        if self.answer is None:
            value = self.inner.value(x)
        else:
            self._ask("value", x, &value, NULL)
        follow(self, self.inner)
        return value

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value = NAN
        if self.answer is None:
            value = self.inner.value_and_gradient(x, gradient)
        elif not self.separate_gradient:
            self._ask("value and gradient", x, &value, gradient)
        else:
            value = self.value(x)
            if not self.failed:
                self.gradient(x, gradient)
        follow(self, self.inner)
        return value

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        if self.answer is None:
            self.inner.gradient(x, gradient)
        else:
            self._ask("gradient", x, NULL, gradient)
        follow(self, self.inner)

    cdef void _ask(
        self, const char* kind, const double* x, double* value, double* gradient
    ) noexcept with gil:
        try:
            _split(self.answer(kind.decode(), new_vector(x, self.n)), value, 1, gradient, self.n)
        except BaseException as error:
            self.fail(error)

    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil:
        if self.compute is None:
            return Objective.block(self, points, count, values)
        with gil:
            try:
                found = self.compute(new_matrix(points, count, self.n))
                copy_out(self, found, f"fun, given shape {(self.n, count)},", count, values)
            except BaseException as error:
                self.fail(error)
                return 0
        follow(self, self.inner)
        return count


cdef class RelayVectorFunction(VectorFunction):
    """`kind` is "outputs" or "constraints"; a call with derivatives adds " and jacobian"."""

    cdef VectorFunction inner
    cdef object compute, answer
    cdef str kind

    def __init__(self, VectorFunction inner not None, compute, answer=None, str kind="outputs"):
        self.inner, self.compute, self.answer, self.kind = inner, compute, answer, kind
        _stand_in(self, inner, compute, answer)

    def __reduce__(self):
        return RelayVectorFunction, (self.inner, self.compute, self.answer, self.kind)

    def clone(self):
        return RelayVectorFunction(self.inner.clone(), self.compute, self.answer, self.kind)

    def check_size(self, row):
        self.inner.check_size(row)
        self.m = self.inner.m

    cdef void values(self, const double* x, double* out) noexcept nogil:
        self.values_and_jacobian(x, out, NULL)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        if self.answer is not None:
            self._ask(x, out, jacobian)
            return
        evaluate(self.inner, x, out, jacobian)
        self.m, self.rows = self.inner.m, self.inner.rows
        follow(self, self.inner)

    cdef void _ask(self, const double* x, double* out, double* jacobian) noexcept with gil:
        cdef Py_ssize_t vectors = 1 if jacobian == NULL else 1 + self.n
        kind = self.kind if jacobian == NULL else f"{self.kind} and jacobian"
        try:
            row = self.answer(kind, new_vector(x, self.n))
            is_first = self.m == 0
            if row.size != vectors * self.m:
                self.check_size(row[: row.size // vectors])
            if is_first:
                self.hold_rows(row)
            else:
                _split(row, out, self.m, jacobian, self.m * self.n)
        except BaseException as error:
            self.fail(error)
        # A store does not hold the precision of constraints, so a replay could not follow it.
        if self.kind != "constraints":
            follow(self, self.inner)

    cdef Py_ssize_t block(self, const double* points, Py_ssize_t count) noexcept nogil:
        with gil:
            try:
                found = self.compute(new_matrix(points, count, self.n))
                self.check_size(found[0])
                self.hold_rows(real_array(self, found, "residuals"))
            except BaseException as error:
                self.fail(error)
                return 0
        follow(self, self.inner)
        return count


cdef int _split(
    object row, double* values, Py_ssize_t n_values, double* derivatives, Py_ssize_t n_derivatives
) except -1:
    """Copy out a row of values and then derivatives. It lacks the part whose pointer is NULL."""
    if values == NULL:
        n_values = 0
    if derivatives == NULL:
        n_derivatives = 0
    cdef const double* found = data_of(row, n_values + n_derivatives)
    if n_values:
        memcpy(values, found, n_values * sizeof(double))
    if n_derivatives:
        memcpy(derivatives, found + n_values, n_derivatives * sizeof(double))
    return 0


def outputs(Function function not None, str kind, x):
    """One call, as a flat array: any values, then any derivatives."""
    cdef Objective objective
    if isinstance(function, VectorFunction):
        return function.evaluate_flat(x, kind.endswith("jacobian"))
    if kind == "value":
        return np.array([function.evaluate(x)])
    if kind == "value and gradient":
        return np.append(*function.evaluate_with_gradient(x))
    objective, gradient = function, np.empty(function.n)
    objective.gradient(data_of(x, function.n), data_of(gradient, function.n))
    function.raise_if_failed()
    return gradient
