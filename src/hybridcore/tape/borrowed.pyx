"""SciPy's special functions as operations of a tape.

Each function is looked up in scipy.special.cython_special, by its name and C signature, when a tape
first uses it. So the build needs no SciPy, and one wheel serves all its versions.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport M_E, M_PI, NAN, atan2, fabs, hypot, log, signbit, trunc
from libc.stdint cimport uint32_t

from hybridcore.tape.slopes cimport (
    OfComplex,
    OfOne,
    betainc_slope,
    gammainc_by_shape,
    kve_by_order,
    make_complex,
    trigamma,
    voigt_slope,
    wofz_slope,
)
from hybridcore.tape.step cimport Step, locate

import re

# The last int is a flag that Cython adds to each such function. They ignore it.
ctypedef double (*OfTwo)(double, double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil
ctypedef double (*OfCount)(Py_ssize_t, double, int, void*) noexcept nogil
ctypedef double complex (*OfOrder)(double, double complex, int) noexcept nogil
ctypedef void (*ToTwo)(double, double*, double*) noexcept nogil
ctypedef void (*ToFour)(double, double*, double*, double*, double*) noexcept nogil

# How an operation gets its value from SciPy's function.
cdef enum Form:
    OF_ONE, OF_TWO, OF_THREE, OF_WHOLE, OF_COUNT, OF_COMPLEX, OF_ORDER, TO_TWO, TO_FOUR
    LAMBERTW, WOFZ_SLOPE, VOIGT_SLOPE, GAMMAINC_SLOPE, BETAINC_SLOPE, KVE_SLOPE, TRIGAMMA


cdef struct Borrowed:
    void* function
    Form form
    int part    # which of the results, or of a complex result's two parts


# By form, the operation's arity and a pattern for the function's signature.
cdef dict FORMS = {
    OF_ONE: (1, r"double \(double, int\)"),
    OF_TWO: (2, r"double \(double, double, int\)"),
    OF_THREE: (3, r"double \(double, double, double, int\)"),
    OF_WHOLE: (2, r"double \(double, double, int\)"),
    OF_COUNT: (2, r"double \((Py_ssize_t|long), double, int, struct \w+ \*\w+\)"),
    OF_COMPLEX: (2, r"complex \(complex, int\)"),
    OF_ORDER: (3, r"complex \(double, complex, int\)"),
    TO_TWO: (1, r"void \(double(, double \*){2}\)"),
    TO_FOUR: (1, r"void \(double(, double \*){4}\)"),
    LAMBERTW: (3, r"complex \(complex, int\)"),
    WOFZ_SLOPE: (2, r"complex \(complex, int\)"),
    VOIGT_SLOPE: (3, r"complex \(complex, int\)"),
    GAMMAINC_SLOPE: (2, r"double \(double, int\)"),
    BETAINC_SLOPE: (3, r"double \(double, int\)"),
    KVE_SLOPE: (2, None),
    TRIGAMMA: (1, None),
}


def _same_name(form, names):
    return [(name, name, form, 0) for name in names.split()]


def _parts(form, function, names):
    return [(name, function, form, part) for part, name in enumerate(names.split())]


def _complex(form, names):
    return [row for name in names.split() for row in _parts(form, name, f"{name}_real {name}_imag")]


# The operation, SciPy's function, the form and the part.
cdef list ROWS = [
    *_same_name(OF_ONE, "j0 j1 y0 y1 i0 i1 i0e i1e k0 k1 k0e k1e"),
    *_same_name(OF_ONE, "erfcx erfi dawsn erfinv erfcinv ndtri log_ndtr"),
    *_same_name(OF_ONE, "gamma gammaln psi exp1 expi exprel ellipk ellipe wrightomega"),
    *_same_name(OF_TWO, "jv yv iv kv ive kve gammainc gammaincc beta betaln stdtr owens_t"),
    *_same_name(OF_THREE, "voigt_profile betainc betaincc elliprd"),
    *_same_name(OF_WHOLE, "expn"),
    *_same_name(OF_COUNT, "spherical_jn spherical_yn"),
    *_parts(TO_TWO, "sici", "sici_si sici_ci"),
    *_parts(TO_TWO, "fresnel", "fresnel_s fresnel_c"),
    *_parts(TO_FOUR, "airy", "airy_ai airy_aip airy_bi airy_bip"),
    *_complex(OF_COMPLEX, "wofz erf erfc exp1 loggamma"),
    *_complex(OF_ORDER, "jv yv iv kv kve hankel1 hankel2"),
    *_parts(LAMBERTW, "wrightomega", "lambertw_real lambertw_imag"),
    # Only derivatives use these.
    *_parts(OF_COMPLEX, "psi", "psi_real psi_imag"),
    *_parts(WOFZ_SLOPE, "wofz", "wofz_slope_real wofz_slope_imag"),
    *_parts(VOIGT_SLOPE, "wofz", "voigt_by_x voigt_by_sigma voigt_by_gamma"),
    *_parts(GAMMAINC_SLOPE, "psi", "gammainc_by_a"),
    *_parts(BETAINC_SLOPE, "psi", "betainc_by_a betainc_by_b"),
    *_parts(KVE_SLOPE, None, "kve_by_order"),
    *_parts(TRIGAMMA, None, "trigamma"),
]
BORROWED = tuple([row[0] for row in ROWS])

cdef enum:
    CAPACITY = 128

assert len(ROWS) <= CAPACITY
cdef Borrowed[CAPACITY] TABLE


cdef void* _find(str name, str signature) except NULL:
    import scipy
    from scipy.special import cython_special

    for key, capsule in cython_special.__pyx_capi__.items():
        # A function that takes several types is there once for each, with a numbered prefix.
        if key.endswith(name) and re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key):
            found = PyCapsule_GetName(capsule).decode().replace(" __pyx_skip_dispatch", "")
            if re.fullmatch(signature, found.replace("__pyx_t_double_complex", "complex")):
                return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    raise ImportError(
        f"SciPy {scipy.__version__} does not offer {name} to compiled code; install another "
        "version of it, or do without ho.jit"
    )


cdef inline double _part(double complex z, int part) noexcept nogil:
    return z.imag if part else z.real


cdef double complex _lambertw(OfComplex omega, double branch, double x, double y) noexcept nogil:
    """W_k(z) is Wright's omega of log z + 2 pi i k."""
    if x == 0 and y == 0 and branch == 0:
        return 0
    cdef bint is_real = y == 0 and x >= -1 / M_E and (branch == 0 or (branch == -1 and x < 0))
    if signbit(y) and not is_real:
        return _lambertw(omega, -branch, x, -y).conjugate()
    # On the cut itself omega may take either side, so the angle stays a few roundings above it.
    cdef double angle = min(atan2(fabs(y), x), M_PI - 1e-15)
    cdef double complex w = omega(make_complex(log(hypot(x, y)), angle + 2 * M_PI * branch), 0)
    return make_complex(w.real, 0) if is_real else w


cdef inline bint _is_complex(Form form) noexcept nogil:
    return form in (OF_COMPLEX, OF_ORDER, LAMBERTW, WOFZ_SLOPE)


cdef double complex _complex_value(
    const Borrowed* entry, double a, double b, double c
) noexcept nogil:
    if entry.form == OF_COMPLEX:
        return (<OfComplex>entry.function)(make_complex(a, b), 0)
    elif entry.form == OF_ORDER:
        return (<OfOrder>entry.function)(a, make_complex(b, c), 0)
    elif entry.form == LAMBERTW:
        return _lambertw(<OfComplex>entry.function, a, b, c)
    else:
        return wofz_slope(<OfComplex>entry.function, make_complex(a, b), 1)


cdef inline double _value(const Borrowed* entry, double a, double b, double c) noexcept nogil:
    cdef void* function = entry.function
    cdef Form form = entry.form
    cdef double[4] results
    if form == OF_ONE:
        return (<OfOne>function)(a, 0)
    elif form == OF_TWO:
        return (<OfTwo>function)(a, b, 0)
    elif form == OF_THREE:
        return (<OfThree>function)(a, b, c, 0)
    elif form == OF_WHOLE:     # SciPy would take the GIL, to warn of any other order
        return (<OfTwo>function)(trunc(a), b, 0) if 0 <= a < 1e9 else NAN
    elif form == OF_COUNT:
        return (<OfCount>function)(<Py_ssize_t>a, b, 0, NULL) if 0 <= a < 1e9 else NAN
    elif _is_complex(form):
        return _part(_complex_value(entry, a, b, c), entry.part)
    elif form == TO_TWO:
        (<ToTwo>function)(a, results, results + 1)
        return results[entry.part]
    elif form == TO_FOUR:
        (<ToFour>function)(a, results, results + 1, results + 2, results + 3)
        return results[entry.part]
    elif form == VOIGT_SLOPE:
        return voigt_slope(<OfComplex>function, a, b, c, entry.part)
    elif form == GAMMAINC_SLOPE:
        return gammainc_by_shape(<OfOne>function, a, b)
    elif form == BETAINC_SLOPE:
        return betainc_slope(<OfOne>function, a, b, c, entry.part)
    elif form == KVE_SLOPE:
        return kve_by_order(a, b)
    else:
        return trigamma(a)


cdef void _borrowed_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    cdef const double* c = locate(step, spaces, 3)
    cdef Py_ssize_t i, repeated = step.p
    for i in range(step.n):
        out[i] = _value(
            TABLE + step.q,
            a[0 if repeated & 1 else i],
            b[0 if repeated & 2 else i],
            c[0 if repeated & 4 else i],
        )


cdef void _both_parts_step(const Step* step, double* const* spaces) noexcept nogil:
    """Writes the result of the next step too."""
    cdef double* real = locate(step, spaces, 0)
    cdef double* imag = locate(step + 1, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    cdef const double* c = locate(step, spaces, 3)
    cdef Py_ssize_t i, repeated = step.p
    cdef double complex z
    for i in range(step.n):
        z = _complex_value(
            TABLE + step.q,
            a[0 if repeated & 1 else i],
            b[0 if repeated & 2 else i],
            c[0 if repeated & 4 else i],
        )
        real[i], imag[i] = z.real, z.imag


cdef void _done_step(const Step* step, double* const* spaces) noexcept nogil:
    pass


cdef void join_parts(Step* first) noexcept:
    """If this step and the next are the two parts of one complex value, compute that only once."""
    cdef Step* second = first + 1
    cdef int k
    if first.kernel != _borrowed_step or second.kernel != _borrowed_step:
        return
    if not _is_complex(TABLE[first.q].form) or TABLE[first.q].part != 0:
        return
    if second.q != first.q + 1 or second.n != first.n or second.p != first.p:
        return
    for k in range(1, 4):
        if second.space[k] != first.space[k] or second.offset[k] != first.offset[k]:
            return
    first.kernel, second.kernel = _both_parts_step, _done_step


cdef int prepare_borrowed(Step* step, uint32_t operation, uint32_t repeated) except -1:
    """Make `step` run this operation. Returns whether its absent operands count as repeated."""
    _, name, form, part = ROWS[operation]
    arity, signature = FORMS[form]
    if name and not TABLE[operation].function:
        TABLE[operation].function = _find(name, signature)
    TABLE[operation].form, TABLE[operation].part = form, part
    step.kernel, step.p, step.q = _borrowed_step, repeated, operation
    return repeated >> arity == 0b111 >> arity
