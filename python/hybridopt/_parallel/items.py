"""Many independent items, in chunks, over any kind of workers."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from hybridopt._parallel.parcel import Job
from hybridopt._parallel.pool import POLL_SECONDS, Pool, Task, open_pool
from hybridopt._progress import progress_bar
from hybridopt._types import IndexArray, WorkersLike

# Long enough to hide a task's overhead, and short enough that a crash loses little.
CHUNK_SECONDS = 0.1
REMOTE_CHUNK_SECONDS = 0.5
GROWTH = 8


def run_items(
    job: Job,
    items: IndexArray,
    collect: Callable[..., None],
    *,
    workers: WorkersLike,
    threads: bool,
    inputs: Callable[[IndexArray], Any] = lambda chunk: None,
    largest_chunk: int = 65_536,
    title: str | None = None,
    done_before: int = 0,
) -> None:
    """Run `items` in order, a bounded number of chunks at a time.

    Args:
        job: `job(check)` is called once in each worker thread and returns
            `work(emit, chunk, inputs(chunk))`. That calls `emit((finished, ...))` once or more,
            where `finished` holds items of the chunk. It should call `check` about every 50 ms:
            an evaluator's `monitor` will. Other processes get the job through cloudpickle.
        items: The numbers of the items.
        collect: Called as `collect(finished, ...)` in this thread, as chunks finish, in any order.
            After an exception or Ctrl-C, which pass through, it has had all that could be saved.
        workers: From `check_workers`.
        threads: A count of workers means threads, not processes.
        inputs: What a chunk needs beside the job; it is read just before the chunk is sent.
        largest_chunk: Chunks are sized by their running time, up to this many items.
        title: That of a progress bar, if one is wanted.
        done_before: Items that the bar shows as done already.
    """
    if not len(items):
        return
    meter = _Meter(len(items), done_before)
    with ExitStack() as stack:
        if title is not None:
            meter.refresh = stack.enter_context(progress_bar(title, meter.read))
        pool = stack.enter_context(open_pool(workers, job, threads=threads, tick=meter.tick))

        def counted(output: tuple[Any, ...]) -> None:
            collect(*output)
            meter.done += len(output[0])

        def tasks() -> Iterator[Task]:
            first = 0
            while first < len(items):
                size = min(_next_size(pool, meter.done, len(items) - first), largest_chunk)
                chunk = items[first : first + size]
                yield chunk, inputs(chunk)
                first += size

        pool.run(tasks(), counted)


def _next_size(pool: Pool, done: int, left: int) -> int:
    if not done:
        return 1
    wanted = REMOTE_CHUNK_SECONDS if pool.remote else CHUNK_SECONDS
    by_time = wanted * done / max(pool.busy_seconds, 1e-9)
    # The last chunks shrink, so that the workers finish together.
    share = left if pool.size == 1 else max(left / (2 * pool.size), by_time / GROWTH)
    return max(1, int(min(by_time, share, GROWTH * done)))


class _Meter:
    def __init__(self, count: int, before: int) -> None:
        self.count, self.before, self.done = count, before, 0
        self.refresh: Callable[[], None] | None = None
        self._started = self._shown = time.monotonic()

    def tick(self) -> None:
        if self.refresh and time.monotonic() - self._shown > 2 * POLL_SECONDS:
            self._shown = time.monotonic()
            self.refresh()

    def read(self) -> tuple[float, str]:
        done, total = self.before + self.done, self.before + self.count
        rate = self.done / max(time.monotonic() - self._started, 1e-9)
        shown = f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
        return done / total, f"{done:,} of {total:,}, {shown} a second"
