"""Memory for the core, and the passage between C arrays and NumPy."""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import numpy as np

cnp.import_array()

cdef extern from *:
    """
    #ifndef HO_SANITIZE
    #define HO_SANITIZE 0
    #endif
    """
    const bint HO_SANITIZE

cdef enum:
    CACHE_LINE = 64


cdef class Workspace:
    def __cinit__(self):
        self._arrays = []

    cdef void* allocate(self, Py_ssize_t count, Py_ssize_t item_size) except NULL:
        if HO_SANITIZE:
            return _allocate_exactly(self, count, item_size)
        block = np.zeros(<object>count * item_size + 2 * CACHE_LINE, np.uint8)
        self._arrays.append(block)
        cdef uintptr_t address = <uintptr_t>cnp.PyArray_DATA(<cnp.ndarray>block)
        return <void*>(address + CACHE_LINE - address % CACHE_LINE)

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.allocate(count, sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*>self.allocate(count, sizeof(Py_ssize_t))

    cdef double* copy_doubles(self, object values) except NULL:
        return <double*>_copy(self, np.ascontiguousarray(values, np.float64))

    cdef Py_ssize_t* copy_indices(self, object values) except NULL:
        return <Py_ssize_t*>_copy(self, np.ascontiguousarray(values, np.intp))


cdef void* _allocate_exactly(Workspace owner, size_t count, size_t item_size) except NULL:
    """Padding would hide an overrun from the sanitizer, and NumPy's cache a use after free."""
    cdef void* block = calloc(count, item_size)
    if block == NULL:
        raise MemoryError
    owner._arrays.append(PyCapsule_New(block, NULL, _release))
    return block


cdef void _release(object capsule) noexcept:
    free(PyCapsule_GetPointer(capsule, NULL))


cdef void* _copy(Workspace owner, object array) except NULL:
    cdef Py_ssize_t size = array.nbytes
    return memcpy(owner.allocate(size, 1), cnp.PyArray_DATA(<cnp.ndarray>array), size)


cdef object new_vector(const double* values, Py_ssize_t count):
    cdef cnp.npy_intp shape = count
    array = cnp.PyArray_SimpleNew(1, &shape, cnp.NPY_DOUBLE)
    if count:  # an empty vector may have no memory yet, and memcpy takes no null pointer
        memcpy(cnp.PyArray_DATA(<cnp.ndarray>array), values, count * sizeof(double))
    return array


cdef object new_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns):
    return new_vector(values, rows * columns).reshape(rows, columns)


cdef double* data_of(object array, Py_ssize_t count) except NULL:
    if not (
        cnp.PyArray_Check(array)
        and cnp.PyArray_TYPE(<cnp.ndarray>array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array)
        and cnp.PyArray_SIZE(<cnp.ndarray>array) == count
    ):
        raise ValueError(f"expected a C-contiguous float64 array of {count} items")
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)
