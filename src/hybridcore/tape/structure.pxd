# The operations of a tape that are not elementwise.

from hybridcore.tape.step cimport Kernel


# How far an operation reaches into its operands a and b.
cdef enum Layout:
    TWO_RESULTS, LOOKUP, SCATTER, REDUCTION, PAIR_REDUCTION, SCAN, SORT, PRODUCT, WINDOWS
    CHOLESKY, ELIMINATION, SOLUTION, TRIANGULAR_SOLUTION, DETERMINANT, DIAGONALIZATION, EIGENVALUES
    CALL


cdef struct Structural:
    const char* name
    Kernel kernel
    Layout layout


cdef enum:
    N_STRUCTURAL = 27

cdef const Structural* structural_table() noexcept
