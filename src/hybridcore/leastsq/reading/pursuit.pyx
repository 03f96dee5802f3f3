"""Starts from a table, and the review of a minimum; pursuit.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, exp2, fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.random cimport below, uniform
from hybridcore.leastsq.reading.table cimport PANEL, Scan
from hybridcore.leastsq.reading.terms cimport Column
from hybridcore.linalg.vector cimport combine, dot

# How far beyond its bound a phase is taken, to come back in at the other.
cdef double OVERSTEP = 0.3


@cython.final
cdef class Pursuit(Workspace):
    def __init__(self, Rulers rulers not None, Random random not None, policy):
        cdef Terms terms = rulers.terms
        self.terms, self.projection, self._random = terms, Projection(terms), random
        self._rulers, self._policy = rulers, vars(policy)
        self.rivals = self.doubles((MOST_RIVALS + 1) * terms.n * terms.n)
        self._residuals = self.doubles(terms.probe.room)
        self._signal, self._noise = self.doubles(terms.probe.room), self.doubles(terms.probe.room)

    cdef void bind(self, Table table) noexcept nogil:
        self._table, self._shelves = <PyObject*>table, table.shelves
        self.projection.bind()
        table.weigh(self.projection.squares)

    cdef const double* best_start(self) noexcept nogil:
        self.projection.clear()
        self._complete()
        return self._finish()

    cdef const double* random_start(self, const double* parent) noexcept nogil:
        cdef Py_ssize_t t, other, chosen, count, length, entry, terms = self.terms.count - 1
        self.projection.clear()
        if terms == 0:
            return self._finish()
        chosen, other = 1 + below(self._random, terms), 1 + below(self._random, terms)
        if parent != NULL:
            for t in range(1, terms + 1):
                if t != chosen and t != other:
                    self.projection.place(t, parent)
        count = self._shelves[chosen].count
        length = 1 + <Py_ssize_t>(count * exp2(-1 - 5 * uniform(self._random)))
        t = below(self._random, count - length + 1)
        self._match(chosen, t, t + length, &entry)
        self.projection.place_entry(<Table>self._table, chosen, entry)
        self._complete()
        return self._finish()

    cdef void _complete(self) noexcept nogil:
        """Place the missing terms, each time the one that explains most."""
        cdef Py_ssize_t t, entry = 0, best_entry = 0, best_term
        cdef double cost, least
        while True:
            best_term, least = 0, INFINITY
            for t in range(1, self.terms.count):
                if self.projection.placed[t] or (
                    self._rulers.repeats_twin(t)
                    and not self.projection.placed[self.terms.terms[t].twin]
                ):
                    continue
                cost = self._match(t, 0, self._shelves[t].count, &entry)
                if cost < least or best_term == 0:
                    best_term, best_entry, least = t, entry, cost
            if best_term == 0:
                return
            self.projection.place_entry(<Table>self._table, best_term, best_entry)

    cdef const double* _finish(self) noexcept nogil:
        self.projection.hold(-1)
        self.projection.solve()
        self.projection.finish()
        return self.projection.x

    cdef double _match(
        self, Py_ssize_t t, Py_ssize_t first, Py_ssize_t end, Py_ssize_t* entry
    ) noexcept nogil:
        """The best of these entries for term t, beside the terms in place, and its cost."""
        cdef Py_ssize_t k, panel = first - first % PANEL
        cdef float scores[3 * PANEL]
        cdef double* costs = self._shelves[t].costs
        self.projection.hold(t)
        cdef const Scan* scan = self.projection.aim(t, self.projection.left, NULL, False)
        cdef double cost = self.projection.left_cost
        while panel < end:
            (<Table>self._table).score(t, panel, scan, scores)
            for k in range(PANEL):
                costs[panel + k] = cost - cost * scores[k]
            panel += PANEL
        return self._lowest(t, first, end, INFINITY, entry)

    cdef double _lowest(
        self, Py_ssize_t t, Py_ssize_t first, Py_ssize_t end, double ceiling, Py_ssize_t* entry
    ) noexcept nogil:
        """`costs` ignore the bounds of the coefficients, so they are lower limits. Solving is dear,
        and is only for entries that may beat the best so far, which the first try nearly is."""
        cdef Py_ssize_t k, likeliest = first
        cdef double* costs = self._shelves[t].costs
        cdef double least = costs[first]
        for k in range(first, end):
            if costs[k] < least:
                likeliest, least = k, costs[k]
        entry[0] = likeliest
        if not least < ceiling:
            return INFINITY
        least = costs[likeliest] = self.projection.solve_with(<Table>self._table, t, likeliest)
        for k in range(first, end):
            if costs[k] < least and costs[k] < ceiling:
                costs[k] = self.projection.solve_with(<Table>self._table, t, k)
                if costs[k] < least:
                    entry[0], least = k, costs[k]
        return least

    cdef void review(self, const double* x) noexcept nogil:
        cdef Py_ssize_t t, size = self.terms.probe.size
        self.n_rivals, self.weakest, self.leftover, self.entries = 0, INFINITY, 0, 1
        self.projection.clear()
        for t in range(self.terms.count):
            self.projection.place(t, x)
        memcpy(self._residuals, self.projection.target, size * sizeof(double))
        for t in range(self.terms.count):
            self.projection.add_term(t, -1, self._residuals)
        self.cost = dot(size, self._residuals, self._residuals)
        for t in range(1, self.terms.count):
            self.entries += self._shelves[t].count
            self._review_term(t, x)
        self._review_phases(x)

    cdef void _review_term(self, Py_ssize_t t, const double* x) noexcept nogil:
        """The target is the term's own signal plus noise. An entry that resembles the signal lies
        on this minimum's hill. Any other that comes near its cost is a rival."""
        cdef Py_ssize_t k, panel, entry = 0, found = 0, size = self.terms.probe.size
        cdef Py_ssize_t count = self._shelves[t].count
        cdef float scores[3 * PANEL]
        cdef double* costs = self._shelves[t].costs
        cdef float most = 0
        memcpy(self._noise, self._residuals, size * sizeof(double))
        cdef double cost = self.cost, variance = cost / max(size - self.terms.n, 1)
        self.projection.hold(t)
        cdef double noise = self.projection.reject(self._noise)
        combine(size, 1, self.projection.left, -1, self._noise, self._signal)
        cdef double signal = dot(size, self._signal, self._signal), both = 2 * sqrt(signal * noise)
        cdef double left = self.projection.left_cost, lower = cost - variance - 1e-4 * left
        cdef const Scan* scan = self.projection.aim(t, self._noise, self._signal, True)
        for panel in range(count // PANEL):
            (<Table>self._table).score(t, panel * PANEL, scan, scores)
            for k in range(PANEL):
                costs[k] = left - noise * scores[k] - both * scores[PANEL + k]
                costs[k] -= signal * scores[2 * PANEL + k]
            for k in range(PANEL):
                most = max(most, scores[k])
                if scores[2 * PANEL + k] > self._policy.same_hill and costs[k] > lower:
                    costs[k] = INFINITY
            costs += PANEL
        self.weakest = min(self.weakest, signal / variance)
        self.leftover = max(self.leftover, most * noise / variance)
        cdef double ceiling = cost + self._policy.mismatch * signal + self._policy.slack * variance
        # One that explains nothing at all is no start.
        ceiling = min(ceiling, left - variance)
        while found < MOST_RIVALS and self._lowest(t, 0, count, ceiling, &entry) < ceiling:
            self.projection.solve_with(<Table>self._table, t, entry)
            self.projection.place_entry(<Table>self._table, t, entry)
            self.projection.finish()
            self._new_rival(self.projection.x)
            self._shelves[t].costs[entry], found = INFINITY, found + 1
            self._leave_hill(t)
        if found:
            self.projection.place(t, x)

    cdef void _leave_hill(self, Py_ssize_t t) noexcept nogil:
        """Strike out the entries that resemble term t as it is placed."""
        cdef Py_ssize_t k, panel
        cdef float scores[3 * PANEL]
        memset(self._signal, 0, self.terms.probe.size * sizeof(double))
        self.projection.add_term(t, 1, self._signal)
        self.projection.reject(self._signal)
        cdef const Scan* scan = self.projection.aim(t, self.projection.left, self._signal, False)
        for panel in range(self._shelves[t].count // PANEL):
            (<Table>self._table).score(t, panel * PANEL, scan, scores)
            for k in range(PANEL):
                if scores[2 * PANEL + k] > self._policy.same_hill:
                    self._shelves[t].costs[panel * PANEL + k] = INFINITY

    cdef void _review_phases(self, const double* x) noexcept nogil:
        """A phase that a bound has stopped may go on from the other one."""
        cdef Py_ssize_t a, p
        cdef Column column
        cdef double* rival
        for a in range(self.terms.n_columns):
            column = self.terms.columns[a]
            p = column.phase
            if column.turned and not self.terms.box.lower[p] < x[p] < self.terms.box.upper[p]:
                rival = self._new_rival(x)
                rival[p] += OVERSTEP if x[p] > self.terms.box.lower[p] else -OVERSTEP
                self.terms.wrap(column, rival)
                if fabs(rival[p] - x[p]) < OVERSTEP:
                    self.n_rivals -= 1

    cdef double* _new_rival(self, const double* x) noexcept nogil:
        cdef Py_ssize_t n = self.terms.n
        self.n_rivals += 1
        return <double*>memcpy(self.rivals + (self.n_rivals - 1) * n, x, n * sizeof(double))
