"""Shrinking regions by the constraints, and by the value to beat."""

from collections.abc import Sequence

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.region import Region
from tableopt.numerics.arrays import Bools, Ints

IDENTITY = 1e-10  # covers the rounding of logarithms in columns, and of summed exponents
WORTH_REPEATING = 0.7  # another sweep follows if a width has shrunk to this share


class Batch:
    """Regions side by side: a column of ranges for each, and its rows."""

    def __init__(self, problem: Problem, regions: Sequence[Region], feasibility: float) -> None:
        self._problem = problem
        box = Interval(*np.array([region.box for region in regions]).transpose(1, 2, 0))
        self.ranges = enclosures.unbounded(problem.tape, box)
        outputs = np.s_[problem.objective + 1 :]
        self.ranges.lo[outputs], self.ranges.hi[outputs] = problem.limits(feasibility).at(
            np.s_[:, None]
        )
        self.ranges.lo[problem.identities], self.ranges.hi[problem.identities] = -IDENTITY, IDENTITY
        self.ranges.lo[problem.objective] = [region.bound for region in regions]
        self.rows: list[list[Ints]] = [list(region.rows) for region in regions]
        self.alive: Bools = np.ones(len(regions), bool)
        self._whole = box
        self._match_rows()

    @property
    def box(self) -> Interval:
        """The ranges of the leaves."""
        lo, hi = self.ranges.at(np.s_[: self._problem.n])
        return Interval(np.maximum(lo, self._whole.lo), np.minimum(hi, self._whole.hi))

    @property
    def living(self) -> list[int]:
        """The regions of which something is left."""
        return list(np.flatnonzero(self.alive).tolist())

    def region(self, k: int) -> Region:
        """Return what is left of one region."""
        lo, hi = self.ranges.at(np.s_[: self._problem.n, k])
        box = Interval(np.maximum(lo, self._whole.lo[:, k]), np.minimum(hi, self._whole.hi[:, k]))
        bound = float(self.ranges.lo[self._problem.objective, k])
        return Region(box, tuple(self.rows[k]), bound)

    def contract(self, cutoff: float, sweeps: int) -> None:
        """Go forward and backward through the graph, while that pays."""
        tape, ranges, objective = self._problem.tape, self.ranges, self._problem.objective
        ranges.hi[objective] = np.minimum(ranges.hi[objective], cutoff)
        enclosures.forward(tape, ranges)
        for _ in range(sweeps):
            before = (ranges.hi - ranges.lo)[: tape.n_leaves]
            enclosures.backward(tape, ranges)
            self._match_rows()
            enclosures.forward(tape, ranges)
            self.alive &= self._problem.has_values(ranges)
            shrunk = (ranges.hi - ranges.lo)[: tape.n_leaves] < WORTH_REPEATING * before
            if not shrunk[:, self.alive].any():
                break

    def _match_rows(self) -> None:
        """Round whole numbers inward; drop rows outside the box, and shrink it to the others."""
        (lo, hi), whole = self.ranges, np.flatnonzero(self._problem.integer)
        lo[whole], hi[whole] = np.ceil(lo[whole]), np.floor(hi[whole])
        self.alive &= (lo <= hi).all(0)
        for t, choice in enumerate(self._problem.choices):
            lows, highs = lo[choice.leaves].T.copy(), hi[choice.leaves].T.copy()
            for k in self.living:
                cells = choice.cells[self.rows[k][t]]
                inside = ((cells >= lows[k]) & (cells <= highs[k])).all(1)
                if not inside.all():
                    self.rows[k][t], cells = self.rows[k][t][inside], cells[inside]
                if len(cells):
                    lows[k], highs[k] = cells.min(0), cells.max(0)
                else:
                    self.alive[k] = False
            lo[choice.leaves], hi[choice.leaves] = lows.T, highs.T


def contracted(
    problem: Problem,
    region: Region,
    feasibility: float = 0,
    cutoff: float = np.inf,
    sweeps: int = 4,
) -> Region | None:
    """Return what the constraints and a cutoff leave of a region, if anything."""
    batch = Batch(problem, [region], feasibility)
    batch.contract(cutoff, sweeps)
    return batch.region(0) if batch.alive[0] else None
