"""Which variables of a model are linear, and what the others move; structure.pxd has the contract.

A probe shows little where a peak lies outside the data, or is far wider than they are. So reading
alternates: sort the variables, then move the nonlinear ones to where the parts are lively.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp, is_real
from hybridcore.leastsq.linearization cimport confine
from hybridcore.leastsq.reading.probe cimport MOST_ANCHORS, MOST_AXES
from hybridcore.linalg.vector cimport axpy, combine, max_abs, scale, total

cdef enum:
    ROUNDS = 4
    ANCHOR_KINDS = 3

# Differences of up to so many roundings of the values count as none.
cdef double ROUNDINGS = 100
# Under this `_liveliness`, another kind of anchor is tried.
cdef double DULL = 0.2
# A variable whose nudge changes no shape by this much is numb, as the width of a sharp step is.
cdef double NUMB = 1e-4
cdef double NUMB_STEADINESS = 0.3
# A part so many times lower than with its variable amid the data is the tail of a peak outside.
cdef double TAIL = 3


cdef double _liveliness(Py_ssize_t size, const double* part) noexcept nogil:
    """From 0, for a constant or a spike, to 1 for a curve that varies over much of the data."""
    cdef Py_ssize_t i
    cdef double deviation, squares = 0, fourths = 0, largest = max_abs(size, part)
    if not largest > 1e-290:
        return 0
    cdef double mean = total(size, part) / size / largest
    for i in range(size):
        deviation = (part[i] / largest - mean) ** 2
        squares += deviation
        fourths += deviation * deviation
    if not fourths > 0:
        return 0
    cdef double variation = squares / (squares + size * mean * mean)
    cdef double points_involved = squares * squares / fourths
    return sqrt(min(10 * variation, 1)) * min((points_involved - 0.9) / (0.1 * size + 1), 1)


cdef double _gap(Py_ssize_t size, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    cdef double gap = 0
    for i in range(size):
        gap = max(gap, fabs(a[i] - b[i]))
    return gap


cdef double _shape_gap(Py_ssize_t size, const double* a, const double* b) noexcept nogil:
    """The gap between two parts once they have the same height."""
    cdef Py_ssize_t i
    cdef double gap = 0, a_height = max_abs(size, a) or 1, b_height = max_abs(size, b) or 1
    for i in range(size):
        gap = max(gap, fabs(a[i] / a_height - b[i] / b_height))
    return gap


@cython.final
cdef class Structure(Workspace):
    def __init__(self, Probe probe not None):
        cdef Py_ssize_t n = probe.box.n, room = (n + 1) * probe.room
        self.probe, self.box, self.n = probe, probe.box, n
        self.kinds, self.linear = self.indices(n), self.indices(n)
        self.depends, self._is_dull = self.indices(n * (n + 1)), self.indices(n)
        self.base, self.steps, self._kept = self.doubles(n), self.doubles(n), self.doubles(n)
        self.parts, self._noise = self.doubles(room), self.doubles(n + 1)
        self._tried, self._tried_noise = self.doubles(room), self.doubles(n + 1)
        self._nudged, self._nudged_noise = self.doubles(room), self.doubles(n + 1)
        self._points = self.doubles((n + 2) * n)
        self.rest, self._values = self.doubles(probe.room), self.doubles(3 * probe.room)

    cdef bint read(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.kinds[j] = UNDECIDED if is_real(self.box, j) else NONLINEAR
        self.n_linear = 0
        if not self._find_finite_point():
            return False
        self._classify()
        for j in range(ROUNDS):
            self._enliven()
            if j + 1 == ROUNDS or not self._classify():
                break
        self.probe.values(self.base, 1, self.rest)
        return self.measure(self.base, self.parts, self._noise)

    cdef bint _find_finite_point(self) noexcept nogil:
        cdef Py_ssize_t j, attempt, count
        cdef double anchors[MOST_ANCHORS]
        for attempt in range(4 * ANCHOR_KINDS):
            for j in range(self.n):
                count = self.probe.anchors(j, anchors)
                if attempt < ANCHOR_KINDS:
                    self.base[j] = self.probe.anchor(j, attempt)
                else:
                    # Mixed kinds and signs, for roots and logarithms of x less a variable.
                    self.base[j] = anchors[(attempt + attempt // 6 * j) % count]
                    if (attempt + j) % 2 and self.box.lower[j] < -self.base[j] < self.box.upper[j]:
                        self.base[j] = -self.base[j]
            self.probe.values(self.base, 1, self.rest)
            if max_abs(self.probe.size, self.rest) < 1e150:
                return True
        return False

    cdef bint _classify(self) noexcept nogil:
        """Test the variables that may still be linear. Returns whether that changed any."""
        cdef Py_ssize_t j, size = self.probe.size, changes = 0
        cdef double* x = <double*>memcpy(self._points, self.base, self.n * sizeof(double))
        cdef double* before = self._kept
        for j in range(self.n):
            before[j] = self.kinds[j] == LINEAR
            if before[j]:
                x[j] += self.steps[j]  # at zero it would switch its part off
        self.probe.values(x, 1, self.rest)
        for j in range(self.n):
            if self.kinds[j] != NONLINEAR:
                self.kinds[j] = self._kind_of(j, x, self._tried + j * size)
        self._resolve_products(x)
        self.n_linear = 0
        for j in range(self.n):
            changes += before[j] != (self.kinds[j] == LINEAR)
            if self.kinds[j] != LINEAR:
                self.base[j] = x[j]
                continue
            self.linear[self.n_linear] = j
            self.n_linear += 1
            self.base[j] = clamp(0, self.box.lower[j], self.box.upper[j])
            self.steps[j] = min(max(1, fabs(self.base[j])), 0.25 * self.box.width[j])
            if self.box.upper[j] - self.base[j] < self.base[j] - self.box.lower[j]:
                self.steps[j] = -self.steps[j]
        return changes > 0

    cdef Kind _kind_of(self, Py_ssize_t j, double* x, double* effect) noexcept nogil:
        """Whether the model lies on one line at x, where it is `rest`, and at j's anchors. If so,
        `effect` is the slope."""
        cdef Py_ssize_t k, size = self.probe.size
        cdef double anchors[MOST_ANCHORS + 1]
        cdef Py_ssize_t count = self.probe.anchors(j, anchors), far = 0
        cdef double* change = self._values
        cdef double start = x[j], noise = 0
        cdef bint has_effect = False
        for k in range(count):
            if fabs(anchors[k] - start) > fabs(anchors[far] - start):
                far = k
        if anchors[far] == start:
            anchors[far] = confine(self.box, j, start + 50 * self.probe.nudge(j, start))
        anchors[0], anchors[far] = anchors[far], anchors[0]
        anchors[count] = start + 0.37 * (anchors[0] - start)
        for k in range(count + 1):
            if anchors[k] == start:
                continue
            x[j] = anchors[k]
            self.probe.values(x, 1, change)
            x[j] = start
            if k == 0:
                noise = ROUNDINGS * self.probe.misfit.model.precision * (
                    max_abs(size, change) + max_abs(size, self.rest)
                )
            axpy(size, -1, self.rest, change)
            if k == 0:
                has_effect = max_abs(size, change) > 100 * noise
                scale(size, 1 / (anchors[0] - start), change, effect)
            axpy(size, start - anchors[k], effect, change)
            if not max_abs(size, change) <= noise < INFINITY:
                return NONLINEAR
        return LINEAR if has_effect else UNDECIDED

    cdef void _resolve_products(self, double* x) noexcept nogil:
        """Of two variables that multiply each other only one is linear: the outer factor."""
        cdef Py_ssize_t j, k, size = self.probe.size
        cdef double* mixed = self._values
        cdef const double* first
        cdef const double* second
        cdef double a, b, move_a, move_b, noise
        for j in range(self.n):
            for k in range(j + 1, self.n):
                if self.kinds[j] != LINEAR or self.kinds[k] != LINEAR:
                    continue
                a, b, first, second = x[j], x[k], self._tried + j * size, self._tried + k * size
                move_a, move_b = 40 * self.probe.nudge(j, a), 40 * self.probe.nudge(k, b)
                x[j], x[k] = a + move_a, b + move_b
                self.probe.values(x, 1, mixed)
                x[j], x[k] = a, b
                noise = max_abs(size, mixed) + max_abs(size, self.rest)
                noise *= 10 * ROUNDINGS * self.probe.misfit.model.precision
                axpy(size, -1, self.rest, mixed)
                axpy(size, -move_a, first, mixed)
                axpy(size, -move_b, second, mixed)
                if max_abs(size, mixed) <= noise:
                    continue
                # The effect that j would have at k = 0.
                combine(size, 1, first, -b / move_a / move_b, mixed, mixed)
                self.kinds[j if max_abs(size, mixed) < 1e-3 * max_abs(size, first) else k] = (
                    NONLINEAR
                )

    cdef bint measure(self, const double* x, double* parts, double* noise) noexcept nogil:
        cdef Py_ssize_t j, part, n = self.n, size = self.probe.size, last = self.n_linear
        cdef double* offset = parts + last * size
        cdef double* values
        cdef double rounding = ROUNDINGS * self.probe.misfit.model.precision
        for part in range(last + 1):
            memcpy(self._points + part * n, x, n * sizeof(double))
            if part < last:
                self._points[part * n + self.linear[part]] += self.steps[self.linear[part]]
        self.probe.values(self._points, last + 1, parts)
        if not max_abs((last + 1) * size, parts) < INFINITY:
            return False
        noise[last] = rounding * max_abs(size, offset)
        for part in range(last):
            j, values = self.linear[part], parts + part * size
            noise[part] = (rounding * max_abs(size, values) + noise[last]) / fabs(self.steps[j])
            combine(size, 1 / self.steps[j], values, -1 / self.steps[j], offset, values)
        for part in range(last):
            axpy(size, -x[self.linear[part]], parts + part * size, offset)
            noise[last] += fabs(x[self.linear[part]]) * noise[part]
        for part in range(last + 1):
            if max_abs(size, parts + part * size) <= noise[part]:
                memset(parts + part * size, 0, size * sizeof(double))
        return True

    cdef void _enliven(self) noexcept nogil:
        """Move `base`, one variable at a time. Two may have to be right together, as a position
        and a width must, so a part that stays dull begins again from another kind of anchor."""
        cdef Py_ssize_t j, kind, dull, n = self.n
        cdef double score, steadiness, best = -1
        cdef double* fresh = self._points + (n + 1) * n
        memset(self.depends, 0, n * (n + 1) * sizeof(Py_ssize_t))
        memcpy(self._kept, self.base, n * sizeof(double))
        for j in range(n):
            self._is_dull[j] = self.kinds[j] != LINEAR and self.box.width[j] > 0
        for kind in range(1, ANCHOR_KINDS + 1):
            if self.measure(self.base, self.parts, self._noise):
                for j in range(n):
                    if self.kinds[j] != LINEAR and self.box.width[j] > 0:
                        self._try_anchors(j)
                score = 0
                for j in range(self.n_linear + 1):
                    score += _liveliness(self.probe.size, self.parts + j * self.probe.size)
                for j in range(n):
                    if self.kinds[j] != LINEAR and self.box.width[j] > 0:
                        steadiness = self._steadiness(j, self.base[j], self.parts)
                        score *= steadiness
                        self._is_dull[j] = not (
                            steadiness > NUMB_STEADINESS and self._score(j, self.parts) > DULL
                        )
                if score > best:
                    best = score
                    memcpy(self._kept, self.base, n * sizeof(double))
            dull = 0
            for j in range(n):
                fresh[j] = self._kept[j]
                if self._is_dull[j] or _shares_a_dull_part(self, j):
                    fresh[j] = self.probe.anchor(j, kind)
                    dull += 1
            memcpy(self.base, fresh, n * sizeof(double))
            if dull == 0:
                break
        memcpy(self.base, self._kept, n * sizeof(double))

    cdef bint _is_tail(
        self, Py_ssize_t j, const double* parts, double other_value, const double* other_parts
    ) noexcept nogil:
        """Whether the other value puts j amid the data, and shows the peak of these parts."""
        cdef Py_ssize_t k, part, size = self.probe.size
        cdef bint is_amid = False
        for k in range(MOST_AXES):
            if self.probe.landmarks.spans[k] > 0:
                is_amid |= other_value == self.probe.landmarks.middles[k]
        if not (is_amid and self._score(j, other_parts) > DULL):
            return False
        for part in range(self.n_linear + 1):
            if max_abs(size, other_parts + part * size) > TAIL * max_abs(size, parts + part * size):
                return True
        return False

    cdef void _try_anchors(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, last = self.n_linear + 1
        cdef double anchors[MOST_ANCHORS]
        cdef double score, best, steadiness = self._steadiness(j, self.base[j], self.parts)
        cdef Py_ssize_t count = self.probe.anchors(j, anchors)
        for k in range(count):
            if anchors[k] == self.base[j]:
                continue
            if not self._try(j, anchors[k], self._tried, self._tried_noise):
                continue
            if self._is_tail(j, self._tried, self.base[j], self.parts):
                continue
            best, score = steadiness * self._score(j, self.parts), self._score(j, self._tried)
            if self._is_tail(j, self.parts, anchors[k], self._tried):
                best *= DULL
            if score > 1.2 * best:
                score *= self._steadiness(j, anchors[k], self._tried)
            if score > 1.2 * best:
                self.base[j], steadiness = anchors[k], score / self._score(j, self._tried)
                memcpy(self.parts, self._tried, last * self.probe.size * sizeof(double))
                memcpy(self._noise, self._tried_noise, last * sizeof(double))

    cdef bint _try(self, Py_ssize_t j, double value, double* parts, double* noise) noexcept nogil:
        """Measure the parts with variable j moved from `base`, and note those that change."""
        cdef Py_ssize_t part, size = self.probe.size
        cdef double start = self.base[j]
        self.base[j] = value
        cdef bint finite = self.measure(self.base, parts, noise)
        self.base[j] = start
        if not finite:
            return False
        for part in range(self.n_linear + 1):
            if _gap(size, parts + part * size, self.parts + part * size) > (
                noise[part] + self._noise[part]
            ):
                self.depends[j * (self.n + 1) + part] = True
        return True

    cdef double _score(self, Py_ssize_t j, const double* parts) noexcept nogil:
        """The mean liveliness of the parts that j moves."""
        cdef Py_ssize_t part, count = 0
        cdef double score = 0
        for part in range(self.n_linear + 1):
            if self.depends[j * (self.n + 1) + part]:
                score += _liveliness(self.probe.size, parts + part * self.probe.size)
                count += 1
        return score / max(count, 1)

    cdef double _steadiness(self, Py_ssize_t j, double value, const double* parts) noexcept nogil:
        """Near 1 unless a nudge upsets the parts, as it does an alias, or leaves them numb."""
        cdef Py_ssize_t part, size = self.probe.size
        cdef double largest, upset = 0, change = 0
        value = confine(self.box, j, value + self.probe.nudge(j, value))
        if not self._try(j, value, self._nudged, self._nudged_noise):
            return 0.1
        for part in range(self.n_linear + 1):
            largest = max_abs(size, parts + part * size)
            if largest > 0:
                upset += _gap(size, parts + part * size, self._nudged + part * size) / largest
                change += _shape_gap(size, parts + part * size, self._nudged + part * size)
        return NUMB_STEADINESS if change < NUMB else 1 / (1 + 4 * min(upset, 2))


cdef bint _shares_a_dull_part(Structure structure, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t k, part, width = structure.n + 1
    for k in range(structure.n):
        for part in range(structure.n_linear + 1):
            if structure.depends[j * width + part] and structure.depends[k * width + part]:
                if structure._is_dull[k]:
                    return True
    return False
