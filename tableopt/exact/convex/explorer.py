"""What the convex methods share: their options, and the work at the root."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from tableopt.exact.algebra.intervals import Interval, meet
from tableopt.exact.budget import Budget
from tableopt.exact.contraction import contracted
from tableopt.exact.convex import presolve, schemes
from tableopt.exact.convex.branching import Brancher
from tableopt.exact.convex.model import ConvexModel
from tableopt.exact.convex.outer import Outer
from tableopt.exact.convex.program import Solution
from tableopt.exact.convex.units import Units
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.region import TABLE_RULES, Region
from tableopt.numerics.arrays import Floats
from tableopt.problem.options import check_choice

ROOT_ROUNDS = 100
TAILING = 0.01  # rounds of cuts end when one gains less than this share of what all have gained
WORTH_A_CUT = 1e-3  # the least violation for a cut that is not needed, as a share of the largest
MOST_RESTARTS = 3
PATIENCE, BLIND_SHARE = 20, 0.1  # splits without guidance: so many, and this share of the nodes


@dataclass(frozen=True)
class ConvexOptions:
    """The settings that ``options`` can change."""

    schemes: str = "rounds"
    perspective: bool = True
    separable: bool = True
    tables: str = "plane"
    listing: bool = True

    def __post_init__(self) -> None:
        schemes.read(self.schemes)
        check_choice("tables", self.tables, TABLE_RULES)


class ConvexExplorer(ABC):
    """``root`` is the whole space after contraction, over which the model is convex."""

    batch = 1
    _brancher: Brancher

    def __init__(
        self, incumbent: Incumbent, model: ConvexModel, root: Region, options: ConvexOptions
    ) -> None:
        self.incumbent, self._model, self._root, self._options = incumbent, model, root, options
        self._problem, self._restarts, self._blind_splits = model.problem, 0, 0

    def roots(self, budget: Budget) -> list[Region]:
        """Presolve, cut at the optimum of the continuous relaxation, and apply the root schemes."""
        root, probes = presolve.probe(self._problem, self._root)
        if root is None:
            return []
        self._probes = probes if self._options.perspective else None
        bound = self._start(root, Units.of(self._model, root.box), [], budget)
        return [replace(root, bound=max(root.bound, bound))]

    def _start(self, root: Region, units: Units, points: list[Floats], budget: Budget) -> float:
        """Build the outer approximation, with cuts at some points, and return the root's bound."""
        self._outer = outer = Outer(units, self.incumbent, root, self._probes)
        for x in (outer.anchor, *points):
            outer.cut_at(x)
        solution = outer.solve(root)
        start = solution.x if solution.status == "optimal" else outer.anchor
        optimum = self._relax(root, start) if solution.bound < np.inf and budget.left else None
        names = schemes.read(self._options.schemes)
        self._schemes = schemes.Schemes(outer, names, start if optimum is None else optimum)
        self._schemes.at_root(budget)
        solution = outer.solve(root)
        if optimum is None or self._problem.choices or "rounds" in names:
            solution = self._rounds(root, solution, ROOT_ROUNDS, budget)
        self._schemes.note_duals(solution)
        self._begin(solution)
        return solution.bound

    def _confined(self, region: Region) -> Region | None:
        """Return what the last restart has left of a region."""
        if not self._restarts:
            return region
        box = meet(self._outer.root.box, region.box)
        return replace(region, box=box) if (box.lo <= box.hi).all() else None

    def _unstick(
        self, region: Region, solution: Solution | None, budget: Budget
    ) -> tuple[list[Region], float]:
        """Go on with a region that no cut helps, or give it up. Return what `expand` does."""
        incumbent, region = self.incumbent, replace(region, hint=None)
        if solution is not None and (children := self._brancher.split_finely(region, solution)):
            return children, math.inf
        left = contracted(self._problem, region, incumbent.feasibility, incumbent.value)
        if left is None or left.bound >= incumbent.cutoff:
            return [], math.inf
        region = replace(region, bound=max(region.bound, left.bound))
        if self._restart(solution, budget):
            return [region], math.inf
        self._blind_splits += 1
        if region.bound > -math.inf and self._blind_splits <= PATIENCE + BLIND_SHARE * budget.nodes:
            children = self._brancher.split_blindly(region)
            return children, math.inf if children else region.bound
        return [], region.bound

    def _restart(self, solution: Solution | None, budget: Budget) -> bool:
        """Start again in units that suit where the search is, and within the best value's box."""
        incumbent, outer, root = self.incumbent, self._outer, self._outer.root
        if self._restarts == MOST_RESTARTS:
            return False
        if solution is None or solution.status != "optimal":
            solution = outer.solve(root)
            outer.try_out(solution)
        points = [solution.x] if solution.status == "optimal" else []
        points += [] if incumbent.best is None else [incumbent.best[1]]
        if not points:
            return False
        self._restarts += 1
        left = replace(root, box=outer.enclose(points[-1], budget))
        left = contracted(self._problem, left, incumbent.feasibility, incumbent.value) or root
        box = Interval(*np.where(self._problem.tabled, root.box, left.box))
        units = outer.units.near(points[0].clip(*box), box)
        self._start(replace(root, box=box), units, points, budget)
        return True

    def _relax(self, region: Region, start: np.ndarray) -> np.ndarray | None:
        found, feasible = self._outer.relaxed(region, start, ~self._problem.tabled)
        return found if feasible else None

    def _rounds(self, region: Region, solution: Solution, most: int, budget: Budget) -> Solution:
        """Cut the solution off and solve again, while that pays."""
        bounds = [solution.bound]
        for _ in range(most):
            if (
                solution.status != "optimal"
                or solution.bound >= self.incumbent.cutoff
                or not budget.left
            ):
                break
            if len(bounds) > 3 and bounds[-1] - bounds[-4] <= TAILING * (
                bounds[-1] - bounds[len(bounds) // 3]
            ):
                break
            if not self._outer.separate(solution, share=WORTH_A_CUT):
                break
            solution = self._outer.solve(region)
            bounds.append(solution.bound)
        return solution

    @abstractmethod
    def _begin(self, solution: Solution) -> None:
        """Set up what the method needs beyond the outer approximation, from the root's solution."""

    @abstractmethod
    def expand(self, regions: list[Region], budget: Budget) -> tuple[list[Region], float]:
        """Return regions that cover all of interest, and the least bound of any that it gave up."""
