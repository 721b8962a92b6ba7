"""The linear relaxation of a region, and what its duals prove.

Every node is a column. For any multipliers of the rows, the cost less their combination can be
minimized over the ranges, and over each table's rows, in interval arithmetic. So the solver only
suggests multipliers, and its errors can weaken a bound but never falsify it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tableopt.exact import lp
from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.intervals import EPSILON, Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.contraction import Batch
from tableopt.exact.spatial import envelopes
from tableopt.numerics.arrays import Bools, Floats, Ints

# A column without a bound needs a reduced cost of the right sign despite rounding, so it gets one.
TILT = 1e-6


class Relaxed(NamedTuple):
    """A region's solution, which also starts its children."""

    point: Floats  # of all nodes
    offered: list[Ints]  # each table's rows that were columns; a basis fits while they stay
    weights: list[Floats]
    basis: Any


class LinearRelaxation:
    """Builds and solves the programs of a batch."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lp = problem, lp.LP()
        steps, size = problem.tape.steps, problem.tape.size
        sums = [step for step in steps if step.op == "sum"]
        self._curved = [step for step in steps if step.op != "sum"]
        self._sums = np.concatenate([step.nodes for step in sums])
        self._parts = sparse.csr_array(sparse.vstack([step.matrix for step in sums]))
        self._constants = np.concatenate([step.constants for step in sums])
        own = sparse.eye_array(size, format="csr")[self._sums]
        self._definitions = lp.LinearRows.of(own - self._parts, *[self._constants[:, 0]] * 2)
        self._roundoff = sparse.csr_array(sparse.vstack([step.roundoff.matrix for step in sums]).T)
        self._errors = np.concatenate([step.roundoff.errors for step in sums])
        self._sizes = abs(self._parts).T + self._roundoff
        self._gather: Any = None

    def _build(self, ranges: Interval, hints: Floats) -> None:
        fixed, count = self._definitions, ranges.lo.shape[1]
        blocks = [envelopes.lines(step, ranges, hints) for step in self._curved]
        self._entries = np.vstack(
            [
                np.tile(fixed.entries[:, None], count),
                *(b.entries.reshape(-1, count) for b in blocks),
            ]
        )
        self._floors = np.vstack([np.tile(self._constants, count), *(b.floors for b in blocks)])
        if self._gather is None:  # the pattern never changes
            widths = np.concatenate(
                [np.diff(fixed.starts), *(np.full(*b.columns.shape) for b in blocks)]
            )
            self._starts, self._row_of = (
                np.append(0, widths.cumsum()),
                np.repeat(np.arange(len(widths)), widths),
            )
            self._columns = np.concatenate([fixed.columns, *(b.columns.ravel() for b in blocks)])
            self._ceilings = np.append(fixed.hi, np.full(len(widths) - len(fixed.hi), np.inf))
            places = self._columns, np.arange(len(self._columns))
            self._gather = sparse.csr_array(
                (np.ones(len(self._columns)), places), (len(ranges.lo), len(self._columns))
            )

    def _load(self, batch: Batch, k: int, parent: Relaxed | None, free: int | None) -> list[Ints]:
        rows = lp.LinearRows(
            self._starts, self._columns, self._entries[:, k], self._floors[:, k], self._ceilings
        )
        lo, hi = batch.ranges.lo[:, k].copy(), batch.ranges.hi[:, k].copy()
        if free is not None:  # at its own bound, it would leave all duals at 0
            lo[free], hi[free] = -np.inf, np.inf
        offered, basis = batch.rows[k], None
        if parent is not None and sum(map(len, parent.offered)) <= 2 * sum(map(len, offered)):
            offered, basis = parent.offered, parent.basis
        hulls = []
        for choice, columns, live in zip(
            self._problem.choices, offered, batch.rows[k], strict=True
        ):
            hulls.append(lp.hull(choice, columns, len(hi)))
            allowed = np.zeros(len(columns))
            allowed[columns.searchsorted(live)] = 1
            lo, hi = np.append(lo, 0 * allowed), np.append(hi, allowed)
        self._lp.load(
            np.zeros(len(lo)), Interval(lo, hi), rows.followed_by(*hulls) if hulls else rows, basis
        )
        return list(offered)

    def _minimize(self, cost: Floats, ranges: Interval) -> tuple[lp.Status, Floats, Floats]:
        """Return the status, the point, and the multipliers: duals, a ray, or zeros."""
        tilt = TILT * (np.isinf(ranges.lo) * 1.0 - np.isinf(ranges.hi))
        tilt[self._sums] = 0
        self._lp.price(cost + tilt)
        status = self._lp.solve()
        if status == "unbounded" and tilt[self._problem.n :].any():
            tilt[self._problem.n :] = 0
            self._lp.price(cost + tilt)
            status = self._lp.solve()
        point, duals = (
            self._lp.solution() if status == "optimal" else (cost, np.zeros(len(self._floors)))
        )
        return (
            status,
            point,
            (self._lp.ray() if status == "infeasible" else duals)[: len(self._floors)],
        )

    def bound(
        self, batch: Batch, parents: list[Relaxed | None], cutoff: float
    ) -> list[Relaxed | None]:
        """Raise each region's bound, and drop what cannot come below the cutoff."""
        size, objective = self._problem.tape.size, self._problem.objective
        self._build(
            batch.ranges,
            np.array([np.full(size, np.nan) if p is None else p.point for p in parents]).T,
        )
        costs, duals = np.zeros(batch.ranges.lo.shape), np.zeros(self._floors.shape)
        cost, solutions = np.eye(1, size, objective)[0], list[Relaxed | None]([None] * len(parents))
        for k in batch.living:
            offered = self._load(batch, k, parents[k], objective)
            status, point, duals[:, k] = self._minimize(cost, batch.ranges.at(np.s_[:, k]))
            if status == "optimal":
                costs[:, k] = cost
                nodes, *weights, _ = np.split(point, np.cumsum([size, *map(len, offered)]))
                solutions[k] = Relaxed(nodes.copy(), offered, weights, self._lp.basis)
        solved = costs[objective] > 0
        bounds = self._prove(batch, costs, duals, np.where(solved, cutoff, 0))
        lows = batch.ranges.lo[objective]
        lows[solved] = np.fmax(lows, bounds)[solved]
        return solutions

    def tighten(self, batch: Batch, leaves: Ints, go_on: Any) -> None:
        """Minimize and maximize some leaves over the relaxation of a single region."""
        size, (lo, hi) = self._problem.tape.size, batch.ranges
        self._build(batch.ranges, np.full((size, 1), np.nan))
        self._load(batch, 0, None, None)
        open_: Bools = np.ones((2, size), bool)
        for leaf, side in ((leaf, side) for leaf in leaves for side in (0, 1)):
            if not (open_[side, leaf] and batch.alive[0] and go_on()):
                continue
            cost = np.eye(1, size, leaf)[0] * (1 - 2 * side)
            status, point, duals = self._minimize(cost, batch.ranges.at(np.s_[:, 0]))
            solved = status == "optimal"
            (bound,) = self._prove(
                batch, cost[:, None] * solved, duals[:, None], np.array([np.inf if solved else 0])
            )
            if solved:
                open_ &= np.array([point[:size] > lo[:, 0], point[:size] < hi[:, 0]])
                if side:
                    hi[leaf] = np.fmin(hi[leaf], -iv.down(bound))
                else:
                    lo[leaf] = np.fmax(lo[leaf], iv.down(bound))

    def _reduced_costs(
        self, costs: Floats, duals: Floats, ranges: Interval
    ) -> tuple[Interval, Floats]:
        """Enclose the cost less the rows' combination; return also terms of the constant."""
        duals = np.where(np.isfinite(self._floors) & np.isfinite(duals), duals, 0)
        duals[len(self._sums) :] = np.maximum(duals[len(self._sums) :], 0)
        products = self._entries * duals[self._row_of]
        counts = np.diff(self._gather.indptr)[:, None] + 2
        reduced = costs - self._gather @ products
        error = counts * EPSILON * (self._gather @ np.abs(products) + np.abs(costs))
        weights = np.abs(duals[: len(self._sums)])
        error += self._roundoff @ weights
        # What is left on a sum without bounds is charged to its arguments.
        own = iv.multiply(
            Interval(reduced - error, reduced + error).at(self._sums), ranges.at(self._sums)
        )
        moved = np.where(np.isinf(own.lo), (np.abs(reduced) + error)[self._sums] * (1 + 1e-9), 0)
        reduced[self._sums], error[self._sums] = np.where(
            moved, 0, [reduced[self._sums], error[self._sums]]
        )
        error += self._sizes @ moved
        lost = moved * np.abs(self._constants) + (moved + weights) * self._errors
        constants = [np.where(duals, duals * self._floors, 0), -lost]
        return iv.outward(reduced - error, reduced + error), np.vstack(constants)

    def _prove(self, batch: Batch, costs: Floats, duals: Floats, cutoffs: Floats) -> Floats:
        """Return proven bounds on the costs, and keep only what can be within the cutoffs."""
        ranges, choices = batch.ranges, self._problem.choices
        reduced, constants = self._reduced_costs(costs, duals, ranges)
        least, prices = iv.multiply(reduced, ranges).lo, {}
        for t, choice in enumerate(choices):
            own = reduced.at(choice.leaves)
            doubt = own.hi - own.lo + (len(own.lo) + 2) * EPSILON * own.magnitude
            doubt = (doubt * ranges.at(choice.leaves).magnitude).sum(0)
            least[choice.leaves] = 0
            for k in batch.living:
                prices[k, t] = choice.cells[batch.rows[k][t]] @ own.lo[:, k] - doubt[k]
                least[choice.leaves[0], k] = prices[k, t].min()
        bounds = iv.total(np.vstack([least, constants]))
        batch.alive &= ~(bounds > cutoffs)
        room = -iv.down(bounds - cutoffs)
        for (k, t), price in prices.items():
            batch.rows[k][t] = batch.rows[k][t][~(price - price.min() > room[k] * (1 + 1e-9))]
        most = iv.add(Interval(least, least), Interval(room, room)).hi
        most[: self._problem.n][self._problem.tabled] = np.inf
        share = Interval(np.full(most.shape, -np.inf), np.fmin(most, np.inf))
        ranges.lo[:], ranges.hi[:] = iv.factor(share, reduced, ranges)
        return bounds
