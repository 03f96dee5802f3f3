# The core computes on plain C arrays. They are allocated in constructors, with the GIL, and live
# as long as the Workspace that handed them out. Only this module knows that they are NumPy arrays.

cdef class Workspace:
    cdef list _arrays

    # Zeroed and on cache lines of their own, so that threads never share one.
    cdef void* allocate(self, Py_ssize_t count, Py_ssize_t item_size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL
    # Private, flattened copies of array-likes.
    cdef double* copy_doubles(self, object values) except NULL
    cdef Py_ssize_t* copy_indices(self, object values) except NULL


# Fresh float64 arrays that hold a copy of `values`; the matrix is row-major.
cdef object new_vector(const double* values, Py_ssize_t count)
cdef object new_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns)

# The data of a C-contiguous float64 array of exactly `count` items, which the caller keeps alive.
cdef double* data_of(object array, Py_ssize_t count) except NULL
