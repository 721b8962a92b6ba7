"""Methods that solve one mixed-integer master after another, each with more cuts."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from tableopt.exact import lp
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.budget import Budget
from tableopt.exact.convex.branching import Brancher
from tableopt.exact.convex.explorer import ConvexExplorer
from tableopt.exact.convex.outer import FARTHEST
from tableopt.exact.convex.program import Program, Solution
from tableopt.exact.region import Region
from tableopt.exact.tree import Tree

SUBPROBLEM_ROUNDS = 500


class _MultiTree(ConvexExplorer):
    """Its own tree is one region, whose bound each master raises."""

    def _begin(self, solution: Solution) -> None:
        self._use(self._outer.program)

    def _use(self, master: Program) -> None:
        self._master, self._brancher = master, Brancher(self._problem, master, self._options.tables)

    def expand(self, regions: list[Region], budget: Budget) -> tuple[list[Region], float]:
        """Solve the master, and cut its solution off."""
        if (region := self._confined(regions[0])) is None:
            return [], math.inf
        best, bound = self._solve_master(region, budget)
        region = replace(region, bound=max(region.bound, bound))
        if (best is not None and self._refine(best, budget)) or not budget.left:
            return [region], math.inf
        if region.bound >= self.incumbent.cutoff:
            return [], math.inf
        return self._unstick(region, best, budget)

    def _solve_master(self, root: Region, budget: Budget) -> tuple[Solution | None, float]:
        """Return the best whole solution below the cutoff, if any, and a bound on all."""
        # The old bound would flatten the order of the nodes.
        tree, best, cutoff = Tree([replace(root, bound=-math.inf)]), None, self.incumbent.cutoff
        while budget.left and (taken := tree.take(1, cutoff)):
            budget.nodes += 1
            solution, children, given_up = self._master.solve(taken[0], cutoff), [], math.inf
            self._brancher.learn(taken[0].hint, solution.bound, cutoff)
            region = replace(taken[0], bound=max(taken[0].bound, solution.bound), hint=None)
            if region.bound >= cutoff:
                pass
            elif solution.status != "optimal":
                given_up = region.bound
            elif len(solution.fractional(self._problem)):
                region = self._master.narrowed(region, solution, cutoff)
                children = self._brancher.split(region, solution, cutoff)[::-1]
            else:
                best, cutoff = solution, region.bound
            tree.settle(taken, children, given_up)
        return best, min(tree.bound, cutoff)

    @abstractmethod
    def _refine(self, solution: Solution, budget: Budget) -> bool:
        """Use the master's solution, and say whether there are new cuts."""


class ECP(_MultiTree):
    """Extended cutting planes: cuts at the master's own solution."""

    def _refine(self, solution: Solution, budget: Budget) -> bool:
        is_cut = self._outer.separate(solution)
        self._outer.offer(*self._outer.rounded(solution))
        return is_cut

    def _relax(self, region: Region, start: np.ndarray) -> None:
        return None


class OA(_MultiTree):
    """Outer approximation: cuts at the best real numbers for the master's choices."""

    def _refine(self, solution: Solution, budget: Budget) -> bool:
        return self._subproblem(solution, budget) is not None

    def _subproblem(self, solution: Solution, budget: Budget) -> Solution | None:
        """Solve for choices that are new, and cut until the program agrees."""
        outer = self._outer
        if not outer.try_out(solution):
            return None
        region = outer.fixed(outer.rounded(solution)[0], outer.root.rows)
        for _ in range(SUBPROBLEM_ROUNDS):
            found = outer.solve(region)
            if found.status != "optimal" or found.bound >= self.incumbent.cutoff or not budget.left:
                break
            is_cut = outer.separate(found)
            outer.offer(found.x, outer.rounded(solution)[1], repair=not is_cut)
            if not is_cut:
                break
        return found


class GBD(OA):
    """Generalized Benders: the master has only the choices, and one cut from each subproblem."""

    def _begin(self, solution: Solution) -> None:
        problem, model = self._problem, self._model
        others = np.append(problem.continuous, self._outer.every_term)
        pure = np.flatnonzero(abs(model.matrix[1:]) @ others == 0)
        rows = lp.LinearRows.of(model.matrix[1 + pure], *self._outer.sides.at(pure))
        units = self._outer.units
        lowest = solution.bound if abs(solution.bound) < FARTHEST * units.objective else -np.inf
        bounds = Interval(*np.column_stack([self._outer.root.box, [lowest, np.inf]]))
        cost, columns = (
            np.eye(1, problem.n + 1, problem.n)[0],
            np.append(units.leaves, units.objective),
        )
        errors = model.errors[np.append(0, 1 + pure)][:, : problem.n].toarray()
        errors[0] = 0  # the cuts carry those of the objective
        self._use(Program(problem, (cost, 0), bounds, rows, (columns, units.objective), errors))
        self._add_benders_cut(solution)

    def _refine(self, solution: Solution, budget: Budget) -> bool:
        found = self._subproblem(solution, budget)
        self._outer.program.purge()
        return found is not None and self._add_benders_cut(found)

    def _add_benders_cut(self, found: Solution) -> bool:
        """The duals of the subproblem bound its value, or its infeasibility, for all choices."""
        n, discrete = self._problem.n, ~self._problem.continuous
        height = found.constant + found.least[n:].sum() + found.least[:n][~discrete].sum()
        row = np.append(-found.reduced[:n] * discrete, found.status == "optimal")
        return found.bound > -np.inf and self._master.add(
            lp.LinearRows.of(row[None], height, np.inf)
        )
