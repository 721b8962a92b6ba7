"""A solve from start to end: the searches take turns, so that a hard one starves no other."""

import math

import numpy as np

from tableopt.display.progress import Progress
from tableopt.exact.budget import Budget
from tableopt.exact.cases import Case
from tableopt.exact.incumbent import cutoff_of
from tableopt.exact.result import relative_gap
from tableopt.numerics.arrays import Floats

UNRESOLVED = "the gap cannot be closed in floating point; tighten the bounds or widen gap"
FIRST_TURN = 64  # nodes; each round doubles it


class Proof:
    """The optimum is the least of those of the cases."""

    def __init__(
        self, cases: list[Case], gap: float, budget: Budget, n_jobs: int, progress: Progress
    ) -> None:
        self._cases = sorted(cases, key=lambda case: case.totals()[1])
        self._gap, self._budget, self._n_jobs, self._progress = gap, budget, n_jobs, progress
        self._totals = np.array([case.totals() for case in self._cases])
        self._scale = min(case.scale for case in cases)

    @property
    def bound(self) -> float:
        """No feasible point has a lower value."""
        return float(self._totals[:, 1].min())

    def best(self) -> tuple[float, Floats] | None:
        """Return the value and the codes of the best design."""
        found = (self._cases[c].best() for c in self._totals[:, 0].argsort(kind="stable"))
        return next(filter(None, found), None)

    def run(self) -> str:
        """Search, and say what would have kept the gap open."""
        try:
            turn = 0  # at first only the roots, which show how large the total is
            while (waiting := self._open()) and (self._budget.left or not turn):
                for c, k in waiting:
                    if self._is_open(c) and (self._budget.left or not turn):
                        self._advance(c, k, turn if len(waiting) > 1 else math.inf)
                turn = max(FIRST_TURN, 2 * turn)
            for search in self._cases[self._totals[:, 0].argmin()].searches:
                search.finish()
            self._show(*self._totals.min(0))
        except KeyboardInterrupt:
            return "stopped by Ctrl-C"
        if self._budget.left:
            return UNRESOLVED
        return "reached max_nodes" if self._budget.seconds > 0 else "reached max_time"

    def _open(self) -> list[tuple[int, int]]:
        """Return the searches that have work left, by their case and their place in it."""
        found = []
        for c, case in enumerate(self._cases):
            if self._is_open(c):
                if not any(search.is_open for search in case.searches):
                    case.unite()
                found += [(c, k) for k, search in enumerate(case.searches) if search.is_open]
        return found

    def _is_open(self, c: int) -> bool:
        value = self._totals[:, 0].min()
        return bool(self._totals[c, 1] < cutoff_of(value, self._gap, max(self._scale, abs(value))))

    def _advance(self, c: int, k: int, nodes: float) -> None:
        case, last = self._cases[c], self._budget.nodes + nodes

        def go_on() -> bool:
            self._totals[c] = case.update(k)
            self._show(*self._totals.min(0))
            return self._budget.nodes < last and self._is_open(c)

        try:
            go_on()
            case.searches[k].advance(self._budget, self._n_jobs, go_on)
        finally:
            go_on()

    def _show(self, value: float, bound: float) -> None:
        self._progress.show(self._budget.nodes, value, bound=bound, gap=relative_gap(value, bound))
