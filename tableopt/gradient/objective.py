"""The user's function: counted, checked, and with the best design remembered."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tableopt.numerics.arrays import Floats, Ints
from tableopt.space.values import brief, is_number

STEPS = (1e-4, 1e-6)  # of the way to a row, for differences
AGREEMENT = 1e-3


class Stop(Exception):
    """No more calls may be made; the argument says why."""


class Design(NamedTuple):
    """A row for each cell, with the value and the gradient there."""

    rows: Ints
    value: float
    gradient: Floats


class Objective:
    """``after`` runs after each call, and may raise `Stop`.

    ``func`` sees the first ``width`` columns; any others are there for the limits alone.
    """

    def __init__(
        self, func: Callable[[Floats], Any], specs: Floats, most: float, width: int | None = None
    ) -> None:
        self.width = width or specs.shape[1]
        self._func, self._specs, self._most = func, specs, most
        self.calls = 0
        self.best: Design | None = None
        self.after: Callable[[], None] = lambda: None

    @property
    def left(self) -> float:
        """The calls that are left."""
        return self._most - self.calls

    def at(self, z: Floats) -> tuple[float, Floats]:
        """Evaluate a blend."""
        found = self._evaluate(z.copy())
        self.after()
        return found

    def of(self, rows: Ints) -> Design:
        """Evaluate a design."""
        if self.best is not None and np.array_equal(rows, self.best.rows):
            return self.best
        design = Design(rows, *self._evaluate(self._specs[rows]))
        if self.best is None or design.value < self.best.value:
            self.best = design
        self.after()
        return design

    def _evaluate(self, z: Floats) -> tuple[float, Floats]:
        if self.left <= 0:
            raise Stop("Reached max_calls.")
        hidden, z = z.shape[1] - self.width, np.ascontiguousarray(z[:, : self.width])
        returned = self._func(z)
        self.calls += 1
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError(f"func must return (value, gradient), not {brief(returned)}")
        value, gradient = np.asarray(returned[0])[()], np.array(returned[1], float)
        if not (is_number(value) and math.isfinite(value)):
            raise ValueError(
                f"func returned the value {brief(returned[0])} at call {self.calls}; "
                "it must be a finite number"
            )
        if gradient.shape != z.shape and (*gradient.shape, 1) != z.shape:
            raise ValueError(
                f"func returned a gradient of shape {gradient.shape}; "
                f"it must have the shape of z, {z.shape}"
            )
        gradient = gradient.reshape(z.shape)
        if not np.isfinite(gradient).all():
            cell = np.isfinite(gradient).all(1).argmin()
            raise ValueError(
                f"func returned the gradient {gradient[cell]} for choice {cell} "
                f"at call {self.calls}; it must be finite"
            )
        return float(value), np.pad(gradient, [(0, 0), (0, hidden)]) if hidden else gradient

    def check(self, n: int, titles: tuple[str, ...]) -> None:
        """Compare the gradient with differences at a random blend, one column at a time."""
        rng, specs = np.random.default_rng(0), self._specs
        share = rng.uniform(0.2, 0.8, (n, 1))
        z = share * specs.mean(0) + (1 - share) * specs[rng.integers(len(specs), size=n)]
        value, gradient = self.at(z)
        for k in np.flatnonzero(np.ptp(specs[:, : self.width], axis=0)):
            for signs in (rng.choice([-1, 1], n), np.sign(gradient[:, k])):
                direction = np.outer(signs * np.ptp(specs[:, k]), np.arange(z.shape[1]) == k)
                terms = gradient * direction
                claimed, size = terms.sum(), max(abs(terms.sum()), float(np.linalg.norm(terms)))
                for step in STEPS:
                    found = (
                        self.at(z + step * direction)[0] - self.at(z - step * direction)[0]
                    ) / (2 * step)
                    if abs(found - claimed) <= AGREEMENT * size + 1e-14 * abs(value) / step:
                        break
                else:
                    raise ValueError(
                        f"the gradient is wrong in the column {titles[k]!r}: along one direction "
                        f"it gives the slope {claimed:.6g}, but differences give {found:.6g}"
                    )
