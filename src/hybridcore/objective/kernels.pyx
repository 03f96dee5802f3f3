"""Test functions as vector kernels with exact gradients."""

from hybridcore.objective.base cimport Objective

import numpy as np

cdef extern from "hybridcore/objective/kernels.h" nogil:
    ctypedef double (*ObjectiveKernel)(Py_ssize_t, const double*, double*, double*) noexcept nogil

    ctypedef struct ObjectiveKernels:
        ObjectiveKernel sphere, rosenbrock, rastrigin, ackley, griewank, lennard_jones
        Py_ssize_t (*lennard_jones_memory)(Py_ssize_t) noexcept nogil

    ObjectiveKernels ho_objective_kernels()

cdef ObjectiveKernels kernels = ho_objective_kernels()


cdef class Kernel(Objective):
    """The test function of this name, in n variables."""

    cdef str name
    cdef ObjectiveKernel kernel
    cdef double* memory

    def __cinit__(self, str name, Py_ssize_t n):
        self.name, self.n, self.has_derivative = name, n, True
        if n >= 1 and name == "sphere":
            self.kernel = kernels.sphere
        elif n >= 2 and name == "rosenbrock":
            self.kernel = kernels.rosenbrock
        elif n >= 1 and name == "rastrigin":
            self.kernel = kernels.rastrigin
        elif n >= 1 and name == "ackley":
            self.kernel = kernels.ackley
        elif n >= 1 and name == "griewank":
            self.kernel = kernels.griewank
            self.memory = self.copy_doubles(1 / np.sqrt(np.arange(1, n + 1)))
        elif n >= 6 and n % 3 == 0 and name == "lennard_jones":
            self.kernel = kernels.lennard_jones
            self.memory = self.doubles(kernels.lennard_jones_memory(n))
        else:
            raise ValueError(f"there is no kernel {name!r} of {n} variables")

    def clone(self):
        return Kernel(self.name, self.n)

    cdef double value(self, const double* x) noexcept nogil:
        return self.kernel(self.n, x, NULL, self.memory)

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        return self.kernel(self.n, x, gradient, self.memory)
