# The matrix product that the others are built on. It runs in one thread, because the last digits
# of a threaded BLAS change with its number of threads, and so from one kind of worker to another.

cdef extern from "hybridcore/linalg/products.h":
    # Entry (i, j) is at[i * down + j * across].
    ctypedef struct Strided:
        const double* at
        Py_ssize_t down
        Py_ssize_t across


# out (rows by columns) += a left right. The rows of `right` and of `out` are their strides apart.
# Any stride may be negative, and the rows of `right` may overlap.
cdef void add_product(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns, double a, Strided left,
    const double* right, Py_ssize_t right_stride, double* out, Py_ssize_t out_stride,
) noexcept nogil
