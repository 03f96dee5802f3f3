"""Settings of the local methods that only compare values."""

from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local import rotating, simplex
from hybridopt._problem import checks
from hybridopt.methods._base import LocalMethod, setting

MOST_VARIABLES = 5_000


@dataclass(frozen=True, kw_only=True)
class _DirectSearch(LocalMethod):
    xtol: float = setting(1e-8, checks.real, 0, 1e-3, "[]")

    def _default_maxfev(self, n: int) -> int:
        return min(max(20_000, 1_000 * n * n), 2_000_000)

    def _check_size(self, n: int) -> None:
        """Called on building, which a member of a hybrid goes through too."""
        if n > MOST_VARIABLES:
            raise ValueError(
                f"bounds has {n:,} free variables, but {type(self).__name__} keeps n * n numbers "
                f"and takes at most {MOST_VARIABLES:,}; use lbfgs or cg"
            )


@dataclass(frozen=True, kw_only=True)
class NelderMead(_DirectSearch):
    """The simplex method, restarted until a restart gains nothing.

    Attributes:
        xtol: A search ends when its steps move no variable by this fraction of its size.
        adaptive: Coefficients that suit the dimension (Gao and Han), instead of 1, 2, 1/2, 1/2.
    """

    adaptive: bool = setting(True, checks.flag)

    def _build(self, evaluator: Evaluator, random: Random) -> simplex.Simplex:
        self._check_size(evaluator.box.n)
        return simplex.Simplex(evaluator, random, self.xtol, self.adaptive)

    def _check_blocks(self, has_gradient: bool) -> None:
        """A new or shrunken simplex is a block, with or without a gradient."""


@dataclass(frozen=True, kw_only=True)
class RotatingDirections(_DirectSearch):
    """Rosenbrock's method: steps along orthogonal directions that turn to follow a valley.

    Attributes:
        xtol: A search ends when its steps move no variable by this fraction of its size.
    """

    def _build(self, evaluator: Evaluator, random: Random) -> rotating.RotatingDirections:
        self._check_size(evaluator.box.n)
        return rotating.RotatingDirections(evaluator, random, self.xtol)

    def _check_blocks(self, has_gradient: bool) -> None:
        raise ValueError(
            "RotatingDirections evaluates one point at a time, so workers and vectorized would "
            "have no effect"
        )
