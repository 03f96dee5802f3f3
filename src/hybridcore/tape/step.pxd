from libc.stdint cimport uint8_t, uint32_t


cdef extern from "hybridcore/tape/step.h" nogil:
    ctypedef void (*Kernel)(const Step*, double* const*) noexcept nogil

    ctypedef struct Step:
        Kernel kernel
        uint32_t offset[4]
        uint8_t space[4]
        uint32_t n, p, q

    double* locate "ho_locate"(const Step*, double* const*, int)
