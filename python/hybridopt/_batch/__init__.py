"""Many small problems at once.

An entry point checks its arguments, and describes the items as `Rows` and the work as a `Plan`.
`running` spreads them over workers, each a `BatchWorker`, whose rows fill the `ResultArrays`.
"""

from hybridopt._batch.fit import fit_batch
from hybridopt._batch.minimize import minimize_batch
from hybridopt._batch.result import BatchResult
from hybridopt._batch.solve import solve_batch

__all__ = ["BatchResult", "fit_batch", "minimize_batch", "solve_batch"]
