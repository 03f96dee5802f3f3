"""Bounds and starting points, which the items may share or each have their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from hybridopt._batch.rows import Rows, as_array, column_names
from hybridopt._problem.constraints import ConstraintsLike, ConstraintStack, make_constraints
from hybridopt._problem.faults import Faults
from hybridopt._problem.function import UserFunction
from hybridopt._problem.space import LARGEST_BOUND, Space, by_name, check_values
from hybridopt._types import FloatArray, IndexArray
from hybridopt.methods._base import Method

# Stands for a variable's bounds until an item gives its own: every method takes it.
_WIDEST = (-LARGEST_BOUND, LARGEST_BOUND)


@dataclass(frozen=True)
class Spaces:
    """What the items share, with placeholders for what they do not.

    A chunk's inputs hold the rest, by variable: ("lower", j), ("upper", j) and ("x0", j).
    """

    shared: Space
    own_bounds: bool
    may_be_open: bool
    constraints: ConstraintStack | None = None
    # The variables that a dict x0 leaves out, and that start somewhere in each item's own bounds.
    unstarted: tuple[int, ...] = ()

    def bounds(self, inputs: Mapping[Any, Any], count: int) -> tuple[FloatArray, FloatArray]:
        """Rows of lower and of upper bounds, as they were given."""
        space = self.shared
        lower = _rows(inputs, "lower", space.lower, count)
        return lower, _rows(inputs, "upper", space.upper, count)

    def of_chunk(self, inputs: Mapping[Any, Any], faults: Faults) -> list[FloatArray | None]:
        """Rows of lower bounds, of upper bounds and of x0; None for those that are not needed."""
        space, count = self.shared, len(faults.sound)
        if not self.own_bounds and space.x0 is None:
            return [None, None, None]
        lower, upper = self.bounds(inputs, count)
        x0 = None if space.x0 is None else _rows(inputs, "x0", space.x0, count)
        if x0 is not None and self.unstarted:
            anywhere = replace(space, lower=lower, upper=upper, x0=None).some_point()
            x0[:, self.unstarted] = anywhere[:, self.unstarted]
        own = check_values(replace(space, lower=lower, upper=upper, x0=x0), faults)
        if not self.may_be_open:
            faults.add(own.is_open, "The item's bounds are not finite, as this method needs them.")
        return [own.lower, own.upper, x0] if self.own_bounds else [None, None, x0]

    def first_sound(self, inputs: Mapping[Any, Any], count: int) -> Space | None:
        """The space of the first item of a chunk that can be run."""
        faults = Faults(count)
        found = zip(("lower", "upper", "x0"), self.of_chunk(inputs, faults), strict=True)
        k = faults.sound.argmax()
        own: dict[str, Any] = {name: rows[k] for name, rows in found if rows is not None}
        return replace(self.shared, **own) if faults.sound[k] else None

    def example(self, sources: Mapping[Any, Rows], count: int) -> Space:
        """The space of some sound item, in which a constraint may be tried."""
        for first in range(0, count if sources else 0, 256):
            items: IndexArray = np.arange(first, min(first + 256, count))
            inputs = {key: rows.read(items) for key, rows in sources.items()}
            if space := self.first_sound(inputs, len(items)):
                return space
        return self.shared


def _rows(inputs: Mapping[Any, Any], name: str, shared: FloatArray, count: int) -> FloatArray:
    values = np.tile(shared, (count, 1))
    for j in range(len(shared)):
        values[:, j] = inputs.get((name, j), shared[j])
    return values


def check_spaces(
    function: UserFunction,
    bounds: Any,
    x0: Any,
    integrality: ArrayLike | None,
    constraints: ConstraintsLike,
    count: int,
    method: Method,
) -> tuple[Spaces, dict[Any, Rows]]:
    """Also returns the inputs that hold the items' own bounds and x0."""
    bounds, own_bounds = _split_bounds(bounds, count)
    own_x0 = _has_rows(x0)
    if own_x0 and bounds is None:
        free = (None, None)
        bounds = dict.fromkeys(x0, free) if isinstance(x0, Mapping) else [free] * np.shape(x0)[1]
    space = function.space(bounds, None if own_x0 else x0, integrality)
    sources = {}
    for key, pair in own_bounds.items():
        j = space.names.index(key) if isinstance(key, str) and space.names else key
        for side, value, default in zip(("lower", "upper"), pair, (-np.inf, np.inf), strict=True):
            value = default if value is None else value
            sources[side, j] = _column(f"bounds[{key!r}]", value, count)
    if own_x0:
        for j, column in enumerate(_x0_columns(x0, space, function.STARTS_MAY_BE_PARTIAL)):
            sources["x0", j] = _column("x0", column, count)
        space = replace(space, x0=space.some_point())
    spaces = Spaces(space, bool(own_bounds), _takes_open_bounds(method, space))
    if own_bounds and space.names and (given := column_names(x0)):
        left_out = (j for j, name in enumerate(space.names) if name not in given)
        spaces = replace(spaces, unstarted=tuple(left_out))
    stack = make_constraints(constraints, spaces.example(sources, count), function.vectorized)
    return replace(spaces, constraints=stack), sources


def _column(name: str, value: Any, count: int) -> Rows:
    rows = Rows(name, value if np.ndim(value) else np.broadcast_to(value, count)).expect(count)
    if rows.shape:
        raise ValueError(f"{name} must hold one number for each item; got shape {np.shape(value)}")
    return rows


def _has_rows(x0: Any) -> bool:
    if isinstance(x0, Mapping):
        return any(map(np.ndim, x0.values()))
    return x0 is not None and len(as_array("x0", x0).shape) == 2


def _x0_columns(x0: Any, space: Space, may_be_partial: bool) -> list[Any]:
    if isinstance(x0, Mapping) or (space.names and column_names(x0)):
        names, point = enumerate(space.names or ()), space.some_point()
        defaults = {name: point[j] for j, name in names if may_be_partial or not space.free[j]}
        return by_name("x0", defaults | dict(x0), space.names)
    array = as_array("x0", x0)
    if array.shape[1] != space.n:
        raise ValueError(f"x0 has {array.shape[1]} columns, but bounds has {space.n} pairs")
    return [array[:, j] for j in range(space.n)]


def _split_bounds(bounds: Any, count: int) -> tuple[Any, dict[Any, Any]]:
    """The shared bounds, with _WIDEST where items differ; and those pairs, by index or name."""
    if isinstance(bounds, Bounds):
        if np.ndim(bounds.lb) < 2:
            return bounds, {}
        bounds = list(zip(bounds.lb.T, bounds.ub.T, strict=True))
    elif _is_stack(bounds, count):
        stack = as_array("bounds", bounds)
        if (stack.shape[0], stack.shape[2]) != (count, 2):
            raise ValueError(
                f"bounds for each item must have shape ({count}, variables, 2); got {stack.shape}"
            )
        bounds = [(stack[:, j, 0], stack[:, j, 1]) for j in range(stack.shape[1])]
    if not isinstance(bounds, Mapping | list | tuple):
        return bounds, {}
    shared = dict(bounds.items() if isinstance(bounds, Mapping) else enumerate(bounds))
    own = {}
    for key, pair in shared.items():
        if isinstance(pair, tuple | list) and len(pair) == 2:
            if any(map(np.ndim, pair)):
                own[key] = pair
        elif isinstance(bounds, Mapping) and np.ndim(pair) == 1 and len(pair) == count != 2:
            own[key] = pair, pair  # fixed, at a value of each item's own
    shared |= dict.fromkeys(own, _WIDEST)
    return (shared if isinstance(bounds, Mapping) else list(shared.values())), own


def _is_stack(bounds: Any, count: int) -> bool:
    """Whether it lists the bounds of each item, rather than the pair of each variable."""
    if not isinstance(bounds, list | tuple):
        return len(getattr(bounds, "shape", ())) == 3
    try:
        shape: tuple[int, ...] = np.shape(bounds)
    except ValueError:
        return False
    if shape == (2, 2, 2) and count == 2:
        raise ValueError(
            "with two items and two variables, bounds could be read by item or by variable; "
            "give an array of shape (items, variables, 2)"
        )
    return len(shape) == 3 and shape[1:] != (2, count)


def _takes_open_bounds(method: Method, space: Space) -> bool:
    try:
        method._check(replace(space, upper=np.where(space.free, np.inf, space.upper)), False)
    except ValueError:
        return False
    return True
