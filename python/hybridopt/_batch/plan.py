"""What is done to each item of a batch."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hybridcore.engine.batch import ItemLoop
from hybridcore.engine.driver import Driver
from hybridcore.engine.random import Random
from hybridcore.objective.base import Objective
from hybridopt._batch.spaces import Spaces
from hybridopt._batch.table import Column
from hybridopt._problem import checks
from hybridopt._problem.faults import Faults
from hybridopt._problem.problem import Problem
from hybridopt._problem.seed import core_key
from hybridopt._request import Limits
from hybridopt._result import Status
from hybridopt._run import build_solver, message_of, succeeded
from hybridopt._types import FloatArray, IndexArray
from hybridopt.methods._base import Method

STATUSES = [status for status in Status if status >= 0]


@dataclass
class Plan(ABC):
    """All of a batch but its items' inputs. Each worker gets it once."""

    kind: ClassVar[str]
    loop_class: ClassVar[type[ItemLoop]] = ItemLoop

    spaces: Spaces
    method: Method
    limits: Limits
    errors: str

    def __post_init__(self) -> None:
        self.raises = checks.choice("errors", self.errors, ("flag", "raise")) == "raise"
        self.constraints = self.spaces.constraints

    @property
    @abstractmethod
    def functions(self) -> tuple[Any, ...]:
        """The user's function, then what else it is called with, for a store to recognise."""

    @property
    @abstractmethod
    def binds(self) -> bool:
        """One objective serves all items, through rows of data; or else each builds its own."""

    @abstractmethod
    def objective(self, inputs: Mapping[Any, Any] | None = None, k: int = 0) -> Objective:
        """That of item k of a chunk's inputs; without them, one to bind or to check."""

    @abstractmethod
    def data(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray | None:
        """The rows to bind, if any. Items whose data cannot be used are added to `faults`."""

    def arithmetic(self) -> AbstractContextManager[Any]:
        """In force while the functions are called."""
        return nullcontext()

    def judge(self, rows: FloatArray) -> None:
        """Turn the core's first two columns into the item's status and success."""
        passes = np.array([succeeded(status, self.method, self.limits) for status in STATUSES])
        rows[:, Column.SUCCESS] = passes[rows[:, Column.STATUS].astype(int)]

    def extended(self, rows: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The core's rows, with any columns that need the bounds, shared or a row for each."""
        return rows

    def messages(self) -> list[str]:
        """By status."""
        return [message_of(status, self.method, self.limits) for status in STATUSES]

    def own_reasons(self, rows: FloatArray, settled: IndexArray) -> dict[str, list[int]]:
        """Messages that the status alone does not give, with their rows.

        `settled` is the core's second column, as it was before `judge`.
        """
        return {}

    def loop(self, objective: Objective, seed: int) -> ItemLoop:
        constraints = None if self.constraints is None else self.constraints.clone()
        problem = Problem(objective, self.spaces.shared, constraints)
        solver = build_solver(problem, self.method, self.limits, Random(0))
        if objective.needs_blocks:
            self.method._check_blocks(objective.has_derivative)
        return self.loop_class(Driver(solver), core_key(seed))


class ResidualPlan(Plan):
    """For systems and fits."""

    def arithmetic(self) -> AbstractContextManager[Any]:
        # A search of the whole box is bound to overflow somewhere, and ranks such points last.
        return np.errstate(all="ignore")
