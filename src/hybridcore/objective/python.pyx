"""Functions written in Python. Each call gets an array of its own, and its result is copied."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from cpython.object cimport PyObject_CallObject
from cpython.ref cimport PyObject
from cpython.tuple cimport PyTuple_GetItem
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN
from libc.string cimport memcpy

from hybridcore.objective.base cimport Function, Objective, VectorFunction
from hybridcore.workspace cimport data_of, new_vector

import numpy as np

cnp.import_array()

cdef extern from *:
    """
    /* Whether a call left its vector as it got it, contents apart, and kept no reference. */
    static inline int is_unclaimed(PyObject *call, PyObject *vector, Py_ssize_t n, int flags) {
        PyArrayObject *array = (PyArrayObject *)vector;
        return Py_REFCNT(call) == 1 && Py_REFCNT(vector) == 1 && PyArray_FLAGS(array) == flags
            && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == n
            && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISNOTSWAPPED(array)
            && ((PyArrayObject_fields *)array)->weakreflist == NULL;
    }
    """
    bint is_unclaimed(PyObject* call, PyObject* vector, Py_ssize_t n, int flags)


cdef object real_array(Function owner, object result, str name):
    if isinstance(result, np.ma.MaskedArray):
        result = np.where(np.ma.getmaskarray(result), np.nan, result.data)
    elif hasattr(result, "toarray"):
        result = result.toarray()
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.asarray(None)
    kind = array.dtype.kind
    if kind == "O" and all([hasattr(item, "__float__") for item in array.flat]):
        kind = "i"
    if kind not in "fiub":
        advice = ""
        if isinstance(result, tuple) and len(result) == 2:
            advice = "; for a pair (value, derivative), pass jac=True"
        raise TypeError(f"{name} must return real numbers, but returned {result!r:.200}{advice}")
    if kind == "f" and array.itemsize < 8 and owner is not None:
        owner.precision = FLT_EPSILON
    return np.asarray(array, np.float64, order="C")


cdef inline bint _is_plain(cnp.ndarray array, Py_ssize_t count):
    return (
        cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(array)
        and cnp.PyArray_SIZE(array) == count
    )


cdef int _require_size(object array, str name, Py_ssize_t count) except -1:
    if array.size != count:
        wanted = "one number" if count == 1 else f"{count} numbers"
        raise ValueError(f"{name} must return {wanted}, but returned shape {array.shape}")
    return 0


cdef int copy_out(Function owner, object result, str name, Py_ssize_t count, double* out) except -1:
    if cnp.PyArray_CheckExact(result) and _is_plain(<cnp.ndarray>result, count):
        memcpy(out, cnp.PyArray_DATA(<cnp.ndarray>result), count * sizeof(double))
        return 0
    array = real_array(owner, result, name)
    _require_size(array, name, count)
    memcpy(out, data_of(array, count), count * sizeof(double))
    return 0


cdef inline double _number(Function owner, object result) except? -1:
    cdef double value
    if PyFloat_Check(result):
        return PyFloat_AsDouble(result)
    copy_out(owner, result, "fun", 1, &value)
    return value


@cython.final
cdef class _Caller:
    """Calls function(x, *args). Making the array is half the cost of a call, so one that the
    function has let go of is filled again."""

    cdef Py_ssize_t n
    cdef tuple args, arguments
    cdef PyObject* vector       # held by `arguments` alone
    cdef int flags

    def __init__(self, Py_ssize_t n, tuple args):
        self.n, self.args = n, args

    cdef object call(self, object function, const double* x):
        if self.vector and is_unclaimed(<PyObject*>self.arguments, self.vector, self.n, self.flags):
            memcpy(cnp.PyArray_DATA(<cnp.ndarray>self.vector), x, self.n * sizeof(double))
        else:
            self.arguments = (new_vector(x, self.n), *self.args)
            self.vector = PyTuple_GetItem(self.arguments, 0)
            self.flags = cnp.PyArray_FLAGS(<cnp.ndarray>self.vector)
        return PyObject_CallObject(function, self.arguments)


cdef object _pair(object result, str name):
    if not isinstance(result, (tuple, list)) or len(result) != 2:
        raise TypeError(
            f"with jac=True, {name} must return (value, derivative), not {result!r:.200}"
        )
    return result


cdef class PythonObjective(Objective):
    """`jac` is a callable, True if `fun` returns (value, gradient), or None."""

    cdef object fun, jac
    cdef _Caller caller
    cdef tuple args
    cdef bint returns_pair

    def __init__(self, fun, Py_ssize_t n, tuple args=(), jac=None):
        self.fun, self.n, self.args, self.jac = fun, n, args, jac
        self.caller = _Caller(n, args)
        self.needs_gil = True
        self.has_derivative = jac is not None
        self.returns_pair = jac is True
        self.separate_gradient = callable(jac)

    def clone(self):
        return PythonObjective(self.fun, self.n, self.args, self.jac)

    cdef double value(self, const double* x) noexcept nogil:
        return self.value_and_gradient(x, NULL)

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value
        with gil:
            try:
                result = self.caller.call(self.fun, x)
                if self.returns_pair:
                    result, derivative = _pair(result, "fun")
                    if gradient != NULL:
                        copy_out(None, derivative, "the gradient from fun", self.n, gradient)
                value = _number(self, result)
            except BaseException as error:
                self.fail(error)
                return NAN
            if gradient != NULL and self.separate_gradient:
                self.gradient(x, gradient)
        return value

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        with gil:
            try:
                copy_out(None, self.caller.call(self.jac, x), "jac", self.n, gradient)
            except BaseException as error:
                self.fail(error)


cdef class PythonVectorFunction(VectorFunction):
    """`jac` as for PythonObjective, with shape (m, n). `name` is the function's in errors.

    If m is zero and there is a `measure`, that gives m from the first result.
    """

    cdef object fun, jac, measure
    cdef _Caller caller
    cdef tuple args
    cdef str name

    def __init__(self, fun, Py_ssize_t n, Py_ssize_t m, tuple args, jac, str name, measure=None):
        self.fun, self.n, self.m, self.args, self.jac, self.name = fun, n, m, args, jac, name
        self.measure = measure if m == 0 else None
        self.caller = _Caller(n, args)
        self.needs_gil = True
        self.has_derivative = jac is not None

    def clone(self):
        return PythonVectorFunction(*self._arguments(self.jac))

    def __reduce__(self):
        """Another process is asked for values only, so a separate `jac` need not pickle."""
        return PythonVectorFunction, self._arguments(True if self.jac is True else None)

    cdef tuple _arguments(self, object jac):
        # As they were given, so that a store's fingerprint does not change when m is measured.
        m = self.m if self.measure is None else 0
        return self.fun, self.n, m, self.args, jac, self.name, self.measure

    def check_size(self, row):
        if self.m == 0:
            self.m = self.measure(row)
        _require_size(row, self.name, self.m)

    cdef void values(self, const double* x, double* out) noexcept nogil:
        self.values_and_jacobian(x, out, NULL)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        with gil:
            try:
                result, derivative = self.caller.call(self.fun, x), None
                if self.jac is True:
                    result, derivative = _pair(result, self.name)
                if self.m == 0 and self.measure is not None:
                    size = self.measure(result)
                    self.hold_rows(np.empty(size if jacobian == NULL else size * (1 + self.n)))
                    self.m, out = size, self.rows
                    if jacobian != NULL:
                        jacobian = out + self.m
                if self.m == 1 and PyFloat_Check(result):
                    out[0] = PyFloat_AsDouble(result)
                else:
                    copy_out(self, result, self.name, self.m, out)
                if jacobian != NULL:
                    if self.jac is not True:
                        derivative = self.caller.call(self.jac, x)
                    self._copy_jacobian(derivative, jacobian)
            except BaseException as error:
                self.fail(error)

    cdef int _copy_jacobian(self, object result, double* jacobian) except -1:
        name = f"the jac of {self.name}"
        matrix = real_array(None, result, name)
        if matrix.shape != (self.m, self.n) and min(self.m, self.n) > 1:
            raise ValueError(
                f"{name} must return shape {(self.m, self.n)}, but returned {matrix.shape}"
            )
        return copy_out(None, matrix.T, name, self.m * self.n, jacobian)
