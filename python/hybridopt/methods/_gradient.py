"""Settings of the gradient methods and their line searches."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local import line_search as core
from hybridcore.local.conjugate import RULES, ConjugateDirection
from hybridcore.local.descent import GradientSolver
from hybridcore.local.direction import Direction
from hybridcore.local.quasi_newton import LimitedMemoryDirection
from hybridopt._problem import checks
from hybridopt.methods._base import LocalMethod, Settings, setting


@dataclass(frozen=True, kw_only=True)
class LineSearch(Settings, ABC):
    """How a gradient method chooses the length of a step."""

    @abstractmethod
    def _build(self, usual_curvature: float) -> core.LineSearch: ...


@dataclass(frozen=True, kw_only=True)
class Armijo(LineSearch):
    """Shrink the step until f(x + a d) <= f(x) + sufficient_decrease a g.d.

    Attributes:
        initial_step: The first a. None takes twice the step that the method expects.
        shrink: The factor between trials.
        sufficient_decrease: Above 0.5 it refuses the exact minimum of a quadratic.
    """

    initial_step: float | None = setting(None, checks.real, 0, math.inf)
    shrink: float = setting(0.5, checks.real, 0, 1)
    sufficient_decrease: float = setting(0.1, checks.real, 0, 1)

    def _build(self, usual_curvature: float) -> core.LineSearch:
        return core.Armijo(self.initial_step or 0, self.shrink, self.sufficient_decrease)


@dataclass(frozen=True, kw_only=True)
class _Wolfe(LineSearch):
    sufficient_decrease: float = setting(1e-3, checks.real, 0, 1)
    curvature: float | None = setting(None, checks.real, 0, 1)

    def _build(self, usual_curvature: float) -> core.LineSearch:
        curvature = self.curvature or usual_curvature
        if curvature <= self.sufficient_decrease:
            raise ValueError(
                f"curvature ({curvature}) must be above sufficient_decrease "
                f"({self.sufficient_decrease}), or no step may satisfy both conditions"
            )
        return core.Wolfe(self.sufficient_decrease, curvature, isinstance(self, StrongWolfe))


@dataclass(frozen=True, kw_only=True)
class WeakWolfe(_Wolfe):
    """Armijo's condition, and g+.d >= curvature g.d. None is 0.1 for CG and 0.9 for LBFGS."""


@dataclass(frozen=True, kw_only=True)
class StrongWolfe(_Wolfe):
    """Armijo's condition, and |g+.d| <= curvature |g.d|. None is 0.1 for CG and 0.9 for LBFGS."""


_LINE_SEARCHES = {"armijo": Armijo(), "weak-wolfe": WeakWolfe(), "strong-wolfe": StrongWolfe()}


def _check_line_search(name: str, value: object) -> LineSearch:
    if isinstance(value, LineSearch):
        return value
    return _LINE_SEARCHES[checks.choice(name, value, _LINE_SEARCHES)]


@dataclass(frozen=True, kw_only=True)
class _GradientMethod(LocalMethod):
    line_search: LineSearch | str = setting("strong-wolfe", _check_line_search)
    gtol: float | None = setting(None, checks.real, 0, math.inf, "[)")
    xtol: float = setting(1e-10, checks.real, 0, 1, "[)")

    def _solver(
        self, evaluator: Evaluator, random: Random, direction: Direction, curvature: float
    ) -> GradientSolver:
        search = _check_line_search("line_search", self.line_search)._build(curvature)
        # An explicit gtol is to be met, however short the steps become.
        xtol = self.xtol if self.gtol is None else 0
        return GradientSolver(evaluator, random, direction, search, self.gtol, xtol)


@dataclass(frozen=True, kw_only=True)
class CG(_GradientMethod):
    """Nonlinear conjugate gradients, with bounds by projection.

    Attributes:
        beta: "hz", "hs", "fr", "pr", "pr+", "cd", "ls", "dy", "ab1", "ab2", "ab3", "ss",
            "new-spectral", "mcg" or "steepest".
        powell_restart: Restart when |g+.g| >= 0.2 g+.g+. None means yes, except with Armijo.
        restart_every: Restart after this many iterations.
        line_search: "strong-wolfe", "weak-wolfe", "armijo", or their settings.
        gtol: Converge when no component of the projected gradient is larger. With None the test
            is free of the scale of f: the steps have vanished at a stationary point.
        xtol: Without `gtol`, a step has vanished when it moves no variable by this fraction.
    """

    beta: str = setting("hz", checks.choice, RULES)
    powell_restart: bool | None = setting(None, checks.flag)
    restart_every: int | None = setting(None, checks.count)

    def _build(self, evaluator: Evaluator, random: Random) -> GradientSolver:
        powell = self.powell_restart
        if powell is None:
            powell = not isinstance(self.line_search, Armijo)
        direction = ConjugateDirection(evaluator.box.n, self.beta, powell, self.restart_every or 0)
        return self._solver(evaluator, random, direction, curvature=0.1)


@dataclass(frozen=True, kw_only=True)
class LBFGS(_GradientMethod):
    """Limited-memory BFGS, with bounds by projection. `line_search`, `gtol`, `xtol` as for CG.

    Attributes:
        memory: How many steps shape the direction.
    """

    memory: int = setting(10, checks.count, 1, 1000)

    def _build(self, evaluator: Evaluator, random: Random) -> GradientSolver:
        if self.memory * evaluator.box.n > 10**8:
            raise ValueError("memory times the number of variables must be at most 100,000,000")
        direction = LimitedMemoryDirection(evaluator.box.n, self.memory)
        return self._solver(evaluator, random, direction, curvature=0.9)
