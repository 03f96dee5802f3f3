"""A global search along every axis at once, for objectives that prove to be sums of
one-variable terms. It ends as soon as the objective proves otherwise.

Each axis keeps a profile of the points tried on it. The next one is the vertex of a parabola that
promises a gain. Failing that, it splits the interval in which a parabola needs the least curvature
to fall below the best value: Brent-STEP (Baudis and Posik 2015).
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memmove

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, uniform
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, STALLED, Status

cdef enum:
    PROFILE = 400           # the most points on an axis
    LARGEST_BLOCK = 64      # axes probed together, so that memory stays linear in n
    PARABOLAS_IN_A_ROW = 5  # then an interval is split, so that one basin cannot take every point
    PATIENCE = 60           # the search ends at this sweep plus twice that of the last gain

cdef double ADDITIVE = 1e-4  # two moves' effects may miss their sum by this share of their size


cdef class AxisSearch(Solver):
    cdef double* base           # the best point of all the profiles
    cdef double merit
    cdef double* places         # n profiles, each in ascending order
    cdef double* heights        # above the merit of the base
    cdef Py_ssize_t count, last_gain
    cdef double* next_base
    cdef double* points
    cdef double* merits

    def __init__(self, Evaluator evaluator, Random random):
        Solver.__init__(self, evaluator, random)
        self.base = self.doubles(self.n)
        self.next_base = self.doubles(self.n)
        self.places = self.doubles(self.n * PROFILE)
        self.heights = self.doubles(self.n * PROFILE)
        self.points = self.doubles(LARGEST_BLOCK * self.n)
        self.merits = self.doubles(LARGEST_BLOCK)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t j
        Solver.start(self)
        memcpy(self.base, self.evaluator.best, self.n * sizeof(double))
        self.merit = self.evaluator.best_merit
        for j in range(self.n):
            self.places[j * PROFILE], self.heights[j * PROFILE] = self.base[j], 0
        self.count = self.last_gain = 1

    cdef bint _is_additive(self) noexcept nogil:
        """Whether moving two random halves of the variables together adds their effects."""
        cdef Py_ssize_t j, n = self.n
        cdef double* both = self.points + 2 * n
        cdef bint in_first
        self.box.sample(self.random, both)
        for j in range(n):
            in_first = j == 0 or (j > 1 and uniform(self.random) < 0.5)
            self.points[j] = both[j] if in_first else self.base[j]
            self.points[n + j] = self.base[j] if in_first else both[j]
        self.evaluator.block(self.points, 3, self.merits)
        cdef double first = self.merits[0] - self.merit, second = self.merits[1] - self.merit
        return self._agrees(self.merits[2], first + second, fabs(first) + fabs(second))

    cdef bint _agrees(self, double merit, double change, double size) noexcept nogil:
        cdef double noise = 100 * self.evaluator.objective.precision * fabs(self.merit)
        return fabs(merit - self.merit - change) <= ADDITIVE * size + noise < INFINITY

    cdef Status step(self) noexcept nogil:
        if self.count == 1 and not self._is_additive():
            return STALLED
        cdef Py_ssize_t k, j, rows, first = 0, gains = 0, n = self.n
        cdef double height, change = 0
        memcpy(self.next_base, self.base, n * sizeof(double))
        while first < n and self.evaluator.status == RUNNING:
            rows = min(LARGEST_BLOCK, n - first)
            for k in range(rows):
                memcpy(self.points + k * n, self.base, n * sizeof(double))
                self.points[k * n + first + k] = self._next_place(first + k)
            self.evaluator.block(self.points, rows, self.merits)
            for k in range(rows):
                j = first + k
                height = min(self.merits[k] - self.merit, 1e100)
                self._insert(j, self.points[k * n + j], height)
                if height < 0:
                    self.next_base[j] = self.points[k * n + j]
                    change += height
                    gains += 1
            first += rows
        self.count += 1
        if gains:
            memcpy(self.base, self.next_base, n * sizeof(double))
            self.merit = self.evaluator.value(self.base) if gains > 1 else self.merit + change
            self.last_gain = self.count
        return CONVERGED if self.count >= min(PROFILE, PATIENCE + 2 * self.last_gain) else RUNNING

    cdef void _insert(self, Py_ssize_t j, double place, double height) noexcept nogil:
        cdef double* places = self.places + j * PROFILE
        cdef double* heights = self.heights + j * PROFILE
        cdef Py_ssize_t i = self.count
        while i > 0 and places[i - 1] > place:
            i -= 1
        memmove(places + i + 1, places + i, (self.count - i) * sizeof(double))
        memmove(heights + i + 1, heights + i, (self.count - i) * sizeof(double))
        places[i], heights[i] = place, height
        if height < 0:
            for i in range(self.count + 1):
                heights[i] -= height

    cdef double _next_place(self, Py_ssize_t j) noexcept nogil:
        cdef const double* x = self.places + j * PROFILE
        cdef const double* f = self.heights + j * PROFILE
        if self.count <= 2:
            return self.box.lower[j] if self.count == 1 else self.box.upper[j]
        cdef Py_ssize_t i, widest = 0
        cdef double slope, bend, vertex, dip, place = x[0], lowest, ease, easiest = 0
        cdef double noise = 4 * self.evaluator.objective.precision * fabs(self.merit)
        cdef double shortest = 1e-12 * self.box.width[j]
        lowest = -noise
        if self.count > PARABOLAS_IN_A_ROW and self.count % (PARABOLAS_IN_A_ROW + 1):
            for i in range(1, self.count - 1):
                if f[i] > f[i - 1] or f[i] > f[i + 1]:
                    continue
                slope = (f[i] - f[i - 1]) / (x[i] - x[i - 1])
                bend = ((f[i + 1] - f[i]) / (x[i + 1] - x[i]) - slope) / (x[i + 1] - x[i - 1])
                vertex = 0.5 * (x[i - 1] + x[i] - slope / bend)
                dip = f[i] - bend * (vertex - x[i]) * (vertex - x[i])
                if dip < lowest and fabs(vertex - x[i]) > shortest and x[i - 1] < vertex < x[i + 1]:
                    lowest, place = dip, vertex
            if lowest < -noise:
                return place
        # The margin keeps the search from splitting for ever beside the best point.
        cdef double margin = 0, left, right
        for i in range(self.count):
            margin += min(f[i], f[self.count // 2])
        margin = 1e-3 * margin / self.count + noise + 1e-300
        left = sqrt(f[0] + margin)
        for i in range(self.count - 1):
            right = sqrt(f[i + 1] + margin)
            ease = (x[i + 1] - x[i]) / (left + right)
            if ease > easiest:
                easiest, widest = ease, i
            left = right
        # Not the exact middle, which would favour the centre of the box and its quarters.
        return x[widest] + (0.4 + 0.2 * uniform(self.random)) * (x[widest + 1] - x[widest])
