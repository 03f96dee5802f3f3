# A tape is straight-line code on vectors of doubles. An instruction is eight uint32:
#
#     8 * operation + repeated, n, out, a, b, c, p, q
#
# It writes n values at `out`. A location is 8 * offset + space. Bit k of `repeated` says that
# operand k is a single value. The elementwise operations are those of elementwise.h and of
# borrowed.pyx; the others:
#
#     sincos                     out = sin(a), and b = cos(a) is written too
#     take                       out[i] = a[b[i]], for a of p values
#     scatter                    out = 0, then out[b[i]] += a[i] for i < p
#     searchsorted               out[i] = how many of the p sorted values of a are <= b[i]
#     sum prod dot argmin argmax one value for each of n rows of length p
#     cumsum sort argsort prod_of_others   the same shape as a, which has rows of length p
#     matmul                     out (n / q by q) = a (n / q by p) times b (p by q)
#     correlate                  out[i] = the sum of a[i + k] b[k] for k < p
#     chain_matmul chain_correlate   the same, where zero times anything is zero
#
# In take and scatter, q > 1 says that the positions come in runs of q, all with the same step. In
# sum, q = 1 asks for the terms to be added in order. The rest take stacks of p by p matrices:
#
#     cholesky                   U with U' U = a, from the upper triangle of a; NaN if there is none
#     lu                         the factors of a, and then a row of p swaps (linalg/dense.pxd)
#     solve                      out (p by q) = c^-1 b, where a is lu(c)
#     solve_upper                out (p by q) = U^-1 b, where U is the upper triangle of a
#     solve_upper_transposed     the same with U'
#     determinant log_determinant    of b, where a is lu(b); the logarithm is of its magnitude
#     diagonalize                for a symmetric a: p rows that are its eigenvectors if q is 1, then
#                                a row of its eigenvalues in ascending order, and a row to work in
#     eigenvalues                of b, where a is diagonalize(b)
#
# Positions are doubles, and are clamped when they are used. All else is checked when a tape is
# built, so that no tape reads or writes outside its spaces.

from hybridcore.tape.step cimport Step
from hybridcore.workspace cimport Workspace


cdef enum:
    MAX_SIZE = 1 << 29      # a location has 29 bits for its offset


cdef enum Space:
    SCRATCH, CONSTANTS, ARGUMENTS, ROW, X, COLUMN, VALUES, DERIVATIVES, N_SPACES


# The sections of a tape, by when they run.
cdef enum Section:
    ON_START            # once: what depends on constants and arguments alone
    ON_BIND             # for each item of a batch: what depends on its row too
    FOR_VALUES
    FOR_DERIVATIVES     # the values again, and the column-major Jacobian unless ...
    FOR_EACH_COLUMN     # ... this section has steps: it gives the column whose number is in COLUMN
    N_SECTIONS


# Immutable, and shared by threads.
cdef class Tape(Workspace):
    cdef readonly Py_ssize_t n, m, n_arguments, row_size, scratch_size
    cdef readonly bint has_derivative
    cdef Step* starts[N_SECTIONS + 1]
    cdef double* constants
    cdef tuple _state


cdef inline void run(Tape tape, Section section, double* const* spaces) noexcept nogil:
    cdef const Step* step = tape.starts[<int>section]
    cdef const Step* end = tape.starts[<int>section + 1]
    while step != end:
        step.kernel(step, spaces)
        step += 1
