"""Vector kernels for this processor; vector.pxd has the contract."""

from hybridcore.linalg.products cimport Strided, add_product

cdef extern from "hybridcore/linalg/vector.h" nogil:
    ctypedef struct VectorKernels:
        double (*dot)(Py_ssize_t, const double*, const double*) noexcept nogil
        double (*total)(Py_ssize_t, const double*) noexcept nogil
        double (*max_abs)(Py_ssize_t, const double*) noexcept nogil
        void (*axpy)(Py_ssize_t, double, const double*, double*) noexcept nogil
        void (*scale)(Py_ssize_t, double, const double*, double*) noexcept nogil
        void (*combine)(
            Py_ssize_t, double, const double*, double, const double*, double*
        ) noexcept nogil
        void (*multiply)(Py_ssize_t, const double*, const double*, double*) noexcept nogil
        void (*clip)(Py_ssize_t, const double*, const double*, double*) noexcept nogil
        void (*matvec)(Py_ssize_t, Py_ssize_t, const double*, const double*, double*) noexcept nogil
        void (*sin)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*cos)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*sincos)(Py_ssize_t, const double*, double*, double*) noexcept nogil
        void (*exp)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*log)(Py_ssize_t, const double*, double*) noexcept nogil

    VectorKernels ho_vector_kernels()
    VectorKernels ho_vector_kernels_long()
    int ho_kernel_set()
    int ho_widest_kernel_set()
    const char* ho_kernel_set_name(int)

cdef enum:
    SHORTEST_LONG = 48

cdef VectorKernels for_short = ho_vector_kernels(), for_long = ho_vector_kernels_long()

AVAILABLE_KERNEL_SETS = tuple(
    [ho_kernel_set_name(index).decode() for index in range(ho_widest_kernel_set() + 1)]
)
KERNEL_SET = AVAILABLE_KERNEL_SETS[ho_kernel_set()]


cdef inline const VectorKernels* _kernels(Py_ssize_t n) noexcept nogil:
    return &for_long if n >= SHORTEST_LONG else &for_short


cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return _kernels(n).dot(n, x, y)


cdef double total(Py_ssize_t n, const double* x) noexcept nogil:
    return _kernels(n).total(n, x)


cdef double max_abs(Py_ssize_t n, const double* x) noexcept nogil:
    return _kernels(n).max_abs(n, x)


cdef void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    _kernels(n).axpy(n, a, x, y)


cdef void scale(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    _kernels(n).scale(n, a, x, out)


cdef void combine(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    _kernels(n).combine(n, a, x, b, y, out)


cdef void multiply(Py_ssize_t n, const double* x, const double* y, double* out) noexcept nogil:
    _kernels(n).multiply(n, x, y, out)


cdef void clip(Py_ssize_t n, const double* lower, const double* upper, double* x) noexcept nogil:
    _kernels(n).clip(n, lower, upper, x)


cdef void matvec(
    Py_ssize_t rows, Py_ssize_t columns, const double* matrix, const double* x, double* out
) noexcept nogil:
    _kernels(columns).matvec(rows, columns, matrix, x, out)


cdef void matmul_add(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
    double a, const double* left, const double* right, double* out,
) noexcept nogil:
    add_product(rows, inner, columns, a, Strided(left, inner, 1), right, columns, out, columns)


cdef void vector_sin(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    _kernels(n).sin(n, x, out)


cdef void vector_cos(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    _kernels(n).cos(n, x, out)


cdef void vector_sincos(
    Py_ssize_t n, const double* x, double* sines, double* cosines
) noexcept nogil:
    _kernels(n).sincos(n, x, sines, cosines)


cdef void vector_exp(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    _kernels(n).exp(n, x, out)


cdef void vector_log(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    _kernels(n).log(n, x, out)
