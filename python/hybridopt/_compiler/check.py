"""Compares a tape with the plain function, so that tracing never changes a result silently."""

import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from hybridopt._compiler.errors import CompileError
from hybridopt._types import FloatArray

# From the flat x and the row of an item, to the result.
Evaluate: TypeAlias = Callable[[FloatArray, FloatArray], Any]

_FINITE_POINTS = 3
_RANGES = ((0.1, 0.9), (-2, 2), (1, 10), (-30, 30), (0, 0.01), (-0.9, -0.1), (10, 1000), (1, 2))
_TOLERANCE = 1e-9
# An absolute tolerance, as a share of the largest result: a result that cancels to zero keeps the
# rounding errors of its terms.
_CANCELLED = 1e-14


def sample_points(n: int, row_size: int) -> Iterator[tuple[FloatArray, FloatArray]]:
    rng = np.random.default_rng(0)
    for low, high in _RANGES:
        # A row is sorted, since data such as times often must be.
        yield rng.uniform(low, high, n), np.sort(rng.uniform(0.1, 3, row_size))


def _distance(a: Any, b: Any) -> Any:
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    if np.iscomplexobj(a) or np.iscomplexobj(b):
        same |= ~np.isfinite(a) & ~np.isfinite(b)  # which part is NaN differs between C libraries
    return np.where(same, 0.0, np.nan_to_num(np.abs(a - b), nan=np.inf, posinf=np.inf))


def _magnitude(a: Any) -> Any:
    return np.where(np.isfinite(a), np.abs(a), 0.0)


def _numbers(result: Any) -> Any:
    array = np.array(result)
    return array if array.dtype.kind == "c" else array.astype(float)


def _rounding_noise(plain: Evaluate, x: FloatArray, row: FloatArray, at_x: FloatArray) -> Any:
    """Second differences over tiny steps: large where the function cancels or is chaotic."""
    rng = np.random.default_rng(0)
    noise = np.zeros(at_x.shape)
    for size in np.geomspace(1e-15, 1e-5, 16):
        step = size * x * rng.uniform(-1, 1, x.size)
        try:
            middle = (_numbers(plain(x + step, row)) + _numbers(plain(x - step, row))) / 2
        except Exception:
            return np.inf
        noise = np.maximum(noise, _distance(middle, at_x))
    return noise


def check(
    name: str, plain: Evaluate, compiled: Evaluate, points: Iterable[tuple[FloatArray, FloatArray]]
) -> None:
    """Raise unless the two agree. Points at which the plain function raises are passed over."""
    compared = finite = 0
    failure = None
    for x, row in points:
        try:
            expected = _numbers(plain(x, row))
            again = expected if finite else _numbers(plain(x, row))
        except Exception as error:
            failure = failure or error
            continue
        if again.shape != expected.shape or np.any(
            _distance(again, expected) > 1e-13 * _magnitude(expected).max()
        ):
            raise CompileError(
                f"{name} gives two results at the same point, so it is random or keeps state; draw "
                "random numbers outside and pass them in args, or do without ho.jit"
            )
        found = compiled(x, row)
        if np.iscomplexobj(expected) and not np.iscomplexobj(found):
            # Python's own power of a negative number is complex, where NumPy's is NaN.
            failure = failure or ValueError("the result is complex")
            continue
        if found.shape != expected.shape:
            raise _differs(name, x, f"shape {found.shape}", f"shape {expected.shape}")
        if not np.array_equal(found, expected):
            size = _magnitude(expected)
            excess = _distance(found, expected) - _TOLERANCE * size - _CANCELLED * size.max()
            if np.any(excess > 0):
                wrong = excess > 10 * _rounding_noise(plain, x, row, expected)
                if np.any(wrong):
                    raise _differs(name, x, found[wrong][0], expected[wrong][0])
        compared += 1
        if np.isfinite(expected).any():
            finite += 1
        if finite == _FINITE_POINTS:
            return
    if failure and not compared:
        raise failure


def _differs(name: str, x: FloatArray, found: Any, expected: Any) -> CompileError:
    return CompileError(
        f"compiled, {name} gives {found} where it should give {expected}, at x = "
        f"{np.array2string(x, threshold=6, precision=4)}. It may be random, keep state, compute "
        "in float32 or integers, or look at the type of x; change that, or do without ho.jit"
    )


def random_state_restorer() -> Callable[[], None]:
    """A function that puts the global generators back, after a random function was refused."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002

    def restore() -> None:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)

    return restore
