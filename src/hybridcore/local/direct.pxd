# A local method that only compares values. A subclass runs one search, until its steps vanish.
# Alone, the search is then started again, until neither that nor a probe of the axes gains.

from hybridcore.engine.status cimport Status
from hybridcore.local.base cimport LocalSolver


cdef class DirectSearch(LocalSolver):
    cdef double xtol
    # The Solver whose members' spread sets the first steps, or NULL. It is borrowed, as that
    # solver may own this one.
    cdef void* crowd
    cdef double* first_steps            # signed so that each stays in the box
    cdef double* units                  # the size of each variable where the search began
    cdef double* trial
    cdef double* _anchor                # where the present search began
    cdef double _anchor_merit
    cdef bint _is_open, _is_repeat

    # Lay out a search from x with `first_steps`.
    cdef void open(self) noexcept nogil
    # One iteration, which keeps the best point in x and merit. False once the steps have vanished.
    cdef bint advance(self) noexcept nogil
    # Whether searches that gain nothing prove a minimum here.
    cdef bint is_conclusive(self) noexcept nogil

    # What changes of variable j are measured against.
    cdef double size(self, Py_ssize_t j) noexcept nogil
    # Whether no variable of `point` is further from x than `tolerance` times its size.
    cdef bint is_near(self, const double* point, double tolerance) noexcept nogil
    # The merit of x with variable j moved by `step`, clipped; the point is left in `trial`.
    cdef double probe(self, Py_ssize_t j, double step) noexcept nogil

    cdef void _set_step(self, Py_ssize_t j, double step) noexcept nogil
    cdef void _follow_population(self) noexcept nogil
    cdef bint _improves_along_axes(self) noexcept nogil
    cdef Status _repeat_or_end(self) noexcept nogil
