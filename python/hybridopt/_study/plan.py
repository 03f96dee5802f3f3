"""A checked study, and the worker that does its runs."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridopt._parallel.items import LONGEST_CHUNK_SECONDS, Unfinished
from hybridopt._parallel.parcel import Outcome
from hybridopt._request import Limits
from hybridopt._result import Status
from hybridopt._study.entrants import Check, Ending, Entrant
from hybridopt._study.problems import Case
from hybridopt._study.record import Design, Record
from hybridopt._types import IndexArray


@dataclass(frozen=True)
class Plan:
    design: Design
    entrants: list[Entrant]
    cases: list[Case]
    seed: int
    raises: bool

    def limits(self, problem: int) -> Limits:
        design = self.design
        return Limits(design.maxfev[problem], design.maxiter, None, design.target(problem))

    def run(self, method: int, problem: int, run: int, check: Check) -> Ending:
        case = self.cases[problem]
        # Every method gets the same seed; 31 bits suit any outside solver.
        sequence = np.random.SeedSequence(case.random_words(self.seed), spawn_key=(run,))
        seed = int(sequence.generate_state(1)[0]) >> 1
        try:
            return self.entrants[method].run(case, self.limits(problem), seed, check)
        except Exception as error:
            return Record(Status.INTERRUPTED, seed), error


class Worker:
    """Emits ([item], its record, its exception as an Outcome) for each run."""

    def __init__(self, plan: Plan, check: Check) -> None:
        self.plan, self.check = plan, check

    def __call__(self, emit: Callable[[Any], None], chunk: IndexArray, inputs: None) -> None:
        deadline = time.monotonic() + LONGEST_CHUNK_SECONDS
        for k, item in enumerate(chunk):
            if k and time.monotonic() > deadline:
                emit(Unfinished(chunk[k:]))
                return
            self.check()
            place = self.plan.design.place(item)
            record, error = self.plan.run(*place, self.check)
            if error is not None:
                record = record._replace(failure=self._reason(error, *place))
            emit((chunk[k : k + 1], record, Outcome([], error, 0)))

    def _reason(self, error: BaseException, method: int, problem: int, run: int) -> str:
        if not isinstance(error, Exception | SystemExit):
            raise error
        self.check()  # the exception may have been the order to stop
        reason = "".join(traceback.format_exception_only(error)).strip()
        design = self.plan.design
        note = f"in run {run} of {design.methods[method]!r} on {design.problems[problem]!r}"
        if self.plan.raises:
            BaseException.add_note(error, note)
            raise error
        return reason[:500].encode(errors="replace").decode()
