# Members, and the sweep that most population methods are made of: for each of several slots,
# `propose` a trial point, assess it, and `accept` it or not. With `deferred` updating all trials
# of a sweep are proposed first and assessed as one block.

from hybridcore.engine.solver cimport Members, Solver
from hybridcore.engine.status cimport RUNNING
from hybridcore.workspace cimport Workspace


# Improves a candidate in place and returns its merit, instead of just evaluating it.
cdef class Refiner(Workspace):
    # `merit` is that of x, or NaN if x is not yet evaluated.
    cdef double refine(self, double* x, double merit) noexcept nogil


cdef class Population(Solver):
    cdef Py_ssize_t size
    cdef double* positions              # one member per row
    cdef double* merits
    cdef bint deferred
    cdef bint retrying                  # within `sweep_twice`: this is the second trial
    cdef Refiner refiner                # or None; applied to every trial, not to the first members
    cdef double* trials                 # one row; `size` rows if deferred
    cdef double* trial_merits
    cdef Py_ssize_t* trial_slots

    # Place and evaluate the members from `first` on.
    cdef void scatter(self, Py_ssize_t first) noexcept nogil
    # Reset the method's own state, once the members are placed.
    cdef void prepare(self) noexcept nogil
    # Write a point of the box to `trial`, or return False to skip the slot.
    cdef bint propose(self, Py_ssize_t slot, double* trial) noexcept nogil
    # By default the trial replaces member `slot` if it is better.
    cdef void accept(self, Py_ssize_t slot, const double* trial, double merit) noexcept nogil

    cdef void sweep(self, Py_ssize_t slots) noexcept nogil
    # Two trials for each member: one after the other, or as two blocks if deferred.
    cdef void sweep_twice(self) noexcept nogil
    cdef void assess_block(self, double* points, Py_ssize_t count, double* merits) noexcept nogil
    cdef void replace(self, Py_ssize_t i, const double* x, double merit) noexcept nogil
    cdef Py_ssize_t best_member(self) noexcept nogil
    cdef Py_ssize_t worst_member(self) noexcept nogil


cdef inline double* member(Population population, Py_ssize_t i) noexcept nogil:
    return population.positions + i * population.n


cdef inline bint has_stopped(Population population, Py_ssize_t turn) noexcept nogil:
    """For a loop that evaluates nothing, yet may take long in a huge population."""
    if turn % 256 != 255:
        return False
    population.evaluator.poll()
    return population.evaluator.status != RUNNING
