"""One run, from a checked problem to its result. Every entry point for one problem ends here."""

import inspect
import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from hybridcore.engine.constraints import Constraints
from hybridcore.engine.driver import Driver
from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.objective.base import Objective
from hybridopt._problem import checks
from hybridopt._problem.seed import core_key
from hybridopt._problem.space import Space
from hybridopt._problem.unraisable import call_core
from hybridopt._progress import progress_bar
from hybridopt._result import MESSAGES, Result, Status
from hybridopt.methods._base import LocalMethod, Method

Callback: TypeAlias = Callable[..., object]

_LIMITS = (Status.MAXFEV, Status.MAXITER, Status.MAXTIME)


@dataclass(frozen=True)
class Problem:
    objective: Objective
    space: Space
    constraints: Constraints | None = None
    maximize: bool = False

    def describe(self, result: Result, evaluator: Evaluator) -> Result:
        """The result in the problem's own terms: the final one, a callback's, or a partial one."""
        return result


@dataclass(frozen=True)
class Limits:
    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None

    @property
    def has_budget(self) -> bool:
        return (self.maxfev, self.maxiter, self.maxtime) != (None, None, None)


def check_limits(maxfev: object, maxiter: object, maxtime: object, target: object) -> Limits:
    return Limits(
        None if maxfev is None else checks.count("maxfev", maxfev),
        None if maxiter is None else checks.count("maxiter", maxiter, 0),
        None if maxtime is None else checks.real("maxtime", maxtime, 0, math.inf),
        None if target is None else checks.real("target", target),
    )


def build_solver(problem: Problem, method: Method, limits: Limits, random: Random) -> Solver:
    """A solver with its own evaluator, ready for any number of runs."""
    method._check(problem.space, problem.constraints is not None)
    box = problem.space.box()
    evaluator = Evaluator(
        problem.objective,
        box,
        problem.constraints,
        maximize=problem.maximize,
        maxfev=limits.maxfev if limits.has_budget else method._default_maxfev(box.n),
        maxiter=limits.maxiter,
        maxtime=limits.maxtime,
        target=limits.target,
    )
    evaluator.may_stop_early = not limits.has_budget and limits.target is None
    return method._build(evaluator, random) if box.n else Solver(evaluator, random)


def succeeded(status: Status, method: Method, limits: Limits) -> bool:
    if limits.target is not None:
        return status == Status.TARGET
    if isinstance(method, LocalMethod):
        return status == Status.CONVERGED
    return status in (Status.CONVERGED, Status.STALLED, *_LIMITS)


def run(
    problem: Problem,
    method: Method,
    limits: Limits,
    *,
    seed: int,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    solver = build_solver(problem, method, limits, Random(core_key(seed)))
    if problem.objective.takes_blocks:
        method._check_blocks(problem.objective.has_derivative)
    evaluator = solver.evaluator

    def report(status: Status) -> Result:
        result = Result(
            x=evaluator.best_x,
            fun=evaluator.best_value,
            success=succeeded(status, method, limits),
            status=status,
            message=_message(status, method, limits),
            nfev=evaluator.nfev,
            njev=evaluator.njev,
            nit=evaluator.nit,
            nonfinite=evaluator.nonfinite,
            maxcv=evaluator.maxcv,
            seed=seed,
            history=evaluator.history,
        )
        return problem.describe(result, evaluator)

    driver = Driver(solver, None if callback is None else _stop_test(callback, report))
    try:
        with ExitStack() as stack:
            if checks.flag("progress", progress):
                bar = progress_bar("Searching", lambda: _progress(evaluator))
                evaluator.monitor = stack.enter_context(bar)
                stack.callback(setattr, evaluator, "monitor", None)
            status = Status(call_core(problem.objective, driver.run, problem.space.x0))
            evaluator.raise_if_interrupted()
    except BaseException as error:
        with suppress(AttributeError):  # an exception may be frozen
            error.partial_result = report(Status.INTERRUPTED)  # type: ignore[attr-defined]
        raise
    return report(status)


def _progress(evaluator: Evaluator) -> tuple[float, str]:
    return evaluator.fraction_spent, f"best {evaluator.best_value:.8g}, {evaluator.nfev:,} calls"


def _message(status: Status, method: Method, limits: Limits) -> str:
    message = MESSAGES[status]
    if status not in (Status.CONVERGED, Status.STALLED, *_LIMITS):
        return message
    if limits.target is not None:
        return f"{message} The target was not reached."
    if isinstance(method, LocalMethod) and status == Status.STALLED:
        return f"{message} x is not stationary: fun may be non-smooth or noisy, or jac wrong."
    if isinstance(method, LocalMethod) and status in _LIMITS:
        return f"{message} The search had not converged."
    return message


def parameter_names(function: Callback) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:  # a builtin
        return []


def _stop_test(callback: Callback, report: Callable[[Status], Result]) -> Callable[[], bool]:
    if not callable(callback):
        raise TypeError(f"callback must be a callable or None; got {callback!r}")
    by_keyword = parameter_names(callback) == ["intermediate_result"]

    def stops() -> bool:
        result = report(Status.RUNNING)
        try:
            answer: Any = callback(intermediate_result=result) if by_keyword else callback(result)
        except StopIteration:
            return True
        return bool(answer)

    return stops
