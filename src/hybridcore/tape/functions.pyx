"""A tape and its arguments, as an objective or a vector function."""

cimport cython

from hybridcore.objective.base cimport Objective, VectorFunction
from hybridcore.tape.tape cimport (
    ARGUMENTS,
    COLUMN,
    CONSTANTS,
    DERIVATIVES,
    FOR_DERIVATIVES,
    FOR_EACH_COLUMN,
    FOR_VALUES,
    N_SECTIONS,
    N_SPACES,
    ON_BIND,
    ON_START,
    ROW,
    SCRATCH,
    VALUES,
    Tape,
    X,
    run,
)
from hybridcore.workspace cimport Workspace, data_of

import numpy as np


@cython.final
cdef class Machine(Workspace):
    """The memory in which one thread runs a tape. `arguments` is shared, and must not change."""

    cdef Tape tape
    cdef object arguments
    cdef double* spaces[N_SPACES]

    def __cinit__(self, Tape tape not None, arguments):
        self.tape, self.arguments = tape, arguments
        self.spaces[<int>SCRATCH] = self.doubles(tape.scratch_size)
        self.spaces[<int>CONSTANTS] = tape.constants
        self.spaces[<int>ARGUMENTS] = data_of(arguments, tape.n_arguments)
        self.spaces[<int>COLUMN] = self.doubles(1)
        run(tape, ON_START, self.spaces)
        self.bind(self.doubles(tape.row_size))

    cdef void bind(self, const double* row) noexcept nogil:
        self.spaces[<int>ROW] = <double*>row
        run(self.tape, ON_BIND, self.spaces)

    cdef inline void values(self, const double* x, double* out) noexcept nogil:
        self.spaces[<int>X], self.spaces[<int>VALUES] = <double*>x, out
        run(self.tape, FOR_VALUES, self.spaces)

    cdef void derivatives(self, const double* x, double* out, double* jacobian) noexcept nogil:
        cdef Py_ssize_t column
        self.spaces[<int>X], self.spaces[<int>VALUES] = <double*>x, out
        self.spaces[<int>DERIVATIVES] = jacobian
        run(self.tape, FOR_DERIVATIVES, self.spaces)
        if self.tape.starts[<int>FOR_EACH_COLUMN] != self.tape.starts[<int>N_SECTIONS]:
            for column in range(self.tape.n):
                self.spaces[<int>COLUMN][0] = column
                self.spaces[<int>DERIVATIVES] = jacobian + column * self.tape.m
                run(self.tape, FOR_EACH_COLUMN, self.spaces)


@cython.final
cdef class TapeObjective(Objective):
    cdef Machine machine
    cdef readonly object reference  # what checks it against the plain function, in this process

    def __cinit__(self, Tape tape not None, arguments, reference=None):
        self.reference = reference
        if tape.m != 1:
            raise ValueError(f"an objective has one value, and this tape has {tape.m}")
        self.machine = Machine(tape, arguments)
        self.n, self.has_derivative = tape.n, tape.has_derivative

    def __reduce__(self):
        return TapeObjective, (self.machine.tape, self.machine.arguments)

    def clone(self):
        return TapeObjective(self.machine.tape, self.machine.arguments, self.reference)

    cdef void bind(self, const double* row) noexcept nogil:
        self.machine.bind(row)

    cdef double value(self, const double* x) noexcept nogil:
        cdef double value = 0
        self.machine.values(x, &value)
        return value

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef double value = 0
        self.machine.derivatives(x, &value, gradient)
        return value


@cython.final
cdef class TapeVectorFunction(VectorFunction):
    cdef Machine machine
    cdef object row     # kept alive while it is bound
    cdef readonly object reference

    def __cinit__(self, Tape tape not None, arguments, reference=None):
        self.reference = reference
        self.machine = Machine(tape, arguments)
        self.n, self.m, self.has_derivative = tape.n, tape.m, tape.has_derivative

    def __reduce__(self):
        return TapeVectorFunction, (self.machine.tape, self.machine.arguments)

    def clone(self):
        return TapeVectorFunction(self.machine.tape, self.machine.arguments, self.reference)

    def bind_row(self, row):
        """`bind`, from Python."""
        self.machine.bind(data_of(row, self.machine.tape.row_size))
        self.row = row

    def repeat(self, x, Py_ssize_t count, bint with_jacobian=False):
        """Evaluate `count` times, for timing without Python's overhead."""
        values, jacobian = np.empty(self.m), np.empty(self.m * self.n)
        cdef const double* point = data_of(x, self.n)
        cdef double* out = data_of(values, self.m)
        cdef double* columns = data_of(jacobian, self.m * self.n)
        for _ in range(count):
            if with_jacobian:
                self.values_and_jacobian(point, out, columns)
            else:
                self.values(point, out)

    cdef void bind(self, const double* row) noexcept nogil:
        self.machine.bind(row)

    cdef void values(self, const double* x, double* out) noexcept nogil:
        self.machine.values(x, out)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        self.machine.derivatives(x, out, jacobian)
