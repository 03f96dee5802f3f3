"""A model's own values; probe.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, fmod, isnan, sqrt

from hybridcore.engine.status cimport INTERRUPTED, RUNNING
from hybridcore.leastsq.linearization cimport confine

cdef enum:
    # A block of calls keeps workers busy, but its values should stay in the cache.
    LONGEST_BLOCK = 64
    BLOCK_VALUES = 1 << 16

cdef double GOLDEN = 0.6180339887498949


@cython.final
cdef class Probe(Workspace):
    def __init__(self, Evaluator evaluator not None, order, Py_ssize_t most_rows):
        """`order` lists the points that can be used."""
        self.evaluator, self.box = evaluator, evaluator.box
        self.misfit = evaluator.objective.function
        self._usable, self._n_usable = self.copy_indices(order), len(order)
        self.room = min(self._n_usable, most_rows)
        self.rows = self.indices(self.room)
        self.block = max(1, min(LONGEST_BLOCK, BLOCK_VALUES // self.misfit.m))
        self._values = self.doubles(self.block * self.misfit.m)
        self._merits = self.doubles(self.block)

    cdef void choose_rows(self) noexcept nogil:
        cdef Py_ssize_t i, row
        cdef double stride = <double>self._n_usable / self.room
        self.size = 0
        for i in range(self.room):
            # Uneven gaps, or a sample would have aliases that the data have not.
            row = self._usable[<Py_ssize_t>((i + fmod(GOLDEN * i * i, 0.999)) * stride)]
            if self.shared or not isnan(self.misfit._y[row]):
                self.rows[self.size] = row
                self.size += 1

    cdef bint has_ended(self) noexcept nogil:
        if self.shared:
            return self.evaluator.status == INTERRUPTED
        return self.evaluator.status != RUNNING

    cdef void values(self, const double* points, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, part
        cdef const double* values
        while count > 0:
            part = min(count, self.block)
            self._call(points, part)
            for k in range(part):
                values = self._values + k * self.misfit.m
                for i in range(self.size):
                    out[i] = values[self.rows[i]]
                if self.has_ended():
                    for i in range(self.size):
                        out[i] = NAN
                out += self.size
            points, count = points + part * self.box.n, count - part

    cdef void _call(self, const double* points, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        if not self.shared:
            self.misfit.tap = self._values
            self.evaluator.block(points, count, self._merits)
            self.misfit.tap = NULL
            return
        for k in range(count):
            if self.has_ended():
                return
            self.misfit.model.values(
                self.evaluator.full_point(points + k * self.box.n), self._values + k * self.misfit.m
            )
            self.evaluator.has_failed(self.misfit.model)
            self.evaluator.poll()

    cdef double _inside(self, Py_ssize_t j, double value) noexcept nogil:
        return confine(self.box, j, value if self.box.upper[j] > 0 else -fabs(value))

    cdef double anchor(self, Py_ssize_t j, Py_ssize_t kind) noexcept nogil:
        cdef double span = self.landmarks.spans[0] or 1
        # Variables must differ, since a model may divide by the difference of two.
        cdef double shade = 1 + 0.4 * fmod(GOLDEN * (j + 1), 1)
        return self._inside(j, shade * (3 / span if kind == 0 else span / 10 if kind == 1 else 1))

    cdef Py_ssize_t anchors(self, Py_ssize_t j, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, count = 3, distinct = 0
        cdef double middle, span, lower = self.box.lower[j], upper = self.box.upper[j]
        for k in range(3):
            out[k] = self.anchor(j, k)
        for k in range(MOST_AXES):
            middle, span = self.landmarks.middles[k], self.landmarks.spans[k]
            if span == 0:
                continue
            out[count] = confine(self.box, j, middle)
            count += 1
            # Far from zero, or spaced by decades, x has a size that its span does not tell.
            if middle != 0 and not 0.05 * span < fabs(middle) < 2 * span:
                out[count] = self._inside(j, 1 / fabs(middle))
                count += 1
            if k > 0 and not 0.3 < span / self.landmarks.spans[0] < 3:
                out[count], out[count + 1] = self._inside(j, 3 / span), self._inside(j, span / 10)
                count += 2
        if self.box.width[j] < INFINITY:
            out[count] = confine(self.box, j, lower + 0.47 * self.box.width[j])
            count += 1
        if 0 < 100 * lower < upper < INFINITY:
            out[count] = confine(self.box, j, sqrt(lower) * sqrt(upper))
            count += 1
        if self.guess != NULL:
            out[count] = confine(self.box, j, self.guess[j])
            count += 1
        for k in range(count):
            for i in range(distinct):
                if out[i] == out[k]:
                    break
            else:
                out[distinct] = out[k]
                distinct += 1
        return distinct

    cdef double nudge(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double span = self.landmarks.spans[0]
        cdef double size = min(fabs(x) or self.box.typical[j], self.box.width[j])
        if span > 0 and fabs(x - self.landmarks.middles[0]) < span:
            size = min(size, span / 10)
        size = 1 if self.box.is_integer[j] else 0.01 * size
        return size if self.box.upper[j] - x > x - self.box.lower[j] else -size
