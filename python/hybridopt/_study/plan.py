"""A checked study, and the worker that does its runs."""

from dataclasses import dataclass

import numpy as np

from hybridopt._parallel.items import Check, Worker
from hybridopt._request import Limits
from hybridopt._result import Status
from hybridopt._study.problems import Case
from hybridopt._study.record import Design, Record
from hybridopt._study.solvers import Ending, Solver
from hybridopt._types import IndexArray


@dataclass(frozen=True)
class Plan:
    design: Design
    solvers: list[Solver]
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
            return self.solvers[method].run(case, self.limits(problem), seed, check)
        except Exception as error:
            return Record(Status.INTERRUPTED, seed), error


class StudyWorker(Worker):
    """It hands in each run by itself, with the message of any failure as the notes."""

    flagged = (Exception, SystemExit)  # an outside solver may call exit

    def __init__(self, plan: Plan, check: Check) -> None:
        super().__init__(plan.raises, check)
        self.plan = plan

    def run(self, chunk: IndexArray, inputs: None) -> IndexArray:
        done = 0
        while done < len(chunk) and self.may_go_on(done):
            record, error = self.plan.run(*self.plan.design.place(chunk[done]), self.check)
            failure = ""
            if error is not None:
                method, problem, run = self.plan.design.key(chunk[done])
                failure = self.flag(error, f"in run {run} of {method!r} on {problem!r}")
            self.hand_in(chunk[done : done + 1], record.numbers()[None], failure)
            done += 1
        return chunk[done:]
