"""Long steps among the integer points that meet linear constraints, by `scipy.optimize.milp`.

This is the planner of the core's `LatticeSearch`. A step minimises a model of the objective, with
one slope up and one down for each variable, over a region that shrinks when the step fails. The
model of a linear objective is exact, so its first step is the answer.
"""

import warnings
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hybridcore.hybrid.lattice import LatticeSearch
from hybridopt._types import FloatArray
from hybridopt.methods._policies import LatticePolicy

# (A, lower, upper) of lower <= A x <= upper.
Rows: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]

_ROUNDING = 1e-15
_MILP_TOLERANCE = 1e-7
_LINEAR = 1e-9  # of the size of a row's terms: it is linear if it misses its plane by less
_LARGEST_INTEGER = 1e14  # beyond, the rounding of a sum hides a step of 1
_LINEARITY_TESTS = 3
_LARGEST_BLOCK = 64  # of probes, so that memory stays linear in n
# milp's tolerances are absolute, about 1e-6. So a row is scaled for its smallest coefficient to
# be 1, unless the largest would then exceed this; and the largest slope is made this large.
_LARGEST_COEFFICIENT = 1e6


def find_planner(policy: LatticePolicy, search: LatticeSearch) -> "Planner | None":
    """Learn which constraints are linear, from their values: they may be in any form."""
    lower, upper, integer = search.variables
    origin = np.clip(0, lower, upper)  # the terms are smallest here, and so is their rounding
    ends = np.where(upper - origin >= origin - lower, upper, lower)
    axes = np.arange(origin.size)
    tests = [_draw(search, lower, upper) for _ in range(_LINEARITY_TESTS)]
    at_origin = search.constraints_at(origin)
    at_ends = np.array([search.constraints_at(np.where(axes == j, ends, origin)) for j in axes])
    at_tests = np.array([search.constraints_at(x) for x in tests])
    with np.errstate(all="ignore"):
        matrix = np.where(ends == origin, 0, (at_ends - at_origin).T / (ends - origin))
        moves = np.array(tests) - origin
        misses = np.abs(at_origin + moves @ matrix.T - at_tests)
        sizes = np.abs(at_origin) + np.abs(moves) @ np.abs(matrix.T)
        is_linear = np.all((misses <= _LINEAR * sizes) & np.isfinite(sizes), axis=0)
    kept = is_linear & matrix.any(axis=1)
    matrix = matrix[kept]
    if not matrix[:, integer].any() or np.abs(origin[integer]).max() > _LARGEST_INTEGER:
        return None
    constant = at_origin[kept] - matrix @ origin
    row_lower, row_upper = (limit[kept] - constant for limit in search.limits)
    return Planner(policy, _scaled(matrix, row_lower, row_upper), origin)


def _draw(search: LatticeSearch, lower: FloatArray, upper: FloatArray) -> FloatArray:
    x = np.clip(lower + search.uniform() * (upper - lower), lower, upper)
    return np.where(search.variables[2], np.rint(x), x)


@dataclass
class Planner:
    policy: LatticePolicy
    rows: Rows
    origin: FloatArray
    plans: int = 0

    def plan(self, search: LatticeSearch) -> None:
        """Descend: first from the origin, then by turns from the best point and a random one."""
        lower, upper, integer = search.variables
        reach = upper - lower
        if self.plans == 0:
            x = self._step(search, self.origin, reach, *_slopes(search, self.origin, reach))
        else:
            start = search.best if self.plans % 2 else _draw(search, lower, upper)
            costs = (1 + search.uniform()) / np.where(reach > 0, reach, 1)
            x = self._step(search, start, reach, costs, costs)  # the nearest point on the rows
        self.plans += 1
        if x is None:
            return
        x, merit = search.visit(x)
        idle_slopes = None  # those that last gave no step from x; within less reach they give none
        for _ in range(self.policy.most_steps):
            slopes, trial = _slopes(search, x, reach), None
            if idle_slopes is None or not np.allclose(slopes, idle_slopes, _LINEAR, 0):
                trial, idle_slopes = self._step(search, x, reach, *slopes), slopes
            if trial is not None and not np.array_equal(trial[integer], x[integer]):
                idle_slopes = None
                trial, trial_merit = search.visit(trial)
                if trial_merit < merit:
                    x, merit = trial, trial_merit
                    continue
                if trial_merit == merit:  # one of several best points of the model
                    idle_slopes = slopes
            if reach[integer].max() <= 1 or search.seconds_left <= 0:
                return
            reach = reach * self.policy.shrinkage
            reach[integer] = np.maximum(np.floor(reach[integer]), 1)

    def _step(
        self,
        search: LatticeSearch,
        x: FloatArray,
        reach: FloatArray,
        up: FloatArray,
        down: FloatArray,
    ) -> FloatArray | None:
        """The cheapest point on the rows within `reach` of x, at these costs of a unit's move."""
        lower, upper, integer = search.variables
        lower, upper = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        matrix, row_lower, row_upper = self.rows
        # Branch and bound founders on long ranges. But the integer solution lies near the real
        # one (Cook et al. 1986), so they are narrowed around that, a few digits at a time.
        while True:
            is_narrow = reach[integer].max() <= self.policy.longest_range
            is_exact = integer & (reach <= self.policy.longest_range)
            unit = np.where(is_exact | (reach == 0), 1, reach)
            if is_narrow and np.abs(x[integer]).max() > _LARGEST_INTEGER:
                return x
            sums, noise = matrix @ x, _ROUNDING * (np.abs(matrix) @ np.abs(x))
            noise[noise < _MILP_TOLERANCE] = 0  # so that an equality stays one
            move = self._solve(
                search,
                np.array([up, down]) * unit,
                np.minimum([upper - x, x - lower], reach) / unit,
                is_exact,
                (matrix * unit, row_lower - sums - noise, row_upper - sums + noise),
            )
            if move is None:
                return None
            moved = x + move * unit
            moved = np.clip(np.where(integer, np.rint(moved), moved), lower, upper)
            if is_narrow:
                return moved
            up, down = np.where(moved < x, -down, up), np.where(moved > x, -up, down)
            narrowed = np.maximum(reach / self.policy.longest_range, self.policy.longest_range)
            x, reach = moved, np.where(integer, np.minimum(reach, np.ceil(narrowed)), reach)

    def _solve(
        self,
        search: LatticeSearch,
        costs: FloatArray,
        room: FloatArray,
        integer: NDArray[np.bool_],
        rows: Rows,
    ) -> FloatArray | None:
        """The cheapest move. `costs` and `room` have a row for rises, and one for falls."""
        if (seconds := min(search.seconds_left, self.policy.most_seconds)) <= 0:
            return None
        matrix, row_lower, row_upper = _scaled(*rows)
        if not np.isfinite(costs).all():
            return None
        if costs.any():
            costs = costs / np.abs(costs).max() * _LARGEST_COEFFICIENT
        columns = sparse.csc_matrix(matrix)
        options: Any = _without_feasibility_jump()
        options.update(node_limit=self.policy.nodes, time_limit=seconds, mip_rel_gap=0)
        found = milp(
            costs.ravel(),
            integrality=np.tile(integer, 2),
            bounds=Bounds(0, room.ravel()),
            constraints=LinearConstraint(sparse.hstack([columns, -columns]), row_lower, row_upper),
            options=options,
        )
        if found.x is None:
            return None
        rise, fall = found.x.reshape(2, -1)
        return np.asarray(rise - fall)


def _without_feasibility_jump() -> dict[str, Any]:
    """That heuristic of HiGHS takes most of a call's time, and prints when it errs.

    SciPy passes the option on with a warning. `catch_warnings` is not safe among threads, so a
    filter for just that warning is left in place.
    """
    name = "mip_heuristic_run_feasibility_jump"
    pattern = f"Unrecognized options detected: .*{name}"
    if not warnings.filters or getattr(warnings.filters[0][1], "pattern", None) != pattern:
        warnings.filterwarnings("ignore", pattern)
    return {name: False}


def _scaled(matrix: FloatArray, lower: FloatArray, upper: FloatArray) -> Rows:
    sizes = np.abs(matrix)
    smallest = sizes.min(axis=1, where=sizes > 0, initial=np.inf)
    unit = np.maximum(smallest, sizes.max(axis=1) / _LARGEST_COEFFICIENT)
    return matrix / unit[:, None], lower / unit, upper / unit


def _slopes(search: LatticeSearch, x: FloatArray, reach: FloatArray) -> list[FloatArray]:
    """The objective's change for each unit that a variable rises, and falls, across its reach."""
    lower, upper, _ = search.variables
    here = search.values_at(x[None])[0]
    up, down = (
        _secants(search, x, here, np.clip(end, lower, upper)) for end in (x + reach, x - reach)
    )
    up, down = np.where(np.isnan(up), -down, up), np.where(np.isnan(down), -up, down)
    up, down = np.nan_to_num([up, down])
    # Where the objective is concave, rising and falling at once would seem to gain.
    excess = np.minimum(up / 2 + down / 2, 0)
    return [up - excess, down - excess]


def _secants(search: LatticeSearch, x: FloatArray, here: float, ends: FloatArray) -> FloatArray:
    """For each variable moved alone to its end. NaN if it cannot move, or no value is finite."""
    values, moving = np.full(x.size, np.nan), np.flatnonzero(ends != x)
    for first in range(0, moving.size, _LARGEST_BLOCK):
        block = moving[first : first + _LARGEST_BLOCK]
        points = np.tile(x, (block.size, 1))
        points[np.arange(block.size), block] = ends[block]
        values[block] = search.values_at(points)
    with np.errstate(all="ignore"):
        secants = (values - here) / np.abs(ends - x)
    return np.where(np.isfinite(secants), secants, np.nan)
