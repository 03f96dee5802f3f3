"""A batch, from its plan to its result. Every batch entry point ends here."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan, Worker
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.table import Table
from hybridopt._parallel.items import run_items
from hybridopt._parallel.parcel import Outcome
from hybridopt._problem.pointers import as_c_function
from hybridopt._problem.seed import check_seed
from hybridopt._request import Request
from hybridopt._result import Status
from hybridopt._run import attach_partial
from hybridopt._types import FloatArray, IndexArray

# Of one chunk's inputs, or of its results.
CHUNK_BYTES = 1 << 22


def run_batch(
    plan: Plan, sources: Mapping[Any, Rows], request: Request, items: Any, **settings: Any
) -> BatchResult:
    """`items` are the data as given, and `settings` the entry point's own, for a store to hold."""
    workers, progress, seed = request.workers, request.progress, request.seed
    threads = _runs_in_threads(plan)
    space, count = plan.spaces.shared, next(iter(sources.values())).count
    table = Table(plan.kind, count, space.names or [f"x{j}" for j in range(space.n)])
    messages = plan.messages()
    first_error: list[BaseException] = []

    with ExitStack() as stack:
        store, pending = None, np.arange(count)
        if request.store is not None:
            from hybridopt._batch.stored import open_batch_store

            opened = open_batch_store(request, plan, sources, table, seed, settings)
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
            attach_partial(error, _result(table, seed, items))
            raise
    return _result(table, seed, items)


def _result(table: Table, seed: int, items: Any) -> BatchResult:
    result = table.result(seed)
    if hasattr(items, "iloc"):
        vars(result)["_index"] = items.index
    return result


def _runs_in_threads(plan: Plan) -> bool:
    """It builds a loop to find out, which also raises what can be known before any item."""
    objective = plan.objective()
    needs_gil = plan.loop(objective, 0).evaluator.needs_gil
    plan.release(objective)
    return not needs_gil or as_c_function(plan.functions[0], ()) is not None
