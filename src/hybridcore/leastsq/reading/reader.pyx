"""What a fit knows of its model; reader.pxd has the contract."""

cimport cython
from libc.math cimport M_PI

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.leastsq.reading.rulers cimport Ruler
from hybridcore.leastsq.reading.terms cimport Column
from hybridcore.linalg.vector cimport max_abs


@cython.final
cdef class Reader(Workspace):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, order, bint shared, policy
    ):
        self.probe, self.shared = Probe(evaluator, order, policy.most_rows), shared
        self.terms = Terms(self.probe)
        self.rulers = Rulers(self.terms)
        self.pursuit = Pursuit(self.rulers, random, policy)
        self._first = Table(self.rulers, policy.spacing)
        self._later = Table(self.rulers, policy.spacing)
        self._policy = vars(policy)

    cdef bint read(self) noexcept nogil:
        if not (self.shared and self._is_done):
            self.probe.shared = self.shared
            self._is_readable = self.terms.read()
            if self._is_readable:
                self.rulers.measure()
                self._is_readable = self._first.fill(
                    None,
                    self._policy.shared_density if self.shared else self._policy.density,
                    self._policy.shared_entries if self.shared else self._policy.first_entries,
                )
            self._is_done, self.probe.shared = not self.probe.has_ended(), False
        if self._is_readable:
            self._entries = 0
            self.pursuit.bind(self._first)
        return self._is_readable

    cdef bint describes(self, double cost) noexcept nogil:
        cdef double share = min(<double>self.probe.size / self.probe.misfit.used, 1)
        cdef double ratio = self.pursuit.cost * self.pursuit.projection.unit ** 2 / (share * cost)
        # A sample, or the weights that stand in for a likelihood, give the cost only roughly.
        cdef double tolerance = 2 if share < 1 or self.probe.misfit.poisson else 1.01
        return self.terms.is_whole and 1 / tolerance < ratio < tolerance

    cdef Py_ssize_t intricacy(self) noexcept nogil:
        cdef Py_ssize_t t, count = 0
        for t in range(1, self.terms.count):
            count += 2 if self.terms.terms[t].width > 1 + self.terms.terms[t].has_phase else 1
        return count

    cdef bint is_covered(self) noexcept nogil:
        return (self._later.coverage() if self._entries else self._first.coverage()) >= 1

    cdef bint has_pages_left(self, double effort) noexcept nogil:
        return self._entries < effort * self._policy.most_entries and not self.is_covered()

    cdef bint turn_page(self) noexcept nogil:
        cdef Py_ssize_t t, most = self._policy.most_entries // 4
        if self._entries:
            self._later.fill(self._later, self._policy.density, most)
        else:
            self._later.fill(self._first, self._policy.density, most)
        if self.probe.has_ended():
            return False
        for t in range(1, self.terms.count):
            self._entries += self._later.shelves[t].count
        self.pursuit.bind(self._later)
        return True

    cdef void natural_ranges(self, double* middles, double* widths) noexcept nogil:
        cdef Py_ssize_t j, a
        cdef Py_ssize_t size = self.probe.size
        cdef double part, data = self.pursuit.projection.largest
        cdef Ruler ruler
        cdef Column column
        for j in range(self.terms.n):
            ruler = self.rulers.rulers[j]
            if ruler.arc > 1:
                middles[j], widths[j] = ruler.middle, ruler.width
        for a in range(self.terms.structure.n_linear):
            j = self.terms.structure.linear[a]
            part = max_abs(size, self.terms.structure.parts + a * size)
            if part > 0 and data > 0:
                middles[j], widths[j] = 0, 100 * data / part
        for a in range(self.terms.n_columns):
            column = self.terms.columns[a]
            if column.turned:
                middles[column.phase], widths[column.phase] = 0, 2 * M_PI
