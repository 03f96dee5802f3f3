"""What a study keeps: its design, and a record of each run."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from hybridopt._result import Status
from hybridopt._types import FloatArray

# The method's name, the problem's name and the run.
Key: TypeAlias = tuple[str, str, int]


@dataclass(frozen=True)
class Design:
    """With `shifted`, problems come in pairs: centred, then shifted. Items go run by run."""

    methods: tuple[str, ...]
    problems: tuple[str, ...]
    runs: int
    f_min: tuple[float | None, ...]
    tolerance: tuple[float, ...]
    maxfev: tuple[int | None, ...]
    maxiter: int | None
    stop_when_solved: bool
    shifted: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.methods), len(self.problems), self.runs

    @property
    def independent(self) -> range:
        """The problems that count in a test across them. A centred one repeats its shifted one."""
        return range(1, len(self.problems), 2) if self.shifted else range(len(self.problems))

    def place(self, item: int) -> tuple[int, int, int]:
        """The positions of the method and the problem, and the run."""
        rest, method = divmod(int(item), len(self.methods))
        run, problem = divmod(rest, len(self.problems))
        return method, problem, run

    def key(self, item: int) -> Key:
        method, problem, run = self.place(item)
        return self.methods[method], self.problems[problem], run

    def target(self, problem: int) -> float | None:
        f_min = self.f_min[problem]
        if f_min is None or not self.stop_when_solved:
            return None
        return f_min + self.tolerance[problem]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        frozen: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in fields.items()
        }
        return cls(**frozen)


class Record(NamedTuple):
    """`fun` is NaN without a feasible point. `outside` counts points that had to be moved in."""

    status: Status
    seed: int
    fun: float = np.nan
    nfev: int = 0
    njev: int = 0
    nit: int = 0
    outside: int = 0
    x: FloatArray = np.empty(0)
    history: FloatArray = np.empty((0, 2))
    failure: str = ""

    def numbers(self) -> FloatArray:
        """As one row, for the way from a worker and for a store: the scalars, x, the history."""
        scalars = int(self.status), *self[1:7], self.x.size
        return np.concatenate([scalars, self.x, self.history.ravel()])

    @classmethod
    def from_numbers(cls, numbers: FloatArray, failure: str) -> Self:
        status, seed, fun, *counts, n = numbers[:8].tolist()
        nfev, njev, nit, outside = map(int, counts)
        x, history = numbers[8 : 8 + int(n)], numbers[8 + int(n) :].reshape(-1, 2)
        return cls(Status(status), int(seed), fun, nfev, njev, nit, outside, x, history, failure)
