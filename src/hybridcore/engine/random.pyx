"""Seeding, and normal deviates by the ziggurat method (Marsaglia and Tsang 2000)."""

from libc.math cimport copysign, exp, fabs, log, sqrt

from hybridcore.workspace cimport data_of

import numpy as np

cdef enum:
    LAYERS = 256

# Where the tail of a 256-layer ziggurat begins, and the area of each layer.
cdef double TAIL = 3.6541528853610088
cdef double LAYER_AREA = 0.00492867323399
cdef double[LAYERS + 1] EDGES
cdef double[LAYERS + 1] HEIGHTS     # the density at each edge


cdef inline double _density(double x) noexcept nogil:
    return exp(-0.5 * x * x)


cdef void _lay_edges() noexcept nogil:
    cdef int i
    EDGES[0] = LAYER_AREA / _density(TAIL)
    EDGES[1] = TAIL
    for i in range(1, LAYERS - 1):
        EDGES[i + 1] = sqrt(-2 * log(LAYER_AREA / EDGES[i] + _density(EDGES[i])))
    EDGES[LAYERS] = 0
    for i in range(LAYERS + 1):
        HEIGHTS[i] = _density(EDGES[i])


_lay_edges()


cdef inline uint64_t _split_mix(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef double _tail(Random random) noexcept nogil:
    cdef double beyond
    while True:
        beyond = -log(1 - uniform(random)) / TAIL
        if -2 * log(1 - uniform(random)) > beyond * beyond:
            return TAIL + beyond


cdef inline Py_ssize_t _fill_from_cores(
    Random random, Py_ssize_t i, Py_ssize_t count, double* out, uint64_t* layer
) noexcept nogil:
    """Fill `out` from i on, until a draw falls outside the core of its layer; returns its place.
    The loop calls nothing, so the generator stays in registers."""
    cdef uint64_t word
    cdef double x
    while True:
        word = bits(random)
        layer[0] = word & (LAYERS - 1)
        x = out[i] = (<long long>(word >> 11) * (1.0 / 4503599627370496.0) - 1) * EDGES[layer[0]]
        if not fabs(x) < EDGES[layer[0] + 1]:
            return i
        i += 1
        if i == count:
            return i


cdef bint _settle(Random random, uint64_t layer, double* x) noexcept nogil:
    """Whether a draw outside the core is accepted. In the lowest layer it moves to the tail."""
    if layer == 0:
        x[0] = copysign(_tail(random), x[0])
        return True
    cdef double low = HEIGHTS[layer]
    return low + uniform(random) * (HEIGHTS[layer + 1] - low) < _density(x[0])


cdef class Random:
    def __init__(self, uint64_t key, uint64_t stream=0):
        self.seed(key, stream)

    cdef void seed(self, uint64_t key, uint64_t stream) noexcept nogil:
        cdef uint64_t state = _split_mix(&key) ^ stream
        state = _split_mix(&state)
        self.s0 = _split_mix(&state)
        self.s1 = _split_mix(&state)
        self.s2 = _split_mix(&state)
        self.s3 = _split_mix(&state)

    cdef void fill_normal(self, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef uint64_t layer
        while i < count:
            i = _fill_from_cores(self, i, count, out, &layer)
            if i < count and _settle(self, layer, out + i):
                i += 1

    def normals(self, Py_ssize_t count):
        out = np.empty(count)
        self.fill_normal(count, data_of(out, count))
        return out
