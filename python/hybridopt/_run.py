"""One run, from a checked problem to its result. Every entry point for one problem ends here."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridcore.engine.driver import Driver
from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.objective.base import Objective
from hybridopt._parallel.blocks import Functions, open_blocks, relay
from hybridopt._parallel.pool import is_serial
from hybridopt._problem.callback import StopTest
from hybridopt._problem.constraints import ConstraintStack
from hybridopt._problem.objective import JacLike
from hybridopt._problem.seed import check_seed, core_key
from hybridopt._problem.space import Space
from hybridopt._problem.unraisable import call_core
from hybridopt._progress import progress_bar
from hybridopt._request import Limits, Request
from hybridopt._result import AT_A_LIMIT, MESSAGES, Result, Status, attach_partial
from hybridopt._types import FloatArray
from hybridopt.methods._base import LocalMethod, Method

if TYPE_CHECKING:
    from hybridopt._store.journal import Journal

_NO_POINTS = np.empty((0, 0))


@dataclass(frozen=True)
class Problem:
    objective: Objective
    space: Space
    constraints: ConstraintStack | None = None
    maximize: bool = False
    # Builds the objective anew, for its values. Workers need it, so it must pickle, and a store
    # recognises the functions by it.
    recipe: Callable[[], Objective] | None = field(default=None, kw_only=True)
    jac: JacLike = field(default=None, kw_only=True)  # as given, for a store to recognise

    def describe(self, result: Result, evaluator: Evaluator) -> Result:
        """The result in the problem's own terms: the final one, a callback's, or a partial one."""
        return result


def build_solver(problem: Problem, method: Method, limits: Limits, random: Random) -> Solver:
    """A solver with its own evaluator, ready for any number of runs."""
    method._check(problem.space, problem.constraints is not None)
    functions = problem.objective, problem.constraints
    return _solver(method, _evaluator(problem, functions, method, limits), random)


def _evaluator(problem: Problem, functions: Functions, method: Method, limits: Limits) -> Evaluator:
    box = problem.space.box()
    evaluator = Evaluator(
        functions[0],
        box,
        functions[1],
        maximize=problem.maximize,
        maxfev=limits.maxfev if limits.has_budget else method._default_maxfev(box.n),
        maxiter=limits.maxiter,
        maxtime=limits.maxtime,
        target=limits.target,
    )
    evaluator.may_stop_early = not limits.has_budget and limits.target is None
    return evaluator


def _solver(method: Method, evaluator: Evaluator, random: Random) -> Solver:
    return method._build(evaluator, random) if evaluator.box.n else Solver(evaluator, random)


def succeeded(status: Status, method: Method, limits: Limits) -> bool:
    if limits.target is not None:
        return status == Status.TARGET
    if isinstance(method, LocalMethod):
        return status == Status.CONVERGED
    return status in (Status.CONVERGED, Status.STALLED, *AT_A_LIMIT)


def run(problem: Problem, method: Method, request: Request) -> Result:
    objective, constraints = problem.objective, problem.constraints
    method._check(problem.space, constraints is not None)
    limits, seed, workers, store = request.limits, request.seed, request.workers, request.store
    stops, progress = request.stops, request.progress
    if objective.takes_blocks or not is_serial(workers):
        method._check_blocks(objective.has_derivative)

    with open_blocks(objective, constraints, problem.recipe, workers) as blocks:
        if store is None:
            seed = check_seed(seed)
            functions = (
                relay(objective, constraints, blocks) if blocks else (objective, constraints)
            )
            search = _Search(problem, functions, method, limits, seed, stops, progress)
            solver = _solver(method, search.evaluator, Random(core_key(seed)))
            return search.report(search.drive(solver, problem.space.x0))

        from hybridopt._store.journal import open_journal

        with open_journal(store, problem, seed, blocks) as journal:
            search = _Search(
                problem, journal.functions(), method, limits, journal.seed, stops, progress
            )
            return _resume(search, journal)


class _Search:
    def __init__(
        self,
        problem: Problem,
        functions: Functions,
        method: Method,
        limits: Limits,
        seed: int,
        stops: StopTest | None,
        progress: bool,
    ) -> None:
        self.problem, self.method, self.limits, self.seed = problem, method, limits, seed
        self.stops, self.progress = stops, progress
        self.evaluator = _evaluator(problem, functions, method, limits)

    def drive(
        self,
        solver: Solver,
        x0: FloatArray | None,
        known: FloatArray = _NO_POINTS,
        is_quiet: Callable[[], bool] = lambda: False,
    ) -> Status:
        """The rows of `known` come first. While `is_quiet()`, the callback is not called."""
        evaluator = self.evaluator

        def ask(test: StopTest) -> bool:
            return not is_quiet() and test(self.report(Status.RUNNING))

        stops = None if self.stops is None else partial(ask, self.stops)
        with self.keeping_the_best(), ExitStack() as stack:
            if self.progress:
                bar = progress_bar("Searching", lambda: _progress(evaluator))
                evaluator.monitor = stack.enter_context(bar)
                stack.callback(setattr, evaluator, "monitor", None)
            status = call_core(evaluator.objective, Driver(solver, stops).run, x0, known)
            evaluator.raise_if_interrupted()
        return Status(status)

    @contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            attach_partial(error, self.report(Status.INTERRUPTED))
            raise

    def report(self, status: Status) -> Result:
        evaluator = self.evaluator
        result = Result(
            success=succeeded(status, self.method, self.limits),
            status=status,
            message=message_of(status, self.method, self.limits),
            seed=self.seed,
            **findings(evaluator),
        )
        return self.problem.describe(result, evaluator)


def _resume(search: _Search, journal: "Journal") -> Result:
    """Replay the stored search and go on; or, if it takes another path now, begin a new one."""
    evaluator, limits = search.evaluator, search.limits
    if limits.maxfev is None and limits.maxiter is None and limits.maxtime is not None:
        # A schedule that followed the clock could not be replayed.
        evaluator.horizon = search.method._default_maxfev(evaluator.box.n)

    def attempt(searching: bool = True) -> Status:
        random = Random(core_key(journal.seed), journal.search)
        solver = (
            _solver(search.method, evaluator, random) if searching else Solver(evaluator, random)
        )
        return search.drive(
            solver, journal.x0 if searching else None, journal.known, journal.replays
        )

    journal.begin(evaluator)
    try:
        status = attempt()
    except journal.Diverged:
        status = Status.RUNNING
    if journal.replays():
        journal.begin_anew()
        if status in (Status.MAXITER, Status.MAXTIME):
            attempt(searching=False)
        else:
            status = attempt()
    with search.keeping_the_best():
        result = search.report(status)
        if len(journal.known):
            result.message += f" It counts {len(journal.known):,} evaluations of an earlier search."
        journal.end(result)
    return result


def findings(evaluator: Evaluator) -> dict[str, Any]:
    """The fields of a result that the evaluator holds."""
    counts = ("nfev", "njev", "nit", "nonfinite", "maxcv", "history")
    best = {"x": evaluator.best_x, "fun": evaluator.best_value}
    return best | {name: getattr(evaluator, name) for name in counts}


def _progress(evaluator: Evaluator) -> tuple[float, str]:
    return evaluator.fraction_spent, f"best {evaluator.best_value:.8g}, {evaluator.nfev:,} calls"


def message_of(status: Status, method: Method, limits: Limits) -> str:
    message = MESSAGES[status]
    if status not in (Status.CONVERGED, Status.STALLED, *AT_A_LIMIT):
        return message
    if limits.target is not None:
        return f"{message} The target was not reached."
    if isinstance(method, LocalMethod) and status == Status.STALLED:
        return f"{message} x is not stationary: fun may be non-smooth or noisy, or jac wrong."
    if isinstance(method, LocalMethod) and status in AT_A_LIMIT:
        return f"{message} The search had not converged."
    return message
