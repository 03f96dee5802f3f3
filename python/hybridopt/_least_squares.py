"""What solve, find_roots and fit share: the choice of a method, and a run on residuals."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.residuals import Residuals
from hybridopt._problem import checks
from hybridopt._problem.space import Space
from hybridopt._result import Result
from hybridopt._run import Callback, Limits, Problem, run
from hybridopt.methods._base import Method, setting
from hybridopt.methods._table import resolve


@dataclass(frozen=True, kw_only=True)
class ResidualSearch(Method):
    """Descents from many starts, or the method `guide` if there is one, and then a conclusion."""

    guide: Method | None = None
    effort: float = setting(1.0, checks.real, 0, 1e6, "(]")

    @abstractmethod
    def _search(self, evaluator: Evaluator, random: Random, guide: Solver | None) -> Solver: ...

    def _build(self, evaluator: Evaluator, random: Random) -> Solver:
        guide = None if self.guide is None else self.guide._build(evaluator, random)
        return self._search(evaluator, random, guide)

    def _check(self, space: Space, constrained: bool) -> None:
        if self.guide is not None:
            self.guide._check(space, constrained)

    def _check_blocks(self, has_gradient: bool) -> None:
        if self.guide is not None:
            self.guide._check_blocks(has_gradient)
        elif has_gradient:
            raise ValueError(
                "with an exact Jacobian the search evaluates one point at a time, so workers and "
                "vectorized would have no effect; the batch functions share many problems out"
            )

    def _default_maxfev(self, n: int) -> int:
        if self.guide is not None:
            return self.guide._default_maxfev(n)
        return round(max(self.effort, 1) * min(max(30_000 * n, 100_000), 2_000_000))


def search_settings(method: str | Method, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The keywords of a ResidualSearch, from the user's `method` and `options`."""
    if resolve(method, None) != resolve("auto", None):
        return {"guide": resolve(method, options)}
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict or None; got {options!r}")
    for name in (options or {}).keys() - {"effort"}:
        raise ValueError(f"options has {name!r}, but for roots and fits auto takes only 'effort'")
    return dict(options or {})


def run_on_residuals(
    problem: Problem,
    method: ResidualSearch,
    limits: Limits,
    *,
    seed: int,
    callback: Callback | None,
    progress: bool,
) -> Result:
    assert isinstance(problem.objective, Residuals)
    try:
        # A search of the whole box is bound to overflow somewhere, and ranks such points last.
        with np.errstate(all="ignore"):
            return run(problem, method, limits, seed=seed, callback=callback, progress=progress)
    finally:
        problem.objective.release()
