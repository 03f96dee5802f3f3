"""What a study keeps: its design, and a record of each run."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from hybridopt._result import Status
from hybridopt._types import FloatArray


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
        """The problems that count in a test across them. Twins are no independent evidence."""
        return range(1, len(self.problems), 2) if self.shifted else range(len(self.problems))

    def place(self, item: int) -> tuple[int, int, int]:
        """The method, problem and run."""
        rest, method = divmod(int(item), len(self.methods))
        run, problem = divmod(rest, len(self.problems))
        return method, problem, run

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
        return np.concatenate([self[:7], [self.x.size], self.x, self.history.ravel()])

    @classmethod
    def from_numbers(cls, numbers: FloatArray, failure: str) -> Self:
        status, seed, _, nfev, njev, nit, outside, n = np.nan_to_num(numbers[:8]).tolist()
        counts = int(nfev), int(njev), int(nit), int(outside)
        x, history = numbers[8 : 8 + int(n)], numbers[8 + int(n) :].reshape(-1, 2)
        return cls(Status(int(status)), int(seed), float(numbers[2]), *counts, x, history, failure)
