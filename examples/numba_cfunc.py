"""Minimise a Numba cfunc, which is called through its C pointer without the GIL."""

import numba
import numpy as np
from numba import types

import hybridopt as ho

doubles = types.CPointer(types.double)


@numba.cfunc(types.double(types.uint32, doubles, doubles, types.voidptr))
def rippled_bowl(n, x, grad, data):
    centre = numba.carray(data, n, np.float64)
    total = 0.0
    for j in range(n):
        offset = x[j] - centre[j]
        total += offset**2 + 10 * (1 - np.cos(2 * np.pi * offset))
    return total


centre = np.linspace(-3, 3, 10)
print(ho.minimize(rippled_bowl, [(-5, 5)] * 10, args=(centre,), rng=1))
