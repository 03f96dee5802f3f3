"""A batch in a store: which call it belongs to, and which items are left."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan, ResidualPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.table import ResultArrays, add_fit_fields
from hybridopt._batch.worker import BatchWorker, read_inputs
from hybridopt._request import Request
from hybridopt._result import Status
from hybridopt._store.answers import STEP_FOR_SQUARES, STEP_FOR_VALUES, same_minimum
from hybridopt._store.file import Store, as_json, interpreting, open_store
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.identity import Digest, as_written, describe_space
from hybridopt._store.verification import Verifier, probe_constraints, same_constraints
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
def resuming(
    request: Request,
    plan: Plan,
    sources: Mapping[Any, Rows],
    arrays: ResultArrays,
    settings: Mapping[str, Any],
) -> Iterator[tuple[Store, IndexArray]]:
    """Fill `arrays` from the store, and yield the store with the items that are left."""
    problem, objects = _describe(request, plan, sources, arrays)
    problem |= {name: as_written(value) for name, value in settings.items()}
    with (
        open_store(request.store, plan.kind, problem, request.seed) as store,
        Verifier(store, partial(_fingerprints, plan, objects)) as verifier,
    ):
        sitting_of = _restore(store, arrays)
        # These items are not run again, so they must come from this call's functions.
        kept = np.flatnonzero(~arrays.has(Status.NOT_RUN, Status.INTERRUPTED, Status.BAD_DATA))
        details: dict[str, Any] = {"messages": plan.messages()}
        if len(kept):
            since = int(sitting_of[kept].min())
            if objects and not verifier.knows("objects", since):
                _compare_results(store, plan, sources, arrays, kept)
            if not verifier.knows("functions", since):
                _compare_results(store, plan, sources, arrays, _sample(arrays, kept))
                _compare_constraints(store, plan)
        elif plan.constraints is not None:
            x = plan.spaces.example(sources, len(arrays.x)).some_point()
            details["probe"] = probe_constraints(plan.constraints, x)
        budget = [plan.limits.maxfev, plan.limits.maxiter, plan.limits.maxtime]
        if not plan.limits.has_budget:
            budget[0] = plan.method._default_maxfev(int(plan.spaces.shared.free.sum()))
        with interpreting(store):
            had_less = [_is_larger(budget, sitting["budget"]) for sitting in store.sittings]
        again = arrays.has(*_CUT_SHORT) & np.isin(sitting_of, np.flatnonzero(had_less))
        verifier.begin_sitting(budget=budget, **details)
        yield store, np.flatnonzero(again | arrays.has(Status.NOT_RUN, Status.INTERRUPTED))


def from_store(store: Store) -> BatchResult:
    problem = store.about["problem"]
    arrays = ResultArrays(store.about["kind"], problem["the number of items"], problem["variables"])
    _restore(store, arrays)
    result = arrays.result(store.seed)
    if arrays.kind == "fit_batch":
        add_fit_fields(result, problem["loss"], _whole_numbers(problem.get("shared", ())))
    if "shape" in problem:
        result = result._reshaped(tuple(_whole_numbers(problem["shape"])))
    if groups := store.label("groups"):
        result.groups = {title: np.array(texts, object) for title, texts in groups.items()}
    return result


def _whole_numbers(written: list[str]) -> list[int]:
    """The inverse of `as_written`."""
    return [int(float(text)) for text in written]


def _restore(store: Store, arrays: ResultArrays) -> IndexArray:
    """Returns the sitting that last ran each item, or -1."""
    sitting_of = np.full(len(arrays.x), -1)
    with interpreting(store):
        for sitting, items, rows, reasons in store.chunks():
            arrays.place(items, rows, reasons, store.sittings[sitting]["messages"])
            sitting_of[items] = sitting
    return sitting_of


def _describe(
    request: Request, plan: Plan, sources: Mapping[Any, Rows], arrays: ResultArrays
) -> tuple[dict[str, Any], list[Any]]:
    """What must be the same in each call, and the objects in the data, which that leaves out."""
    space, objects = plan.spaces.shared, []
    problem: dict[str, Any] = {
        "the number of items": len(arrays.x),
        "variables": arrays.names,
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


def _fingerprints(plan: Plan, objects: list[Any]) -> dict[str, str]:
    functions = plan.functions, plan.constraints and plan.constraints.parts
    return {"functions": fingerprint(functions), "objects": fingerprint(objects)}


def _sample(arrays: ResultArrays, items: IndexArray) -> IndexArray:
    """The first and last of the items that have a finite value, and of those that have none."""
    finite = np.isfinite(arrays.value[items])
    ends = [group[[0, -1]] for group in (items[finite], items[~finite]) if len(group)]
    return np.unique(np.concatenate(ends))


def _compare_results(
    store: Store, plan: Plan, sources: Mapping[Any, Rows], arrays: ResultArrays, items: IndexArray
) -> None:
    """Refuse the store unless the function gives the stored value at each of these items' x."""
    worker = BatchWorker(plan, 0, lambda: None)
    step = STEP_FOR_SQUARES if isinstance(plan, ResidualPlan) else STEP_FOR_VALUES
    for item in items:
        inputs = read_inputs(sources, np.array([item]))
        space = plan.spaces.first_sound(inputs, 1) or plan.spaces.shared
        value_at = partial(worker.value_at, inputs)
        if not same_minimum(arrays.value[item], value_at, arrays.x[item], space, step):
            given = "xdata, sigma and args" if plan.kind == "fit_batch" else "its data and args"
            raise store.another(
                f"the function, with {given}, gives other values than those stored for item {item}"
            )


def _compare_constraints(store: Store, plan: Plan) -> None:
    if plan.constraints is None:
        return
    with interpreting(store):
        probe = [sitting["probe"] for sitting in store.sittings if "probe" in sitting][-1]
    if not same_constraints(store, probe, plan.constraints):
        raise store.another("the constraints give other values than those stored")
