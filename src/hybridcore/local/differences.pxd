# Finite differences that stay in the box: of an objective, of constraints, or of residuals. The
# step policy is the caller's, who writes it to `steps`. Forward differences cost one probe for each
# variable and central ones two; the probes go to the evaluator in blocks.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.workspace cimport Workspace


# One variable's two probes, as offsets from x, and the change of the first output at each.
# A probe that was not needed repeats the other.
cdef struct Stencil:
    double a, b
    double rise_a, rise_b


cdef class Differences(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    # The outputs at a point: the objective's signed value if `with_objective`, then the
    # constraints if there is room for them.
    cdef Py_ssize_t n_outputs
    cdef bint with_objective
    cdef double* steps                  # signed; a variable whose step is zero is skipped
    cdef double steepest                # a larger slope counts as undefined
    cdef Stencil* stencils              # of the last `jacobian`, from which a policy can learn
    cdef double* merits                 # of a block
    # With the objective, each probe of lower merit replaces these. They start at -inf: unused.
    cdef double* best
    cdef double best_merit

    cdef Py_ssize_t _capacity           # probes in a block; one more is kept for a second try
    cdef double* _points
    cdef double* _rows
    cdef double* _values
    cdef double* _constraint_rows

    # columns[j * n_outputs + i] = d outputs[i] / d x[j], given the outputs at x. Where a probe is
    # undefined the other side serves; failing that too, the column is zero. Skipped variables keep
    # their columns, and so do those not reached when the run ends.
    cdef void jacobian(
        self, const double* x, const double* outputs, bint central, double* columns
    ) noexcept nogil
    # A row of outputs for each point. Override it to differentiate something else.
    cdef void evaluate_rows(
        self, const double* points, Py_ssize_t count, double* rows
    ) noexcept nogil


# The step policy of the gradient methods. Central steps follow, variable by variable, the
# curvature and the rounding error of f.
cdef class DifferenceGradient(Differences):
    cdef bint central
    cdef double* _factors               # of each variable's step, at least 1

    cdef void reset(self) noexcept nogil
    # `value` is the signed value at x. Integer variables get zero.
    cdef void gradient(self, const double* x, double value, double* gradient) noexcept nogil
    cdef double _step(self, const double* x, Py_ssize_t j) noexcept nogil
    cdef bint _adapt(self, Py_ssize_t j, double value) noexcept nogil


# The counterpart for constraints that have derivatives, in the same layout. `columns` has room for
# m (n_full + 1) numbers. Entries that are not finite, and those of integer variables, are zero.
cdef void exact_constraint_jacobian(
    Evaluator evaluator, const double* x, double* columns
) noexcept nogil
