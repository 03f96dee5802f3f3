# Searches along a line, for where derivatives mislead or see too little. Each begins at
# `model.here` and overwrites `trial` and `spare`. After one that moves `here`, begin anew.

from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.leastsq.step cimport Stepper


# Move towards a zero of one residual, which at `other` has the `value` of the opposite sign.
cdef void bisect(
    Linearization model, Py_ssize_t row, const double* other, double value
) noexcept nogil
# If the model is linearized beside a root of infinite slope, move to the lowest cost along Newton's
# step, to the last digit. Returns whether it moved.
cdef bint golden_section(Stepper stepper) noexcept nogil
