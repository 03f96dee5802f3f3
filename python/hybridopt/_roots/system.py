"""A system of equations, checked and normalised once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.leastsq.residuals import Residuals
from hybridopt._least_squares import ResidualProblem
from hybridopt._problem import checks
from hybridopt._problem.constraints import ConstraintsLike, make_constraints
from hybridopt._problem.function import ObjectiveFunction
from hybridopt._problem.residuals import make_residuals
from hybridopt._problem.space import Space
from hybridopt._result import Status
from hybridopt._types import FloatArray

# With every variable fixed, nothing may move, so no rounding error can be measured.
_FIXED_TOL = 1e-8


def check_tol(tol: ArrayLike | None) -> FloatArray | None:
    if tol is None:
        return None
    values = checks.reals("tol", tol)
    if values.ndim > 1 or not values.size or not np.all((values >= 0) & (values < np.inf)):
        raise ValueError(
            f"tol must be None, a number from 0 up, or one for each residual; got {tol!r:.200}"
        )
    return values


@dataclass
class Equations(ObjectiveFunction):
    """The residuals of a system, and the tolerances that a root must meet."""

    m: int | None
    tol: FloatArray | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.m is not None:
            self.m = checks.count("n_residuals", self.m, 1, 2**31)

    def objective(self, n: int, *data: Any) -> Residuals:
        return make_residuals(
            self.fun,
            n,
            (*data, *self.args),
            self.jac,
            m=self.m,
            vectorized=self.vectorized,
            check_size=self.check_size,
        )

    def check_size(self, m: int) -> None:
        if self.tol is not None and self.tol.size not in (1, m):
            raise ValueError(f"tol has {self.tol.size} values, but there are {m} residuals")

    @property
    def fixed_tol(self) -> FloatArray | float:
        return _FIXED_TOL if self.tol is None else self.tol

    def hold(self, residuals: FloatArray) -> Any:
        """Whether a point of fixed variables is a root; for rows of residuals, whether each is."""
        return np.all(np.abs(residuals) <= self.fixed_tol, axis=-1)

    def final_status(self, status: Any, residuals: FloatArray, space: Space) -> Any:
        """From the core's status, as an integer; or from an array of them, for a batch."""
        # NumPy gets plain integers: while it converts an enum, it can swallow Ctrl-C.
        root, stalled = int(Status.CONVERGED), int(Status.STALLED)
        if not space.free.any():  # then no search has tested the point
            evaluated = (status == root) | (status == int(Status.MAXFEV))
            status = np.where(evaluated, np.where(self.hold(residuals), root, stalled), status)
        return np.where(status == stalled, int(Status.NOT_A_ROOT), status)


@dataclass(frozen=True, kw_only=True)
class System(ResidualProblem):
    equations: Equations

    @classmethod
    def checked(cls, equations: Equations, space: Space, constraints: ConstraintsLike) -> Self:
        objective = equations.objective(space.n)
        stack = make_constraints(constraints, space, equations.vectorized)
        return cls(objective, space, stack, equations=equations, jac=equations.jac)
