"""Problems written from the literature's formulas, and compiled so that a call is cheap.

Synthetic measurements carry seeded noise, so no minimum is zero or lies at the true parameters.
"""

import numba

objective = numba.njit("float64(float64[::1])", cache=True, error_model="numpy")
helper = numba.njit(cache=True, error_model="numpy")
