"""A table of each term's shapes; table.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, fmod, pow
from libc.string cimport memcmp, memcpy

from hybridcore.leastsq.reading.terms cimport Term
from hybridcore.linalg.vector cimport max_abs

cdef extern from "hybridcore/leastsq/reading/panels.h" nogil:
    ctypedef struct PanelKernels:
        void (*score)(const Scan*, const float*, const float*, float*, float*) noexcept nogil
        void (*gram)(Py_ssize_t, Py_ssize_t, const float*, const float*, float*) noexcept nogil

    PanelKernels ho_panel_kernels()

cdef PanelKernels kernels = ho_panel_kernels()

cdef enum:
    MOST_VALUES = 1 << 22   # in one page


cdef double _golden_ratio(Py_ssize_t dimension) noexcept nogil:
    """The root of g^(d + 1) = g + 1. Multiples of its powers fill a cube of d dimensions evenly."""
    cdef double ratio = 1.5
    for _ in range(40):
        ratio = pow(1 + ratio, 1.0 / (dimension + 1))
    return ratio


@cython.final
cdef class Table(Workspace):
    def __init__(self, Rulers rulers not None, double spacing):
        """Shapes count as distinct if the arc between them is `spacing`."""
        cdef Py_ssize_t n = rulers.terms.n, room = rulers.probe.room, block = rulers.probe.block
        self.rulers, self.terms, self._spacing = rulers, rulers.terms, spacing
        self.shelves = <Shelf*>self.allocate(n + 2, sizeof(Shelf))
        self._squares = <float*>self.allocate(room, sizeof(float))
        self._points, self._columns = self.doubles(block * n), self.doubles((block + n + 1) * room)

    cdef double _shapes(self, Py_ssize_t t) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t i
        cdef double count = 1
        for i in range(term.dimension):
            count *= 1 + self.rulers.rulers[term.variables[i]].arc / self._spacing
        return count

    cdef bint fill(self, Table earlier, double density, Py_ssize_t most) noexcept nogil:
        cdef Py_ssize_t t, size
        cdef double shapes, covered, count
        self.page, self._is_weighed = 0 if earlier is None else earlier.page + 1, False
        for t in range(1, self.terms.count):
            shapes, covered = self._shapes(t), 0 if earlier is None else earlier.shelves[t].coverage
            count = min(density * shapes, most)
            count = min(count, <double>MOST_VALUES / self.terms.n_columns / self.terms.probe.size)
            self.shelves[t].count = PANEL * <Py_ssize_t>ceil(count / <int>PANEL)
            self.shelves[t].coverage = covered + self.shelves[t].count / shapes
        size = self._lay_out()
        if size > self._capacity:
            if not self._grow(2 * size):
                return False
            self._lay_out()
        for t in range(1, self.terms.count):
            if not self.rulers.repeats_twin(t):
                self._place(t)
                self._enter(t)
        return not self.terms.probe.has_ended()

    cdef Py_ssize_t _lay_out(self) noexcept nogil:
        """Share the memory out, and return how many bytes that takes."""
        cdef Py_ssize_t t, count, width, used = 0
        cdef Shelf* shelf
        for t in range(1, self.terms.count):
            shelf, width = self.shelves + t, self.terms.terms[t].width
            if self.rulers.repeats_twin(t):
                shelf[0] = self.shelves[self.terms.terms[t].twin]
                continue
            count = shelf.count * width
            if self._memory != NULL and used < self._capacity:
                shelf.points = <double*>(self._memory + used)
                shelf.scales = shelf.points + shelf.count * self.terms.terms[t].dimension
                shelf.costs = shelf.scales + count
                shelf.panels = <float*>(shelf.costs + shelf.count)
                shelf.gram = shelf.panels + count * self.terms.probe.size
                shelf.products = shelf.gram + count * width
            used += sizeof(double) * (shelf.count * (self.terms.terms[t].dimension + 1) + count)
            used += sizeof(float) * count * (self.terms.probe.size + self.terms.n_columns + 2)
        return used

    cdef bint _grow(self, Py_ssize_t size) noexcept with gil:
        try:
            self._memory, self._capacity = <char*>self.allocate(size, 1), size
        except BaseException as error:
            self.terms.probe.evaluator.interrupt(error)
            return False
        return True

    cdef void _place(self, Py_ssize_t t) noexcept nogil:
        """A lattice: equal steps along the longest ruler, and golden ones along the others."""
        cdef Term term = self.terms.terms[t]
        cdef Shelf shelf = self.shelves[t]
        cdef Py_ssize_t i, k, longest = self.rulers.longest(t)
        cdef double share, step = 1, ratio = _golden_ratio(max(term.dimension - 1, 1))
        cdef double shift = fmod(0.5 + self.page * 0.7548776662466927, 1)
        for i in range(term.dimension):
            if i != longest:
                step /= ratio
            for k in range(shelf.count):
                share = (k + shift) / shelf.count
                if i != longest:
                    share = fmod(0.5 + (k + 10007.0 * self.page) * step, 1)
                shelf.points[k * term.dimension + i] = self.rulers.value(term.variables[i], share)

    cdef void _enter(self, Py_ssize_t t) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Shelf shelf = self.shelves[t]
        cdef Py_ssize_t a, i, k, entry, count, first = 0, size = self.terms.probe.size
        cdef const double* column
        cdef float* lane
        cdef double value, largest
        while first < shelf.count and not self.terms.probe.has_ended():
            count = min(shelf.count - first, self.terms.at_once(t))
            for k in range(count):
                for i in range(term.dimension):
                    self._points[k * self.terms.n + term.variables[i]] = shelf.points[
                        (first + k) * term.dimension + i
                    ]
            self.terms.evaluate(t, self._points, count, self._columns)
            column = self._columns
            for entry in range(first, first + count):
                for a in range(term.width):
                    largest = shelf.scales[entry * term.width + a] = max_abs(size, column) or 1
                    lane = shelf.panels + ((entry // PANEL) * term.width + a) * size * PANEL
                    lane, largest = lane + entry % PANEL, 1 / largest
                    for i in range(size):
                        # Products of smaller ones would be subnormal, which is slow.
                        value = column[i] * largest
                        lane[i * PANEL] = <float>(value if fabs(value) > 1e-10 else 0)
                    column += size
            first += count

    cdef double coverage(self) noexcept nogil:
        cdef Py_ssize_t t
        cdef double least = INFINITY
        for t in range(1, self.terms.count):
            least = min(least, self.shelves[t].coverage)
        return least

    cdef void weigh(self, const float* squares) noexcept nogil:
        cdef Py_ssize_t t, panel, width, size = self.terms.probe.size
        if self._is_weighed and memcmp(squares, self._squares, size * sizeof(float)) == 0:
            return
        memcpy(self._squares, squares, size * sizeof(float))
        self._is_weighed = True
        for t in range(1, self.terms.count):
            if self.rulers.repeats_twin(t):
                continue
            width = self.terms.terms[t].width
            for panel in range(self.shelves[t].count // PANEL):
                kernels.gram(
                    size, width, self.shelves[t].panels + panel * PANEL * width * size, squares,
                    self.shelves[t].gram + panel * PANEL * width * width,
                )

    cdef void score(
        self, Py_ssize_t t, Py_ssize_t first, const Scan* scan, float* scores
    ) noexcept nogil:
        cdef const Shelf* shelf = self.shelves + t
        first *= scan.width
        kernels.score(
            scan, shelf.panels + first * scan.size, shelf.gram + first * scan.width,
            shelf.products + first * (scan.held + scan.targets), scores,
        )
