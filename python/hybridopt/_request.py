"""The keywords that all entry points share, checked once. A new one of that kind goes here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hybridopt._parallel.pool import check_workers
from hybridopt._problem import checks
from hybridopt._problem.callback import Callback, StopTest, check_callback
from hybridopt._problem.seed import check_seed
from hybridopt._types import RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import Method


@dataclass(frozen=True)
class Limits:
    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None

    @property
    def has_budget(self) -> bool:
        return (self.maxfev, self.maxiter, self.maxtime) != (None, None, None)


def check_limits(maxfev: object, maxiter: object, maxtime: object, target: object) -> Limits:
    return Limits(
        None if maxfev is None else checks.count("maxfev", maxfev),
        None if maxiter is None else checks.count("maxiter", maxiter, 0),
        None if maxtime is None else checks.real("maxtime", maxtime, 0, math.inf),
        None if target is None else checks.real("target", target),
    )


@dataclass(frozen=True)
class Request:
    """How the user wants a problem, or a batch of them, to be run.

    Attributes:
        method, options: As written, since their meaning depends on the kind of problem.
        seed: None stands for the store's, or else a fresh one.
        stops: The callback, as a test of whether to stop.
    """

    method: str | Method
    options: Mapping[str, Any] | None
    limits: Limits
    seed: int | None
    workers: WorkersLike
    store: StoreLike
    progress: bool
    stops: StopTest | None


def check_request(
    method: str | Method,
    options: Mapping[str, Any] | None,
    limits: Limits,
    rng: RngLike,
    workers: WorkersLike,
    store: StoreLike,
    progress: bool,
    callback: Callback | None = None,
) -> Request:
    seed = None if rng is None else check_seed(rng)
    workers, progress = check_workers(workers), checks.flag("progress", progress)
    return Request(
        method, options, limits, seed, workers, store, progress, check_callback(callback)
    )
