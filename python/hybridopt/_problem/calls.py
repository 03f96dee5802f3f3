"""Calls of residuals or a model that go through Python: vectorized, on workers, or from a store."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Protocol, TypeAlias

import numpy as np

from hybridcore.objective.base import VectorFunction
from hybridcore.objective.python import PythonVectorFunction
from hybridopt._problem.objective import JacLike
from hybridopt._problem.unraisable import call_core
from hybridopt._types import FloatArray

# Takes a point's index and its result.
Keep: TypeAlias = Callable[[tuple[int, Any]], None]
# Computes the results at numbered points, in any order.
Spread: TypeAlias = Callable[[list[tuple[int, FloatArray]], Keep], None]


class Memory(Protocol):
    def recall(self, kind: str, x: FloatArray) -> Any | None: ...

    def record(self, kind: str, x: FloatArray, result: Any) -> None: ...


class Calls:
    """A function of x, whose next results may be computed ahead of the core's calls.

    Attributes:
        jac: A function of x, True if `function` returns it with the values, or None.
        native: The core's function behind `function`, if there is one.
        spread: How blocks are computed, if not point by point.
        memory: Where results are looked up and kept.
    """

    def __init__(
        self, function: Callable[..., Any], jac: JacLike, native: VectorFunction | None = None
    ) -> None:
        self.function, self.jac, self.native = function, jac, native
        self.spread: Spread | None = None
        self.memory: Memory | None = None
        self._ahead: Iterator[Any] | None = None

    @classmethod
    def of_native(cls, native: VectorFunction) -> "Calls":
        return cls(_native_call(native), native.has_derivative or None, native)

    @property
    def kind(self) -> str:
        return "outputs and jacobian" if self.jac is True else "outputs"

    def core_function(self, n: int, m: int, name: str) -> VectorFunction:
        jac = partial(self._call, "jacobian", self.jac) if callable(self.jac) else self.jac
        return PythonVectorFunction(self, n, m, (), jac, name)

    def job(self) -> "Job":
        return Job(self.function if self.native is None else self.native)

    def __call__(self, x: FloatArray) -> Any:
        if self._ahead is not None:
            for result in self._ahead:
                return result
            self._ahead = None
        return self.function(x) if self.memory is None else self._call(self.kind, self.function, x)

    def peek(self, x: FloatArray) -> Any:
        """The result of the next call, which will be at x."""
        result = self(x)
        self._ahead = chain([result], self._ahead or ())
        return result

    def prefetch(self, points: FloatArray) -> None:
        """The next calls will be at these points."""
        self._ahead = self._block(points)

    def _call(self, kind: str, function: Callable[..., Any], x: FloatArray) -> Any:
        if self.memory is None:
            return function(x)
        if (result := self.memory.recall(kind, x)) is None:
            result = function(x.copy())
            self.memory.record(kind, x, result)
        return result

    def _block(self, points: FloatArray) -> Iterator[Any]:
        results = {}
        for i, x in enumerate(points if self.memory else ()):
            if self.memory and (result := self.memory.recall(self.kind, x)) is not None:
                results[i] = result

        def keep(found: tuple[int, Any]) -> None:
            results[found[0]] = found[1]
            if self.memory:
                self.memory.record(self.kind, points[found[0]], found[1])

        assert self.spread
        try:
            if missing := [(i, x.copy()) for i, x in enumerate(points) if i not in results]:
                self.spread(missing, keep)
        except BaseException:
            # The results before the first one that is missing still count.
            first_missing = min(set(range(len(points))) - results.keys(), default=len(points) - 1)
            yield from map(results.get, range(first_missing))
            raise
        yield from map(results.get, range(len(points)))


@dataclass(frozen=True)
class Job:
    """What a pool of workers does with a numbered point."""

    function: Callable[..., Any] | VectorFunction

    def __call__(self, check: Callable[[], None]) -> Callable[..., None]:
        given = self.function
        function = _native_call(given.clone()) if isinstance(given, VectorFunction) else given

        def evaluate(emit: Keep, index: int, x: FloatArray) -> None:
            check()
            with np.errstate(all="ignore"):
                emit((index, copy.deepcopy(function(x))))

        return evaluate


def _native_call(native: VectorFunction) -> Callable[..., Any]:
    entry: Any = native.evaluate_with_jacobian if native.has_derivative else native.evaluate
    return lambda x: call_core(native, entry, np.require(x, np.float64, ["C", "A"]))
