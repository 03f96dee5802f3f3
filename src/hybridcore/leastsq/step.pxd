# The step that minimises |rows + matrix step|^2 + damping |scales * step|^2 inside the box.
#
# The normal equations serve while Cholesky's pivots show that they keep six digits. Otherwise the
# step comes from an orthogonal factorization, which does not square the condition number.

from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.workspace cimport Workspace


cdef class Stepper(Workspace):
    cdef Linearization model
    cdef Py_ssize_t n
    cdef double* step
    cdef double* scales                 # squared
    cdef Py_ssize_t* held               # the variable's step was set by a bound, or is frozen
    # Steps in a row that a bound has cut. A variable lands on a bound only at the third, since
    # a parameter at zero often switches others off for good.
    cdef Py_ssize_t* pressed
    cdef Py_ssize_t frozen              # a variable that must not move, or -1
    # The smallest pivot of the last solve, relative to its scale.
    cdef double pivot
    # After `triangularize`, the R of [matrix, rows] = Q R: n + 1 columns of length n + 1.
    cdef double* triangle

    cdef bint _has_triangle
    cdef double* _lower                 # the L of L D L', by rows
    cdef double* _pivots                # D
    cdef double* _inverse               # of D; zero for a held variable
    cdef double* _stack
    cdef double* _small
    cdef double* _work

    # Call after each `linearize`.
    cdef void renew(self) noexcept nogil
    # Returns the fall in cost that the linear model predicts.
    cdef double solve(self, double damping) noexcept nogil
    cdef double predict(self, const double* step) noexcept nogil
    # vector = (matrix' matrix + damping scales)^-1 vector with the last factors; zero where held.
    cdef void divide(self, double* vector) noexcept nogil
    cdef void triangularize(self) noexcept nogil
    # Whether the columns are independent, to seven digits of the normal equations.
    cdef bint is_regular(self) noexcept nogil
    # A real variable whose column nearly depends on the others, or -1.
    cdef Py_ssize_t null_variable(self) noexcept nogil

    cdef bint _solve_normal(self, double damping) noexcept nogil
    cdef void _solve_orthogonal(self, double damping) noexcept nogil
    cdef bint _cut_at_bounds(self) noexcept nogil
