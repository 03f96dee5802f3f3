# xoshiro256++ (Blackman and Vigna 2021). A run owns one Random; the draws are inline functions
# because a bee's move costs no more than three of them.

from libc.stdint cimport uint64_t


cdef class Random:
    cdef uint64_t s0, s1, s2, s3

    # Streams of one key are independent: item i of a batch uses stream i.
    cdef void seed(self, uint64_t key, uint64_t stream) noexcept nogil
    cdef void fill_normal(self, Py_ssize_t count, double* out) noexcept nogil


cdef inline uint64_t _rotate(uint64_t word, int by) noexcept nogil:
    return (word << by) | (word >> (64 - by))


cdef inline uint64_t bits(Random random) noexcept nogil:
    cdef uint64_t result = _rotate(random.s0 + random.s3, 23) + random.s0
    cdef uint64_t shifted = random.s1 << 17
    random.s2 ^= random.s0
    random.s3 ^= random.s1
    random.s1 ^= random.s2
    random.s0 ^= random.s3
    random.s2 ^= shifted
    random.s3 = _rotate(random.s3, 45)
    return result


cdef inline double uniform(Random random) noexcept nogil:
    """In [0, 1)."""
    return <long long>(bits(random) >> 11) * (1.0 / 9007199254740992.0)


cdef inline double symmetric(Random random) noexcept nogil:
    """In [-1, 1)."""
    return 2.0 * uniform(random) - 1.0


cdef inline double normal(Random random) noexcept nogil:
    cdef double value
    random.fill_normal(1, &value)
    return value


cdef inline Py_ssize_t below(Random random, Py_ssize_t count) noexcept nogil:
    """One of 0 .. count - 1, for count under 2^32."""
    return <Py_ssize_t>(((bits(random) >> 32) * <uint64_t>count) >> 32)


cdef inline Py_ssize_t other_than(Random random, Py_ssize_t count, Py_ssize_t i) noexcept nogil:
    """One of 0 .. count - 1 that is not i."""
    cdef Py_ssize_t k = below(random, count - 1)
    return k + (k >= i)
