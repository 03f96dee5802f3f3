"""Functions reached through a C pointer."""

from libc.math cimport isfinite
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from hybridcore.objective.base cimport Objective, follow

ctypedef double (*NloptFunction)(unsigned, const double*, double*, void*) noexcept nogil
ctypedef double (*ScipyFunction)(int, double*) noexcept nogil
ctypedef double (*ScipyDataFunction)(int, double*, void*) noexcept nogil

cdef double UNSET = -1.2345678987654321e303


cdef class PointerObjective(Objective):
    """`owners` are the objects that keep the function and its data alive."""

    cdef uintptr_t address
    cdef void* data
    cdef object owners

    def __init__(
        self, uintptr_t address, uintptr_t data, owners, Py_ssize_t n, bint has_derivative=False
    ):
        self.address, self.data, self.owners, self.n = address, <void*>data, owners, n
        self.has_derivative = has_derivative

    def clone(self):
        return type(self)(
            self.address, <uintptr_t>self.data, self.owners, self.n, self.has_derivative
        )

    cdef void bind(self, const double* row) noexcept nogil:
        self.data = <void*>row


cdef class NloptObjective(PointerObjective):
    cdef bint fills_gradient  # a call has set every entry, so later ones are not checked

    cdef double value(self, const double* x) noexcept nogil:
        return (<NloptFunction>self.address)(self.n, x, NULL, self.data)

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        if self.fills_gradient:
            return (<NloptFunction>self.address)(self.n, x, gradient, self.data)
        cdef Py_ssize_t j
        for j in range(self.n):
            gradient[j] = UNSET
        cdef double value = (<NloptFunction>self.address)(self.n, x, gradient, self.data)
        self.fills_gradient = isfinite(value) and not self.failed
        if not self.fills_gradient:
            return value
        for j in range(self.n):
            if gradient[j] == UNSET:
                with gil:
                    self.fail(ValueError(f"with jac=True, fun must set grad[{j}], but did not"))
                break
        return value


cdef class ScipyObjective(PointerObjective):
    # SciPy's signatures let the function write to x, so it gets a copy.
    cdef double* copy

    def __init__(self, *arguments):
        PointerObjective.__init__(self, *arguments)
        self.copy = self.doubles(self.n)

    cdef double value(self, const double* x) noexcept nogil:
        memcpy(self.copy, x, self.n * sizeof(double))
        return (<ScipyFunction>self.address)(self.n, self.copy)


cdef class ScipyDataObjective(ScipyObjective):
    cdef double value(self, const double* x) noexcept nogil:
        memcpy(self.copy, x, self.n * sizeof(double))
        return (<ScipyDataFunction>self.address)(self.n, self.copy, self.data)


cdef class ObjectiveWithGradient(Objective):
    """Values from one objective, gradients from another."""

    cdef Objective values, gradients

    def __init__(self, Objective values not None, Objective gradients not None):
        self.values, self.gradients, self.n = values, gradients, values.n
        self.needs_gil = values.needs_gil or gradients.needs_gil
        self.has_derivative = self.separate_gradient = True

    @property
    def reference(self):
        """That of the values, if they are compiled."""
        return getattr(self.values, "reference", None)

    def clone(self):
        return ObjectiveWithGradient(self.values.clone(), self.gradients.clone())

    cdef void bind(self, const double* row) noexcept nogil:
        self.values.bind(row)
        self.gradients.bind(row)

    cdef double value(self, const double* x) noexcept nogil:
        cdef double value = self.values.value(x)
        follow(self, self.values)
        return value

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value = self.value(x)
        if not self.failed:
            self.gradient(x, gradient)
        return value

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        self.gradients.gradient(x, gradient)
        follow(self, self.gradients)
