"""A batch in a store: which call it belongs to, and which items are left."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan, Worker
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.table import Table
from hybridopt._result import Status
from hybridopt._store.file import Store, StoreError, as_json, interpreting, open_store
from hybridopt._store.fingerprint import fingerprint, same_answers
from hybridopt._types import FloatArray, IndexArray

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
    given: Mapping[str, Any],
    plan: Plan,
    sources: Mapping[Any, Rows],
    table: Table,
    seed: int | None,
    settings: Mapping[str, Any],
) -> Iterator[tuple[Store, IndexArray]]:
    """Fill `table` from the store, and yield that with the items that are left."""
    problem = _describe(given, plan, sources, table) | {
        name: as_written(value) for name, value in settings.items()
    }
    with open_store(given["store"], plan.kind, problem, seed) as store:
        sitting_of = _restore(store, table)
        functions = _fingerprint(plan)
        probe = {}
        if not store.knows(functions):
            _compare_functions(store, plan, sources, table)
            probe = _compare_constraints(store, plan, sources, table)
        budget = [plan.limits.maxfev, plan.limits.maxiter, plan.limits.maxtime]
        if not plan.limits.has_budget:
            budget[0] = plan.method._default_maxfev(int(plan.spaces.shared.free.sum()))
        with interpreting(store):
            had_less = [_is_larger(budget, sitting["budget"]) for sitting in store.sittings]
        again = table.has(*_CUT_SHORT) & np.array([*had_less, False])[sitting_of]
        store.begin_sitting(budget=budget, messages=plan.messages(), functions=[functions], **probe)
        try:
            yield store, np.flatnonzero(again | table.has(Status.NOT_RUN, Status.INTERRUPTED))
        finally:
            with suppress(StoreError):  # it must not hide what ended the batch
                if (now := _fingerprint(plan)) != functions:
                    store.update_sitting(functions=[functions, now])


def from_store(store: Store) -> BatchResult:
    problem = store.about["problem"]
    table = Table(store.about["kind"], problem["the number of items"], problem["variables"])
    _restore(store, table)
    return table.result(store.seed)


def _restore(store: Store, table: Table) -> IndexArray:
    """Returns the sitting that last ran each item, or -1."""
    sitting_of = np.full(len(table.x), -1)
    with interpreting(store):
        for sitting, items, rows, reasons in store.chunks():
            table.place(items, rows, reasons, store.sittings[sitting]["messages"])
            sitting_of[items] = sitting
    return sitting_of


def _describe(
    given: Mapping[str, Any], plan: Plan, sources: Mapping[Any, Rows], table: Table
) -> dict[str, Any]:
    space, constraints = plan.spaces.shared, plan.constraints
    problem: dict[str, Any] = {
        "the number of items": len(table.x),
        "variables": table.names,
        "bounds": [as_json(space.lower), as_json(space.upper)],
        "x0": [] if space.x0 is None or ("x0", 0) in sources else as_json(space.x0),
        "integrality": space.integer.tolist(),
        "constraints": constraints and [as_json(constraints.lb), as_json(constraints.ub)],
        "method": as_written(given["method"]),
        "options": {name: as_written(value) for name, value in (given["options"] or {}).items()},
        "target": plan.limits.target,
    }
    for rows in sources.values():
        problem.setdefault(rows.name.partition("[")[0], []).append(rows.digest())
    return problem


def as_written(setting: Any) -> Any:
    """Without defaults, which a later version may change."""
    if isinstance(setting, Real):
        return str(float(setting))
    if not is_dataclass(setting):
        return str(setting).lower().replace("_", "-")
    values = {item.name: (getattr(setting, item.name), item.default) for item in fields(setting)}
    changed = {name: as_written(value) for name, (value, usual) in values.items() if value != usual}
    return [type(setting).__name__, changed]


def _is_larger(budget: list[Any], earlier: list[Any]) -> bool:
    now, then = ([math.inf if x is None else x for x in limits] for limits in (budget, earlier))
    return any(a > b for a, b in zip(now, then, strict=True))


def _fingerprint(plan: Plan) -> str:
    return fingerprint((plan.functions, plan.constraints and plan.constraints.parts))


def _compare_functions(store: Store, plan: Plan, sources: Mapping[Any, Rows], table: Table) -> None:
    """They look different, so try them at the results of the first and last finished items."""
    finished = np.flatnonzero(np.isfinite(table.value))
    if not len(finished):
        return
    tried, worker = np.unique(finished[[0, -1]]), Worker(plan, 0, lambda: None)

    def values() -> FloatArray:
        inputs = [{key: rows.read(i) for key, rows in sources.items()} for i in tried[:, None]]
        return np.array(list(map(worker.value_at, inputs, table.x[tried])))

    if not same_answers(table.value[tried], values):
        raise store.another("the function, with its args, gives other values than those stored")


def _compare_constraints(
    store: Store, plan: Plan, sources: Mapping[Any, Rows], table: Table
) -> dict[str, Any]:
    """Results do not tell the constraints' values, so the first sitting notes them at one point."""
    if (constraints := plan.constraints) is None:
        return {}
    with interpreting(store):
        probes = [sitting["probe"] for sitting in store.sittings if "probe" in sitting]
        x, stored = (np.array(part, float) for part in probes[-1]) if probes else (None, None)
    if x is None or stored is None or table.has(Status.NOT_RUN).all():
        x = plan.spaces.example(sources, len(table.x)).some_point()
        return {"probe": [as_json(x), as_json(constraints.evaluate(x))]}
    if not same_answers(stored, partial(constraints.evaluate, x)):
        raise store.another("the constraints give other values than those stored")
    return {}
