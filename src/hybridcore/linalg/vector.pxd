# Vector kernels, chosen for the processor at import. Any length and alignment; a result does not
# depend on the alignment. An output may be the same array as an input, but not overlap it partly.

cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil
cdef double total(Py_ssize_t n, const double* x) noexcept nogil
# max |x_i|; NaN if any is NaN
cdef double max_abs(Py_ssize_t n, const double* x) noexcept nogil
# y += a x
cdef void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil
# out = a x
cdef void scale(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil
# out = a x + b y
cdef void combine(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil
# out = x * y
cdef void multiply(Py_ssize_t n, const double* x, const double* y, double* out) noexcept nogil
# x into [lower, upper], in place; NaN becomes lower
cdef void clip(Py_ssize_t n, const double* lower, const double* upper, double* x) noexcept nogil

# Row-major matrices, not overlapping `out`.
# out (rows) = matrix x
cdef void matvec(
    Py_ssize_t rows, Py_ssize_t columns, const double* matrix, const double* x, double* out
) noexcept nogil
# out (rows by columns) += a left right, for left (rows by inner) and right (inner by columns)
cdef void matmul_add(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
    double a, const double* left, const double* right, double* out,
) noexcept nogil

# Within 2 ulp for every argument.
cdef void vector_sin(Py_ssize_t n, const double* x, double* out) noexcept nogil
cdef void vector_cos(Py_ssize_t n, const double* x, double* out) noexcept nogil
cdef void vector_sincos(
    Py_ssize_t n, const double* x, double* sines, double* cosines
) noexcept nogil
cdef void vector_exp(Py_ssize_t n, const double* x, double* out) noexcept nogil
cdef void vector_log(Py_ssize_t n, const double* x, double* out) noexcept nogil
