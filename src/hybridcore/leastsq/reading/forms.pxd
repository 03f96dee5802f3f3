# One form for each set of parameters that give the same curve, as far as the bounds allow:
#
#   - a variable whose sign does not change its term's shape, such as a width, is positive;
#   - an amplitude with a phase is positive, and the phase lies from -pi to pi;
#   - terms of the same form are in rising order of the variable with the longest ruler: peaks by
#     position, waves by frequency.

from hybridcore.leastsq.reading.projection cimport Projection
from hybridcore.leastsq.reading.rulers cimport Rulers


# Rewrites x, and returns whether that changed it. The caller must check that the curve is the same.
# `projection` must be bound, and has another target afterwards.
cdef bint standardize(Rulers rulers, Projection projection, double* x) noexcept nogil
