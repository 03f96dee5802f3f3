"""A study in a store. Runs are known by their names, so a later call may add to the design.

Each sitting notes its design, and for each method and problem what must stay the same ("facts")
and the fingerprints of its code; for constraints, also a point and their values there ("probes").
Each chunk is one run, numbered by its sitting's design.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from hybridopt._store.answers import same_minimum
from hybridopt._store.file import Store, StoreError, as_json, interpreting
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.identity import as_written, describe_space
from hybridopt._store.verification import Verifier, probe_constraints, same_constraints
from hybridopt._study.plan import Plan
from hybridopt._study.problems import Case
from hybridopt._study.record import Design, Key, Record
from hybridopt._study.solvers import OwnMethod
from hybridopt._study.study import Study

# With each record, the sitting that made it.
Kept: TypeAlias = dict[Key, tuple[int, Record]]
# By kind, and then by name.
Notes: TypeAlias = dict[str, dict[str, Any]]

_KINDS = ("method", "problem")


class _StudyVerifier(Verifier):
    """Its keys are (kind, name)."""

    def _stored(self, sitting: Mapping[str, Any], key: tuple[str, str]) -> list[str]:
        kind, name = key
        return list(sitting["code"][kind].get(name, ()))

    def _as_details(self, takes: list[Mapping[Any, str]]) -> dict[str, Any]:
        code: Notes = {kind: {} for kind in _KINDS}
        for kind, name in takes[0]:
            code[kind][name] = [take[kind, name] for take in takes]
        return {"code": code}


@contextmanager
def resuming(store: Store, plan: Plan) -> Iterator[dict[int, Record]]:
    """Check that the stored runs are this plan's, and yield them by item."""
    facts = _facts(plan)
    with _StudyVerifier(store, partial(_fingerprints, plan)) as verifier:
        with interpreting(store):
            kept = _read(store)
        _verify(store, verifier, plan, kept, facts)
        probes = {
            case.name: probe_constraints(case.constraints, case.space.some_point())
            for case in plan.cases
            if case.constraints is not None
        }
        verifier.begin_sitting(design=asdict(plan.design), facts=facts, probes=probes)
        yield _arranged(plan.design, kept)


def from_store(store: Store) -> Study:
    if not store.sittings:
        raise store.error("is empty")
    design = Design.from_json(store.sittings[-1]["design"])
    return Study(design, _arranged(design, _read(store)), store.seed)


def _read(store: Store) -> Kept:
    designs = [Design.from_json(sitting["design"]) for sitting in store.sittings]
    return {
        designs[sitting].key(item): (sitting, Record.from_numbers(numbers, failure))
        for sitting, (item,), (numbers,), failure in store.chunks()
    }


def _arranged(design: Design, kept: Kept) -> dict[int, Record]:
    keys = enumerate(product(range(design.runs), design.problems, design.methods))
    return {item: kept[key[::-1]][1] for item, key in keys if key[::-1] in kept}


def _facts(plan: Plan) -> Notes:
    methods = {
        each.name: {"settings": as_written(each.method) if isinstance(each, OwnMethod) else None}
        for each in plan.solvers
    }
    problems = {}
    for problem, case in enumerate(plan.cases):
        space, limits = case.space, plan.limits(problem)
        problems[case.name] = {
            **describe_space(space, case.constraints),
            "x0": None if space.x0 is None else as_json(space.x0),
            "maxfev": limits.maxfev,
            "maxiter": limits.maxiter,
            "f_min, tolerance or stop_when_solved": limits.target,
            "gradients": bool(case.build().has_derivative),
        }
    return {"method": methods, "problem": problems}


def _fingerprints(plan: Plan) -> dict[tuple[str, str], str]:
    code = {("method", each.name): getattr(each, "function", None) for each in plan.solvers}
    for case in plan.cases:
        code["problem", case.name] = case.build, case.constraints and case.constraints.parts
    return {key: fingerprint(functions) for key, functions in code.items()}


def _verify(store: Store, verifier: Verifier, plan: Plan, kept: Kept, facts: Notes) -> None:
    """Only finished runs bind a name, so a solver or function that always failed may be mended."""
    for position, kind in enumerate(_KINDS):
        runs_of: defaultdict[object, Kept] = defaultdict(dict)
        for key, (sitting, record) in kept.items():
            if not record.failure:
                runs_of[key[position]][key] = sitting, record
        for name in facts[kind]:
            if not (runs := runs_of[name]):
                continue
            since = min(sitting for sitting, _ in runs.values())
            with interpreting(store):
                stored = dict(store.sittings[since]["facts"][kind][name])
            for fact, value in facts[kind][name].items():
                if stored.get(fact) != value:
                    raise _another(store, kind, name, f"differs in {fact}")
            if verifier.knows((kind, name), since):
                continue
            shortest_first = dict(sorted(runs.items(), key=lambda run: run[1][1].nfev))
            if kind == "method":
                agrees = _repeats(plan, shortest_first)
            else:
                case = plan.cases[plan.design.problems.index(name)]
                agrees = _same_values(case, [record for _, record in shortest_first.values()])
                if agrees and case.constraints is not None:
                    with interpreting(store):
                        probe = store.sittings[since]["probes"][name]
                    agrees = same_constraints(store, probe, case.constraints)
            if not agrees:
                raise _another(store, kind, name, "gives other results than those stored")


def _same_values(case: Case, records: list[Record]) -> bool:
    """Whether the function gives two runs' values again; or, if no run found any, still none."""
    function = case.build().evaluate
    if found := [record for record in records if np.isfinite(record.fun)]:
        tried = found[:1] + found[1:][-1:]
        return all(same_minimum(record.fun, function, record.x, case.space) for record in tried)
    x = records[0].x if np.isfinite(records[0].x).all() else case.space.some_point()
    return case.constraints is not None or not np.isfinite(function(x))


def _repeats(plan: Plan, runs: Kept) -> bool:
    """Whether a solver repeats the first of these runs whose problem is still in the plan."""
    design = plan.design
    for (method, problem, run), (_, record) in runs.items():
        if problem in design.problems:
            place = design.methods.index(method), design.problems.index(problem), run
            again, _ = plan.run(*place, lambda: None)
            return np.array_equal(again.history, record.history) and again.nfev == record.nfev
    return False


def _another(store: Store, kind: str, name: str, difference: str) -> StoreError:
    return store.error(
        f"holds runs of another {kind} named {name!r}: this one {difference}. "
        "Give it a new name, or use a new file"
    )
