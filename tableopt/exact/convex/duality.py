"""What multipliers of a program's rows prove, whatever the solver's errors.

This follows Neumaier and Shcherbina: the cost less the rows' combination is minimized over the
bounds, and every rounding is charged to the result.
"""

from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.lp import LinearRows
from tableopt.numerics.arrays import Floats, Ints

NOISE = 128 * EPSILON  # a reduced cost below this share of its terms is 0 but for rounding


class Minorant(NamedTuple):
    """``cost @ z >= constant + reduced @ z`` wherever the rows hold."""

    constant: float
    reduced: Floats
    least: Floats  # of each ``reduced * z`` over the bounds


def safe_slopes(slopes: Floats, errors: Floats, offsets: Interval) -> tuple[Floats, Floats]:
    """Return slopes and losses whose lines lie below all lines through 0 within the errors.

    Each is tilted down toward the farther end of its range, which then costs nothing even if it
    is infinite. Only a range without any end leaves no room for that, and keeps its slope.
    """
    near = np.maximum(np.minimum(-offsets.lo, offsets.hi), 0)
    errors = errors * (near < np.inf)
    tilted = slopes + np.where(offsets.hi > -offsets.lo, -errors, errors)
    return tilted, 2 * errors * np.where(errors, near, 0)


class Duality:
    """The rows of a program, and the ``whole`` bounds that hold all its regions.

    ``owners`` names the column that each cut holds up, and is -1 for other rows.
    """

    def __init__(self, rows: LinearRows, owners: Ints, whole: Interval) -> None:
        self._rows, self._owners, self._whole = rows, owners, whole
        self._row_of = np.repeat(np.arange(len(owners)), np.diff(rows.starts))

    def signed(self, duals: Floats) -> Floats:
        """Drop the multipliers that lean on a side which their row does not have."""
        return np.where(np.isfinite(duals * self._sides(duals)), duals, 0)

    def _sides(self, duals: Floats) -> Floats:
        return np.where(duals > 0, self._rows.lo, self._rows.hi)

    def minorant(
        self,
        cost: Floats,
        duals: Floats,
        bounds: Interval,
        point: Floats,
        given: Floats | float = 0,
    ) -> Minorant:
        """Combine the rows by `signed` multipliers. ``given`` errors are added to the slopes'."""
        size, active = len(cost), duals != 0
        used = active[self._row_of].nonzero()[0]
        rows, columns = self._row_of[used], self._rows.columns[used]
        products = self._rows.entries[used] * duals[rows]
        reduced, products = cost - np.bincount(columns, products, size), np.abs(products)
        gross = np.bincount(columns, products, size) + np.abs(cost)
        errors = (np.bincount(columns, None, size) + 3) * (EPSILON / 2) * gross + given
        noise = NOISE * gross + 2 * errors
        # A term's range is wide. So its reduced cost is made exactly 0, by stretching the
        # multipliers of its cuts by an unknown factor, which is within `stretch` of 1.
        held = np.bincount(self._owners[active] + 1, duals[active], size + 1)[1:]
        exact = (held > gross / 4) & (np.abs(reduced) <= noise)
        stretch = np.zeros(size + 1)
        stretch[:size][exact] = ((np.abs(reduced) + errors) / held)[exact]
        stretch = stretch[self._owners]
        doubts = np.bincount(columns, products * stretch[rows], size)
        reduced, losses = safe_slopes(reduced * ~exact, (errors + doubts) * ~exact, self._whole)
        ends = np.where(reduced > 0, *bounds)
        least = reduced * ends
        parts = (duals * self._sides(duals))[active]
        loss = np.abs(parts) @ (stretch[active] + (len(parts) + 2) * EPSILON) + losses.sum()
        if (endless := np.isinf(ends)).any():  # no error term can cover these
            forgiven = endless & (np.abs(reduced) <= noise + doubts)
            loss += ((np.abs(reduced) + errors) * np.abs(point)) @ (forgiven & ~exact)
            reduced[forgiven] = least[forgiven] = 0
        return Minorant(float(parts.sum() - loss), reduced, least)
