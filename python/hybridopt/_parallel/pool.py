"""Every kind of `workers`, behind one interface."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from hybridopt._parallel.jobs import Job, JobReference, Outcome, SerializedJob, start_process
from hybridopt._types import WorkersLike

Task: TypeAlias = tuple[Any, ...]
Collect: TypeAlias = Callable[[Any], None]

# Far above any machine's cores: more is a slip, which would exhaust its memory.
MOST_WORKERS = 4096
POLL_SECONDS = 0.05
# How long threads get to hand in what they have, once they are told to stop.
GRACE_SECONDS = 0.08
# One task runs on each worker and one waits, so that none idles during a round trip.
TASKS_PER_WORKER = 2
# An adaptive Dask cluster asks for a thread for every 5 s of tasks that it sees waiting. This many
# of half a second each let it triple at a time, as long as their data are not too much to hold.
DASK_TASKS_PER_WORKER = 32
DASK_WAITING_BYTES = 1 << 29
# A job this small goes with every task, which is cheaper than finding out who lacks it.
SMALL_JOB_BYTES = 4096
_DASK_CLOSED = (
    "workers is a Dask Client that is closed, has lost its cluster or had its tasks cancelled. "
    "Call again with a Client of a running cluster"
)


def check_workers(workers: WorkersLike) -> WorkersLike:
    """`workers` as given, but with a count as an int from 1 up."""
    message = (
        f"workers must be a count from 1 to {MOST_WORKERS}, -1 for all cores, "
        f"a concurrent.futures.Executor, a Dask Client or a map-like callable; got {workers!r}"
    )
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if not 1 <= int(workers) <= MOST_WORKERS and workers != -1:
            raise ValueError(message)
        return _cores() if workers == -1 else int(workers)
    if _is_dask(workers) or isinstance(workers, Executor):
        return workers
    if callable(workers) and (workers is map or not isinstance(workers, type)):
        return workers
    raise TypeError(message + (" (pass its .map)" if hasattr(workers, "map") else ""))


def is_serial(workers: WorkersLike) -> bool:
    return isinstance(workers, int) and workers == 1


class Pool:
    """Does the tasks of one job. By itself it does them in the calling thread.

    Attributes:
        size: How many tasks run at once, as far as can be known.
        remote: Tasks may cross a network, so each should be worth the trip.
        busy_seconds: The time that finished tasks took, in all.
    """

    size = 1
    remote = False

    def __init__(self, job: Job, tick: Callable[[], None]) -> None:
        self.job, self.tick, self.busy_seconds = SerializedJob(job), tick, 0.0

    def run(self, tasks: Iterator[Task], collect: Collect) -> None:
        """Pass each output to `collect`, in this thread, as tasks finish.

        Tasks are drawn only as room appears. The first exception from one is raised here.
        """
        for task in tasks:
            self._deliver(self.job(task), collect)

    def close(self) -> None:
        self.job.close()

    def _deliver(self, outcome: Outcome, collect: Collect) -> None:
        self.busy_seconds += outcome.seconds
        for output in outcome.outputs:
            collect(output)
        if outcome.error is not None:
            raise outcome.error
        self.tick()


class MapPool(Pool):
    """A map-like takes no more tasks while it runs, so it gets them in lists of `wave`."""

    remote = True

    def __init__(self, job: Job, tick: Callable[[], None], mapper: Callable[..., Any]) -> None:
        super().__init__(job, tick)
        self.mapper, self.size = mapper, _cores()
        self.wave: int | None = 8 * self.size

    def run(self, tasks: Iterator[Task], collect: Collect) -> None:
        while wave := list(islice(tasks, self.wave)):
            returned = 0
            for outcome in self.mapper(self.job, wave):
                if not isinstance(outcome, Outcome):
                    raise TypeError(
                        f"workers(function, items) must return the results, not {outcome!r:.100}. "
                        "Pass a Dask Client or an Executor itself"
                    )
                returned += 1
                self._deliver(outcome, collect)
            if returned != len(wave):
                raise ValueError(f"workers returned {returned} results for {len(wave)} items")


class ExecutorPool(Pool):
    """The job goes to each worker once: a worker that lacks it says so, and gets the task again."""

    def __init__(self, job: Job, tick: Callable[[], None], executor: Executor) -> None:
        super().__init__(job, tick)
        self.executor = executor
        self.size = getattr(executor, "_max_workers", None) or _cores()
        self._threads = isinstance(executor, ThreadPoolExecutor)
        self.remote = not self._threads
        self._reference = JobReference(self.job.token, self.job)
        self._copies_sent = 0
        self._in_flight: dict[Future[Outcome | None], Task] = {}
        self._finished: SimpleQueue[Future[Outcome | None]] = SimpleQueue()

    def run(self, tasks: Iterator[Task], collect: Collect) -> None:
        try:
            while self._top_up(tasks):
                try:
                    future = self._finished.get(timeout=POLL_SECONDS)
                except Empty:
                    self.tick()
                    continue
                task = self._in_flight.pop(future)
                if (outcome := future.result()) is None:
                    self._submit(self.job, task)
                else:
                    self._deliver(outcome, collect)
        except BaseException:
            self._stop_and_collect(collect)
            raise

    def _top_up(self, tasks: Iterator[Task]) -> bool:
        while self._has_room() and (task := next(tasks, None)) is not None:
            whole = self._copies_sent < self.size or self._is_small()
            if whole:
                self._copies_sent += 1
            self._submit(self.job if whole else self._reference, task)
        return bool(self._in_flight)

    def _has_room(self) -> bool:
        return len(self._in_flight) < TASKS_PER_WORKER * self.size

    def _is_small(self) -> bool:
        return 0 < len(self.job.payload) <= SMALL_JOB_BYTES

    def _submit(self, job: Callable[[Task], Outcome | None], task: Task) -> None:
        future = self.executor.submit(job, task)
        self._in_flight[future] = task
        future.add_done_callback(self._finished.put)

    def _stop_and_collect(self, collect: Collect) -> None:
        """Stop the tasks in flight, and keep what they have finished."""
        self.job.stopped = True
        self._cancel()
        deadline = time.monotonic() + (GRACE_SECONDS if self._threads else 0)
        for future in self._in_flight:
            with suppress(Exception, CancelledError):
                outcome = future.result(max(0, deadline - time.monotonic()))
                for output in outcome.outputs if outcome else ():
                    collect(output)
        self._in_flight.clear()

    def _cancel(self) -> None:
        for future in self._in_flight:
            future.cancel()


class ThreadPool(ExecutorPool):
    def __init__(self, job: Job, tick: Callable[[], None], count: int) -> None:
        super().__init__(job, tick, ThreadPoolExecutor(count, "hybridopt"))

    def close(self) -> None:
        # A thread inside a long C call cannot be stopped, and must not hold up Ctrl-C.
        self.executor.shutdown(wait=not self.job.stopped)
        super().close()


class ProcessPool(ExecutorPool):
    """Fresh processes for each call, so that none holds stale modules or outlives it."""

    def __init__(self, job: Job, tick: Callable[[], None], count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(count, initializer=start_process, initargs=(os.getpid(),))
        super().__init__(job, tick, executor)
        self.remote = False

    def _cancel(self) -> None:
        """`close` ends the processes, and loky then expects to find its futures pending."""

    def close(self) -> None:
        executor: Any = self.executor
        executor.shutdown(kill_workers=self.job.stopped)
        super().close()


class DaskPool(ExecutorPool):
    """Dask itself runs a lost worker's tasks again. The cluster may grow and shrink."""

    def __init__(self, job: Job, tick: Callable[[], None], client: Any) -> None:
        super().__init__(job, tick, client.get_executor(pure=False))
        self.client, self._recount_at, self._task_bytes = client, 0.0, 0
        with self._connected():
            self._recount()

    def run(self, tasks: Iterator[Task], collect: Collect) -> None:
        with self._connected():
            super().run(tasks, collect)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask tells of a closed client or cluster by errors of many kinds, some with no text."""
        if self.client.status != "running":
            raise RuntimeError(_DASK_CLOSED)
        try:
            yield
        except Exception as error:
            if self.client.status != "running" or self._is_cut_off(error):
                raise RuntimeError(_DASK_CLOSED) from error
            raise

    def _is_cut_off(self, error: Exception) -> bool:
        from distributed.comm import CommClosedError

        return isinstance(error, CancelledError | CommClosedError)

    def _has_room(self) -> bool:
        self._recount()
        affordable = DASK_WAITING_BYTES // max(1, self._task_bytes)
        wanted = min(DASK_TASKS_PER_WORKER * self.size, affordable)
        return super()._has_room() or len(self._in_flight) < wanted

    def _submit(self, job: Callable[[Task], Outcome | None], task: Task) -> None:
        from dask.sizeof import sizeof

        self._task_bytes = max(self._task_bytes, sizeof(task))
        super()._submit(job, task)

    def _recount(self) -> None:
        if time.monotonic() > self._recount_at:
            self.size = max(1, sum(self.client.nthreads().values()))
            self._recount_at = time.monotonic() + 2


@contextmanager
def open_pool(
    workers: WorkersLike, job: Job, *, threads: bool, tick: Callable[[], None] = lambda: None
) -> Iterator[Pool]:
    """A pool for checked `workers`. A count means threads if `threads`, and otherwise processes.

    `tick` is called in this thread about every 50 ms while the pool runs.
    """
    pool: Pool
    if isinstance(workers, int) and workers > 1 and not threads and _is_daemon():
        warnings.warn(
            f"workers={workers} is taken as 1: this is a daemon process, such as a worker of "
            "multiprocessing or Dask, which may start no processes. The result is the same",
            RuntimeWarning,
            stacklevel=2,
        )
        workers = 1
    if is_serial(workers):
        pool = Pool(lambda _: job(tick), tick)
    elif isinstance(workers, int):
        pool = (ThreadPool if threads else ProcessPool)(job, tick, workers)
    elif _is_dask(workers):
        pool = DaskPool(job, tick, workers)
    elif isinstance(workers, Executor):
        pool = ExecutorPool(job, tick, workers)
    else:
        pool = MapPool(job, tick, workers)
    try:
        if isinstance(pool, ProcessPool | DaskPool):
            pool.job.pickled()  # fail before the first evaluation
        yield pool
    finally:
        pool.close()


def _is_dask(workers: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def _is_daemon() -> bool:
    import multiprocessing

    return multiprocessing.current_process().daemon


def _cores() -> int:
    """Those that this process may use, by its affinity and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())
