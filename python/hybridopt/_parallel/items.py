"""Many independent items, in chunks, over any kind of workers."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from hybridopt._parallel.parcel import Job
from hybridopt._parallel.pool import POLL_SECONDS, Pool, open_pool
from hybridopt._progress import progress_bar
from hybridopt._types import IndexArray, WorkersLike

# Long enough to hide a task's overhead, and short enough that a crash loses little.
CHUNK_SECONDS = 0.1
REMOTE_CHUNK_SECONDS = 0.5
LONGEST_CHUNK_SECONDS = 1.5
GROWTH = 8


@dataclass(frozen=True)
class Unfinished:
    """A chunk that has run for LONGEST_CHUNK_SECONDS may emit this, to hand back its rest."""

    items: IndexArray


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
        queue = _Queue(items, pool, largest_chunk)

        def receive(output: tuple[Any, ...] | Unfinished) -> None:
            if isinstance(output, Unfinished):
                queue.waiting.appendleft(output.items)
            else:
                collect(*output)
                queue.done = meter.done = meter.done + len(output[0])

        while queue.waiting:
            pool.run(((chunk, inputs(chunk)) for chunk in queue.chunks()), receive)


class _Queue:
    """Cuts the waiting items into chunks, by the pace of those that finished last."""

    def __init__(self, items: IndexArray, pool: Pool, largest: int) -> None:
        self.waiting, self.pool, self.largest, self.done = deque([items]), pool, largest, 0
        self._counted, self._timed = 0, 0.0
        self._recent_items = self._recent_seconds = 0.0

    def chunks(self) -> Iterator[IndexArray]:
        while self.waiting:
            size = self._next_size()
            items = self.waiting.popleft()
            if size < len(items):
                self.waiting.appendleft(items[size:])
            yield items[:size]

    def _next_size(self) -> int:
        pool = self.pool
        if self.done > self._counted:
            self._recent_items = self._recent_items / 2 + self.done - self._counted
            self._recent_seconds = self._recent_seconds / 2 + pool.busy_seconds - self._timed
            self._counted, self._timed = self.done, pool.busy_seconds
        wanted = REMOTE_CHUNK_SECONDS if pool.remote else CHUNK_SECONDS
        size = wanted * self._recent_items / max(self._recent_seconds, 1e-9)
        if pool.size > 1:
            # The last chunks shrink, so that the workers finish together.
            left = sum(map(len, self.waiting))
            size = min(size, max(left / (2 * pool.size), size / GROWTH))
        return max(1, int(min(size, GROWTH * self.done, self.largest)))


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
