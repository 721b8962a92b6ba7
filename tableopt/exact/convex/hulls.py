"""The tables in a linear program: each is a weighted mean of its rows.

Only rows that have been of use are columns. The others are priced in one product, and enter when
they would lower the cost.
"""

import numpy as np

from tableopt.exact import lp
from tableopt.exact.algebra.intervals import EPSILON
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.convex.scaling import ScaledLP
from tableopt.numerics.arrays import Floats, Ints

FEW = 24  # a table of no more rows is in the program whole
ENTERING = 4  # rows of one table at a time
OLDEST, WORTH_PURGING = 40, 100  # solves without weight; the number of such columns


class Hulls:
    """Owns the program's rows from ``first_row``, and all its weights."""

    def __init__(self, problem: Problem, solver: ScaledLP, first_row: int) -> None:
        self._choices, self._lp = problem.choices, solver
        entries = (np.column_stack([c.cells, np.ones(len(c.cells))]) for c in self._choices)
        self._entries = [np.hstack([e, (e.shape[1] + 2) * EPSILON * np.abs(e)]) for e in entries]
        self._row_starts = np.cumsum([first_row, *(len(c.leaves) + 1 for c in self._choices)])
        self._starts = np.cumsum([0, *map(len, problem.all_rows)])  # all tables' rows, in one count
        self._held, self._idle = np.zeros((2, 0), int)
        self._allowed = np.zeros(self._starts[-1], bool)
        self._live: tuple[Ints, ...] = ()

    def rows(self) -> list[lp.LinearRows]:
        """Return the constraints, with no weights in them yet."""
        return [lp.hull(choice, np.zeros(0, int), 0) for choice in self._choices]

    def restrict(self, live: tuple[Ints, ...]) -> None:
        """Allow only some rows of each table."""
        if all(map(lambda a, b: a is b, live, self._live)) and len(live) == len(self._live):
            return
        before, self._live = self._allowed[self._held], live
        self._allowed[:] = False
        for start, rows in zip(self._starts, live, strict=False):
            self._allowed[start + rows] = True
        changed = np.flatnonzero(before != self._allowed[self._held])
        self._lp.allow_weights(changed, ~before[changed])
        usable = self._held[self._allowed[self._held]]
        present = np.bincount(self._starts.searchsorted(usable, "right") - 1, minlength=len(live))
        for t, rows in enumerate(live):
            if len(rows) <= FEW or not present[t]:
                self._hold(t, rows[:: 1 + (len(rows) - 1) // FEW])

    def _hold(self, t: int, rows: Ints) -> bool:
        marks = np.zeros(len(self._allowed), bool)
        marks[self._held] = True
        rows = rows[~marks[self._starts[t] + rows]]
        entries = np.column_stack([self._choices[t].cells[rows], np.ones(len(rows))])
        if not (len(rows) and self._lp.add_weights(self._row_starts[t], entries)):
            return False
        self._held = np.append(self._held, self._starts[t] + rows)
        self._idle = np.append(self._idle, np.zeros(len(rows), int))
        return True

    def prices(self, duals: Floats) -> list[Floats]:
        """Return the reduced cost of each allowed row, less its rounding error."""
        parts = np.split(-duals, self._row_starts)[1:]
        tables = zip(self._entries, self._live, parts, strict=False)
        return [(entries @ np.append(own, -np.abs(own)))[rows] for entries, rows, own in tables]

    def enter(self, prices: list[Floats], tolerance: float) -> bool:
        """Make columns of the rows that pay most, and say whether any was new."""
        found = False
        for t, (rows, price) in enumerate(zip(self._live, prices, strict=True)):
            if len(paying := np.flatnonzero(price < -tolerance)):
                found |= self._hold(t, rows[paying[price[paying].argsort()[:ENTERING]]])
        return found

    def weights(self, held: Floats) -> list[Floats]:
        """Return the weight of every row of each table, from those of the columns."""
        weights = np.zeros(len(self._allowed))
        weights[self._held[: len(held)]] = held
        self._idle = np.where(weights[self._held], 0, self._idle + 1)
        # Within its tolerances the solver may leave a table's only row short of the full weight.
        tables = np.split(weights.clip(0) * self._allowed, self._starts)[1:-1]
        return [own / (own.sum() or 1) for own in tables]

    def purge(self) -> None:
        """Drop columns that have long had no weight."""
        if (old := self._idle > OLDEST).sum() >= WORTH_PURGING:
            self._lp.delete_weights(np.flatnonzero(old))
            self._held, self._idle, self._live = self._held[~old], self._idle[~old], ()
