# What the searches for roots and fits share. An iteration is one descent, or one iteration of the
# `guide`, a named method that searches instead. Either way the driver ends it with `finish`.
# The evaluator's objective must be a Residuals.

from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport Status
from hybridcore.leastsq.linearization cimport Linearization, Point
from hybridcore.leastsq.marquardt cimport Marquardt
from hybridcore.leastsq.residuals cimport Residuals
from hybridcore.leastsq.starts cimport Idleness, Starts


cdef class Search(Solver):
    cdef Residuals residuals
    cdef Linearization model
    cdef Marquardt local
    cdef Starts starts
    cdef Solver guide                   # or None
    cdef double effort                  # multiplies the numbers of starts in the stopping rules
    cdef long long descents
    cdef bint has_x0
    cdef bint screens_first             # without x0, `start` screens points for the first descent
    # Flags the variables that matter without having a slope; by default the integer ones.
    cdef const Py_ssize_t* stepwise

    cdef Py_ssize_t* _idle
    cdef bint _x0_given

    cdef void forget(self) noexcept nogil
    # One descent. Returns RUNNING, or the reason to end.
    cdef Status explore(self) noexcept nogil
    # The body of `finish`, called if the number of residuals is known.
    cdef Status conclude(self, Status status) noexcept nogil

    # The first start is x0, if there is one. Later ones are children if `child` is set.
    cdef const double* next_start(self, bint child) noexcept nogil
    # Put the end of a descent in the population. Returns the state of its idlest variable.
    cdef Idleness remember(self, double cost) noexcept nogil
    # Make a point the run's result, in place of one that is lower only by accident.
    cdef void adopt(self, const Point* point) noexcept nogil
