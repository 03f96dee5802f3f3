"""`load`: what a store holds, without the functions that filled it."""

import math
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np

from hybridcore.engine.box import Box
from hybridcore.engine.constraints import Constraints
from hybridcore.engine.driver import Driver
from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.objective.python import PythonObjective, PythonVectorFunction
from hybridopt._problem.equalities import usual_tolerances
from hybridopt._result import Result, Status
from hybridopt._run import findings
from hybridopt._store.file import Store, blob, interpreting, read_store
from hybridopt._store.journal import Contents
from hybridopt._types import FloatArray

# For each kind of store, the module whose `from_store(store)` reads it.
_READERS = {
    "minimize": __name__,
    "solve": "hybridopt._store.outputs",
    "find_roots": "hybridopt._store.outputs",
    "fit": "hybridopt._store.outputs",
    "compare": "hybridopt._study.stored",
    "minimize_batch": "hybridopt._batch.stored",
    "solve_batch": "hybridopt._batch.stored",
    "fit_batch": "hybridopt._batch.stored",
}


def load(path: str | PathLike[str]) -> Any:
    """Read a store, finished or not. No code from the file is run.

    Returns:
        For a single run, its `Result` so far, with every evaluation in `all_x` and `all_fun`.
        For a batch, its `BatchResult`, in which unfinished items have the status NOT_RUN.
        For a comparison, the `Study` of the latest call.

    Raises:
        StoreError: The file is missing, in use, damaged, of a newer format, or not a store.
    """
    with read_store(path) as store, interpreting(store):
        kind = store.about["kind"]
        if kind not in _READERS:
            raise store.error(f"was written by {kind}, which this version cannot read")
        return import_module(_READERS[kind]).from_store(store)


def from_store(store: Store) -> Result:
    contents, problem = Contents(store), store.about["problem"]
    records = list(contents.values.values())
    points, values = contents.points(records), [record.value for record in records]
    n, unread = contents.n, iter(values)
    # The core ranks the evaluations, as it did in the run.
    evaluator = Evaluator(
        PythonObjective(lambda _: next(unread, math.nan), n),
        Box(np.full(n, -np.inf), np.full(n, np.inf), np.ones(n, bool), np.zeros(n, bool)),
        problem["constraints"] and _constraints(store, contents),
        maximize=problem["direction"] == "maximize",
    )
    Driver(Solver(evaluator, Random(0))).run(None, points)
    evaluator.raise_if_interrupted()
    result = Result(
        **findings(evaluator),
        success=False,
        status=Status.INTERRUPTED,
        message="The run was stopped before its end; the same call goes on with it.",
        seed=store.seed,
        all_x=points,
        all_fun=np.array(values),
    )
    result.update(nit=0, njev=sum("gradient" in record.kind for record in records))
    result.njev += sum(len(found) for key, found in contents.others.items() if key[0] == "gradient")
    if not records:
        result.update(x=np.full(n, np.nan), nfev=0, nonfinite=0)
    if store.sittings and (outcome := store.sittings[-1].get("outcome")):
        result.update(outcome, status=Status(outcome["status"]))
    return result


def _constraints(store: Store, contents: Contents) -> Constraints:
    lower, upper = np.array(store.about["problem"]["constraints"], float)
    noted = store.sittings and store.sittings[-1].get("tolerances")
    tolerances = np.array(noted, float) if noted else usual_tolerances(lower, upper)
    m = len(lower)

    def look_up(x: FloatArray) -> FloatArray:
        found = contents.constraints_at(blob(x), m)
        return np.full(m, np.nan) if found is None else found

    stored = PythonVectorFunction(look_up, contents.n, m, (), None, "the stored constraints")
    return Constraints([stored], lower, upper, tolerances)
