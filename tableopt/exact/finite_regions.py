"""Trying every design of a finite region, where that is cheaper than branching."""

import math
from collections.abc import Iterator

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.budget import Budget
from tableopt.exact.contraction import contracted
from tableopt.exact.region import Region
from tableopt.exact.tree import Explorer
from tableopt.numerics.arrays import Floats, Ints

# Work is counted in values of the graph's nodes.
NODE, ROOT, MOST = 2e5, 1e7, 2e9  # about what one node of the tree costs; its root; ten seconds
CHUNK = 300_000  # at a time, which stays in the processor's cache
LARGEST = 2.0**53  # of whole numbers that can be counted through


class Listing:
    """Lists small regions, and leaves the others to a method.

    Once the method has cost as much as listing all would, it lists all. So a solve never takes
    much more than twice the time of the better of the two.
    """

    def __init__(self, method: Explorer) -> None:
        self._method, self.batch, self.incumbent = method, method.batch, method.incumbent
        self._problem = problem = method.incumbent.problem
        errors = enclosures.deviations(problem.tape, problem.ranges)
        self._errors = errors[problem.objective :]
        self._spent, self._whole, self._is_alone = 0.0, math.inf, False

    def roots(self, budget: Budget) -> list[Region]:
        """Return the whole space as it is if it is small, and else the method's roots."""
        problem, incumbent = self._problem, self.incumbent
        root = contracted(
            problem, Region.whole(problem), incumbent.feasibility, incumbent.cutoff, 2
        )
        if root is None:
            return []
        self._whole = self._work(root)
        self._is_alone = self._whole <= ROOT and self._nodes(root) <= budget.left
        return [root] if self._is_alone else self._method.roots(budget)

    def expand(self, regions: list[Region], budget: Budget) -> tuple[list[Region], float]:
        """Return regions that cover all of interest, and the least bound of any that it gave up."""
        most = self._whole if self._whole <= min(self._spent, MOST) else NODE
        children, others, given_up, spare = [], [], math.inf, budget.left - len(regions)
        for region in regions:
            extra = self._nodes(region) - 1 if self._work(region) <= most else math.inf
            if not (self._is_alone or (extra <= spare and extra < math.inf)):
                others.append(region)
            elif (bound := self._list(region, budget)) is None:
                children.append(region)
            else:
                extra = min(self._nodes(region) - 1, spare)
                given_up, spare = min(given_up, bound), spare - extra
                budget.nodes += int(extra) + 1
        if others:
            before = budget.nodes
            found, bound = self._method.expand(others, budget)
            self._spent += NODE * (budget.nodes - before)
            children, given_up = children + found, min(given_up, bound)
        return children, given_up

    def _counts(self, region: Region) -> list[float]:
        """Return how many values each whole number and each table has."""
        lo, hi = region.box.at(self._problem.integer)
        counts = np.where(np.maximum(-lo, hi) < LARGEST, np.floor(hi) - np.ceil(lo) + 1, np.inf)
        return [*counts.tolist(), *map(len, region.rows)]

    def _work(self, region: Region) -> float:
        return math.prod(self._counts(region), start=float(self._problem.tape.size))

    def _nodes(self, region: Region) -> int:
        """Count a listing as one dive through the tree, and its work beyond that."""
        designs = max(math.prod(self._counts(region)), 1)
        return 1 + int(math.log2(designs) + self._work(region) / NODE)

    def _designs(self, region: Region) -> Iterator[tuple[Floats, Ints]]:
        """Yield leaves and rows, as columns."""
        problem, counts = self._problem, [int(count) for count in self._counts(region)]
        whole, total = np.flatnonzero(problem.integer), math.prod(counts)
        step = max(CHUNK // problem.tape.size, 1)
        for start in range(0, total, step):
            rest, digits = np.arange(start, min(start + step, total)), []
            points = np.repeat(region.box.lo[:, None], len(rest), 1)
            for count in counts:
                rest, digit = np.divmod(rest, count)
                digits.append(digit)
            for leaf, digit in zip(whole, digits, strict=False):
                points[leaf] = math.ceil(region.box.lo[leaf]) + digit
            rows = np.empty((len(region.rows), len(rest)), int)
            for t, choice in enumerate(problem.choices):
                rows[t] = region.rows[t][digits[len(whole) + t]]
                points[choice.leaves] = choice.cells[rows[t]].T
            yield points, rows

    def _list(self, region: Region, budget: Budget) -> float | None:
        """Return the least bound that is left, or None if the time has run out."""
        problem, incumbent, left = self._problem, self.incumbent, math.inf
        limits = problem.limits(incumbent.feasibility).hi[:, None]
        for points, rows in self._designs(region):
            outputs = problem.tape.values(points)[problem.objective :]
            outputs[1:][problem.equality] = np.abs(outputs[1:][problem.equality])
            lows = outputs - self._errors
            kept = ~((lows[1:] > limits).any(0) | (lows[0] >= incumbent.value))
            if kept.any():
                incumbent.offer(points[:, kept], rows[:, kept])
            if (kept := kept & ~(lows[0] >= incumbent.cutoff)).any():
                points, rows = points[:, kept], rows[:, kept]
                bounds = problem.least(points, incumbent.feasibility)
                for k in bounds.argsort():
                    if bounds[k] >= incumbent.cutoff or budget.seconds <= 0:
                        break
                    left = min(left, incumbent.settle(points[:, k], rows[:, k], bounds[k]))
            if budget.seconds <= 0:
                return None
        return left
