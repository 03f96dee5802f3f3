"""`compare`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from hybridopt._parallel.items import Results, run_items
from hybridopt._parallel.pool import check_workers
from hybridopt._problem import checks
from hybridopt._problem.seed import check_seed
from hybridopt._store.file import open_store
from hybridopt._study.plan import Plan, StudyWorker
from hybridopt._study.problems import (
    Case,
    centred_and_shifted,
    check_problems,
    check_tolerance,
    located,
    without_gradient,
)
from hybridopt._study.record import Design, Record
from hybridopt._study.solvers import OwnMethod, Solver, check_methods
from hybridopt._study.stored import resuming
from hybridopt._study.study import Study
from hybridopt._types import FloatArray, IndexArray, RngLike, StoreLike, WorkersLike

EVALUATIONS_PER_VARIABLE = 10_000
MOST_RUNS = 1_000_000
MOST_RUNS_IN_ALL = 10_000_000


def compare(
    methods: Any,
    problems: Any,
    runs: int = 31,
    *,
    maxfev: float | Callable[[int], float] | None = None,
    maxiter: int | None = None,
    tolerance: float | None = None,
    stop_when_solved: bool = True,
    shifted: bool = False,
    gradients: bool = True,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
    errors: Literal["flag", "raise"] = "flag",
) -> Study:
    """Run every method on every problem, `runs` times.

    Args:
        methods: A list, or a dict by the names to show. Each is a name from `ho.methods.names()`,
            a settings object, or an outside `solver(fun, bounds)`. A solver also gets those of
            `maxfev`, `rng` (or `seed`), `x0` and `jac` that its signature names. Its calls of
            `fun` are counted and cut off at the budget, and what it returns is ignored.
        problems: A list, or a dict by the names to show. Each is a benchmark, the name of one or
            of a suite, an `ioh` problem, a pair `(fun, bounds)`, or a dict with `fun` and any of
            `bounds`, `x0`, `args`, `jac`, `constraints`, `integrality`, `f_min`, `x_min` and
            `tolerance`.
        runs: For each method and problem.
        maxfev: The budget of a run, or a function of the number of variables that gives it.
            Without it and `maxiter`, 10,000 evaluations per variable.
        maxiter: A cap on the iterations of the package's own methods.
        tolerance: A run is solved once it is this close to `f_min`. None is the problem's own
            tolerance, or else 1e-8.
        stop_when_solved: With False, runs spend their whole budget.
        shifted: Run each problem twice, with its minimiser at the origin and away from it, for
            `Study.origin_pull`.
        gradients: With False, exact gradients are hidden, so that differences must be paid for.
        rng: A seed, or anything that `numpy.random.default_rng` takes.
        workers: As for `minimize_batch`. The results do not depend on it.
        store: A file that keeps each finished run. A later call runs only what it lacks, and may
            add methods, problems and runs.
        progress: Show a progress bar on standard error.
        errors: With "flag", an exception ends only its own run, and `Study.incidents` lists it.

    Returns:
        Every run, with tables, tests, plots and reports.

    Ctrl-C passes through with the finished runs as a `Study` in `.partial_result`.
    """
    solvers, cases = check_methods(methods), check_problems(problems)
    runs = checks.count("runs", runs, 1, MOST_RUNS)
    maxiter = None if maxiter is None else checks.count("maxiter", maxiter)
    stop = checks.flag("stop_when_solved", stop_when_solved)
    shifted = checks.flag("shifted", shifted)
    if (count := len(solvers) * len(cases) * (2 if shifted else 1) * runs) > MOST_RUNS_IN_ALL:
        raise ValueError(
            f"runs times methods times problems must be at most {MOST_RUNS_IN_ALL:,}; got {count:,}"
        )
    gradients, progress = checks.flag("gradients", gradients), checks.flag("progress", progress)
    raises = checks.choice("errors", errors, ("flag", "raise")) == "raise"
    workers, given_seed = check_workers(workers), None if rng is None else check_seed(rng)
    if tolerance is not None:
        cases = [replace(case, tolerance=check_tolerance(tolerance)) for case in cases]

    def plan_for(seed: int) -> Plan:
        placed = cases
        if shifted:
            placed = [each for case in cases for each in centred_and_shifted(case, seed)]
        if not gradients:
            placed = list(map(without_gradient, placed))
        design = Design(
            tuple(solver.name for solver in solvers),
            tuple(case.name for case in placed),
            runs,
            tuple(case.f_min for case in placed),
            tuple(case.tolerance for case in placed),
            tuple(_budget(maxfev, maxiter, case.space.n) for case in placed),
            maxiter,
            stop,
            shifted,
        )
        return Plan(design, solvers, placed, seed, raises)

    plan = plan_for(check_seed(given_seed))
    _check_pairs(plan)
    records: dict[int, Record] = {}

    def place(items: IndexArray, rows: FloatArray, failure: str) -> None:
        records[int(items[0])] = Record.from_numbers(rows[0], failure)

    with ExitStack() as stack:
        save = None
        if store is not None:
            file = stack.enter_context(open_store(store, "compare", {}, given_seed))
            plan = plan if file.seed == plan.seed else plan_for(file.seed)
            records, save = stack.enter_context(resuming(file, plan)), file.add_chunk
        results = Results(
            count,
            place,
            save,
            all_failed=lambda: all(record.failure for record in records.values()),
            so_far=lambda: Study(plan.design, records, plan.seed),
        )
        return run_items(
            partial(StudyWorker, plan),
            np.array([i for i in range(count) if i not in records or records[i].failure], int),
            results,
            workers=workers,
            threads=_runs_in_threads(solvers, plan.cases),
            title="Runs" if progress else None,
        )


def _budget(maxfev: object, maxiter: int | None, n: int) -> int | None:
    if maxfev is None:
        return EVALUATIONS_PER_VARIABLE * n if maxiter is None else None
    return checks.count("maxfev", maxfev(n) if callable(maxfev) else maxfev)


def _check_pairs(plan: Plan) -> None:
    for problem, case in enumerate(plan.cases):
        for solver in plan.solvers:
            with located(f"{solver.name!r} cannot run on {case.name!r}"):
                solver.check(case, plan.limits(problem))


def _runs_in_threads(solvers: list[Solver], cases: list[Case]) -> bool:
    """Where nothing needs the GIL; and for C functions, which cannot leave the process."""
    if any(case.is_c_function for case in cases):
        return True
    constraints = (case.constraints for case in cases if case.constraints is not None)
    return all(isinstance(solver, OwnMethod) for solver in solvers) and not any(
        function.needs_gil for function in (*(case.build() for case in cases), *constraints)
    )
