"""One step of interval branch and bound: contract, bound, look for points, split."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tableopt.exact import lp
from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.budget import Budget
from tableopt.exact.contraction import Batch
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.region import TABLE_RULES, WHOLE, Region
from tableopt.exact.spatial import selection
from tableopt.exact.spatial.linear_relaxation import LinearRelaxation, Relaxed
from tableopt.formula.operations import needed
from tableopt.numerics.arrays import Bools, Floats, Ints
from tableopt.problem.options import check_choice

MOST_REGIONS, MOST_ENTRIES = 64, 400_000  # of a batch, and of its Jacobians
ROOT_ROUNDS, WORTH_A_ROUND = 6, 0.8  # of tightening; the share of a width that is left
SEARCH_GROWTH = 1.25  # local searches grow rarer: one whenever the nodes have grown by this
NARROWEST, FARTHEST = 1e-13, 1e100  # relative to its ends; an interval beyond these is not split
# No rule may split a variable that is this much narrower than another, at even and at odd depths.
# lsmear would otherwise keep to one factor of a product, and ignore constraints without a dual.
THINNEST = (1e-3, 0.25)
MOST_DERIVATIVES = 10**7  # nodes times leaves: the interval Jacobian is dense


@dataclass(frozen=True)
class IntervalOptions:
    """The settings that ``options`` can change."""

    selection: str = "lsmear"
    tables: str = "plane"
    listing: bool = True

    def __post_init__(self) -> None:
        check_choice("selection", self.selection, selection.RULES)
        check_choice("tables", self.tables, TABLE_RULES)


class IntervalExplorer:
    """Works on many regions at once, since numpy's cost is mostly per call."""

    def __init__(self, incumbent: Incumbent, options: IntervalOptions) -> None:
        self.incumbent, self._options = incumbent, options
        self._problem = problem = incumbent.problem
        self.batch = int(np.clip(MOST_ENTRIES // (problem.tape.size * problem.n), 1, MOST_REGIONS))
        self._relaxation, self._linearized = LinearRelaxation(problem), lp.LP()
        self._next_search, self._seen = 0.0, 0
        # A table is one variable, which its first leaf stands for.
        self._variable = np.arange(problem.n)
        for choice in problem.choices:
            self._variable[choice.leaves] = choice.leaves[0]
        self._tables = {int(choice.leaves[0]): t for t, choice in enumerate(problem.choices)}
        curved = [i for node in problem.nodes if node.op not in ("leaf", "sum") for i in node.args]
        self._curved = np.isin(np.arange(problem.n), needed(problem.nodes, curved))
        self._widths = np.ones(problem.n)

    def roots(self, budget: Budget) -> list[Region]:
        """Look for a first point, and tighten the whole space by linear programs."""
        problem = self._problem
        batch = Batch(problem, [Region.whole(problem)], self.incumbent.feasibility)
        batch.contract(self.incumbent.cutoff, 10)
        for _ in range(ROOT_ROUNDS):
            if not (batch.alive[0] and budget.left):
                break
            (solution,) = self._relaxation.bound(batch, [None], self.incumbent.cutoff)
            if batch.alive[0]:
                self.incumbent.descend(*self._guess(batch.region(0), solution))
            batch.contract(self.incumbent.cutoff, 3)
            before = batch.box.hi - batch.box.lo
            if batch.alive[0]:
                leaves = np.flatnonzero(self._curved | np.isinf(before[:, 0]))
                self._relaxation.tighten(batch, leaves, lambda: budget.left)
            batch.contract(self.incumbent.cutoff, 3)
            if not (batch.box.hi - batch.box.lo < WORTH_A_ROUND * before).any():
                break
        box = batch.box.at(np.s_[:, 0])
        self._widths = np.where(box.hi - box.lo < 1e9, np.maximum(box.hi - box.lo, 1e-300), 1)
        return [batch.region(0)] if batch.alive[0] else []

    def expand(self, regions: list[Region], budget: Budget) -> tuple[list[Region], float]:
        """Return the halves of what is left of each region, and the least bound of any given up."""
        problem = self._problem
        budget.nodes += len(regions)
        batch = Batch(problem, regions, self.incumbent.feasibility)
        batch.contract(self.incumbent.cutoff, 3)
        solutions = self._relaxation.bound(batch, [r.hint for r in regions], self.incumbent.cutoff)
        batch.contract(self.incumbent.cutoff, 1)
        self._look(batch, solutions)
        slopes, children, given_up = self._mean_value(batch), [], math.inf
        batch.alive &= batch.ranges.lo[problem.objective] < self.incumbent.cutoff
        for k in batch.living:
            region = replace(
                batch.region(k), depth=regions[k].depth, last=regions[k].last, hint=solutions[k]
            )
            if not self._is_roundoff(region, slopes[k]) and (
                halves := self._split(region, slopes[k])
            ):
                children += halves
            else:
                given_up = min(given_up, self._give_up(region))
        return children, given_up

    def _is_roundoff(self, region: Region, slopes: selection.Slopes) -> bool:
        """Say whether rounding alone keeps the gap open in a region of real numbers."""
        centre, cutoff = slopes.values[0], self.incumbent.cutoff
        if not centre < cutoff or not self.incumbent.value - cutoff < slopes.roundoff < math.inf:
            return False
        lo, hi = region.box.at(~self._problem.continuous)
        return bool(region.bound >= centre - 4 * slopes.roundoff and (lo == hi).all())

    def _give_up(self, region: Region) -> float:
        """Ask the function about the ends of a region; return the bound that is left of it."""
        problem, (lo, hi) = self._problem, region.box
        rows = np.array([live[0] for live in region.rows], int)
        if (lo == hi).all():
            return self.incumbent.settle(lo, rows, region.bound)
        for end in (end for end in (lo, hi) if np.isfinite(end).all()):
            self.incumbent.offer(problem.placed(end, rows)[:, None], rows[:, None])
        return region.bound

    def _guess(self, region: Region, solution: Relaxed | None) -> tuple[Floats, Ints]:
        """Round the relaxation's point, or else the centre."""
        rows = [rows[len(rows) // 2] for rows in region.rows]
        x = region.box.centre if solution is None else solution.point[: self._problem.n]
        if solution is not None:
            rows = [
                live[_weights(solution, t, live).argmax()] for t, live in enumerate(region.rows)
            ]
        return self._problem.placed(x.clip(*region.box), np.array(rows, int)), np.array(rows, int)

    def _look(self, batch: Batch, solutions: list[Relaxed | None]) -> None:
        self._seen += len(solutions)
        alive = sorted(batch.living, key=lambda k: batch.ranges.lo[self._problem.objective, k])
        guesses = [self._guess(batch.region(k), s) for k in alive for s in (solutions[k], None)]
        if not guesses:
            return
        before = self.incumbent.cutoff
        self.incumbent.offer(*(np.array(part).T for part in zip(*guesses, strict=True)))
        if self.incumbent.best is not None and self.incumbent.value < before:
            self.incumbent.descend(*self.incumbent.best[1:])
        if self._seen >= self._next_search:
            self._next_search = SEARCH_GROWTH * self._seen
            self.incumbent.descend(*guesses[0])

    def _mean_value(self, batch: Batch) -> dict[int, selection.Slopes]:
        """Bound the outputs by the mean-value form; return what the selection needs."""
        problem, alive = self._problem, batch.living
        if not len(alive):
            return {}
        box, outputs = batch.box.at(np.s_[:, alive]), np.s_[problem.objective :]
        both = Interval(*(np.hstack([end, box.centre]) for end in box))
        ranges = enclosures.natural(problem.tape, both)
        whole, centres = ranges.at(np.s_[:, : len(alive)]), ranges.at(np.s_[:, len(alive) :])
        jacobian = enclosures.jacobian(problem.tape, whole).at(outputs)
        found = enclosures.mean_value(box, centres.at(outputs), jacobian)
        defined = ((centres.lo <= centres.hi) & (centres.magnitude < iv.HUGE / 2)).all(0)
        place = np.s_[problem.objective :, alive]
        found = iv.meet(iv.unknown(np.asarray(~defined), found), batch.ranges.at(place))
        batch.ranges.lo[place], batch.ranges.hi[place] = found
        batch.alive[alive] = (found.lo <= found.hi).all(0)
        values = np.where(defined, centres.lo[outputs], np.nan)
        roundoff = (centres.hi - centres.lo)[problem.objective]
        return {
            k: selection.Slopes(
                box.at(np.s_[:, j]),
                values[:, j],
                jacobian.at(np.s_[..., j]),
                problem.equality,
                roundoff[j],
            )
            for j, k in enumerate(alive)
        }

    def _split(self, region: Region, slopes: selection.Slopes) -> list[Region]:
        candidates = self._candidates(region)
        if not candidates.any():
            return []
        leaf = self._choose(region, slopes, np.flatnonzero(candidates))
        region = replace(region, last=leaf)
        if (t := self._tables.get(leaf)) is not None:
            weights = region.hint and _weights(region.hint, t, region.rows[t])
            return region.sides(self._problem, t, weights, self._options.tables)
        lo, hi = region.box.at(leaf)
        at = _middle(float(lo), float(hi), region.hint.point[leaf] if region.hint else None)
        if self._problem.integer[leaf]:
            at = min(math.floor(at), float(hi) - 1)
        return region.halves(leaf, at, at + float(self._problem.integer[leaf]))

    def _candidates(self, region: Region) -> Bools:
        """Mark the variables that the rule may choose from."""
        problem, box = self._problem, region.box
        widths, endless = box.hi - box.lo, np.isinf(box.hi - box.lo)
        floor = NARROWEST * (box.magnitude + 1e-6 * self._widths) * ~problem.tabled
        possible = np.where(endless, np.abs(box.centre) < FARTHEST, widths > floor)
        if (possible & endless).any():  # or one side of one variable would be followed for ever
            reach = np.where(np.isinf(box).all(0), 0, np.abs(box.centre) + 1)
            possible &= ~endless | (reach <= 4 * reach[possible & endless].min())
        relative = np.where(possible, widths / self._widths, 0)
        fractional = self._fractional(region) & possible
        if fractional.any() and region.depth % 2:  # no derivative shows what rounding costs
            chosen = fractional
        elif (relative * self._curved)[~endless].any() or (possible & endless).any():
            matters = possible & (self._curved | (endless & (region.bound == -math.inf)))
            matters = matters if matters.any() else possible
            chosen = matters & (relative >= THINNEST[region.depth % 2] * relative[matters].max())
        else:
            chosen = fractional if fractional.any() else possible
        return np.bincount(self._variable, chosen, problem.n) > 0

    def _fractional(self, region: Region) -> Bools:
        problem, solution = self._problem, region.hint
        if solution is None:
            return ~problem.continuous
        x = solution.point[: problem.n]
        marks = problem.integer & (np.abs(x - np.rint(x)) > WHOLE)
        for t, choice in enumerate(problem.choices):
            marks[choice.leaves] = solution.weights[t].max() < 1 - WHOLE
        return np.asarray(marks)

    def _choose(self, region: Region, slopes: selection.Slopes, candidates: Ints) -> int:
        rule = self._options.selection
        if rule == "round_robin" or len(candidates) == 1:
            return int(candidates[candidates.searchsorted(region.last, "right") % len(candidates)])
        for attempt in (rule, "smearsum", "largest_first"):
            impacts = np.bincount(
                self._variable, selection.impacts(attempt, slopes, self._linearized)
            )
            if impacts[candidates].max() > 0:
                break
        return int(candidates[impacts[candidates].argmax()])


def _weights(solution: Relaxed, t: int, rows: Ints) -> Floats:
    """Return the weights of the rows that are still there."""
    weights = np.maximum(solution.weights[t][solution.offered[t].searchsorted(rows)], 0)
    return weights / weights.sum() if weights.any() else np.full(len(rows), 1 / len(rows))


def _middle(lo: float, hi: float, relaxed: float | None) -> float:
    """Split between the middle and the relaxation's point; a vast interval by its magnitude."""
    if hi - lo > 1e8 * max(1, min(abs(lo), abs(hi))) or math.isinf(hi - lo):
        if lo < -1 and hi > 1:
            return 0.0
        sign, near, far = (1, max(lo, 1), hi) if hi > -lo else (-1, max(-hi, 1), -lo)
        return sign * min(4 * near * max(1, near / 1e4), math.sqrt(near) * math.sqrt(far))
    middle = lo / 2 + hi / 2
    return middle if relaxed is None else (middle + min(max(relaxed, lo), hi)) / 2
