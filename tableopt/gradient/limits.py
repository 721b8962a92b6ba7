"""Limits on the totals of columns. A total depends only on how many cells take each row."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from tableopt.gradient import milp
from tableopt.numerics.arrays import Floats, Ints

# Of the terms of a total: three cells of 0.1 meet a limit of 0.3.
ROUNDING = 4 * np.finfo(float).eps
# Of a column's range. The MILP solver may overstep by less, so a second try keeps this far inside.
MARGIN = 1e-5
MOST_NODES = 2_000  # of a MILP; a limit on time would make runs differ


class Limits:
    """The totals of some columns of ``specs`` over ``n`` cells lie between ``low`` and ``high``.

    Attributes
    ----------
    shares : array
        The limited columns, each scaled from 0 to 1.
    low, high : array
        The limits on the totals of ``shares``.
    """

    def __init__(self, specs: Floats, columns: Sequence[int], bounds: Floats, n: int) -> None:
        self.columns, self.n = list(columns), n
        self._values, self._bounds = specs[:, self.columns], bounds
        self._least, spans = self._values.min(0), np.ptp(self._values, axis=0)
        self.spans: Floats = np.where(spans > 0, spans, np.inf)
        self.shares = self.shares_of(specs)
        reachable = bounds.T.clip(n * self._least, n * self._values.max(0))
        low, high = (reachable - n * self._least) / self.spans
        self.low: Floats = np.where(low > 0, low, -np.inf)
        self.high: Floats = np.where(bounds[:, 1] < n * self._values.max(0), high, np.inf)
        self._witness: Ints | None = None

    def shares_of(self, z: Floats) -> Floats:
        """Return the limited columns of blends, scaled as `shares` is."""
        return np.asarray((z[:, self.columns] - self._least) / self.spans)

    def counts(self, rows: Ints) -> Ints:
        """Return how many cells take each row."""
        return np.bincount(rows, minlength=len(self._values))

    def totals(self, counts: Ints) -> Floats:
        """Return the totals, in the table's units."""
        return np.array([math.fsum(terms) for terms in counts * self._values.T])

    def sides(self, counts: Ints) -> Ints:
        """Return 1 for each total that is too high, -1 for too low, and else 0."""
        totals, dust = self.totals(counts), ROUNDING * (counts @ np.abs(self._values))
        low, high = self._bounds.T
        return np.asarray((totals - dust > high).astype(int) - (totals + dust < low))

    def met(self, rows: Ints) -> bool:
        """Say whether a design meets every limit."""
        return not self.sides(self.counts(rows)).any()

    def check(self, names: Sequence[str]) -> None:
        """Refuse limits that no design meets. Call this before `recounted`."""
        for k, name in enumerate(names):
            column, (low, high) = self._values[:, k], self._bounds[k]
            for side, row, limit in ((1, column.argmin(), high), (-1, column.argmax(), low)):
                if self.sides(self._all_in(row))[k] == side:
                    raise ValueError(
                        f"no design meets the limit {limit:.15g} on {name!r}: the total of "
                        f"{self.n:,} choices is at {'least' if side > 0 else 'most'} "
                        f"{self.n * column[row]:.15g}"
                    )
        means = self.n * self.shares
        row = np.maximum(np.maximum(means - self.high, self.low - means), 0).sum(1).argmin()
        self._witness, is_impossible = self._nearest_counts(self._all_in(row), price=0)
        if self._witness is None:
            raise ValueError(
                f"{'no design meets' if is_impossible else 'found no design that meets'} the "
                f"limits on {' and '.join(map(repr, names))} with {self.n:,} whole rows; "
                "widen them"
            )

    def recounted(self, counts: Ints) -> Ints:
        """Return counts that meet the limits, and differ from these in few cells."""
        found = self._nearest_counts(counts, price=1)[0]
        assert self._witness is not None
        return self._witness if found is None else found

    def room(self, counts: Ints, margin: float) -> tuple[Floats, Floats]:
        """Return the least and the most by which the totals of `shares` may change."""
        totals, margins = counts @ self.shares, np.minimum(margin, (self.high - self.low) / 2)
        return self.low - totals + margins, self.high - totals - margins

    def admixture(self, totals: Floats, rows: Ints) -> Floats:
        """Return the least amounts of ``rows`` that, blended into every cell, meet the limits."""
        means = totals / self.n
        steps = (self.shares[rows] - means).T
        system = np.vstack([steps, -steps, np.ones(len(rows))])
        room = np.concatenate([self.high / self.n - means, means - self.low / self.n, [1]])
        if (miss := -room.min()) <= ROUNDING:
            return np.zeros(len(rows))
        # In units of the miss, which may be far below the solver's tolerance.
        kept = np.isfinite(room)
        for slack in (0, ROUNDING, MARGIN):
            found = linprog(np.ones(len(rows)), system[kept], (room[kept] + slack) / miss)
            if found.success:
                return np.asarray(found.x * miss).clip(0, 1)
        raise RuntimeError(f"no blend of rows was found that meets the limits: {found.message}")

    def _all_in(self, row: int | np.integer) -> Ints:
        return np.where(np.arange(len(self._values)) == row, self.n, 0)

    def _nearest_counts(self, counts: Ints, price: float) -> tuple[Ints | None, bool]:
        """Return counts that meet the limits, or None and whether there are surely none."""
        if not self.sides(counts).any():
            return counts, False
        size, used = len(counts), np.flatnonzero(counts)
        # The variables are the cells that each row gains, and those that each used row loses.
        system = np.vstack([self.shares.T, np.ones(size)])
        system = np.hstack([system, -system[:, used]])
        most = np.append(np.full(size, self.n), counts[used])
        for margin in (0, MARGIN):
            low, high = (np.append(side, 0) for side in self.room(counts, margin))
            changes, is_impossible = milp.solve(
                np.full(len(most), price), system, low, high, most, MOST_NODES
            )
            if changes is None:
                return None, is_impossible and not margin
            moved = counts + changes[:size]
            moved[used] -= changes[size:]
            if not self.sides(moved).any():
                return moved, False
        return None, False
