"""The linear program that serves a whole tree, and its pool of cuts.

Its columns are the leaves, some others, and the weights of the tables' rows. A bound is computed
here from the solver's duals, so that a poor solve weakens it and does not falsify it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from tableopt.exact import lp
from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.convex.duality import Duality
from tableopt.exact.convex.hulls import Hulls
from tableopt.exact.convex.scaling import ScaledLP
from tableopt.exact.region import WHOLE, Region
from tableopt.numerics.arrays import Bools, Floats, Ints

# In units: a range so wide that errors in its reduced cost matter, and a loss that does.
WIDE, WORTH_TILTING = 1e4, 1e-9
TILTS = 1e-12, 4 * lp.TIGHT  # against rounding, and against the solver's tolerance
OLDEST, WORTH_PURGING = 15, 30  # solves in which a cut did not bind; the number of such cuts
WORTH_PRICING = 0.05  # at a fractional solution, new rows must promise this share of the gap


@dataclass(frozen=True, eq=False)
class Solution:
    """The program over one region. Without an optimum, the point means nothing.

    Any point has ``cost >= constant + least.sum()``, where ``least`` is each column's smallest
    ``reduced * value``. For an infeasible program, the same holds with 0 for the cost.
    """

    status: lp.Status
    x: Floats  # the leaves
    others: Floats
    weights: list[Floats]  # of all rows of each table; they sum to 1 over the region's rows
    duals: Floats
    constant: float
    reduced: Floats
    least: Floats
    prices: list[Floats]  # the reduced costs of the region's rows
    bound: float

    def fractional(self, problem: Problem) -> Ints:
        """Return the integer leaves, and ``problem.n`` plus the tables, that are not settled."""
        marks = problem.integer & (np.abs(self.x - np.rint(self.x)) > WHOLE)
        return np.flatnonzero(np.append(marks, [w.max() < 1 - WHOLE for w in self.weights]))


class Program:
    """Minimizes ``cost @ [leaves, others] + offset``, over regions within ``bounds``.

    ``errors`` is a matrix of those of the cost and of the rows, in their first columns.
    """

    def __init__(
        self,
        problem: Problem,
        objective: tuple[Floats, float],
        bounds: Interval,
        rows: lp.LinearRows,
        units: tuple[Floats, float],
        errors: Any,
    ) -> None:
        self._problem, (self._cost, self._offset) = problem, objective
        self._whole = self._bounds = self._box = bounds
        self._errors = sparse.csr_array(sparse.csr_array(errors).T)
        self._errors.resize(len(self._cost), 1 + len(rows.lo))
        self._units, self._unit = units  # of the columns, and of the cost
        self._wide = bool((bounds.hi - bounds.lo > WIDE * self._units).any())
        self._lp = ScaledLP(self._cost, bounds, *units)
        self._hulls = Hulls(problem, self._lp, len(rows.lo))
        rows = rows.followed_by(*self._hulls.rows())
        owners = np.full(len(rows.lo), -1)
        self._n_fixed, self._idle = len(owners), np.zeros(0, int)
        self._is_loaded = self._lp.add(rows, owners)
        self._keep(rows, owners)

    def _keep(self, rows: lp.LinearRows, owners: Ints) -> None:
        self._rows, self._owners = rows, owners
        self._duality = Duality(rows, owners, self._whole)

    def add(self, cuts: lp.LinearRows) -> bool:
        """Add cuts that hold everywhere, and say whether there were any.

        A cut may end in one column that is no leaf, with the entry 1.
        """
        if not len(cuts.lo):
            return False
        last = np.where(np.diff(cuts.starts), np.append(-1, cuts.columns)[cuts.starts[1:]], -1)
        return self._append(cuts, np.where(last < self._problem.n, -1, last))

    def _append(self, rows: lp.LinearRows, owners: Ints) -> bool:
        if not (self._is_loaded and self._lp.add(rows, owners)):
            return False
        self._keep(self._rows.followed_by(rows), np.append(self._owners, owners))
        self._idle = np.append(self._idle, np.zeros(len(rows.lo), int))
        return True

    def cap(self, value: float) -> None:
        """Keep only the points that cost at most a value."""
        self._append(
            lp.LinearRows.of(self._cost[None], -np.inf, value - self._offset), np.array([-1])
        )

    def aim(self, column: int, sign: int) -> float:
        """From now on minimize a column times a sign; return the positive factor of its cost."""
        factor = float(self._unit / self._units[column])
        self._cost, self._offset = sign * factor * np.eye(1, len(self._cost), column)[0], 0.0
        self._lp.price(self._cost)
        return factor

    def purge(self) -> None:
        """Drop cuts that have long been idle. They come back if they are needed."""
        old: Bools = self._idle > OLDEST
        if old.sum() >= max(WORTH_PURGING, len(self._rows.lo) // 4):
            self._lp.delete_rows(self._n_fixed + np.flatnonzero(old))
            kept = np.append(np.ones(self._n_fixed, bool), ~old)
            self._keep(self._rows.kept(kept), self._owners[kept])
            self._idle = self._idle[~old]

    def solve(self, region: Region, cutoff: float = math.inf) -> Solution:
        """Solve over a region, from the last basis; stop early at a bound above the cutoff."""
        self._restrict(region)
        while True:
            solution = self._solve_held(region)
            if self._wide and solution.status == "optimal" and solution.bound < cutoff:
                solution = self._tilted(region, solution)
            if not solution.prices or solution.bound >= cutoff:
                break
            promised = -sum(price.min() for price in solution.prices)
            little = (
                solution.status == "optimal"
                and promised < WORTH_PRICING * (cutoff - solution.bound) < math.inf
            )
            if (little and len(solution.fractional(self._problem))) or not self._hulls.enter(
                solution.prices, lp.TIGHT * self._unit
            ):
                break
        if solution.status == "optimal":
            self._idle = np.where(solution.duals[self._n_fixed :], 0, self._idle + 1)
        return solution

    def narrowed(self, region: Region, solution: Solution, cutoff: float) -> Region:
        """Drop the whole numbers and the rows whose reduced costs lead beyond the cutoff."""
        n, (lo, hi) = self._problem.n, region.box
        room = (cutoff - solution.bound) * (1 + 4 * EPSILON)
        if not room < np.inf:
            return region
        reduced = np.where(self._problem.integer, solution.reduced[:n], 0)
        last = (solution.least[:n] + room) / reduced
        lo = np.where(reduced < 0, np.fmax(lo, np.ceil(last - WHOLE)), lo)
        hi = np.where(reduced > 0, np.fmin(hi, np.floor(last + WHOLE)), hi)
        tables = zip(region.rows, solution.prices, solution.weights, strict=True)
        rows = [r[(price - price.min() <= room) | (weights[r] > 0)] for r, price, weights in tables]
        return replace(region, box=Interval(lo, hi), rows=tuple(rows))

    def _restrict(self, region: Region) -> None:
        if region.box is not self._box:
            (lo, hi), n = (end.copy() for end in self._bounds), self._problem.n
            lo[:n], hi[:n] = self._box = region.box
            changed = np.flatnonzero((lo != self._bounds.lo) | (hi != self._bounds.hi))
            self._lp.bound(changed, lo[changed], hi[changed])
            self._bounds = Interval(lo, hi)
        if self._problem.choices:
            self._hulls.purge()
            self._hulls.restrict(region.rows)

    def _tilted(self, region: Region, solution: Solution) -> Solution:
        """Where a small reduced cost points to a far end, solve again with costs that lean there.

        The true costs then have reduced costs of the safe sign.
        """
        point, (lo, hi) = np.append(solution.x, solution.others), self._bounds
        losses = solution.reduced * point - solution.least
        if not (losing := losses > WORTH_TILTING * self._unit).any():
            return solution
        prices = self._unit / self._units
        tolerated = losing & (np.abs(solution.reduced) > TILTS[0] * prices)
        upward, downward = (hi - point > WIDE * self._units), (point - lo > WIDE * self._units)
        tilt = np.where(tolerated, TILTS[1], TILTS[0]) * prices * (1.0 * downward - upward)
        if not tilt[losing].any():
            return solution
        self._lp.price(self._cost + tilt)
        tilted = self._solve_held(region)
        self._lp.price(self._cost)
        return tilted if tilted.status == "optimal" and tilted.bound > solution.bound else solution

    def _solve_held(self, region: Region) -> Solution:
        n, size = self._problem.n, len(self._cost)
        failure: tuple[lp.Status, None, Floats] = "unknown", None, np.zeros(len(self._owners))
        status, point, duals = self._lp.solve() if self._is_loaded else failure
        solved, duals = point is not None, self._duality.signed(duals)
        point = np.clip(0.0, *self._bounds) if point is None else point
        doubts = self._errors @ np.abs(np.append(solved, duals[: self._errors.shape[1] - 1]))
        constant, reduced, least = self._duality.minorant(
            self._cost * solved, duals, self._bounds, point[:size], doubts
        )
        prices = self._hulls.prices(duals) if self._problem.choices else []
        weights = self._hulls.weights(point[size:]) if self._problem.choices else []
        parts = [constant, self._offset * solved, *(float(price.min()) for price in prices)]
        gross = sum(map(abs, parts)) + float(np.abs(least).sum(where=least > -np.inf))
        constant = sum(parts) - (size + len(parts) + 2) * EPSILON * gross
        bound = float(np.fmax(constant + least.sum(), -np.inf))
        if status == "infeasible" and bound > 0:
            bound = math.inf
        elif not solved:
            status, bound = "unknown" if status == "infeasible" else status, -math.inf
        x, others = point[:n].clip(*region.box), point[n:size]
        return Solution(status, x, others, weights, duals, constant, reduced, least, prices, bound)
