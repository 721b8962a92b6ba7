"""Linear systems with a constant matrix, whose solution is linear in the right-hand side."""

from typing import Any

import numpy as np
from scipy import linalg

from tableopt.formula.arrays import as_symbols, combinations
from tableopt.formula.symbols import symbols_in

ROUNDINGS = 8  # for each unknown: those of the function's solve, and those of the inverse here
NEARLY_SINGULAR = 1e-3  # a relative error from which a bound of first order is not to be trusted


def solve(matrix: Any, sides: Any) -> Any:
    """Trace ``np.linalg.solve``.

    Elimination solves a system whose matrix is off by a multiple of ``|L||U|`` (Higham, Accuracy
    and Stability of Numerical Algorithms, chapter 9). Each weight carries the error that follows.
    """
    for symbol in symbols_in(matrix):
        symbol.recording.refuse(
            f"solves a system whose matrix depends on {symbol.title}",
            "Make the unknowns u Real dimensions, with the constraint exact.equal(A @ u - b).",
        )
    matrix, sides = np.array(matrix, float), np.array(sides, object)
    recording, inverse = next(symbols_in(sides)).recording, np.linalg.inv(matrix)
    if matrix.ndim != 2 or sides.ndim not in (1, 2) or len(sides) != len(matrix):
        raise ValueError(f"a matrix of shape {matrix.shape} and sides of shape {sides.shape}")
    lower, upper = linalg.lu(matrix, permute_l=True)
    growth = ROUNDINGS * len(matrix) * np.finfo(float).eps * abs(inverse) @ abs(lower) @ abs(upper)
    if not abs(np.linalg.eigvals(growth)).max() < NEARLY_SINGULAR:
        recording.refuse("solves a nearly singular system", "Leave out the equation that repeats.")
    solution = combinations(inverse, growth @ abs(inverse), sides.reshape(len(matrix), -1))
    return as_symbols(solution.reshape(sides.shape))
