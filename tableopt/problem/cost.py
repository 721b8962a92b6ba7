"""The papers' general form of the objective."""

import logging

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, linprog

from tableopt.numerics.arrays import Floats

logger = logging.getLogger("tableopt")

_OPTIMAL, _INFEASIBLE, _UNBOUNDED = 0, 2, 3  # linprog's statuses
_TIGHT = {"dual_feasibility_tolerance": 1e-10}  # demands may differ widely in size


class LinearCost:
    """The cost ``min c'x subject to F <= Ax`` of a vector ``F`` that the black box returns.

    Pass it as ``aggregate``. A trial whose ``F`` no ``x`` can cover is a failed trial.

    Parameters
    ----------
    c : array_like of shape (k,)
        The price of each resource.
    A : array_like of shape (m, k)
        How much of each of the m demands one unit of each resource covers.

    Examples
    --------
    The worst of three load cases:

    >>> LinearCost([1], [[1], [1], [1]])([2.0, 5.0, 3.0])
    5.0
    """

    def __init__(self, c: ArrayLike, A: ArrayLike) -> None:
        self.c: Floats = np.array(c, float, ndmin=1)
        self.A: Floats = np.array(A, float, ndmin=2)
        if self.c.ndim != 1 or self.A.shape[1:] != self.c.shape or not self.A.size:
            raise ValueError(
                f"A needs a column for each entry of c, but their shapes are {self.A.shape} "
                f"and {self.c.shape}"
            )
        if not (np.isfinite(self.c).all() and np.isfinite(self.A).all()):
            raise ValueError("c and A must be finite")
        if self._dual(np.zeros(len(self.A))).status == _INFEASIBLE:
            raise ValueError(
                "c'x has no lower bound subject to F <= Ax: check the signs of c and A"
            )

    def __repr__(self) -> str:
        return f"LinearCost({self.c.tolist()}, {self.A.tolist()})"

    def __call__(self, F: ArrayLike) -> float:
        """Return the cost of ``F``, which is infinite if no ``x`` covers it."""
        demands = np.array(F, float, ndmin=1)
        if demands.shape != (len(self.A),):
            raise ValueError(f"F must have {len(self.A)} entries, one per row of A, not {F!r}")
        if not np.isfinite(demands).all():
            return np.inf
        prices = self._dual(demands / (np.abs(demands).max() or 1))
        return float(prices.x @ demands) if prices.success else np.inf

    def _dual(self, demands: Floats) -> OptimizeResult:
        """Solve the dual program, whose feasible set does not depend on the demands."""
        for options in (_TIGHT, {"presolve": False}):  # presolve may not tell which of the two
            solved = linprog(-demands, A_eq=self.A.T, b_eq=self.c, options=options)
            if solved.status in (_OPTIMAL, _INFEASIBLE, _UNBOUNDED):
                break
        else:
            logger.warning("the program of a LinearCost was not solved: %s", solved.message)
        return solved
