"""Minimizing over blends of rows, with L-BFGS-B.

Between two corners, a blend is one share. Among more, it has an amount of each, from 0 to 1, and
their sum divides them. So the only constraints are bounds.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from tableopt.gradient.palette import Palette
from tableopt.numerics.arrays import Floats, Ints

MEMORY = 10  # of L-BFGS-B
CONVERGED = 1e-10  # the slope that is left, as a share of the first
Function = Callable[[Floats], tuple[float, Floats]]


class Blend(NamedTuple):
    """A point of the relaxation."""

    amounts: Floats
    z: Floats
    value: float
    gap: float  # the most that the linear model can gain; it bounds the rest, if func is convex


class _Enough(Exception):
    """The search may end."""


class RelaxedProblem:
    """Keeps the best blend of the latest search."""

    def __init__(self, palette: Palette, n: int) -> None:
        self._palette, self._n = palette, n
        self._corners = palette.specs[palette.corners]
        self.best: Blend | None = None

    def start(self, rows: Ints | None) -> Floats:
        """Return the amounts for an even blend, or for one at or near a design."""
        count, palette = len(self._corners), self._palette
        if rows is None:
            return np.full((self._n, 1 if count == 2 else count), 1 / count)
        points, corners = palette.points[rows], palette.points[palette.corners]
        if count == 2:
            return np.asarray((points - corners[0]) / (corners[1] - corners[0])).clip(0, 1)
        system = np.vstack([corners.T, np.ones(count)])
        used, places = np.unique(rows, return_inverse=True)
        amounts = np.array([nnls(system, np.append(palette.points[row], 1))[0] for row in used])
        return amounts[places].clip(0, 1)

    def blended(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Return the specifications, and the sums of the amounts."""
        if len(self._corners) == 2:
            return (1 - amounts) * self._corners[0] + amounts * self._corners[1], amounts
        amounts = amounts + 1e-300  # none of any is an even blend
        sums = amounts.sum(1, keepdims=True)
        z = (amounts / sums) @ self._corners
        return z.clip(self._corners.min(0), self._corners.max(0)), sums

    def search(self, func: Function, amounts: Floats, enough: Callable[[Blend], bool]) -> Blend:
        """Descend until converged, or until ``enough``, which is asked after each call, says so."""
        self.best, unit, first_gap = None, 0.0, 0.0

        def scaled(flat: Floats) -> tuple[float, Floats]:
            nonlocal unit, first_gap
            trial = flat.reshape(amounts.shape)
            z, sums = self.blended(trial)
            value, gradient = func(z)
            slopes = self._palette.slopes(z, gradient)
            if self.best is None or value < self.best.value:
                self.best = Blend(trial.copy(), z, value, max(0.0, float(-slopes.min(1).sum())))
            first_gap = first_gap or self.best.gap
            if self.best.gap <= CONVERGED * first_gap or enough(self.best):
                raise _Enough
            slopes = np.diff(slopes) if len(self._corners) == 2 else slopes / np.maximum(sums, 1e-3)
            # The first step is the gradient itself, which must then not depend on func's unit.
            unit = unit or 2 * float(np.abs(slopes).max())
            return value / unit, slopes.ravel() / unit

        options = {"maxcor": MEMORY, "ftol": 0, "gtol": 0, "maxiter": 10**9, "maxfun": 10**9}
        with contextlib.suppress(_Enough):
            minimize(
                scaled,
                amounts.ravel(),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, 1),
                options=options,
            )
        assert self.best is not None
        return self.best
