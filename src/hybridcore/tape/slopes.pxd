# The derivatives of special functions that SciPy lacks, or that the textbook formula loses to
# cancellation. Each takes the function of SciPy's that it builds on.

ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double complex (*OfComplex)(double complex, int) noexcept nogil


cdef inline double complex make_complex(double real, double imag) noexcept nogil:
    """Unlike real + 1j * imag, this keeps infinities and the sign of zero."""
    cdef double complex z = 0
    (<double*>&z)[0], (<double*>&z)[1] = real, imag
    return z


cdef double complex wofz_slope(OfComplex wofz, double complex z, int order) noexcept nogil
cdef double voigt_slope(OfComplex wofz, double x, double sigma, double gamma, int by) noexcept nogil
cdef double gammainc_by_shape(OfOne psi, double a, double x) noexcept nogil
cdef double betainc_slope(OfOne psi, double a, double b, double x, bint by_b) noexcept nogil
cdef double kve_by_order(double order, double x) noexcept nogil
cdef double trigamma(double x) noexcept nogil
