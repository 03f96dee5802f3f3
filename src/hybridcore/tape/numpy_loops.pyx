"""Sorting and the rarer elementary functions, by NumPy; numpy_loops.pxd has the contract."""

cimport numpy as cnp
from libc.string cimport memcpy

from hybridcore.tape.step cimport locate

import numpy as np

cnp.import_array()

cdef extern from "numpy/ndarrayobject.h":
    ctypedef struct PyArray_ArrFuncs:
        int (**sort)(void*, cnp.npy_intp, void*) noexcept nogil
        int (**argsort)(void*, cnp.npy_intp*, cnp.npy_intp, void*) noexcept nogil
        int (*argmin)(void*, cnp.npy_intp, cnp.npy_intp*, void*) noexcept nogil
        int (*argmax)(void*, cnp.npy_intp, cnp.npy_intp*, void*) noexcept nogil

    PyArray_ArrFuncs* PyDataType_GetArrFuncs(cnp.dtype)

cdef extern from "numpy/ufuncobject.h":
    ctypedef struct PyUFuncObject:
        void** functions
        void** data

ctypedef void (*Loop)(char**, const cnp.npy_intp*, const cnp.npy_intp*, void*) noexcept nogil

cdef enum:
    QUICKSORT = 0
    MOST_UFUNCS = 24

cdef PyArray_ArrFuncs* OF_DOUBLES = PyDataType_GetArrFuncs(np.dtype(np.float64))

cdef list UFUNCS = [
    "trunc", "cbrt", "exp2", "expm1", "log2", "log10", "tan", "arcsin", "arccos", "arctan",
    "sinh", "cosh", "arcsinh", "arccosh", "arctanh", "fmod", "remainder", "floor_divide",
]
cdef Loop[MOST_UFUNCS] LOOPS
cdef (void*)[MOST_UFUNCS] LOOP_DATA
cdef int[MOST_UFUNCS] ARITIES


cdef void sort(Py_ssize_t n, const double* values, double* out) noexcept nogil:
    OF_DOUBLES.sort[QUICKSORT](memcpy(out, values, n * sizeof(double)), n, NULL)


cdef inline bint _are_tied(double a, double b) noexcept nogil:
    return a == b or (a != a and b != b)


cdef void argsort(Py_ssize_t n, const double* values, double* out) noexcept nogil:
    cdef Py_ssize_t i, first = 0
    cdef cnp.npy_intp position
    cdef char* order = <char*>out   # integers for the while, which are no larger than doubles
    for position in range(n):
        memcpy(order + position * sizeof(position), &position, sizeof(position))
    OF_DOUBLES.argsort[QUICKSORT](<void*>values, <cnp.npy_intp*>order, n, NULL)
    for i in range(n - 1, -1, -1):
        memcpy(&position, order + i * sizeof(position), sizeof(position))
        out[i] = position
    # Quicksort leaves ties in any order.
    for i in range(1, n + 1):
        if i == n or not _are_tied(values[<Py_ssize_t>out[first]], values[<Py_ssize_t>out[i]]):
            if i - first > 1:
                OF_DOUBLES.sort[QUICKSORT](out + first, i - first, NULL)
            first = i


cdef Py_ssize_t argmin(Py_ssize_t n, const double* values) noexcept nogil:
    cdef cnp.npy_intp position = 0
    OF_DOUBLES.argmin(<void*>values, n, &position, NULL)
    return position


cdef Py_ssize_t argmax(Py_ssize_t n, const double* values) noexcept nogil:
    cdef cnp.npy_intp position = 0
    OF_DOUBLES.argmax(<void*>values, n, &position, NULL)
    return position


cdef void _ufunc_step(const Step* step, double* const* spaces) noexcept nogil:
    """p is the number of the loop, and q has a bit for each repeated operand."""
    cdef (char*)[3] arrays
    cdef cnp.npy_intp[3] strides
    cdef cnp.npy_intp n = step.n
    cdef int k, arity = ARITIES[step.p]
    for k in range(arity):
        arrays[k] = <char*>locate(step, spaces, k + 1)
        strides[k] = 0 if step.q >> k & 1 else sizeof(double)
    arrays[arity], strides[arity] = <char*>locate(step, spaces, 0), sizeof(double)
    LOOPS[step.p](arrays, &n, strides, LOOP_DATA[step.p])


cdef int prefer_ufunc(Step* step, str operation, int repeated) except -1:
    if operation not in UFUNCS:
        return 0
    ufunc = getattr(np, operation)
    cdef const PyUFuncObject* fields = <PyUFuncObject*><void*>ufunc
    cdef Py_ssize_t loop = ufunc.types.index("d" * ufunc.nin + "->d")
    step.kernel, step.p = _ufunc_step, UFUNCS.index(operation)
    step.q = repeated
    LOOPS[step.p], LOOP_DATA[step.p] = <Loop>fields.functions[loop], fields.data[loop]
    ARITIES[step.p] = ufunc.nin
    return 0
