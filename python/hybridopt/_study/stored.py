"""A study in a store. Runs are known by their names, so a later call may add to the design.

Each sitting notes its design, and for each method and problem what must stay the same ("facts")
and the fingerprints of its code; for constraints, also a point and their values there ("probes").
Each chunk is one run, numbered by its sitting's design.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from hybridopt._store.answers import same_answers, same_minimum
from hybridopt._store.file import Store, StoreError, as_json, interpreting
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.identity import as_written
from hybridopt._study.entrants import OwnMethod
from hybridopt._study.plan import Plan
from hybridopt._study.problems import Case
from hybridopt._study.record import Design, Record
from hybridopt._study.study import Study

# The method's name, the problem's name and the run.
Key: TypeAlias = tuple[str, str, int]
# With each record, the sitting that made it.
Kept: TypeAlias = dict[Key, tuple[int, Record]]
# By kind, and then by name.
Notes: TypeAlias = dict[str, dict[str, Any]]

_KINDS = ("method", "problem")


@contextmanager
def resuming(store: Store, plan: Plan) -> Iterator[dict[int, Record]]:
    """Check that the stored runs are this plan's, and yield them by item."""
    facts, code = _facts(plan), _fingerprints(plan)
    with interpreting(store):
        kept = _read(store)
    _verify(store, plan, kept, facts, code)
    known = {kind: {name: [mark] for name, mark in code[kind].items()} for kind in code}
    store.begin_sitting(design=asdict(plan.design), facts=facts, code=known, probes=_probes(plan))
    try:
        yield _arranged(plan.design, kept)
    finally:
        # Functions that count their calls have changed by now.
        with suppress(StoreError):
            for kind, marks in _fingerprints(plan).items():
                for name, mark in marks.items():
                    known[kind][name].append(mark)
            store.update_sitting(code=known)


def from_store(store: Store) -> Study:
    if not store.sittings:
        raise store.error("is empty")
    design = Design.from_json(store.sittings[-1]["design"])
    return Study(design, _arranged(design, _read(store)), store.seed)


def _read(store: Store) -> Kept:
    designs = [Design.from_json(sitting["design"]) for sitting in store.sittings]
    kept = {}
    for sitting, (item,), (numbers,), failure in store.chunks():
        design = designs[sitting]
        method, problem, run = design.place(item)
        key = design.methods[method], design.problems[problem], run
        kept[key] = sitting, Record.from_numbers(numbers, failure)
    return kept


def _arranged(design: Design, kept: Kept) -> dict[int, Record]:
    keys = enumerate(product(range(design.runs), design.problems, design.methods))
    return {item: kept[key[::-1]][1] for item, key in keys if key[::-1] in kept}


def _facts(plan: Plan) -> Notes:
    methods = {
        each.name: {"settings": as_written(each.method) if isinstance(each, OwnMethod) else None}
        for each in plan.entrants
    }
    problems = {}
    for problem, case in enumerate(plan.cases):
        space, constraints, limits = case.space, case.constraints, plan.limits(problem)
        problems[case.name] = {
            "bounds": [as_json(space.lower), as_json(space.upper)],
            "x0": None if space.x0 is None else as_json(space.x0),
            "integrality": space.integer.tolist(),
            "constraints": constraints and [as_json(constraints.lb), as_json(constraints.ub)],
            "maxfev": limits.maxfev,
            "maxiter": limits.maxiter,
            "f_min, tolerance or stop_when_solved": limits.target,
            "gradients": bool(case.build().has_derivative),
        }
    return {"method": methods, "problem": problems}


def _fingerprints(plan: Plan) -> Notes:
    return {
        "method": {each.name: fingerprint(getattr(each, "solver", None)) for each in plan.entrants},
        "problem": {
            case.name: fingerprint((case.build, case.constraints and case.constraints.parts))
            for case in plan.cases
        },
    }


def _probes(plan: Plan) -> dict[str, Any]:
    probes = {}
    for case in plan.cases:
        if case.constraints is not None:
            x = case.space.some_point()
            probes[case.name] = [as_json(x), as_json(case.constraints.evaluate(x))]
    return probes


def _verify(store: Store, plan: Plan, kept: Kept, facts: Notes, code: Notes) -> None:
    """Only finished runs bind a name, so a solver or function that always failed may be mended.

    Code that looks different is tried.
    """
    for position, kind in enumerate(_KINDS):
        runs_of = defaultdict(list)
        for key, (sitting, record) in kept.items():
            if not record.failure:
                runs_of[key[position]].append((key, sitting, record))
        for name in filter(runs_of.__contains__, facts[kind]):
            with interpreting(store):
                since = min(sitting for _, sitting, _ in runs_of[name])
                stored = dict(store.sittings[since]["facts"][kind][name])
                marks = [each["code"][kind].get(name, ()) for each in store.sittings[since:]]
            for fact, value in facts[kind][name].items():
                if stored.get(fact) != value:
                    raise _another(store, kind, name, f"differs in {fact}")
            if any(code[kind][name] in each for each in marks):
                continue
            runs = sorted(((key, record) for key, _, record in runs_of[name]), key=_length)
            if kind == "method":
                agrees = _repeats(plan, runs)
            else:
                case = plan.cases[plan.design.problems.index(name)]
                agrees = _same_values(case, [record for _, record in runs])
                if agrees and (constraints := case.constraints):
                    with interpreting(store):
                        probe = store.sittings[since]["probes"][name]
                        x, values = (np.array(part, float) for part in probe)
                    agrees = same_answers(values, partial(constraints.evaluate, x))
            if not agrees:
                raise _another(store, kind, name, "gives other results than those stored")


def _length(run: tuple[Key, Record]) -> int:
    return run[1].nfev


def _same_values(case: Case, records: list[Record]) -> bool:
    """At the results of two runs. If none has a value, the function must still have none."""
    function = case.build().evaluate
    if found := [record for record in records if np.isfinite(record.fun)]:
        tried = found[:1] + found[1:][-1:]
        return all(same_minimum(record.fun, function, record.x, case.space) for record in tried)
    x = records[0].x if np.isfinite(records[0].x).all() else case.space.some_point()
    return case.constraints is not None or not np.isfinite(function(x))


def _repeats(plan: Plan, runs: list[tuple[Key, Record]]) -> bool:
    """Whether a solver does the first of its runs again, of those that the plan has."""
    design = plan.design
    for (method, problem, run), record in runs:
        if problem in design.problems:
            place = design.methods.index(method), design.problems.index(problem), run
            again, _ = plan.run(*place, _never)
            return np.array_equal(again.history, record.history) and again.nfev == record.nfev
    return False


def _never() -> None:
    """Nothing else is running that could call a stop."""


def _another(store: Store, kind: str, name: str, difference: str) -> StoreError:
    return store.error(
        f"holds runs of another {kind} named {name!r}: this one {difference}. "
        "Give it a new name, or use a new file"
    )
