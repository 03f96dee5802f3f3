"""Searches along a line; lines.pxd has the contract."""

from libc.math cimport copysign, fabs, isnan, sqrt
from libc.string cimport memcmp, memcpy

from hybridcore.engine.status cimport RUNNING
from hybridcore.leastsq.linearization cimport confine, exchange
from hybridcore.linalg.vector cimport axpy

cdef enum:
    # Caps the bisections: near 0, reaching adjacent doubles can take over 1,000.
    MOST_CUTS = 140

cdef double GOLDEN = 0.5 * (3 - sqrt(5))


cdef void bisect(
    Linearization model, Py_ssize_t row, const double* other, double value
) noexcept nogil:
    cdef Py_ssize_t j, straight = 0, size = model.n * sizeof(double)
    cdef double* far = <double*>memcpy(model.spare.x, other, size)
    cdef double* middle
    cdef double rise
    for _ in range(MOST_CUTS):
        middle, rise = model.trial.x, model.here.values[row] - value
        for j in range(model.n):
            middle[j] = confine(model.box, j, model.here.x[j] + 0.5 * (far[j] - model.here.x[j]))
        if memcmp(middle, far, size) == 0 or memcmp(middle, model.here.x, size) == 0:
            return
        model.evaluate(&model.trial, False)
        # A value that has overflowed still has a sign.
        if model.evaluator.status != RUNNING or isnan(model.trial.values[row]):
            return
        if copysign(1, value) * model.trial.values[row] > 0:
            value = model.trial.values[row]
            memcpy(far, middle, size)
        else:
            exchange(&model.here, &model.trial)
        # Where the residual has become linear, Newton's method is quicker.
        straight = straight + 1 if 0.45 < (model.here.values[row] - value) / rise < 0.55 else 0
        if straight == 3 or model.here.values[row] == 0:
            return


cdef bint _place(Linearization model, const double* step, double share) noexcept nogil:
    """trial = spare + share * step, in the box. Returns whether that differs from `here`."""
    cdef Py_ssize_t j
    for j in range(model.n):
        model.trial.x[j] = confine(model.box, j, model.spare.x[j] + share * step[j])
    return memcmp(model.trial.x, model.here.x, model.n * sizeof(double)) != 0


cdef bint _flattens(Stepper stepper, Linearization model) noexcept nogil:
    """Whether the residuals, a long way back along the step, are far below their tangent."""
    cdef Py_ssize_t j
    cdef double length = 0
    for j in range(model.n):
        length = max(length, fabs(stepper.step[j]) / model.reach[j])
    if not 0 < length < 1e-3:
        return False
    _place(model, stepper.step, -0.01 / length)
    model.evaluate(&model.trial, False)
    axpy(model.n, -1, model.here.x, model.trial.x)
    return model.trial.cost < 0.1 * (model.here.cost - stepper.predict(model.trial.x))


cdef bint golden_section(Stepper stepper) noexcept nogil:
    """Golden sections. Newton's step overshoots such a root, and across a cusp may point away."""
    cdef double share, low = -2, best = 0, high = 2
    memcpy(stepper.model.spare.x, stepper.model.here.x, stepper.n * sizeof(double))
    if not stepper.solve(1e-12) > 0.5 * stepper.model.here.cost:
        return False
    if not _flattens(stepper, stepper.model):
        return False
    for _ in range(MOST_CUTS):
        share = best + GOLDEN * (high - best if high - best >= best - low else low - best)
        if _place(stepper.model, stepper.step, share):
            stepper.model.evaluate(&stepper.model.trial, False)
            if stepper.model.trial.cost < stepper.model.here.cost:
                exchange(&stepper.model.here, &stepper.model.trial)
                share, best = best, share
        if share < best:
            low = share
        else:
            high = share
        if stepper.model.here.cost == 0 or high - low < 1e-17:
            break
    return best != 0
