"""The best point so far, and ways to find a better one."""

import math

import numpy as np

from tableopt.exact import local
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.oracle import Oracle
from tableopt.numerics.arrays import Floats, Ints

GAP_USED = 0.9  # the rest is left for making the point strictly feasible
MOST_VALUES = 2_000_000  # of nodes at points, in one evaluation
ROUNDS = 4  # of changing rows and then numbers
DOUBT = 1e-6  # the share of its size by which rounding may seem to break a constraint
MOST_REFUSED = 4  # points that the function is asked about in vain, in one offer
Best = tuple[float, Floats, Ints]  # value, leaves, rows


def cutoff_of(value: float, gap: float, size: float) -> float:
    """Return what a point must be below to be worth finding, if the gap is a share of ``size``."""
    return value if math.isinf(value) else value - GAP_USED * min(gap, 1) * size


class Incumbent:
    """Takes only points that the real function finds feasible."""

    def __init__(self, problem: Problem, oracle: Oracle, gap: float, feasibility: float) -> None:
        self.problem, self.oracle, self.gap, self.feasibility = problem, oracle, gap, feasibility
        self.best: Best | None = None
        self.share: float | None = None  # for a part: what the gap is relative to

    @property
    def value(self) -> float:
        """The best value."""
        return math.inf if self.best is None else self.best[0]

    @property
    def cutoff(self) -> float:
        """Nothing that is not below this need be looked at."""
        return cutoff_of(self.value, self.gap, self._size(self.value))

    def _size(self, value: float) -> float:
        return max(self.problem.scale, abs(value)) if self.share is None else self.share

    def adopt(self, best: Best | None) -> None:
        """Take over a point that has been judged, if it is better."""
        if best is not None and best[0] < self.value:
            self.best = best

    def offer(self, points: Floats, rows: Ints) -> bool:
        """Try legal points, given as columns; say whether one was better."""
        problem, before = self.problem, self.value
        values = problem.tape.values(points)
        sizes = problem.sizes(values)
        fine = problem.violations(values, sizes) <= self.feasibility
        merits = np.where(fine, values[problem.objective], np.inf)
        # The function may round otherwise, and so meet a limit or stay within a root's domain.
        if (near := ~fine & ~(values[problem.objective] >= before)).any():
            near &= (problem.violations(values, sizes, np.inf) <= DOUBT) | np.isnan(values).any(0)
        if near.any():
            merits[near] = problem.least(points[:, near], self.feasibility)
        for k in merits.argsort()[:MOST_REFUSED]:
            if merits[k] < before == self.value:
                self._try(points[:, k], rows[:, k])
        return self.value < before

    def _try(self, x: Floats, rows: Ints) -> bool:
        value, worst = self.oracle(x, rows)
        if worst <= self.feasibility:
            self.adopt((value, x.copy(), rows.copy()))
        return worst <= self.feasibility

    def settle(self, x: Floats, rows: Ints, bound: float) -> float:
        """Ask the function about a point, and return the bound that is left of it.

        One is left for a part, whose value the function does not tell, and for a point that may
        have a value with other dimensions set otherwise.
        """
        is_feasible = self._try(x, rows)
        is_open = self.problem.is_part if is_feasible else not self.oracle.is_sure
        return bound if is_open else math.inf

    def offer_near(self, x: Floats, rows: Ints, repair: bool = True) -> bool:
        """Try a point that is feasible but for a solver's tolerance."""
        x = self.problem.placed(x, rows)
        values = self.problem.tape.values(x[:, None])
        if values[self.problem.objective, 0] >= self.value:
            return False
        if repair and self.problem.violations(values)[0] > self.feasibility:
            x = local.repair(self.problem, x, self.feasibility)
        return self.offer(x[:, None], rows[:, None])

    def descend(self, x: Floats, rows: Ints) -> bool:
        """Search from a point, in turn over the real numbers and over each table's rows."""
        problem, before = self.problem, self.value
        for _ in range(ROUNDS):
            x = problem.placed(x, rows)
            solved = local.solve(problem, x, problem.box, problem.continuous)
            x = x if solved is None else solved
            self.offer_near(x, rows)
            rows, old = self._best_rows(x, rows), rows
            if np.array_equal(rows, old):
                break
            self.offer_near(x, rows)
        return self.value < before

    def _best_rows(self, x: Floats, rows: Ints) -> Ints:
        problem, rows = self.problem, rows.copy()
        for k, choice in enumerate(problem.choices):
            stride = 1 + len(choice.cells) * problem.tape.size // MOST_VALUES
            tried = np.append(rows[k], np.arange(0, len(choice.cells), stride))
            points = np.repeat(problem.placed(x, rows)[:, None], len(tried), 1)
            points[choice.leaves] = choice.cells[tried].T
            values = problem.tape.values(points)
            excess = np.maximum(problem.violations(values), self.feasibility)
            rows[k] = tried[np.lexsort((values[problem.objective], excess))[0]]
        return rows

    def make_strict(self, lower_bound: float) -> None:
        """Move the point inside its inequalities, if the gap allows."""
        if self.best is None:
            return
        value, start, rows = self.best
        if np.array_equal(x := local.repair(self.problem, start, self.feasibility), start):
            return
        moved, worst = self.oracle(x, rows)
        allowed = max(value, lower_bound + self.gap * self._size(moved) * (1 + GAP_USED) / 2)
        if worst <= self.feasibility and moved <= allowed:
            self.best = moved, x, rows
