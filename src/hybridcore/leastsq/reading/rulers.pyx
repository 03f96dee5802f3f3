"""Walks along each nonlinear variable; rulers.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, M_PI, acos, copysign, fabs, sqrt
from libc.string cimport memcpy

from hybridcore.leastsq.linearization cimport confine
from hybridcore.leastsq.reading.terms cimport Term
from hybridcore.linalg.vector cimport axpy, dot, max_abs, scale

cdef enum:
    MOST_STEPS = 60
    MOST_RETRIES = 5
    # Steps in a row without a change of shape that end a walk: once it has seen one, and before.
    QUIET_STEPS = 2
    BLIND_STEPS = 12

# Chords between unit columns: a step aims at the first, and is retried beyond the second.
cdef double STEP_CHORD = 0.4
cdef double LONGEST_CHORD = 0.7
cdef double QUIET_CHORD = 0.02
# Beyond this arc a walk strides: it takes the last step's pace to hold for a share of its way.
cdef double STRIDING_ARC = 3
cdef double STRIDE = 0.2
# Only a frequency has an arc this long. Its far end weighs less, as slow cycles are commoner.
cdef double LONG_ARC = 300
# Uneven points resolve frequencies without end. The arc is cut at so much for each point, where
# the side is open and where it is not; Nyquist's frequency is at about 1.
cdef double OPEN_ARC = 3
cdef double BOUNDED_ARC = 20
cdef double LONGEST_ARC = 2e4
# The weight of the less likely: tails of a peak outside the data, and a scale of the other sign.
cdef double UNLIKELY = 0.25


cdef bint orthonormalize(
    Py_ssize_t size, Py_ssize_t k, const double* earlier, double* column, double least,
    double* weights,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double along, removed = 0
    for i in range(k):
        along = dot(size, earlier + i * size, column)
        axpy(size, -along, earlier + i * size, column)
        removed += along * along
        if weights != NULL:
            weights[i] = along
    cdef double left = dot(size, column, column)
    cdef bint is_new = left > least * least * removed and left > 1e-300
    scale(size, 1 / sqrt(left) if is_new else 0, column, column)
    if weights != NULL:
        weights[k] = sqrt(left) if is_new else 0
    return is_new


cdef void _add(Ruler* ruler, double a, double b, double arc, double weight) noexcept nogil:
    cdef Py_ssize_t k = ruler.count
    if k == MOST_SEGMENTS or not arc > 0:
        return
    while k > 0 and ruler.segments[k - 1].low > min(a, b):
        ruler.segments[k] = ruler.segments[k - 1]
        k -= 1
    ruler.segments[k] = Segment(min(a, b), max(a, b), weight)
    ruler.count += 1
    ruler.arc += arc
    ruler.weight += weight


@cython.final
cdef class Rulers(Workspace):
    def __init__(self, Terms terms not None):
        cdef Py_ssize_t j, n = terms.n, room = (n + 1) * terms.probe.room
        self.terms, self.probe, self.box = terms, terms.probe, terms.box
        self.rulers = <Ruler*>self.allocate(n, sizeof(Ruler))
        cdef Segment* segments = <Segment*>self.allocate(n * MOST_SEGMENTS, sizeof(Segment))
        for j in range(n):
            self.rulers[j].segments = segments + j * MOST_SEGMENTS
        self._x, self._fixed = self.doubles(n), self.doubles(room)
        self._here, self._there = self.doubles(room), self.doubles(room)

    cdef void measure(self) noexcept nogil:
        cdef Py_ssize_t i, t, size = self.probe.size
        cdef Term term
        cdef Ruler* ruler
        cdef Segment* segments
        cdef double* column
        for i in range(self.terms.n):
            self.rulers[i] = Ruler(self.rulers[i].segments, 0, 0, 0, 0, 0, False)
        for i in range(self.terms.terms[0].width):
            column = self._fixed + i * size
            scale(
                size, 1 / (max_abs(size, self.terms.fixed + i * size) or 1),
                self.terms.fixed + i * size, column,
            )
            orthonormalize(size, i, self._fixed, column, 1e-8, NULL)
        # A copy, since `terms.base` must stay the point at which the rest was measured.
        memcpy(self._x, self.terms.base, self.terms.n * sizeof(double))
        for t in range(1, self.terms.count):
            term = self.terms.terms[t]
            if self.repeats_twin(t):
                for i in range(term.dimension):
                    ruler = self.rulers + term.variables[i]
                    segments = ruler.segments
                    ruler[0] = self.rulers[self.terms.terms[term.twin].variables[i]]
                    ruler.segments = <Segment*>memcpy(
                        segments, ruler.segments, ruler.count * sizeof(Segment)
                    )
                continue
            # A ruler depends on the other variables, so all but the last are measured twice.
            for i in range(2 * term.dimension - 1):
                self._measure(t, term.variables[i % term.dimension], i < term.dimension)

    cdef bint repeats_twin(self, Py_ssize_t t) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t i, j, k
        for i in range(term.dimension):
            j, k = term.variables[i], self.terms.terms[term.twin].variables[i]
            if self.box.lower[j] != self.box.lower[k] or self.box.upper[j] != self.box.upper[k]:
                return False
        return term.twin != t

    cdef void _measure(self, Py_ssize_t t, Py_ssize_t j, bint moves_base) noexcept nogil:
        cdef Ruler* ruler = self.rulers + j
        cdef double start = self._x[j], lower = self.box.lower[j], upper = self.box.upper[j]
        cdef bint has_mirror = start != 0 and lower <= -start <= upper
        ruler[0] = Ruler(ruler.segments, 0, 0, 0, 0, 0, False)
        if has_mirror and self._shape(t, j, start, self._here):
            if self._shape(t, j, -start, self._there):
                ruler.is_even = self._chord(t, self._here, self._there) < 1e-3
        if ruler.is_even and upper >= -lower:
            start, lower, has_mirror = fabs(start), 0, False
        self._walk(t, j, start, lower, 1)
        self._walk(t, j, start, upper, 1)
        if ruler.count == 0:
            return
        ruler.middle, ruler.width = self.value(j, 0.5), self.value(j, 0.95) - self.value(j, 0.05)
        # Across zero a decay turns into growth, which would hide what the other variables do.
        if moves_base and ruler.arc < 0.1 * LONG_ARC and ruler.middle * start >= 0:
            self._x[j] = ruler.middle
        # A time constant passes to the other sign through infinity, where no walk gets.
        if has_mirror and ruler.segments[0].low * ruler.segments[ruler.count - 1].high > 0:
            self._walk(t, j, -start, 0, UNLIKELY)
            self._walk(t, j, -start, lower if start > 0 else upper, UNLIKELY)

    cdef void _walk(
        self, Py_ssize_t t, Py_ssize_t j, double start, double end, double credit
    ) noexcept nogil:
        cdef Py_ssize_t quiet = 0, retries = 0
        cdef double x = start, to, chord, stride, weight, turn, arc = 0
        cdef double step = copysign(8 * self.probe.nudge(j, x), end - x)
        cdef double longest = min(
            (OPEN_ARC if fabs(end) == INFINITY else BOUNDED_ARC) * self.probe.misfit.m, LONGEST_ARC
        )
        cdef bint is_live = self._shape(t, j, x, self._here)
        cdef double height = self._height, smoothness = self._smoothness(self._here), before
        for _ in range(2 * MOST_STEPS):
            if self.box.is_integer[j]:
                step = copysign(max(fabs(step), 1), step)
            to = confine(self.box, j, x + step if fabs(step) < fabs(end - x) else end)
            if to == x or arc > longest or self.probe.has_ended():
                return
            step, chord = to - x, 0
            if not self._shape(t, j, to, self._there):
                chord = INFINITY if is_live else 0
            elif is_live:
                chord = self._chord(t, self._here, self._there)
            else:
                is_live, height, quiet = True, self._height, 0
            if chord > LONGEST_CHORD and retries < MOST_RETRIES:
                step, retries = 0.3 * step, retries + 1
                continue
            if chord == INFINITY:
                return
            self._here, self._there, retries = self._there, self._here, 0
            if arc > STRIDING_ARC and chord > 0.1:
                stride = min(STRIDE * arc / chord * fabs(step), fabs(end - x))
                if x * step < 0:
                    stride = min(stride, STRIDE * fabs(x))  # a period's pace grows towards zero
                if stride > 2 * fabs(step):
                    to = confine(self.box, j, x + copysign(stride, step))
                    is_live = self._shape(t, j, to, self._here)
            weight = credit * chord * (to - x) / step
            arc += weight / credit
            if self._height < 1e-4 * height:
                weight *= UNLIKELY
            _add(self.rulers + j, x, to, weight, weight * sqrt(LONG_ARC / max(arc, LONG_ARC)))
            before, smoothness = smoothness, self._smoothness(self._here)
            if smoothness < 0.2 <= before and x * to > 0:
                # Neighbours now differ by a known turn. At half a turn the aliases begin.
                turn = acos(max(smoothness, -1)) / M_PI
                turn = to / turn if fabs(to) > fabs(x) else to * turn
                end = turn if fabs(turn - to) < fabs(end - to) else end
            quiet = quiet + 1 if chord < QUIET_CHORD else 0
            if quiet > (QUIET_STEPS if arc > 0.1 else BLIND_STEPS):
                return
            x, step = to, step * min(STEP_CHORD / (chord + 1e-9), 4)

    cdef Py_ssize_t _shape(
        self, Py_ssize_t t, Py_ssize_t j, double value, double* basis
    ) noexcept nogil:
        """An orthonormal basis of what term t adds to term 0. Returns its rank."""
        cdef Py_ssize_t a, rank = 0, size = self.probe.size
        cdef double* column
        cdef double height, start = self._x[j]
        cdef double least = max(1e-8, 1e3 * self.probe.misfit.model.precision)
        self._x[j] = value
        self.terms.evaluate(t, self._x, 1, basis)
        self._x[j], self._height = start, 0
        for a in range(self.terms.terms[t].width):
            column = basis + a * size
            height = max_abs(size, column)
            self._height = max(self._height, height)
            scale(size, 1 / (height or 1), column, column)
            if orthonormalize(size, self.terms.terms[0].width, self._fixed, column, least, NULL):
                rank += orthonormalize(size, a, basis, column, least, NULL)
        return rank

    cdef double _chord(self, Py_ssize_t t, const double* a, const double* b) noexcept nogil:
        """The sine of the angle between two bases. A pair of columns turns as one."""
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t i, k, size = self.probe.size
        cdef double shared = 0, rank_a = 0, rank_b = 0
        for i in range(term.width):
            rank_a += dot(size, a + i * size, a + i * size)
            rank_b += dot(size, b + i * size, b + i * size)
            for k in range(term.width):
                shared += dot(size, a + i * size, b + k * size) ** 2
        return sqrt(max(min(rank_a, rank_b) - shared, 0) / (2 if term.has_phase else 1))

    cdef double _smoothness(self, const double* column) noexcept nogil:
        """The correlation of neighbours in a unit column; 1 where the points have no aliases."""
        if not self.probe.landmarks.regular or self.probe.size < 0.9 * self.probe.misfit.m:
            return 1
        return dot(self.probe.size - 1, column, column + 1)

    cdef double value(self, Py_ssize_t j, double share) noexcept nogil:
        cdef const Ruler* ruler = self.rulers + j
        cdef const Segment* segment = ruler.segments
        if ruler.weight < QUIET_CHORD:  # it changes the term's size at most
            if self.box.width[j] == INFINITY:
                return self._x[j]
            return confine(self.box, j, self.box.lower[j] + share * self.box.width[j])
        share *= ruler.weight
        while share > segment.weight and segment + 1 < ruler.segments + ruler.count:
            share -= segment.weight
            segment += 1
        return confine(
            self.box, j, segment.low + share / segment.weight * (segment.high - segment.low)
        )

    cdef Py_ssize_t longest(self, Py_ssize_t t) noexcept nogil:
        cdef Term term = self.terms.terms[self.terms.terms[t].twin]
        cdef Py_ssize_t i, longest = 0
        for i in range(term.dimension):
            if self.rulers[term.variables[i]].arc > self.rulers[term.variables[longest]].arc:
                longest = i
        return longest
