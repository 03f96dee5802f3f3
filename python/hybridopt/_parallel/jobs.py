"""A job as workers see it. Worker processes import this module, so it stays light."""

import os
import pickle
import signal
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, TypeAlias

import cloudpickle

# job(check) is called once in each worker thread and returns work(emit, *task), which does the
# tasks there. What `work` has passed to `emit` reaches the caller, even if it then raises. A long
# task calls `check` now and then, which raises once the caller has given up.
Job: TypeAlias = Callable[[Callable[[], None]], Callable[..., None]]

_MOST_KEPT = 4
# In a worker process, the jobs that came last, by token.
_RECEIVED: dict[str, "SerializedJob"] = {}
_RECEIVING = threading.Lock()


@dataclass
class Outcome:
    outputs: list[Any]
    error: BaseException | None
    seconds: float

    def __reduce__(self) -> tuple[Any, ...]:
        packed = None if self.error is None else _pack(self.error)
        return _unpack_outcome, (self.outputs, packed, self.seconds)


class SerializedJob:
    """A job on its way to workers, pickled once if it leaves the process. A call does one task."""

    def __init__(self, job: Job | None, token: str = "", pickled: bytes = b"") -> None:
        self.job, self.token, self.payload = job, token or uuid.uuid4().hex, pickled
        self.stopped = False
        self._local = threading.local()

    def __call__(self, task: tuple[Any, ...]) -> Outcome:
        outputs: list[Any] = []
        started = time.perf_counter()
        try:
            self.check()
            if not hasattr(self._local, "work"):
                self._local.work = (self.job or pickle.loads(self.payload))(self.check)
                started = time.perf_counter()
            self._local.work(outputs.append, *task)
        except BaseException as error:
            return Outcome(outputs, error, 0)
        return Outcome(outputs, None, time.perf_counter() - started)

    def check(self) -> None:
        if self.stopped:
            raise CancelledError

    def close(self) -> None:
        self.stopped, self._local = True, threading.local()

    def pickled(self) -> bytes:
        try:
            self.payload = self.payload or cloudpickle.dumps(self.job)
        except Exception as error:
            raise TypeError(
                f"workers in other processes need the functions and their args pickled, which "
                f"failed ({error}). Create what cannot be pickled inside the function, or use "
                "threads: workers=ThreadPoolExecutor(n), or a count for a C function"
            ) from error
        return self.payload

    def __reduce__(self) -> tuple[Any, ...]:
        return receive, (self.token, self.pickled())


class JobReference:
    """Stands for a job that the worker should have already; the outcome is None if not."""

    def __init__(self, token: str, job: SerializedJob | None = None) -> None:
        self.token, self.job = token, job

    def __call__(self, task: tuple[Any, ...]) -> Outcome | None:
        job = self.job or _RECEIVED.get(self.token)
        return job(task) if job else None

    def __reduce__(self) -> tuple[Any, ...]:
        return JobReference, (self.token,)


def receive(token: str, pickled: bytes) -> SerializedJob:
    with _RECEIVING:
        if token not in _RECEIVED:
            _RECEIVED[token] = SerializedJob(None, token, pickled)
            for old in list(_RECEIVED)[:-_MOST_KEPT]:
                del _RECEIVED[old]
        return _RECEIVED[token]


def start_process(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class WorkerTraceback(Exception):
    """The cause of an exception from another process: it tells where that was raised."""


def _pack(error: BaseException) -> tuple[list[bytes], str]:
    """Ways to rebuild an exception, best first: pickle fails for many with their own __init__."""
    ways = []
    for way in (
        error,
        _Rebuilt(type(error), error.args, vars(error)),
        _Rebuilt(type(error), (str(error),), {}),
    ):
        try:
            pickled = cloudpickle.dumps(way)
            if way is not error or str(pickle.loads(pickled)) == str(error):
                ways.append(pickled)
        except Exception:
            continue
    return ways, "".join(traceback.format_exception(error))


class _Rebuilt:
    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, self.parts


def _rebuild(kind: type[BaseException], args: tuple[Any, ...], fields: dict[str, Any]) -> Any:
    error = kind.__new__(kind)
    BaseException.__init__(error, *args)
    vars(error).update(fields)
    return error


def _unpack_outcome(
    outputs: list[Any], packed: tuple[list[bytes], str] | None, seconds: float
) -> Outcome:
    if packed is None:
        return Outcome(outputs, None, seconds)
    ways, text = packed
    error: BaseException = RuntimeError(text.splitlines()[-1])
    for pickled in ways:
        try:
            error = pickle.loads(pickled)
            break
        except Exception:
            continue
    BaseException.__setattr__(error, "__cause__", WorkerTraceback(f"\n{text}"))
    return Outcome(outputs, error, seconds)
