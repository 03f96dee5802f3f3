"""A model as a sum of terms; terms.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, M_PI, fabs, floor, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp, is_real
from hybridcore.linalg.vector cimport axpy, combine, max_abs

# The group of the parts that no variable moves.
cdef enum:
    FIXED = -1

cdef double TURN = 2 * M_PI


cdef double _wrapped(double phase, double lower, double upper) noexcept nogil:
    """The same angle inside the bounds, or else as little outside them as can be."""
    cdef double start = clamp(-M_PI, lower, upper - TURN)
    if upper - lower < TURN:
        start = 0.5 * (lower + upper - TURN)
    return phase - TURN * floor((phase - start) / TURN)


@cython.final
cdef class Terms(Workspace):
    def __init__(self, Probe probe not None):
        cdef Py_ssize_t n = probe.box.n, calls = max(probe.block, n + 3)
        self.structure, self.probe, self.box, self.n = Structure(probe), probe, probe.box, n
        self.base = self.structure.base
        self.terms = <Term*>self.allocate(n + 2, sizeof(Term))
        self.columns = <Column*>self.allocate(n + 1, sizeof(Column))
        self._variables = self.indices(n)
        self._groups, self._phases = self.indices(n + 1), self.indices(n + 1)
        self._points, self._values = self.doubles(calls * n), self.doubles(calls * probe.room)
        self.fixed, self._background = self.doubles((n + 1) * probe.room), self.doubles(probe.room)
        self._first = self.doubles((n + 1) * probe.room + n + 1)
        self._second = self.doubles((n + 1) * probe.room + n + 1)

    cdef bint read(self) noexcept nogil:
        cdef Py_ssize_t t, u
        self.probe.choose_rows()
        if not (self.probe.size > 1 and self.structure.read()):
            return False
        self._find_phases()
        if not self.structure.measure(self.base, self.structure.parts, self._first):
            return False
        self.probe.values(self.base, 1, self.structure.rest)
        self._group()
        self.evaluate(0, self.base, 1, self.fixed)
        for t in range(1, self.count):
            for u in range(1, t):
                if self.terms[u].twin == u and self._are_twins(u, t):
                    self.terms[t].twin = u
                    break
        return not self.probe.has_ended()

    cdef void _find_phases(self) noexcept nogil:
        cdef Py_ssize_t j, part, only = 0, moved, last = self.structure.n_linear
        for part in range(last + 1):
            self._phases[part] = -1
        for j in range(self.n):
            moved = 0
            for part in range(last + 1):
                if self.structure.depends[j * (self.n + 1) + part]:
                    only, moved = part, moved + 1
            if moved == 1 and only < last and self._phases[only] < 0 and self._is_phase(j, only):
                self._phases[only] = j
                self.structure.depends[j * (self.n + 1) + only] = False

    cdef bint _is_phase(self, Py_ssize_t j, Py_ssize_t part) noexcept nogil:
        """If so, part(p) + part(p + pi / 2) = sqrt(2) part(p + pi / 4), and `base` moves to p."""
        cdef Py_ssize_t k, size = self.probe.size, amplitude = self.structure.linear[part]
        cdef bint has_both_signs = self.box.lower[amplitude] < 0 < self.box.upper[amplitude]
        # Solving for a phase helps only if nearly any is allowed.
        if not is_real(self.box, j) or self.box.width[j] < (0.45 if has_both_signs else 0.9) * TURN:
            return False
        cdef double start = self.base[j], largest = 0
        cdef double first = clamp(0, self.box.lower[j], self.box.upper[j] - 0.3 * TURN)
        cdef double* defect = <double*>memset(self._background, 0, size * sizeof(double))
        for k in range(3):
            self.base[j] = first + k * TURN / 8
            if not self.structure.measure(self.base, self._first, self._second):
                largest = 0
                break
            largest = max(largest, max_abs(size, self._first + part * size))
            axpy(size, -sqrt(2) if k == 1 else 1, self._first + part * size, defect)
        cdef bint holds = max_abs(size, defect) < 1e-4 * largest
        self.base[j] = first if holds else start
        return holds

    cdef void _group(self) noexcept nogil:
        """Parts that share a variable make one term. A group is named by one of its variables."""
        cdef Py_ssize_t j, part, other, joined, placed, last = self.structure.n_linear
        for part in range(last + 1):
            self._groups[part] = FIXED
        for j in range(self.n):
            for part in range(last + 1):
                if self.structure.depends[j * (self.n + 1) + part]:
                    joined, self._groups[part] = self._groups[part], j
                    for other in range(last + 1):
                        if joined != FIXED and self._groups[other] == joined:
                            self._groups[other] = j
        self.count = self.n_columns = 0
        self.terms[0].variables = self._variables
        for j in range(FIXED, self.n):
            self._add_term(j)
        placed = self.terms[self.count].variables - self._variables + last
        for part in range(last):
            placed += self._phases[part] >= 0
        for j in range(self.n):
            placed += self.box.width[j] == 0
        self.is_whole = placed == self.n
        memset(self._background, 0, self.probe.size * sizeof(double))
        for part in range(last):
            if self._groups[part] != self._groups[last]:
                axpy(
                    self.probe.size, self.base[self.structure.linear[part]],
                    self.structure.parts + part * self.probe.size, self._background,
                )

    cdef void _add_term(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t j, part, linear, size = self.probe.size, last = self.structure.n_linear
        cdef Term* term = self.terms + self.count
        term.first, term.twin, term.dimension = self.n_columns, self.count, 0
        term.has_phase = term.moves_rest = False
        for part in range(last + 1):
            if self._groups[part] != group:
                continue
            linear = self.structure.linear[part] if part < last else -1
            if linear < 0 and group == FIXED:
                if max_abs(size, self.structure.parts + part * size) == 0:
                    continue
            term.moves_rest |= linear < 0 or self.base[linear] != 0
            self.columns[self.n_columns] = Column(linear, self._phases[part], False)
            self.n_columns += 1
            if self._phases[part] >= 0:
                self.columns[self.n_columns] = Column(linear, self._phases[part], True)
                self.n_columns += 1
                term.has_phase = True
        term.width = self.n_columns - term.first
        if group != FIXED and term.width == 0:
            return
        for j in range(self.n):
            for part in range(last + 1):
                if self._groups[part] == group and self.structure.depends[j * (self.n + 1) + part]:
                    term.variables[term.dimension] = j
                    term.dimension += 1
                    break
        self.count += 1
        self.terms[self.count].variables = term.variables + term.dimension

    cdef bint _are_twins(self, Py_ssize_t t, Py_ssize_t u) noexcept nogil:
        cdef Term one = self.terms[t], other = self.terms[u]
        cdef Py_ssize_t j, k, i, size = one.width * self.probe.size
        cdef double* x = self._second + size
        cdef double lower, upper
        if one.width != other.width or one.dimension != other.dimension:
            return False
        for i in range(one.dimension):
            j, k = one.variables[i], other.variables[i]
            lower = max(self.box.lower[j], self.box.lower[k])
            upper = min(self.box.upper[j], self.box.upper[k])
            if not (lower < upper and is_real(self.box, j) and is_real(self.box, k)):
                return False
            x[j] = x[k] = clamp(self.base[j], lower, upper)
        self.evaluate(t, x, 1, self._first)
        self.evaluate(u, x, 1, self._second)
        axpy(size, -1, self._first, self._second)
        return max_abs(size, self._second) < 1e-5 * max_abs(size, self._first)

    cdef Py_ssize_t _calls(self, Py_ssize_t t) noexcept nogil:
        """One for each coefficient's column. If the rest moves, one for it, turned and not."""
        cdef Term term = self.terms[t]
        cdef Py_ssize_t calls = term.width
        if term.width and self.columns[term.first + term.width - 1].linear < 0:
            calls -= 1
        if term.moves_rest:
            calls += 2 if term.has_phase else 1
        return calls

    cdef Py_ssize_t at_once(self, Py_ssize_t t) noexcept nogil:
        return max(1, self.probe.block // self._calls(t))

    cdef void evaluate(
        self, Py_ssize_t t, const double* points, Py_ssize_t count, double* columns
    ) noexcept nogil:
        cdef Term term = self.terms[t]
        cdef Py_ssize_t i, k, call, n = self.n, calls = self._calls(t), size = self.probe.size
        cdef const Column* own = self.columns + term.first
        cdef double* x = self._points
        cdef bint turned
        for k in range(count):
            for call in range(calls):
                memcpy(x, self.base, n * sizeof(double))
                for i in range(term.dimension):
                    x[term.variables[i]] = points[k * n + term.variables[i]]
                turned = term.has_phase and call == calls - 1
                if call < term.width and own[call].linear >= 0:
                    x[own[call].linear] += self.structure.steps[own[call].linear]
                    turned = own[call].turned
                for i in range(term.width):
                    if turned and own[i].turned:
                        x[own[i].phase] += TURN / 4
                x += n
        self.probe.values(self._points, count * calls, self._values)
        for k in range(count):
            self._separate(t, self._values + k * calls * size, columns + k * term.width * size)

    cdef void _separate(self, Py_ssize_t t, const double* values, double* columns) noexcept nogil:
        """From the model's values at one point's calls to its columns."""
        cdef Term term = self.terms[t]
        cdef Py_ssize_t a, b, size = self.probe.size
        cdef const Column* own = self.columns + term.first
        cdef const double* rest = self.structure.rest
        cdef const double* before
        cdef double* column
        cdef double step, noise
        if term.moves_rest:
            rest = values + (self._calls(t) - (2 if term.has_phase else 1)) * size
        for a in range(term.width):
            column = columns + a * size
            before = rest + size if term.moves_rest and own[a].turned else rest
            step = 1
            if own[a].linear >= 0:
                step = self.structure.steps[own[a].linear]
                combine(size, 1 / step, values + a * size, -1 / step, before, column)
            else:
                combine(size, 1, rest, -1, self._background, column)
                for b in range(a):
                    if not own[b].turned:
                        axpy(size, -self.base[own[b].linear], columns + b * size, column)
            noise = 1e3 * self.probe.misfit.model.precision * max_abs(size, before) / fabs(step)
            if not max(noise, 1e-290) < max_abs(size, column) < INFINITY:
                memset(column, 0, size * sizeof(double))

    cdef void wrap(self, Column column, double* x) noexcept nogil:
        cdef Py_ssize_t a = column.linear, p = column.phase
        cdef double lower = self.box.lower[p], upper = self.box.upper[p]
        cdef double size = fabs(x[a]), phase = x[p] if x[a] >= 0 else x[p] + M_PI
        cdef double plus = _wrapped(phase, lower, upper)
        cdef double minus = _wrapped(phase + M_PI, lower, upper)
        cdef bint plus_fits = lower <= plus <= upper and size <= self.box.upper[a]
        cdef bint minus_fits = lower <= minus <= upper and -size >= self.box.lower[a]
        if self.box.upper[a] <= 0 or (minus_fits and not plus_fits):
            size, plus = -size, minus
        x[a], x[p] = clamp(size, self.box.lower[a], self.box.upper[a]), clamp(plus, lower, upper)
