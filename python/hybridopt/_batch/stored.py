"""A batch in a store: which call it belongs to, and which items are left."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan, ResidualPlan, Worker
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.table import Table
from hybridopt._request import Request
from hybridopt._result import Status
from hybridopt._store.answers import STEP_FOR_SQUARES, STEP_FOR_VALUES, same_answers, same_minimum
from hybridopt._store.file import Store, StoreError, as_json, interpreting, open_store
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.identity import Digest, as_written, describe_space
from hybridopt._types import IndexArray

# A larger budget may change these outcomes.
_CUT_SHORT = (
    Status.MAXFEV,
    Status.MAXITER,
    Status.MAXTIME,
    Status.NO_FINITE_VALUE,
    Status.INFEASIBLE,
)


@contextmanager
def open_batch_store(
    request: Request,
    plan: Plan,
    sources: Mapping[Any, Rows],
    table: Table,
    seed: int | None,
    settings: Mapping[str, Any],
) -> Iterator[tuple[Store, IndexArray]]:
    """Fill `table` from the store, and yield that with the items that are left."""
    problem, objects = _describe(request, plan, sources, table)
    problem |= {name: as_written(value) for name, value in settings.items()}
    with open_store(request.store, plan.kind, problem, seed) as store:
        sitting_of = _restore(store, table)
        marks = of_functions, of_objects = _fingerprints(plan, objects)
        # Such items stay as they are, so they must be this call's.
        kept = ~table.has(Status.NOT_RUN, Status.INTERRUPTED, Status.BAD_DATA)
        since = int(sitting_of[kept].min(initial=len(store.sittings)))
        probe = {}
        if objects and not store.knows(of_objects, since):
            _compare_results(store, plan, sources, table, np.flatnonzero(kept))
        if not store.knows(of_functions, since):
            finite = np.isfinite(table.value)
            ends = [np.flatnonzero(kept & each) for each in (finite, ~finite)]
            tried = np.unique(
                np.concatenate([each[[0, -1]] if len(each) else each for each in ends])
            )
            _compare_results(store, plan, sources, table, tried)
            probe = _compare_constraints(store, plan, sources, len(table.x), bool(kept.any()))
        budget = [plan.limits.maxfev, plan.limits.maxiter, plan.limits.maxtime]
        if not plan.limits.has_budget:
            budget[0] = plan.method._default_maxfev(int(plan.spaces.shared.free.sum()))
        with interpreting(store):
            had_less = [_is_larger(budget, sitting["budget"]) for sitting in store.sittings]
        again = table.has(*_CUT_SHORT) & np.array([*had_less, False])[sitting_of]
        store.begin_sitting(budget=budget, messages=plan.messages(), functions=marks, **probe)
        try:
            yield store, np.flatnonzero(again | table.has(Status.NOT_RUN, Status.INTERRUPTED))
        finally:
            with suppress(StoreError):  # it must not hide what ended the batch
                if (now := _fingerprints(plan, objects)) != marks:
                    store.update_sitting(functions=marks + now)


def from_store(store: Store) -> BatchResult:
    problem = store.about["problem"]
    table = Table(store.about["kind"], problem["the number of items"], problem["variables"])
    _restore(store, table)
    result = table.result(store.seed)
    if groups := store.label("groups"):
        result.groups = {title: np.array(texts, object) for title, texts in groups.items()}
    return result


def _restore(store: Store, table: Table) -> IndexArray:
    """Returns the sitting that last ran each item, or -1."""
    sitting_of = np.full(len(table.x), -1)
    with interpreting(store):
        for sitting, items, rows, reasons in store.chunks():
            table.place(items, rows, reasons, store.sittings[sitting]["messages"])
            sitting_of[items] = sitting
    return sitting_of


def _describe(
    request: Request, plan: Plan, sources: Mapping[Any, Rows], table: Table
) -> tuple[dict[str, Any], list[Any]]:
    """What must be the same in each call, and the objects in the data, which that leaves out."""
    space, objects = plan.spaces.shared, []
    problem: dict[str, Any] = {
        "the number of items": len(table.x),
        "variables": table.names,
        **describe_space(space, plan.constraints),
        "x0": [] if space.x0 is None or ("x0", 0) in sources else as_json(space.x0),
        "method": as_written(request.method),
        "options": {name: as_written(value) for name, value in (request.options or {}).items()},
        "target": plan.limits.target,
    }
    for rows in sources.values():
        rows.add_to(digest := Digest(rows.shape))
        problem.setdefault(rows.name.partition("[")[0], []).append(str(digest))
        objects += digest.objects
    return problem, objects


def _is_larger(budget: list[Any], earlier: list[Any]) -> bool:
    now, then = ([math.inf if x is None else x for x in limits] for limits in (budget, earlier))
    return any(a > b for a, b in zip(now, then, strict=True))


def _fingerprints(plan: Plan, objects: list[Any]) -> list[str]:
    functions = plan.functions, plan.constraints and plan.constraints.parts
    return [fingerprint(functions), fingerprint(objects)]


def _compare_results(
    store: Store, plan: Plan, sources: Mapping[Any, Rows], table: Table, items: IndexArray
) -> None:
    """Something looks different, so try the function at the results of these items."""
    worker = Worker(plan, 0, lambda: None)
    step = STEP_FOR_SQUARES if isinstance(plan, ResidualPlan) else STEP_FOR_VALUES
    for item in items:
        inputs = {key: rows.read(np.array([item])) for key, rows in sources.items()}
        space = plan.spaces.first_sound(inputs, 1) or plan.spaces.shared
        value_at = partial(worker.value_at, inputs)
        if not same_minimum(table.value[item], value_at, table.x[item], space, step):
            given = "xdata, sigma and args" if plan.kind == "fit_batch" else "its data and args"
            raise store.another(
                f"the function, with {given}, gives other values than those stored for item {item}"
            )


def _compare_constraints(
    store: Store, plan: Plan, sources: Mapping[Any, Rows], count: int, has_results: bool
) -> dict[str, Any]:
    """Results do not tell the constraints' values, so the first sitting notes them at one point."""
    if (constraints := plan.constraints) is None:
        return {}
    with interpreting(store):
        probes = [sitting["probe"] for sitting in store.sittings if "probe" in sitting]
        x, stored = (np.array(part, float) for part in probes[-1]) if probes else (None, None)
    if x is None or stored is None or not has_results:
        x = plan.spaces.example(sources, count).some_point()
        return {"probe": [as_json(x), as_json(constraints.evaluate(x))]}
    if not same_answers(stored, partial(constraints.evaluate, x)):
        raise store.another("the constraints give other values than those stored")
    return {}
