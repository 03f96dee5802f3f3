# distutils: sources=src/hybridcore/linalg/vector_base.c src/hybridcore/linalg/vector_avx2.c
"""Vector kernels for this processor; vector.pxd has the contract."""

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
        void (*matmul_add)(
            Py_ssize_t, Py_ssize_t, Py_ssize_t, double, const double*, const double*, double*
        ) noexcept nogil
        void (*sin)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*cos)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*sincos)(Py_ssize_t, const double*, double*, double*) noexcept nogil
        void (*exp)(Py_ssize_t, const double*, double*) noexcept nogil
        void (*log)(Py_ssize_t, const double*, double*) noexcept nogil

    VectorKernels ho_vector_kernels()
    int ho_kernel_set()
    int ho_widest_kernel_set()
    const char* ho_kernel_set_name(int)

cdef VectorKernels kernels = ho_vector_kernels()

AVAILABLE_KERNEL_SETS = tuple(
    [ho_kernel_set_name(index).decode() for index in range(ho_widest_kernel_set() + 1)]
)
KERNEL_SET = AVAILABLE_KERNEL_SETS[ho_kernel_set()]


cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return kernels.dot(n, x, y)


cdef double total(Py_ssize_t n, const double* x) noexcept nogil:
    return kernels.total(n, x)


cdef double max_abs(Py_ssize_t n, const double* x) noexcept nogil:
    return kernels.max_abs(n, x)


cdef void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    kernels.axpy(n, a, x, y)


cdef void scale(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    kernels.scale(n, a, x, out)


cdef void combine(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    kernels.combine(n, a, x, b, y, out)


cdef void multiply(Py_ssize_t n, const double* x, const double* y, double* out) noexcept nogil:
    kernels.multiply(n, x, y, out)


cdef void clip(Py_ssize_t n, const double* lower, const double* upper, double* x) noexcept nogil:
    kernels.clip(n, lower, upper, x)


cdef void matvec(
    Py_ssize_t rows, Py_ssize_t columns, const double* matrix, const double* x, double* out
) noexcept nogil:
    kernels.matvec(rows, columns, matrix, x, out)


cdef void matmul_add(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
    double a, const double* left, const double* right, double* out,
) noexcept nogil:
    kernels.matmul_add(rows, inner, columns, a, left, right, out)


cdef void vector_sin(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    kernels.sin(n, x, out)


cdef void vector_cos(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    kernels.cos(n, x, out)


cdef void vector_sincos(
    Py_ssize_t n, const double* x, double* sines, double* cosines
) noexcept nogil:
    kernels.sincos(n, x, sines, cosines)


cdef void vector_exp(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    kernels.exp(n, x, out)


cdef void vector_log(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    kernels.log(n, x, out)
