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


cdef class Solver(Workspace):
    cdef readonly Evaluator evaluator
    cdef Box box
    cdef Random random
    cdef Py_ssize_t n

    # The user's x0, before `start`.
    cdef void evaluate_x0(self, const double* x0) noexcept nogil
    # Begin, making use of the evaluator's best point if it has one.
    cdef void start(self) noexcept nogil
    # Begin from another solver's members instead.
    cdef void take_over(self, Members members) noexcept nogil
    cdef Members members(self) noexcept nogil
    # One iteration. Returns RUNNING, or the solver's own reason to end.
    cdef Status step(self) noexcept nogil
