"""Bounds, integer variables and the starting point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import length_hint
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from hybridcore.engine.box import Box
from hybridopt._problem import checks
from hybridopt._problem.faults import Refusal
from hybridopt._types import FloatArray

Pair: TypeAlias = Sequence[float | None] | FloatArray
BoundsLike: TypeAlias = Sequence[Pair] | FloatArray | Bounds | Mapping[str, Pair]
StartLike: TypeAlias = ArrayLike | Mapping[str, float]

# Widths, and sums of a few points, must stay finite.
LARGEST_BOUND = 1e300
MOST_VARIABLES = 10_000_000
_IN_ORDER = "(low, high) with low <= high and some number between them"


@dataclass(frozen=True)
class Space:
    lower: FloatArray
    upper: FloatArray
    integer: NDArray[np.bool_]
    x0: FloatArray | None
    names: tuple[str, ...] | None = None

    @property
    def n(self) -> int:
        return self.lower.size

    @property
    def free(self) -> NDArray[np.bool_]:
        return self.lower < self.upper

    @property
    def is_open(self) -> NDArray[np.bool_]:
        return np.asarray(np.maximum(np.abs(self.lower), np.abs(self.upper)) > LARGEST_BOUND)

    def label(self, index: int) -> str:
        return repr(self.names[index]) if self.names else str(index)

    def box(self) -> Box:
        return Box(self.lower, self.upper, self.free, self.integer)

    def some_point(self) -> FloatArray:
        """A point that a function may be called at, to learn the size of its result."""
        if self.x0 is not None:
            return self.x0.copy()
        lower = np.where(np.isfinite(self.lower), self.lower, np.minimum(self.upper, 0) - 1)
        upper = np.where(np.isfinite(self.upper), self.upper, np.maximum(self.lower, 0) + 1)
        n = lower.shape[-1]  # in a batch, the bounds may have a row for each item
        # Off the centre, where symmetric problems like to divide by zero.
        point = lower + (0.25 + 0.5 * (np.arange(1, n + 1) * 0.618 % 1)) * (upper - lower)
        point = np.where(self.integer, np.rint(point), point)
        return np.array(point.clip(self.lower, self.upper))

    def step_inside(self, x: FloatArray, step: FloatArray) -> FloatArray:
        """x + step, but backwards in the variables that would leave the box."""
        inside = (self.lower <= x + step) & (x + step <= self.upper)
        return np.clip(np.where(inside, x + step, x - step), self.lower, self.upper)

    def require_finite(self, method: str) -> None:
        if (is_open := self.is_open).any():
            j = int(is_open.argmax())
            fault = f"bounds[{self.label(j)}] is ({self.lower[j]}, {self.upper[j]})"
            if np.isinf([self.lower, self.upper]).all():
                fault = "bounds is missing or open on every side"
            raise ValueError(
                f"{fault}, but {method} searches a whole box and needs finite bounds, within "
                f"±{LARGEST_BOUND:g}. To minimise, method='auto' takes open bounds"
            )


def check_space(
    bounds: BoundsLike | None,
    x0: StartLike | None = None,
    integrality: ArrayLike | None = None,
    names: tuple[str, ...] | None = None,
) -> Space:
    """`names` are those of the variables, if the function has any."""
    for name, value in (("bounds", bounds), ("x0", x0)):
        if length_hint(value) > MOST_VARIABLES:
            raise ValueError(
                f"{name} has {length_hint(value):,} variables, over {MOST_VARIABLES:,}"
            )
    start = None if x0 is None else _check_start(x0, names)
    lower, upper = _check_bounds(bounds, names, None if start is None else start.size)
    integer = _check_integrality(integrality, lower.size)
    if start is not None and start.size != lower.size:
        raise ValueError(f"x0 has {start.size} values, but bounds has {lower.size} pairs")
    return check_values(Space(lower, upper, integer, start, names), Refusal())


def check_values(given: Space, faults: Refusal) -> Space:
    """Round integer variables' bounds inwards. In a batch, bounds and x0 have a row per item."""
    lower, upper, integer, x0 = given.lower, given.upper, given.integer, given.x0

    def pair(j: int) -> str:
        return f"bounds[{given.label(j)}] is ({given.lower[j]}, {given.upper[j]})"

    def start(j: int) -> str:
        return f"x0[{given.label(j)}]"

    faults.add(
        ~is_interval(lower, upper),
        "The item's bounds are NaN, or not in the order (low, high).",
        lambda j: f"{pair(j)}; it must be {_IN_ORDER}",
    )
    lower = np.where(integer, np.ceil(lower), lower)
    upper = np.where(integer, np.floor(upper), upper)
    faults.add(
        lower > upper,
        "The item's bounds hold no integer for an integer variable.",
        lambda j: f"{pair(j)}, which holds no integer",
    )
    if x0 is not None:
        outside = "The item's x0 is not finite, or lies outside its bounds."
        faults.add(~np.isfinite(x0), outside, lambda j: f"{start(j)} must be finite; got {x0[j]}")
        faults.add(
            integer & (x0 != np.rint(x0)),
            "The item's x0 must be an integer.",
            lambda j: f"{start(j)} must be an integer; got {x0[j]}",
        )
        faults.add(
            (x0 < lower) | (x0 > upper),
            outside,
            lambda j: f"{start(j)} is {x0[j]}, outside its bounds ({lower[j]}, {upper[j]})",
        )
    return Space(lower, upper, integer, x0, given.names)


def is_interval(lower: FloatArray, upper: FloatArray) -> NDArray[np.bool_]:
    """Whether some real number lies between them; false for NaN."""
    return (lower <= upper) & (lower < np.inf) & (upper > -np.inf)


def by_name(what: str, values: Mapping[str, Any], names: tuple[str, ...] | None) -> list[Any]:
    if names is None:
        raise TypeError(
            f"{what} can be a dict only where variables have names, as in ho.formula and ho.fit; "
            "give a sequence with one entry per variable"
        )
    for key in values:
        if key not in names:
            raise ValueError(
                f"{what} names {key!r}{checks.hint(str(key), names)}, "
                f"but the variables are {', '.join(names)}"
            )
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"{what} has no entry for {', '.join(map(repr, missing))}")
    return [values[name] for name in names]


def _check_start(x0: StartLike, names: tuple[str, ...] | None) -> FloatArray:
    start = np.atleast_1d(
        checks.reals("x0", by_name("x0", x0, names) if isinstance(x0, Mapping) else x0)
    )
    if start.ndim != 1 or start.size == 0:
        raise ValueError(f"x0 must hold one number per variable; got shape {start.shape}")
    return start


def _check_bounds(
    bounds: BoundsLike | None, names: tuple[str, ...] | None, size: int | None
) -> tuple[FloatArray, FloatArray]:
    size = len(names) if names else size
    if bounds is None:
        if size is None:
            raise ValueError(
                "bounds is missing: give a (low, high) pair per variable, or a start as x0"
            )
        return np.full(size, -np.inf), np.full(size, np.inf)
    if isinstance(bounds, Bounds):
        pairs = np.column_stack([checks.reals("bounds", side) for side in (bounds.lb, bounds.ub)])
        if len(pairs) == 1 and size:
            pairs = np.repeat(pairs, size, axis=0)
    else:
        pairs = _pairs(by_name("bounds", bounds, names) if isinstance(bounds, Mapping) else bounds)
    if pairs.shape[1:] != (2,) or len(pairs) == 0:
        raise ValueError("bounds must hold a (low, high) pair for each of one or more variables")
    if names and len(pairs) != len(names):
        raise ValueError(f"bounds has {len(pairs)} pairs for the variables {', '.join(names)}")
    return pairs[:, 0], pairs[:, 1]


def _pairs(bounds: Any) -> FloatArray:
    if isinstance(bounds, np.ndarray) and bounds.shape[1:] == (2,) and bounds.dtype != object:
        return checks.reals("bounds", bounds)
    if isinstance(bounds, str) or not np.iterable(bounds):
        raise TypeError(f"bounds must be (low, high) pairs or a Bounds; got {bounds!r}")
    rows = []
    for j, pair in enumerate(bounds):
        try:
            low, high = pair
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds[{j}] must be a (low, high) pair; got {pair!r}. "
                "Give one pair per variable, as in [(0, 1), (-5, 5)], and a start as x0=..."
            ) from None
        rows.append((-np.inf if low is None else low, np.inf if high is None else high))
    return checks.reals("bounds", rows)


def _check_integrality(integrality: ArrayLike | None, n: int) -> NDArray[np.bool_]:
    if integrality is None:
        return np.zeros(n, bool)
    mask = checks.reals("integrality", integrality)
    if mask.shape not in [(), (1,), (n,)] or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each of the {n} variables; got {integrality!r}"
        )
    return np.broadcast_to(mask, n).astype(bool)
