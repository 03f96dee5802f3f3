"""Many small problems at once.

An entry point checks its arguments, and describes the items as `Rows` and the work as a `Plan`.
`running` spreads them over workers, whose `Worker` fills the rows of a `Table`.
"""

from hybridopt._batch.minimize import minimize_batch
from hybridopt._batch.result import BatchResult

__all__ = ["BatchResult", "minimize_batch"]
