"""The loop over a batch's items; batch.pxd has the contract."""

from libc.stdint cimport uintptr_t

from hybridcore.engine.status cimport INTERRUPTED
from hybridcore.workspace cimport data_of

import numpy as np

cdef double SIGNAL_SECONDS = 0.05


cdef Rows _rows(object array, Py_ssize_t count) except *:
    if array is None:
        return Rows(NULL, 0)
    cdef Py_ssize_t size = array.shape[1]
    return Rows(data_of(array, count * size), size)


cdef inline const double* _row(Rows rows, Py_ssize_t k) noexcept nogil:
    return rows.first + k * rows.size if rows.first != NULL else NULL


cdef class ItemLoop:
    def __init__(self, Driver driver not None, uint64_t key):
        self.driver, self.evaluator, self._key = driver, driver.evaluator, key
        self._precision = self.evaluator.objective.precision

    def run(self, items, data, lower, upper, x0, double seconds):
        """The rows of the leading items, at least one: as many as begin within `seconds`.

        The four arrays have a row for each item, or are None. An exception ends the loop: the last
        row is then INTERRUPTED, and the evaluator holds the exception.
        """
        items = np.ascontiguousarray(items, np.int64)
        cdef Py_ssize_t done = 1, count = len(items)
        cdef Status status
        for array in (lower, upper, x0):
            if array is not None:
                data_of(array, count * self.evaluator.box.n_full)
        self._items = <const int64_t*><uintptr_t>items.ctypes.data
        self._data, self._x0 = _rows(data, count), _rows(x0, count)
        self._lower, self._upper = _rows(lower, count), _rows(upper, count)
        cdef bint needs_gil = self.evaluator.needs_gil
        if needs_gil:
            status = self._drive(0)
        else:
            with nogil:
                status = self._drive(0)
        cdef Py_ssize_t width = FIRST_X + self.evaluator.box.n_full + self.extra_width()
        rows = np.empty((count, width))
        cdef double* out = data_of(rows, count * width)
        self._write(status, out)
        self._signals_checked = self.evaluator._started
        seconds += self.evaluator._started
        if status != INTERRUPTED and needs_gil:
            done = self._go_on(count, seconds, out, width)
        elif status != INTERRUPTED:
            with nogil:
                done = self._go_on(count, seconds, out, width)
        return rows[:done]

    def value_at(self, data, x):
        """The objective of the item whose data is the one row of `data`."""
        cdef Rows rows = _rows(data, 1)
        if rows.first != NULL:
            self.bind(rows.first, rows.size)
        return self.evaluator.objective.evaluate(x)

    cdef Py_ssize_t _go_on(
        self, Py_ssize_t count, double deadline, double* rows, Py_ssize_t width
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef Status status
        for k in range(1, count):
            if self.evaluator._polled > deadline:
                return k
            status = self._drive(k)
            # An evaluator counts the time from its item's start, so short items would never look.
            if self.evaluator._polled - self._signals_checked > SIGNAL_SECONDS:
                self._signals_checked = self.evaluator._polled
                self.evaluator._check_signals()
                if self.evaluator.status == INTERRUPTED:
                    status = INTERRUPTED
            self._write(status, rows + k * width)
            if status == INTERRUPTED:
                return k + 1
        return count

    cdef Status _drive(self, Py_ssize_t k) noexcept nogil:
        if self._lower.first != NULL:
            self.evaluator.box.set_bounds(_row(self._lower, k), _row(self._upper, k))
        if self._data.first != NULL:
            self.bind(_row(self._data, k), self._data.size)
        self.evaluator.objective.precision = self._precision
        self.driver.solver.random.seed(self._key, self._items[k])
        return self.driver.drive(_row(self._x0, k))

    cdef void _write(self, Status status, double* row) noexcept nogil:
        row[<int>STATUS], row[<int>SETTLED] = <int>status, 1
        row[<int>MERIT], row[<int>VALUE] = self.evaluator.best_merit, self.evaluator.best_value
        row[<int>NFEV], row[<int>NJEV] = self.evaluator.nfev, self.evaluator.njev
        row[<int>NIT], row[<int>MAXCV] = self.evaluator.nit, self.evaluator.maxcv
        self.evaluator.box.expand(self.evaluator.best, row + <int>FIRST_X)
        self.add_extras(row, row + <int>FIRST_X + self.evaluator.box.n_full)

    cdef void bind(self, const double* row, Py_ssize_t size) noexcept nogil:
        self.evaluator.objective.bind(row)

    cdef Py_ssize_t extra_width(self) noexcept nogil:
        return 0

    cdef void add_extras(self, double* row, double* extras) noexcept nogil:
        pass
