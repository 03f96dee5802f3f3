# A method as the driver sees it. All memory is allocated in the constructor, and `start` resets
# all state, so one solver can serve run after run.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport Status
from hybridcore.workspace cimport Workspace


# What one solver hands to the next: points by row, and their merits.
cdef struct Members:
    double* positions
    double* merits
    Py_ssize_t size


# What a member tells its portfolio after a step. Most methods leave all of it zero.
cdef struct Report:
    bint is_local               # it descends from single points, so it gains early on any problem
    bint is_polishing           # the step refined a best point that another member had found
    bint is_rough               # its gains come from small pits, and say little of the landscape
    bint is_counting_basins     # it is testing whether the function has only one minimum
    # Its independent searches that ended at the best point, and elsewhere.
    long long agreed
    long long disagreed


cdef class Solver(Workspace):
    cdef readonly Evaluator evaluator
    cdef Box box
    cdef Random random
    cdef Py_ssize_t n
    # If `has_finish`, the driver holds `reserve` evaluations of maxfev back for `finish`.
    cdef bint has_finish
    cdef long long reserve

    # The user's x0, before `start`.
    cdef void evaluate_x0(self, const double* x0) noexcept nogil
    # Begin, making use of the evaluator's best point if it has one.
    cdef void start(self) noexcept nogil
    # Begin from another solver's members instead.
    cdef void take_over(self, Members members) noexcept nogil
    cdef Members members(self) noexcept nogil
    # One iteration. Returns RUNNING, or the solver's own reason to end.
    cdef Status step(self) noexcept nogil
    # Work on the result after the last iteration, unless the callback or an exception ended the
    # run. Given the reason why the search ended, returns the run's status.
    cdef Status finish(self, Status status) noexcept nogil

    # For a portfolio.
    cdef Report report(self) noexcept nogil
    # Spend the next steps on refining the best point. False if that would gain nothing.
    cdef bint turn_to_best(self) noexcept nogil
