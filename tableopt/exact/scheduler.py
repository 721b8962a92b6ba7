"""The search of one problem, which can pause. Its bound is valid whenever it stops."""

import math
from collections.abc import Callable

from tableopt.exact.budget import Budget
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.portfolio import Plan
from tableopt.exact.tree import Explorer, Tree
from tableopt.numerics.arrays import Floats

MINUS_INFINITY = -1e20  # a feasible value below this, with no bound in sight, counts as unbounded


class Scheduler:
    """Lets one method after another work, until the gap is closed."""

    def __init__(
        self, plan: Plan, incumbent: Incumbent, starts: list[Floats], proved: float
    ) -> None:
        self.incumbent, self._starts = incumbent, starts
        self._explorers, self._is_spent = plan.explorers(incumbent), False
        self._proved = math.inf if plan.root is None else max(proved, plan.root.bound)
        self._current: tuple[Explorer, Tree] | None = None

    @property
    def bound(self) -> float:
        """No feasible point has a lower value."""
        searched = -math.inf if self._current is None else self._current[1].bound
        searched = min(searched, self.incumbent.cutoff)
        return float(min(max(self._proved, searched), self.incumbent.value))

    @property
    def is_open(self) -> bool:
        """Whether there is a gap, and a method that may close it."""
        bound, incumbent = self.bound, self.incumbent
        is_unbounded = incumbent.value < MINUS_INFINITY and bound == -math.inf
        return bound < incumbent.cutoff and not (is_unbounded or self._is_spent)

    def advance(self, budget: Budget, n_jobs: int, go_on: Callable[[], bool]) -> None:
        """Work with one method, until that is done or ``go_on`` says no."""
        if self.incumbent.problem.is_part and self.incumbent.best is None:
            # Without a point in every part there is none at all, and the time may end first.
            x, rows = self.incumbent.problem.located(self.incumbent.problem.defaults)
            self.incumbent.offer(x[:, None], rows[:, None])
        while self._starts:
            x, rows = self.incumbent.problem.located(self._starts[0])
            self._starts = self._starts[1:]
            self.incumbent.offer(x[:, None], rows[:, None])
            self.incumbent.descend(x, rows)
        if self._current is None:
            if (explorer := next(self._explorers, None)) is None:
                self._is_spent = True
                return
            self._current = explorer, Tree(explorer.roots(budget))
        explorer, tree = self._current
        if n_jobs == 1:
            tree.search(explorer, budget, lambda: go_on() and self.is_open)
        else:
            from tableopt.exact import parallel  # joblib is slow to import

            parallel.search(tree, explorer, budget, lambda: go_on() and self.is_open, n_jobs)
        if not (len(tree) and tree.is_worth(explorer, budget)):
            self._proved, self._current = self.bound, None

    def finish(self) -> None:
        """Move the best point inside its limits."""
        self._proved, self._current = self.bound, None  # the next step may raise the cutoff
        self.incumbent.make_strict(self._proved)
