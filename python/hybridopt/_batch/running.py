"""A batch, from its plan to its result. Every batch entry point ends here."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from hybridopt._batch.plan import Plan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.table import ResultArrays
from hybridopt._batch.worker import BatchWorker, read_inputs
from hybridopt._parallel.items import Results, run_items
from hybridopt._problem.pointers import as_c_function
from hybridopt._problem.seed import check_seed
from hybridopt._request import Request
from hybridopt._result import Status

# Of one chunk's inputs, or of its results.
CHUNK_BYTES = 1 << 22


def run_batch(
    plan: Plan, sources: Mapping[Any, Rows], request: Request, items: Any, **settings: Any
) -> BatchResult:
    """`items` are the data as given, and `settings` the entry point's own, for a store to hold."""
    threads = _runs_in_threads(plan)
    space, count = plan.spaces.shared, next(iter(sources.values())).count
    arrays = ResultArrays(plan.kind, count, space.names or [f"x{j}" for j in range(space.n)])
    row_bytes = max(sum(rows.row_bytes for rows in sources.values()), 16 * space.n + 80)
    with ExitStack() as stack:
        if request.store is None:
            seed, save, pending = check_seed(request.seed), None, np.arange(count)
        else:
            from hybridopt._batch.stored import resuming

            store, pending = stack.enter_context(resuming(request, plan, sources, arrays, settings))
            seed, save = store.seed, store.add_chunk
        results = Results(
            count,
            place=partial(arrays.place, messages=plan.messages()),
            save=save,
            all_failed=lambda: bool(arrays.has(Status.INTERRUPTED, Status.BAD_DATA).all()),
            so_far=lambda: _result(arrays, seed, items),
        )
        return run_items(
            partial(BatchWorker, plan, seed),
            pending,
            results,
            workers=request.workers,
            threads=threads,
            inputs=partial(read_inputs, sources),
            largest_chunk=max(1, CHUNK_BYTES // row_bytes),
            title="Items" if request.progress else None,
        )


def _result(arrays: ResultArrays, seed: int, items: Any) -> BatchResult:
    result = arrays.result(seed)
    if hasattr(items, "iloc"):
        vars(result)["_index"] = items.index
    return result


def _runs_in_threads(plan: Plan) -> bool:
    """It builds a loop to find out, which also raises what can be known before any item."""
    needs_gil = plan.loop(plan.objective(), 0).evaluator.needs_gil
    return not needs_gil or as_c_function(plan.functions[0], ()) is not None
