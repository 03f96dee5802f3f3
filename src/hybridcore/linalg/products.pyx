"""The matrix product for this processor; products.pxd has the contract."""

cdef extern from "hybridcore/linalg/products.h" nogil:
    ctypedef void (*ProductKernel)(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, double, Strided,
        const double*, Py_ssize_t, double*, Py_ssize_t,
    ) noexcept nogil

    ProductKernel ho_product()
    ProductKernel ho_product_long()

cdef enum:
    FEWEST_WIDE_PRODUCTS = 2048

cdef ProductKernel for_small = ho_product(), for_large = ho_product_long()


cdef void add_product(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns, double a, Strided left,
    const double* right, Py_ssize_t right_stride, double* out, Py_ssize_t out_stride,
) noexcept nogil:
    cdef ProductKernel kernel = for_small
    if columns > 4 and rows * inner * columns >= FEWEST_WIDE_PRODUCTS:
        kernel = for_large
    kernel(rows, inner, columns, a, left, right, right_stride, out, out_stride)
