"""A batch, from its plan to its result. Every batch entry point ends here."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan, Worker
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.spaces import check_spaces
from hybridopt._batch.table import Table
from hybridopt._parallel.items import run_items
from hybridopt._parallel.parcel import Outcome
from hybridopt._parallel.pool import check_workers
from hybridopt._problem import checks
from hybridopt._problem.constraints import make_constraints
from hybridopt._problem.pointers import as_c_function
from hybridopt._problem.seed import check_seed
from hybridopt._problem.space import Space
from hybridopt._result import Status
from hybridopt._run import attach_partial, check_limits
from hybridopt._types import FloatArray, IndexArray
from hybridopt.methods._base import Method

# Of one chunk's inputs, or of its results.
CHUNK_BYTES = 1 << 22


def check_common(
    given: Mapping[str, Any], count: int, method: Method, check_space: Callable[[Any, Any], Space]
) -> tuple[dict[str, Any], dict[Any, Rows]]:
    """From an entry point's arguments: the keywords of any Plan, and the items' own spaces."""
    limits = check_limits(given["maxfev"], given["maxiter"], given["maxtime"], given.get("target"))
    spaces, sources = check_spaces(given["bounds"], given["x0"], count, method, check_space)
    example, vectorized = spaces.example(sources, count), given.get("vectorized", False)
    constraints = make_constraints(given["constraints"], example, vectorized)
    raises = checks.choice("errors", given["errors"], ("flag", "raise")) == "raise"
    keywords = {"spaces": spaces, "method": method, "limits": limits, "constraints": constraints}
    return keywords | {"raises": raises}, sources


def run_batch(
    plan: Plan, sources: Mapping[Any, Rows], given: Mapping[str, Any], **settings: Any
) -> BatchResult:
    """`settings` are those of the entry point's own that a store must hold it to."""
    workers, progress = check_workers(given["workers"]), checks.flag("progress", given["progress"])
    seed = None if given["rng"] is None else check_seed(given["rng"])
    threads = _runs_in_threads(plan)
    space, count = plan.spaces.shared, next(iter(sources.values())).count
    table = Table(plan.kind, count, space.names or [f"x{j}" for j in range(space.n)])
    messages = plan.messages()
    first_error: list[BaseException] = []

    with ExitStack() as stack:
        store, pending = None, np.arange(count)
        if given["store"] is not None:
            from hybridopt._batch.stored import open_batch_store

            opened = open_batch_store(given, plan, sources, table, seed, settings)
            store, pending = stack.enter_context(opened)
        seed = check_seed(seed) if store is None else store.seed

        def collect(items: IndexArray, rows: FloatArray, reasons: Any, raised: Outcome) -> None:
            table.place(items, rows, reasons, messages)
            if raised.error is not None and not first_error:
                first_error.append(raised.error)
            if store is not None:
                store.add_chunk(items, rows, reasons)

        row_bytes = max(sum(rows.row_bytes for rows in sources.values()), 16 * space.n + 80)
        try:
            run_items(
                partial(Worker, plan, seed),
                pending,
                collect,
                workers=workers,
                threads=threads,
                inputs=lambda chunk: {key: rows.read(chunk) for key, rows in sources.items()},
                largest_chunk=max(1, CHUNK_BYTES // row_bytes),
                title="Items" if progress else None,
                done_before=count - len(pending),
            )
            # If no item got through, the fault lies with the function rather than with items.
            if first_error and table.has(Status.INTERRUPTED, Status.BAD_DATA).all():
                raise first_error[0]
        except BaseException as error:
            attach_partial(error, _result(table, seed, given))
            raise
    return _result(table, seed, given)


def _result(table: Table, seed: int, given: Mapping[str, Any]) -> BatchResult:
    result, items = table.result(seed), given.get("ydata", given.get("data"))
    if hasattr(items, "iloc"):
        vars(result)["_index"] = items.index
    return result


def _runs_in_threads(plan: Plan) -> bool:
    """It builds a loop to find out, which also raises what can be known before any item."""
    objective = plan.objective()
    needs_gil = plan.loop(objective, 0).evaluator.needs_gil
    plan.release(objective)
    return not needs_gil or as_c_function(plan.functions[0], ()) is not None
