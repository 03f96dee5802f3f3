"""A search of a small box of integers that ends when no point is left.

As the box fills, the search asks more and more for points that are known. A share of those repeats
goes to a tour of the others, so the run always gets on.
"""

from libc.math cimport ceil

from hybridcore.engine.memo cimport MemoEvaluator
from hybridcore.engine.random cimport below
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, Status

cdef enum:
    LARGEST_BLOCK = 64

cdef double GOLDEN_SECTION = 0.6180339887  # a stride of this share spreads a tour most evenly


cdef Py_ssize_t _common_divisor(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    while b:
        a, b = b, a % b
    return a


cdef class Exhaustion(Solver):
    cdef Solver search
    cdef MemoEvaluator memo
    cdef double share, owed             # points that the tour has yet to get for repeats
    cdef Py_ssize_t place, stride, left
    cdef double* points
    cdef double* merits

    def __init__(self, Solver search not None, double share):
        Solver.__init__(self, search.evaluator, search.random)
        self.search, self.memo, self.share = search, search.evaluator, share
        self.has_finish = search.has_finish
        self.points = self.doubles(LARGEST_BLOCK * self.n)
        self.merits = self.doubles(LARGEST_BLOCK)

    cdef void start(self) noexcept nogil:
        self.owed, self.left = 0, self.memo.point_count
        if self.left:
            self.place = below(self.random, self.left)
            self.stride = <Py_ssize_t>ceil(GOLDEN_SECTION * self.left)
            while _common_divisor(self.stride, self.left) != 1:  # or the tour would miss points
                self.stride += 1
        self.search.start()

    cdef Status step(self) noexcept nogil:
        cdef long long repeats = self.memo.repeats
        cdef Status status = self.search.step()
        if self.memo.point_count:
            self.owed += self.share * (self.memo.repeats - repeats)
            while self.owed >= 1 and self.left and self.memo.status == RUNNING:
                self._tour()
        return CONVERGED if self.memo.knows_all() else status

    cdef Status finish(self, Status status) noexcept nogil:
        return self.search.finish(status)

    cdef void _tour(self) noexcept nogil:
        cdef Py_ssize_t count = 0
        while self.owed >= 1 and self.left and count < LARGEST_BLOCK:
            self.place = (self.place + self.stride) % self.memo.point_count
            self.left -= 1
            if not self.memo.is_known(self.place):
                self.memo.locate(self.place, self.points + count * self.n)
                self.owed -= 1
                count += 1
        self.memo.block(self.points, count, self.merits)
