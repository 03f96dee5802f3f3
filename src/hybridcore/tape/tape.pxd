# A tape is straight-line code on vectors of doubles. An instruction is eight uint32:
#
#     8 * operation + repeated, n, out, a, b, c, p, q
#
# It writes n values at `out`. A location is 8 * offset + space. Bit k of `repeated` says that
# operand k is a single value. The elementwise operations are those of elementwise.h; the others:
#
#     sincos                     out = sin(a), and b = cos(a) is written too
#     take                       out[i] = a[b[i]], for a of p values
#     scatter                    out = 0, then out[b[i]] += a[i] for i < p
#     searchsorted               out[i] = how many of the p sorted values of a are <= b[i]
#     sum prod dot argmin argmax one value for each of n rows of length p
#     cumsum argsort prod_of_others   the same shape as a, which has rows of length p
#     matmul                     out (n / q by q) = a (n / q by p) times b (p by q)
#     chain_matmul               the same, where zero times anything is zero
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
