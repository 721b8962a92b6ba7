"""The outer approximation of a convex problem, and the nonlinear programs that refine it.

A nonlinear program only suggests points, to try and to cut at. So one that fails prunes nothing.
"""

import itertools
from dataclasses import replace

import numpy as np

from tableopt.exact import local, lp
from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.intervals import Interval, outward
from tableopt.exact.budget import Budget
from tableopt.exact.contraction import contracted
from tableopt.exact.convex import presolve
from tableopt.exact.convex.program import Program, Solution
from tableopt.exact.convex.tangents import Planes, Tangents
from tableopt.exact.convex.units import Units
from tableopt.exact.incumbent import Incumbent
from tableopt.exact.region import Region
from tableopt.numerics.arrays import Bools, Floats, Ints

# Distances and sizes here are in units.
VIOLATED, ROUNDED = 2 * lp.TIGHT, 1e-13  # a cut must bite by this, plus this share of its terms
FEASIBLE = 1e-6  # a nonlinear program that ends farther out is solved for feasibility instead
REACHES, ROUNDS_PER_REACH = (1e1, 1e3, 1e5, 1e7), 25  # boxes for an unbounded program
FARTHEST = 1e15  # a term's range ends nowhere, if beyond this
UNMOVED = 1e-13  # a solution that cuts have moved by less has stalled
BISECTIONS = 60
ROOMY, ROUNDS_PER_END = 1e2, 8  # a range so wide on both sides is worth narrowing, by some cuts


class Outer:
    """A program in which each term is a column, held up by planes."""

    def __init__(
        self, units: Units, incumbent: Incumbent, root: Region, probes: presolve.Probes | None
    ) -> None:
        self.units, self.incumbent, self.root = units, incumbent, root
        self.model = model = units.model
        self.problem = problem = model.problem
        self.tangents = Tangents(model, root.box, probes, units)
        self.every_term: Bools = np.ones(model.n_terms, bool)
        lo, hi = problem.limits(incumbent.feasibility)
        domains = np.zeros(len(model.constants) - 1 - len(lo))
        lo, hi = np.hstack([[lo, hi], [domains - np.inf, domains]]) - model.constants[1:]
        self.sides = outward(lo - model.margins[1:], hi + model.margins[1:])
        ranges = enclosures.over(model.tape, root.box)
        terms = ranges.at(np.s_[problem.objective :, 0])
        ends = np.where(np.abs(terms) < FARTHEST * units.terms, terms, [[-np.inf], [np.inf]])
        self.program = Program(
            problem,
            (model.cost, model.constants[0] - model.margins[0]),
            Interval(*np.hstack([root.box, ends])),
            lp.LinearRows.of(model.matrix[1:], *self.sides),
            (units.columns, units.objective),
            model.errors,
        )
        self.anchor = self._differentiable_point()
        self._tried: set[bytes] = set()
        self._last_cut: Solution | None = None

    def _differentiable_point(self) -> Floats:
        """Return a point at which as many terms as possible have a tangent."""
        box, rng, units = self.root.box, np.random.default_rng(0), self.units.leaves
        near = self.units.reaching(box, box.centre, 2)
        if self._is_defined(near.centre):
            return near.centre
        start, shape = np.clip(0.0, *box), (10, len(units))
        small = np.maximum(box.lo, start - 2 * units), np.minimum(box.hi, start + 2 * units)
        shares = rng.random(shape)
        points = [p for lo, hi in (small, near) for p in lo * (1 - shares) + hi * shares]
        return np.asarray(max(points, key=lambda x: np.isfinite(self.tangents.at(x).heights).sum()))

    def add(self, planes: Planes, chosen: Bools) -> bool:
        """Add some planes as cuts."""
        return bool(chosen.any()) and self.program.add(self.tangents.rows(planes, chosen))

    def cut_at(self, x: Floats, chosen: Bools | None = None) -> bool:
        """Add the cuts that touch at a point."""
        return self.add(self.tangents.deepest(x), self.every_term if chosen is None else chosen)

    def excess(self, planes: Planes, solution: Solution) -> Floats:
        """Return by how much each plane cuts a solution off, beyond the tolerance."""
        heights = self.tangents.heights_at(planes, solution.x)
        size = np.abs(planes.heights) + np.abs(heights)
        excess = (heights - solution.others - ROUNDED * size) / self.units.terms
        return np.asarray(np.fmax(excess - VIOLATED, 0))

    def separate(self, solution: Solution, chosen: Bools | None = None, share: float = 0) -> bool:
        """Cut a solution off, if possible: by the cuts that bite at least a share of the most."""
        if self._has_stalled(solution):
            return False
        chosen = self.every_term if chosen is None else chosen
        planes = self.tangents.deepest(solution.x)
        excess = self.excess(planes, solution) * chosen
        found = self.add(planes, excess > share * excess.max(initial=0))
        if (no_tangent := chosen & np.isinf(planes.heights)).any():
            values = self.model.tape.values(solution.x[:, None])[self.problem.objective :, 0]
            no_tangent &= ~(values <= solution.others + VIOLATED * self.units.terms)
            found |= bool(no_tangent.any()) and self._separate_nearby(solution, no_tangent)
        self._last_cut = solution if found else None
        return found

    def _has_stalled(self, solution: Solution) -> bool:
        """Say whether the solver has ignored the last cuts, within its tolerances."""
        last, units = self._last_cut, self.units
        return (
            last is not None
            and last is not solution
            and bool((np.abs(solution.others - last.others) <= UNMOVED * units.terms).all())
            and bool((np.abs(solution.x - last.x) <= UNMOVED * units.leaves).all())
        )

    def _separate_nearby(self, solution: Solution, no_tangent: Bools) -> bool:
        """Where a term has no tangent, bisect toward the anchor for one that bites."""
        near, far, found = 0.0, 1.0, False
        for _ in range(BISECTIONS):
            middle = (near + far) / 2
            planes = self.tangents.at(solution.x + middle * (self.anchor - solution.x))
            biting = no_tangent & (self.excess(planes, solution) > 0)
            found |= self.add(self.tangents.lifted(planes), biting)
            if biting[no_tangent.argmax()]:
                near, far = 0.0, 1.0
            elif np.isinf(planes.heights[no_tangent.argmax()]):
                near = middle
            else:
                far = middle
            if not (no_tangent := no_tangent & ~biting).any():
                break
        return found

    def solve(self, region: Region, cutoff: float | None = None) -> Solution:
        """Solve the program. While it is unbounded, cut at its solutions in growing boxes."""
        solution = self.program.solve(region, self.incumbent.cutoff if cutoff is None else cutoff)
        for reach in REACHES if solution.status == "unbounded" else ():
            box = self.units.reaching(region.box, self.anchor.clip(*region.box), reach)
            boxed = replace(region, box=box)
            for _ in range(ROUNDS_PER_REACH):
                inner = self.program.solve(boxed)
                if inner.status != "optimal" or not self.separate(inner):
                    break
                if (solution := self.program.solve(region)).status != "unbounded":
                    return solution
        return solution

    def enclose(self, x: Floats, budget: Budget) -> Interval:
        """Return a box of all points that match the best. The program is spent afterwards.

        Rounding errors in slopes cost in proportion to the way to the nearer end of a range. So
        each leaf that is far from both is minimized and maximized.
        """
        box, room = np.array(self.root.box), ROOMY * np.maximum(self.units.leaves, np.abs(x))
        loose = (np.abs(box - x) > room).all(0) & ~self.problem.tabled
        self.program.cap(self.incumbent.value)
        for leaf, (side, sign) in itertools.product(np.flatnonzero(loose), enumerate((1, -1))):
            factor = self.program.aim(int(leaf), sign)
            for _ in range(ROUNDS_PER_END if budget.left else 0):
                found = self.solve(self.root, np.inf)
                if found.status != "optimal":
                    break
                box[side, leaf] = sign * max(sign * box[side, leaf], found.bound / factor)
                if abs(box[side, leaf] - x[leaf]) < room[leaf] or not self.separate(found):
                    break
        whole = [np.ceil(box[0]), np.floor(box[1])]
        return Interval(*np.where(self.problem.integer, whole, box))

    def relaxed(self, region: Region, x: Floats, free: Bools) -> tuple[Floats | None, bool]:
        """Solve over some leaves, or else for feasibility, and cut there. Say if it is feasible."""
        problem, curved = self.problem, self.model.curved[1 : len(self.problem.titles)]
        start = x if self._is_defined(x) else np.where(free, (9 * x + self.anchor) / 10, x)
        found = self.local_solve(start, region.box, free)
        if found is None:
            return None, False
        outputs = problem.tape.values(found[:, None])[problem.objective :, 0] / self.units.outputs
        excess = np.where(problem.equality, np.abs(outputs[1:]), outputs[1:])
        feasible = np.isfinite(outputs[0]) and (excess <= FEASIBLE).all()
        if not feasible and curved.any():
            found = self.local_solve(start, region.box, free, curved)
        assert found is not None
        self.cut_at(found)
        return found, bool(feasible)

    def local_solve(
        self, x: Floats, box: Interval, free: Bools, elastic: Bools | None = None
    ) -> Floats | None:
        """Run `local.solve` in units."""
        problem, units = self.units.rescaled
        found = local.solve(problem, x / units, Interval(*np.divide(box, units)), free, elastic)
        return None if found is None else found * units

    def _is_defined(self, x: Floats) -> bool:
        return bool(np.isfinite(self.tangents.at(x).heights).all())

    def rounded(self, solution: Solution) -> tuple[Floats, Ints]:
        """Return the legal point nearest a solution."""
        rows = np.array([weights.argmax() for weights in solution.weights], int)
        return self.problem.placed(solution.x, rows), rows

    def offer(self, x: Floats, rows: Ints, repair: bool = True) -> bool:
        """Try a point that is feasible but for a solver's tolerance; repair it in units."""
        incumbent, (problem, units) = self.incumbent, self.units.rescaled
        if repair and problem is not self.problem:
            x = self.problem.placed(x, rows)
            values = self.problem.tape.values(x[:, None])
            is_better = values[self.problem.objective, 0] < incumbent.value
            if is_better and self.problem.violations(values)[0] > incumbent.feasibility:
                tolerance = incumbent.feasibility / self.units.outputs[1:].max(initial=1)
                x = local.repair(problem, x / units, tolerance) * units
        return incumbent.offer_near(x, rows, repair)

    def fixed(self, x: Floats, rows: tuple[Ints, ...]) -> Region:
        """Return the region in which only the real numbers are free."""
        return Region(Interval(*np.where(self.problem.continuous, self.root.box, x)), rows)

    def try_out(self, solution: Solution) -> bool:
        """Solve for the real numbers that suit a solution's choices, unless those are not new."""
        x, rows = self.rounded(solution)
        key = (x[~self.problem.continuous] + 0.0).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        region = self.fixed(x, tuple(rows[:, None]))
        region = contracted(self.problem, region) or region
        free = region.box.hi - region.box.lo > lp.TIGHT * np.minimum(
            self.root.box.hi - self.root.box.lo, self.units.leaves
        )
        found, _ = self.relaxed(region, x.clip(*region.box), free & self.problem.continuous)
        if found is not None:
            self.offer(found, rows)
        return True
