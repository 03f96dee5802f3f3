"""The one loop over many independent runs, for batches and studies.

It cuts the items into chunks for any kind of workers, shows the progress, saves what is finished,
and keeps that through Ctrl-C. A `Worker` says how to run items, and `Results` where they go.
"""

import time
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from hybridopt._parallel.jobs import Job, Outcome
from hybridopt._parallel.pool import POLL_SECONDS, Pool, open_pool
from hybridopt._progress import progress_bar
from hybridopt._result import attach_partial
from hybridopt._types import FloatArray, IndexArray, WorkersLike

T = TypeVar("T")
# Raises once the caller has given up. A long run calls it about every 50 ms.
Check: TypeAlias = Callable[[], None]
# Takes finished items, a row of numbers for each, and notes that JSON can hold.
Collect: TypeAlias = Callable[[IndexArray, FloatArray, Any], None]

# Long enough to hide a task's overhead, and short enough that a crash loses little.
CHUNK_SECONDS = 0.1
REMOTE_CHUNK_SECONDS = 0.5
LONGEST_CHUNK_SECONDS = 1.5
# A chunk is at most this many times as large as all that has been timed so far.
GROWTH = 8


class _Finished(NamedTuple):
    items: IndexArray
    rows: FloatArray
    notes: Any
    raised: Outcome  # as an Outcome, an exception survives the way from another process


class Worker(ABC):
    """Runs chunks in one thread. With `raises`, an item's exception ends the whole call."""

    # The exceptions that otherwise end only their own item.
    flagged: ClassVar[tuple[type[BaseException], ...]] = (Exception,)

    def __init__(self, raises: bool, check: Check) -> None:
        self.raises, self.check = raises, check

    @abstractmethod
    def run(self, chunk: IndexArray, inputs: Any) -> IndexArray:
        """Run items while `may_go_on`, `hand_in` their results, and return the items left over."""

    def __call__(self, emit: Callable[[Any], None], chunk: IndexArray, inputs: Any) -> None:
        self._emit, self.deadline = emit, time.monotonic() + LONGEST_CHUNK_SECONDS
        self._first_error: BaseException | None = None
        if len(left_over := self.run(chunk, inputs)):
            emit(left_over)

    def may_go_on(self, done: int) -> bool:
        """A chunk that takes too long gives back its rest, once at least one item is `done`."""
        self.check()
        return done == 0 or time.monotonic() < self.deadline

    def hand_in(self, items: IndexArray, rows: FloatArray, notes: Any) -> None:
        self._emit(_Finished(items, rows, notes, Outcome([], self._first_error, 0)))
        self._first_error = None

    def flag(self, error: BaseException, where: str) -> str:
        """The message of the item that `error` has ended; or raise it, if it ends the call."""
        if self.raises or not isinstance(error, self.flagged):
            if not isinstance(error, KeyboardInterrupt):
                BaseException.add_note(error, where)
            raise error
        self.check()  # the exception may have come from `check` itself, and then is no failure
        if self._first_error is None:
            self._first_error = error
        message = "".join(traceback.format_exception_only(error)).strip()
        return message[:500].encode(errors="replace").decode()


@dataclass(frozen=True)
class Results(Generic[T]):
    """Where the results of `count` items go, of which some may be done already."""

    count: int
    place: Collect
    save: Collect | None  # to a store
    all_failed: Callable[[], bool]
    so_far: Callable[[], T]


def run_items(
    job: Job,
    items: IndexArray,
    results: Results[T],
    *,
    workers: WorkersLike,
    threads: bool,
    inputs: Callable[[IndexArray], Any] = lambda chunk: None,
    largest_chunk: int = 65_536,
    title: str | None = None,
) -> T:
    """Run `items` in order, a bounded number of chunks at a time, and return `results.so_far()`.

    An exception or Ctrl-C passes through, with all that could be saved as its `partial_result`.

    Args:
        job: `job(check)` makes the `Worker` of each thread. Other processes get it by cloudpickle.
        items: The numbers of the items that are still to be run.
        results: Its functions are called in this thread, as chunks finish, in any order.
        workers: From `check_workers`.
        threads: A count of workers means threads, not processes.
        inputs: What a chunk needs beside the job; it is read just before the chunk is sent.
        largest_chunk: Chunks are sized by their running time, up to this many items.
        title: That of a progress bar, if one is wanted.
    """
    if not len(items):
        return results.so_far()
    meter, first_error = _Meter(len(items), results.count), None

    def receive(output: _Finished | IndexArray) -> None:
        nonlocal first_error
        if not isinstance(output, _Finished):
            queue.waiting.appendleft(output)
            return
        results.place(output.items, output.rows, output.notes)
        if results.save is not None:
            results.save(output.items, output.rows, output.notes)
        if first_error is None:
            first_error = output.raised.error
        queue.done = meter.done = meter.done + len(output.items)

    try:
        with ExitStack() as stack:
            if title is not None:
                meter.refresh = stack.enter_context(progress_bar(title, meter.read))
            pool = stack.enter_context(open_pool(workers, job, threads=threads, tick=meter.tick))
            queue = _Queue(items, pool, largest_chunk)
            while queue.waiting:
                pool.run(((chunk, inputs(chunk)) for chunk in queue.chunks()), receive)
        # If no item got through, the fault lies with the call rather than with any item.
        if first_error is not None and results.all_failed():
            raise first_error
    except BaseException as error:
        attach_partial(error, results.so_far())
        raise
    return results.so_far()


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
            # Moving sums, in which older chunks count half as much at each step.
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
    """What the progress bar shows. `done` counts the items of this call alone."""

    def __init__(self, pending: int, total: int) -> None:
        self.total, self.before, self.done = total, total - pending, 0
        self.refresh: Callable[[], None] | None = None
        self._started = self._shown = time.monotonic()

    def tick(self) -> None:
        if self.refresh and time.monotonic() - self._shown > 2 * POLL_SECONDS:
            self._shown = time.monotonic()
            self.refresh()

    def read(self) -> tuple[float, str]:
        done, total = self.before + self.done, self.total
        rate = self.done / max(time.monotonic() - self._started, 1e-9)
        shown = f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
        return done / total, f"{done:,} of {total:,}, {shown} a second"
