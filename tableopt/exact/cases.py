"""One formula of the function, as the sum of its independent parts."""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tableopt.exact import parts, portfolio
from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.assembly import assemble
from tableopt.exact.algebra.builder import Folding
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.failures import Failure
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.oracle import Oracle
from tableopt.exact.scheduler import Scheduler
from tableopt.formula.calls import Caller, has_value
from tableopt.formula.operations import Formula
from tableopt.numerics.arrays import Floats


class SolveOptions(NamedTuple):
    """The arguments of `solve` that say how to search."""

    method: str
    options: Any
    convex: bool | None
    gap: float
    feasibility: float
    starts: list[Floats]


class Case:
    """``values`` and ``bounds`` are those of ``searches``, as of the last `update`."""

    def __init__(
        self, formula: Formula, failures: list[Failure], caller: Caller, settings: SolveOptions
    ) -> None:
        self._failures = failures
        folded = assemble(formula, caller.space)
        defaults = _defaults(formula, folded, caller)

        @functools.cache
        def whole(fold: Folding) -> Problem:
            problem = folded if fold == "all" else assemble(formula, caller.space, fold)
            return replace(problem, defaults=defaults)

        @functools.cache
        def divided(fold: Folding) -> list[Problem]:
            return parts.divided(whole(fold), groups)

        def plan_of(k: int) -> portfolio.Plan:
            return portfolio.choose(lambda fold: divided(fold)[k], *settings[:3])

        self._plan = plan = portfolio.choose(whole, *settings[:3])
        # A part is judged with the others held at a point where the function has a value.
        is_divisible = plan.root is not None and formula.example is not None
        links = [failure.dimensions for failure in failures]
        groups = parts.independent(folded, plan.model is not None, links) if is_divisible else []
        plans = list(map(plan_of, range(len(groups)))) if len(groups) > 1 else [plan]
        self.method, self._caller, self._settings = plan.method, caller, settings
        self._begin([self._search(own, settings.starts) for own in plans])

    def _search(
        self, plan: portfolio.Plan, starts: list[Floats], proved: float = -math.inf
    ) -> Scheduler:
        gap, feasibility = self._settings.gap, self._settings.feasibility
        incumbent = Incumbent(plan.problem, self._oracle(plan.problem), gap, feasibility)
        return Scheduler(plan, incumbent, starts, proved)

    def _oracle(self, problem: Problem) -> Oracle:
        return Oracle(
            self._caller, problem, self._plan.problem, self._failures, self._settings.feasibility
        )

    def _begin(self, searches: list[Scheduler]) -> None:
        self.searches, self.values = searches, np.full(len(searches), np.inf)
        self.bounds = np.array([search.bound for search in searches])

    def unite(self) -> None:
        """Go on as one problem, if that is finite: the function itself can then settle the rest."""
        if len(self.searches) > 1 and not self._plan.problem.free.any():
            search = self._search(self._plan, [], self.totals()[1])
            if (best := self.best()) is not None:
                search.incumbent.adopt((best[0], *self._plan.problem.located(best[1])))
            self._begin([search])
            self.update(0)

    @property
    def scale(self) -> float:
        """See `Problem.scale`."""
        return self._plan.problem.scale

    def totals(self) -> tuple[float, float]:
        """Return the best value, and the bound. Running sums would gather rounding errors."""
        if len(self.searches) == 1:
            return float(self.values[0]), float(self.bounds[0])
        is_infeasible = (self.bounds == np.inf).any()
        return float(self.values.sum()), math.inf if is_infeasible else float(iv.total(self.bounds))

    def update(self, k: int) -> tuple[float, float]:
        """Note where one search stands, give it its share of the gap, and return the `totals`."""
        search = self.searches[k]
        self.values[k], self.bounds[k] = search.incumbent.value, search.bound
        value, bound = self.totals()
        if len(self.searches) > 1:  # the share only grows, since the total's range only shrinks
            search.incumbent.share = max(self.scale, bound, -value) / len(self.searches)
        return value, bound

    def best(self) -> tuple[float, Floats] | None:
        """Return the value and the codes of the best design, as the function has judged it."""
        problem, codes = self._plan.problem, self._plan.problem.defaults.copy()
        for search in self.searches:
            own, best = search.incumbent.problem, search.incumbent.best
            if best is None:
                return None
            codes[own.dimensions] = own.codes(*best[1:])[own.dimensions]
            if not own.is_part:
                return best[0], self._completed(codes)
        value, worst = self._oracle(problem)(*problem.located(codes))
        return (value, self._completed(codes)) if worst <= self._settings.feasibility else None

    def _completed(self, codes: Floats) -> Floats:
        return self._oracle(self._plan.problem).design(codes)[0] if self._failures else codes


def _defaults(formula: Formula, problem: Problem, caller: Caller) -> Floats:
    """Return a point with a value. Unused dimensions are at their plainest, if func lets them."""
    if formula.example is None:
        return problem.defaults
    codes = problem.defaults.copy()
    codes[problem.dimensions] = formula.example[problem.dimensions]
    is_same = np.array_equal(codes, formula.example)
    return codes if is_same or has_value(caller.outputs(codes, problem.titles)) else formula.example
