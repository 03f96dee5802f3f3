"""Settings of the bees' moves.

In the equations x is the food source, j a random coordinate, k another source, x* the best point
so far, and phi is uniform in [-1, 1].
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

from hybridcore.population import moves as core
from hybridopt._problem import checks
from hybridopt.methods._base import Settings, setting


@dataclass(frozen=True, kw_only=True)
class Move(Settings, ABC):
    """How a bee varies a food source."""

    @abstractmethod
    def _build(self, n: int) -> core.Move: ...

    def _partners(self) -> int:
        """How many other sources the move needs."""
        return 1


@dataclass(frozen=True, kw_only=True)
class NoMove(Move):
    """The source itself, which leaves all change to the local method of `RefineEach`."""

    def _build(self, n: int) -> core.Move:
        return core.Move()


@dataclass(frozen=True, kw_only=True)
class NeighbourMove(Move):
    """Karaboga's move: x_j + phi (x_j - x_kj)."""

    def _build(self, n: int) -> core.Move:
        return core.NeighbourMove()


@dataclass(frozen=True, kw_only=True)
class GuidedMove(Move):
    """The neighbour move plus U(0, guidance) (x*_j - x_j)."""

    guidance: float = setting(1.5, checks.real, 0, math.inf, "[)")

    def _build(self, n: int) -> core.Move:
        return core.NeighbourMove(self.guidance)


@dataclass(frozen=True, kw_only=True)
class BestSoFarMove(Move):
    """Every coordinate becomes x_j + phi fit(x*) (x_j - x*_j), which favours the diagonal.

    Attributes:
        unbiased: Each coordinate is its own j.
    """

    unbiased: bool = setting(False, checks.flag)

    def _build(self, n: int) -> core.Move:
        return core.BestSoFarMove(self.unbiased)


@dataclass(frozen=True, kw_only=True)
class InertiaMove(Move):
    """w x_j + w phi (x_j - x_kj) + c U(0, 1) (x*_j - x_kj); c is w for onlookers, else 1.

    Attributes:
        inertia_reference: w is 1 / (1 + exp(-fit(x) / ap)), and ap is the "fitness" or the
            "value" of the best first source. The further w is below 1, the stronger the pull
            to the origin.
    """

    inertia_reference: str = setting("fitness", checks.choice, ("fitness", "value"))

    def _build(self, n: int) -> core.Move:
        return core.InertiaMove(self.inertia_reference == "value")


@dataclass(frozen=True, kw_only=True)
class RateMove(Move):
    """x_j + scaling_factor phi (x_j - x_kj) in several coordinates at once.

    Attributes:
        modification_rate: The chance of each coordinate to change; at least one does.
        one_fifth_rule: Every ten cycles, shrink the factor by 0.85 if under a fifth of the moves
            gained, and grow it if more did.
    """

    modification_rate: float = setting(0.4, checks.real, 0, 1, "[]")
    scaling_factor: float = setting(1.0, checks.real, 0, math.inf)
    one_fifth_rule: bool = setting(False, checks.flag)

    def _build(self, n: int) -> core.Move:
        return core.RateMove(n, self.modification_rate, self.scaling_factor, self.one_fifth_rule)


@dataclass(frozen=True, kw_only=True)
class BestMove(Move):
    """x*_j plus 1 or 2 `differences` phi (x_aj - x_bj), all of distinct other sources."""

    differences: int = setting(1, checks.count, 1, 2)

    def _build(self, n: int) -> core.Move:
        return core.BestMove(self.differences)

    def _partners(self) -> int:
        return 2 * self.differences


@dataclass(frozen=True, kw_only=True)
class PsiMove(Move):
    """psi x_j + phi (x_j - x_kj), with (psi, phi) uniform in a region.

    Attributes:
        region: "a1" is |psi| + |phi| < 1, which contracts to the origin; "a2" is the rest of a
            square.
        half_width: Of that square.
    """

    region: str = setting("a1", checks.choice, ("a1", "a2"))
    half_width: float = setting(5.0, checks.real, 1, math.inf, "[)")

    def _build(self, n: int) -> core.Move:
        return core.PsiMove(self.region == "a1", self.half_width)


MoveLike: TypeAlias = Move | str
MovesLike: TypeAlias = MoveLike | tuple[MoveLike, ...]

_MOVES = {
    "neighbour": NeighbourMove(),
    "guided": GuidedMove(),
    "best-so-far": BestSoFarMove(),
    "inertia": InertiaMove(),
    "rate": RateMove(),
    "best": BestMove(),
    "psi": PsiMove(),
    "none": NoMove(),
}


def check_move(name: str, value: object) -> Move:
    if isinstance(value, type) and issubclass(value, Move):
        raise TypeError(f"{name} must be an instance: write {value.__name__}()")
    return value if isinstance(value, Move) else _MOVES[checks.choice(name, value, _MOVES)]


def check_moves(name: str, value: object) -> Move | tuple[Move, ...]:
    moves = listed_moves(name, value)
    return moves[0] if len(moves) == 1 else moves


def listed_moves(name: str, value: object) -> tuple[Move, ...]:
    if not isinstance(value, tuple | list):
        return (check_move(name, value),)
    if not value:
        raise ValueError(f"{name} must hold at least one move; got {value!r}")
    return tuple(check_move(f"{name}[{index}]", move) for index, move in enumerate(value))


def build_moves(value: MovesLike, n: int) -> core.Move:
    moves = [move._build(n) for move in listed_moves("move", value)]
    return moves[0] if len(moves) == 1 else core.Rivals(moves)
