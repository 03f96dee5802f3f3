"""The methods of a study: the package's own, and outside solvers, whose calls are counted."""

import inspect
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeAlias

import numpy as np

from hybridcore.engine.driver import Driver
from hybridcore.engine.random import Random
from hybridopt._parallel.items import Check
from hybridopt._problem import checks
from hybridopt._problem.problem import Problem
from hybridopt._problem.seed import core_key
from hybridopt._problem.unraisable import call_core
from hybridopt._request import Limits
from hybridopt._result import Status
from hybridopt._run import build_solver
from hybridopt._study.naming import distinct, listed, name_of
from hybridopt._study.problems import Case, into_box, located
from hybridopt._study.record import Record
from hybridopt._types import FloatArray
from hybridopt.methods import LocalMethod, Method, get, names
from hybridopt.methods._table import resolve

# What a run found, and the exception that ended it, if any.
Ending: TypeAlias = tuple[Record, BaseException | None]

_OFFERED = ("maxfev", "rng", "seed", "x0", "jac")


@dataclass(frozen=True)
class OwnMethod:
    name: str
    method: Method

    def check(self, case: Case, limits: Limits) -> None:
        self.method._check(self._problem(case, 0).space, case.constraints is not None)

    def run(self, case: Case, limits: Limits, seed: int, check: Check) -> Ending:
        problem = self._problem(case, seed)
        solver = build_solver(problem, self.method, limits, Random(core_key(seed)))
        evaluator, error = solver.evaluator, None
        evaluator.monitor = check
        status = Status(call_core(problem.objective, Driver(solver).run, problem.space.x0))
        try:
            evaluator.raise_if_interrupted()
        except BaseException as raised:
            error = raised
        history = evaluator.history  # of feasible points only
        fun = evaluator.best_value if len(history) else math.nan
        counts = evaluator.nfev, evaluator.njev, evaluator.nit
        return Record(status, seed, fun, *counts, 0, evaluator.best_x, history), error

    def _problem(self, case: Case, seed: int) -> Problem:
        space = case.space
        if isinstance(self.method, LocalMethod):
            space = replace(space, x0=case.start(seed))
        constraints = None if case.constraints is None else case.constraints.clone()
        return Problem(case.build(), space, constraints)


@dataclass(frozen=True)
class OutsideSolver:
    """`wants` has the keywords that `function` takes, each with whether it is required."""

    name: str
    function: Callable[..., object]
    wants: dict[str, bool]

    def check(self, case: Case, limits: Limits) -> None:
        if case.constraints is not None:
            raise ValueError("an outside solver cannot be given constraints; add a penalty to fun")
        if limits.maxfev is None:
            raise ValueError("an outside solver needs maxfev, as its iterations cannot be counted")

    def run(self, case: Case, limits: Limits, seed: int, check: Check) -> Ending:
        counted, space = _CountingObjective(case, limits, check), case.space
        error: BaseException | None = None
        offered = {
            "maxfev": limits.maxfev,
            "rng": seed,
            "seed": seed,
            "x0": case.start(seed) if self.wants.get("x0") or space.x0 is not None else None,
            "jac": counted.gradient if counted.objective.has_derivative else None,
        }
        keywords = {
            name: offered[name]
            for name, needed in self.wants.items()
            if needed or offered[name] is not None
        }
        bounds = list(zip(space.lower.tolist(), space.upper.tolist(), strict=True))
        try:
            self.function(counted, bounds, **keywords)
        except _RunEnded:
            pass
        except (Exception, SystemExit) as raised:
            # A solver in another language may turn _RunEnded into an error of its own.
            error = raised if counted.status == Status.RUNNING else None
        if counted.status == Status.RUNNING and error is None and not counted.nfev:
            error = RuntimeError("the solver returned without calling the fun that it was given")
        error = counted.error or error
        return counted.finish(seed, error is not None), error


Solver: TypeAlias = OwnMethod | OutsideSolver


class _RunEnded(BaseException):
    """Ends an outside solver's run; `except Exception` in the solver does not catch it."""


class _CountingObjective:
    """The `fun` of an outside solver. It counts, stops and keeps the best as the evaluator does."""

    def __init__(self, case: Case, limits: Limits, check: Check) -> None:
        self.space, self.limits, self.check = case.space, limits, check
        self.objective, self.lock = case.build(), threading.Lock()
        self.status, self.rounds = Status.RUNNING, case.space.integer.any()
        self.error: BaseException | None = None
        self.nfev = self.njev = self.outside = self.history_until = 0
        self.best, self.x = math.inf, np.full(case.space.n, np.nan)
        self.history: list[tuple[int, float]] = []

    def __call__(self, x: Any) -> float:
        with self.lock:
            given = self._checked_point(x, self.nfev)
            self.nfev += 1
            if (point := self._inside_box(given)) is None:
                return math.inf
            value: float = self._compute(self.objective.evaluate, point)
            if value < self.best:
                self._improve(point, value)
            return value

    def gradient(self, x: Any) -> FloatArray:
        with self.lock:
            given = self._checked_point(x, self.njev)
            self.njev += 1
            if (point := self._inside_box(given)) is None:
                return np.full(self.space.n, np.nan)
            gradient: FloatArray = self._compute(self.objective.evaluate_with_gradient, point)[1]
            return gradient

    def finish(self, seed: int, failed: bool) -> Record:
        with self.lock:
            status, self.status = self.status, Status.INTERRUPTED
        if failed:
            status = Status.INTERRUPTED
        elif not self.history:
            status = Status.NO_FINITE_VALUE
        elif status == Status.RUNNING:
            status = Status.MAXFEV if self.nfev == self.limits.maxfev else Status.CONVERGED
        history = np.array(self.history, float).reshape(-1, 2)
        fun = self.best if self.history else math.nan
        return Record(status, seed, fun, self.nfev, self.njev, 0, self.outside, self.x, history)

    # Some solvers copy their objective, and a copy's calls must count too.
    def __deepcopy__(self, memo: object) -> "_CountingObjective":
        return self

    def __copy__(self) -> "_CountingObjective":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "fun cannot go to another process, where its calls would not be counted; "
            "give workers to compare instead"
        )

    def _checked_point(self, x: Any, count: int) -> FloatArray:
        if self.status == Status.RUNNING and count == self.limits.maxfev:
            self.status = Status.MAXFEV
        if self.status != Status.RUNNING:
            raise _RunEnded
        point = checks.reals("x", x)
        if point.size != self.space.n:
            raise ValueError(f"fun takes one point of {self.space.n} numbers; got {point.shape}")
        return point.ravel()

    def _inside_box(self, x: FloatArray) -> FloatArray | None:
        """The nearest point of the box, as the package's own methods would take."""
        if ((self.space.lower < x) & (x < self.space.upper)).all() and not self.rounds:
            return x
        finite = np.isfinite(x).all()
        if not (finite and ((self.space.lower <= x) & (x <= self.space.upper)).all()):
            self.outside += 1
        return into_box(self.space, x) if finite else None

    def _compute(self, function: Callable[[FloatArray], Any], point: FloatArray) -> Any:
        """An exception ends the run, as it does ours, whether or not the solver catches it."""
        try:
            self.check()
            return call_core(self.objective, function, point)
        except BaseException as error:
            self.status, self.error = Status.INTERRUPTED, error
            raise _RunEnded from error

    def _improve(self, point: FloatArray, value: float) -> None:
        self.best, self.x = value, point
        # As in the core, a row of the history takes in all gains within 3% more evaluations.
        if self.nfev > self.history_until:
            self.history.append((self.nfev, value))
            self.history_until = self.nfev + self.nfev // 32
        self.history[-1] = self.nfev, value
        if self.limits.target is not None and value <= self.limits.target:
            self.status = Status.TARGET


def check_methods(methods: Any) -> list[Solver]:
    solvers = []
    for place, name, entry in listed("methods", methods, lambda entry: isinstance(entry, str)):
        with located(place):
            solver = _as_solver(entry)
        solvers.append(replace(solver, name=name or solver.name))
    labels = distinct([solver.name for solver in solvers])
    return [replace(solver, name=name) for solver, name in zip(solvers, labels, strict=True)]


def _as_solver(entry: Any) -> Solver:
    if isinstance(entry, str | Method) or (isinstance(entry, type) and issubclass(entry, Method)):
        method = resolve(entry, None)  # type: ignore[arg-type]
        if isinstance(entry, str):
            return OwnMethod(entry, method)
        usual = (name for name in names() if get(name) == method)
        return OwnMethod(next(usual, type(method).__name__), method)
    if not callable(entry):
        raise TypeError(
            "a method must be a name from ho.methods.names(), settings such as "
            "ho.methods.get('abc', limit=100), or a callable solver(fun, bounds); "
            f"got {entry!r:.200}"
        )
    return OutsideSolver(name_of(entry, "solver"), entry, _keywords_of(entry))


def _keywords_of(solver: Callable[..., object]) -> dict[str, bool]:
    try:
        signature = inspect.signature(solver)
    except ValueError:  # a builtin
        return {}
    later = list(signature.parameters.values())[2:]
    fixed = getattr(solver, "keywords", {})  # of a functools.partial
    wants = {
        each.name: each.default is each.empty
        for each in later
        if each.name in _OFFERED and each.name not in fixed
    }
    if "rng" in wants and not wants.get("seed", True):
        del wants["seed"]
    try:
        signature.bind(None, None, **wants)
    except TypeError as error:
        raise TypeError(
            "a solver is called as solver(fun, bounds), with those of the keywords "
            f"{', '.join(_OFFERED)} that it names; that fails here: {error}"
        ) from None
    return wants
