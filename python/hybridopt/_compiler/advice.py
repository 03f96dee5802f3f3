"""What to write instead of the things that cannot be compiled."""

import re
from types import FrameType

from hybridopt._closures import origin_of
from hybridopt._compiler.errors import current_place
from hybridopt._compiler.parser import C_NAMES

_NUMPY_NAMES = {
    **{name: "np." + in_numpy for name, in_numpy in C_NAMES.items()},
    **{name: "scipy.special." + name for name in ("erf", "erfc", "gamma")},
    "fsum": "np.sum",
    "dist": "np.linalg.norm",
    "lgamma": "scipy.special.gammaln",
}
PLAIN_ARRAY = (
    "a traced value cannot be written into a plain array such as np.zeros(n); make the array with "
    "np.zeros_like(x, shape=n), or collect the values in a list and call np.array on it"
)
UNSUPPORTED = (
    "is not supported for traced values; write it with the functions that docs/jit.md lists, or "
    "do without ho.jit"
)
UNKNOWN_LENGTH = (
    "the length of array[mask] is unknown while tracing, so it can only be computed with, reduced "
    "to a number or assigned to other[mask]; use np.where(mask, array, 0)"
)
BRANCH = (
    "Python cannot branch on a traced value (`if`, `while`, `and`, `or`, `not`, sorted); use "
    "np.where(condition, a, b), np.maximum, np.minimum or np.sort, and join conditions with & and |"
)
INTEGER = (
    "a traced value cannot be a Python integer, a count or an index of a plain array; use np.floor "
    "or np.round to round it, and np.where, np.take or np.interp to look something up"
)


def on_float(caller: FrameType) -> str:
    """`caller` is the frame that asked for a Python float."""
    place = current_place()
    if place and place.stores_item:
        return PLAIN_ARRAY
    if origin_of(caller).is_library:
        return f"a function on this line {UNSUPPORTED}"
    if place and (called := re.search(r"\bmath\.(\w+)\(", place.source)):
        name = called[1]
        return f"math.{name} cannot take a traced value; use {_NUMPY_NAMES.get(name, 'np.' + name)}"
    return (
        "a traced value cannot become a Python float; leave out float(), use NumPy's functions in "
        "place of math's (np.sin for math.sin), and make arrays that are written to with "
        "np.zeros_like(x)"
    )


def on_conversion(dtype: str) -> str:
    place = current_place()
    if place and place.stores_item:
        return PLAIN_ARRAY
    return (
        f"a traced array cannot be converted to {dtype} here; leave out the conversion, or write "
        "the library's function in NumPy"
    )
