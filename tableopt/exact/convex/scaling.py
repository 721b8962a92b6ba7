"""Scaling a linear program by powers of two, which rounds nothing."""

from typing import Any

import numpy as np

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.lp import LP, LinearRows, Status
from tableopt.numerics.arrays import Bools, Floats, Ints

WIDEST = 1e6  # the most that a scaled row's numbers may be, or rounding exceeds the tolerance
NEGLIGIBLE = 1e-14  # a scaled multiplier below this is left over from rounding


def power_of_two(sizes: Any) -> Floats:
    """Round down to a power of two that is safe to multiply; 1 stands in for 0 and NaN."""
    sizes = np.where(sizes > 0, np.minimum(np.maximum(sizes, 1e-150), 1e150), 1)
    return np.asarray(np.ldexp(0.5, np.frexp(sizes)[1]))


class ScaledLP:
    """An `LP` that the solver sees in units of about 1, and the caller in its own.

    The solver's tolerances are absolute, and it drops small entries. Weights have the unit 1.
    """

    def __init__(self, cost: Floats, bounds: Interval, units: Floats, objective: float) -> None:
        self._lp, self._columns, self._objective = LP(), units, objective
        self._rows: Floats = np.zeros(0)
        nothing = LinearRows(np.zeros(1, int), np.zeros(0, int), *np.zeros((3, 0)))
        self._lp.load(cost * units / objective, Interval(*np.divide(bounds, units)), nothing)

    def add(self, rows: LinearRows, owners: Ints) -> bool:
        """Append rows. Each is measured like the column that owns it, or by its largest entry."""
        entries, counts = rows.entries * self._columns[rows.columns], np.diff(rows.starts)
        largest = np.maximum.reduceat(np.append(np.abs(entries), 0), rows.starts[:-1]) * (
            counts > 0
        )
        side = Interval(rows.lo, rows.hi).mignitude
        units = np.where(owners < 0, np.where(counts, largest, side), self._columns[owners])
        units = power_of_two(np.maximum(units, np.maximum(largest, side) / WIDEST))
        scaled = entries / units.repeat(counts), rows.lo / units, rows.hi / units
        if taken := self._lp.add(LinearRows(rows.starts, rows.columns, *scaled)):
            self._rows = np.append(self._rows, units)
        return taken

    def add_weights(self, first_row: int, entries: Floats) -> bool:
        """Append a column from 0 to 1 for each row of ``entries``; say whether that worked."""
        units = self._rows[first_row : first_row + entries.shape[1]]
        return len(units) > 0 and self._lp.add_weights(first_row, entries / units)

    def delete_weights(self, weights: Ints) -> None:
        """Remove some of the appended columns."""
        self._lp.delete_columns(len(self._columns) + weights)

    def allow_weights(self, weights: Ints, allowed: Bools) -> None:
        """Free some of the appended columns, or hold them at 0."""
        self._lp.bound(len(self._columns) + weights, np.zeros(len(weights)), 1.0 * allowed)

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows."""
        self._lp.delete_rows(rows)
        self._rows = np.delete(self._rows, rows)

    def bound(self, columns: Ints, lo: Floats, hi: Floats) -> None:
        """Change the bounds of some columns."""
        units = self._columns[columns]
        self._lp.bound(columns, lo / units, hi / units)

    def price(self, cost: Floats) -> None:
        """Change the costs."""
        self._lp.price(cost * self._columns / self._objective)

    def solve(self) -> tuple[Status, Floats | None, Floats]:
        """Return the status, the optimal point if any, and multipliers: duals, a ray or zeros."""
        status, point = self._lp.solve(), None
        duals: Floats = np.zeros(len(self._rows))
        if status == "optimal":
            point, duals = self._lp.solution()
            point[: len(self._columns)] *= self._columns
        elif status == "infeasible":
            duals = self._lp.ray()
            duals /= np.abs(duals).max(initial=0) or 1
        duals[np.abs(duals) < NEGLIGIBLE] = 0
        return status, point, duals * self._objective / self._rows
