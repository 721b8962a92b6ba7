"""Where to add cuts that are not yet needed: the thesis's schemes for the root and for nodes."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tableopt.exact.budget import Budget
from tableopt.exact.convex.outer import Outer
from tableopt.exact.convex.program import Solution
from tableopt.exact.convex.tangents import Planes
from tableopt.exact.region import Region
from tableopt.numerics.arrays import Bools, Floats

ROOT_SCHEMES = ("rs1", "rs2", "rs3", "rs4", "rs5")
NODE_SCHEMES = ("ns1", "ns2", "ns3", "rounds")
# The thesis's best settings.
RS1_SHARE, RS2_ANGLE, RS3_PROGRAMS, RS5_ANGLE, RS5_STEP, MOST_DIRECTIONS = 0.05, 5, 40, 2, 0.25, 300
NS1_SCORE, NS2_SCORE, NS2_DUAL, NS3_GROWTH, DEEPEST = 2.0, 0.75, 0.5, 1.5, 10
GRID, REACH = 33, 50  # points along a line; how many units it goes where there is no bound
RS5_STEPS = 4  # along each direction


def read(text: str) -> list[str]:
    """Return the names in an option such as ``"rs1+ns3"``."""
    known = (*ROOT_SCHEMES, *NODE_SCHEMES, "hybrid", "none")
    if unknown := [name for name in text.split("+") if name not in known]:
        raise ValueError(f"schemes must be of {list(known)}, joined by +, not {unknown[0]!r}")
    return text.split("+")


class Schemes:
    """``optimum`` is that of the continuous relaxation."""

    def __init__(self, outer: Outer, names: list[str], optimum: Floats) -> None:
        self._outer, self._model, self._optimum = outer, outer.model, optimum
        self._univariate = np.array([len(leaves) == 1 for leaves in self._model.leaves], bool)
        hybrid = ["rs1" if self._univariate.any() else "rs5", "ns3"]
        self.names = {*names, *hybrid * ("hybrid" in names)} if self._model.n_terms else set()
        self._box = outer.units.reaching(outer.root.box, optimum, REACH)
        self._duals, self._growth = np.ones(len(self._model.constants)), NS3_GROWTH

    def at_root(self, budget: Budget) -> None:
        """Add the cuts of the root schemes."""
        for name in sorted(self.names.intersection(ROOT_SCHEMES)):
            scheme: Callable[[], Iterator[None]] = getattr(self, f"_{name}")
            for _ in scheme():
                if not budget.left:
                    return

    def note_duals(self, solution: Solution) -> None:
        """Remember which constraints matter, at the root and at each new best point."""
        self._duals = np.append(1, np.abs(solution.duals[: len(self._duals) - 1]))

    def at_node(self, region: Region, solution: Solution, before: float) -> tuple[bool, float]:
        """Perhaps cut a node; say whether, and return its score. ``before`` is its parent's."""
        if region.depth > DEEPEST or not self.names & {"ns1", "ns2", "ns3"}:
            return False, before
        excess, sizes = (
            self._model.outputs(solution.x[:, None])[:, 0],
            np.abs(self._model.constants),
        )
        excess[0], sizes[0] = excess[0] - solution.bound, abs(solution.bound)
        excess = np.where(self._model.uses.any(1), excess.clip(0, 1e12 * np.maximum(sizes, 1)), 0)
        scores, curved = excess / np.where(sizes, sizes, 1), self._model.curved
        score = float((scores + excess * self._duals).sum() / max(1, np.count_nonzero(excess)))
        chosen = (scores > NS1_SCORE) & ("ns1" in self.names)
        if "ns2" in self.names:
            important = ~curved | (self._duals >= NS2_DUAL * self._duals[curved].max(initial=0))
            chosen |= important & (scores > NS2_SCORE)
        if "ns3" in self.names and score > self._growth * before:
            self._growth = (self._growth + score / (before + 1e-3)) / 2
            return self._outer.separate(solution), score
        return bool(chosen.any()) and self._cut_toward(solution.x, solution), score

    @cached_property
    def _inner(self) -> Floats:
        """Halfway from the optimum to the point that is deepest inside the curved constraints."""
        problem = self._model.problem
        curved, free = self._model.curved[1 : len(problem.titles)], np.ones(problem.n, bool)
        deep = None
        if curved.any():
            deep = self._outer.local_solve(self._optimum, self._box, free, curved)
        return (self._optimum + (self._box.centre if deep is None else deep)) / 2

    def _boundary(self, x: Floats) -> tuple[Floats, Bools]:
        """Go from the inner point toward ``x`` until a curved constraint binds; mark its terms."""
        ends, curved = np.array([self._inner, x]), self._model.curved
        for _ in range(3):
            points = np.linspace(ends[0], ends[1], GRID)
            outside = (self._model.outputs(points.T) > 0) & curved[:, None]
            if not outside.any():
                return x, self._model.uses[0]
            k = max(1, int(outside.any(0).argmax()))
            ends = points[k - 1 : k + 1]
        return ends[0], self._model.uses[outside[:, k]].any(0) | self._model.uses[0]

    def _cut_toward(self, x: Floats, solution: Solution) -> bool:
        point, terms = self._boundary(x)
        planes = self._outer.tangents.deepest(point)
        return self._outer.add(planes, terms & (self._outer.excess(planes, solution) > 0))

    @cached_property
    def _grid(self) -> tuple[Floats, list[Planes], Floats, Floats]:
        """The tangents along the box's diagonal, which spans each term of one leaf."""
        tangents, points = self._outer.tangents, np.linspace(*self._box, GRID)
        planes = [tangents.at(x) for x in points]
        slopes = np.array([tangents.sums(p.slopes) for p in planes])
        own = points[:, [leaves[0] for leaves in self._model.leaves]]
        return (
            own,
            [tangents.lifted(p) for p in planes],
            slopes,
            np.array([p.heights for p in planes]),
        )

    def _add_from_grid(self, chosen: Bools) -> Iterator[None]:
        for planes, terms in zip(self._grid[1], chosen & self._univariate, strict=True):
            self._outer.add(planes, terms)
            yield

    def _rs1(self) -> Iterator[None]:
        """Take tangents at both ends, and then wherever the gap below the term is widest."""
        x, _, slopes, heights = self._grid
        terms, usable = np.arange(x.shape[1]), heights > -np.inf
        values, below, chosen = (
            slopes * x + heights,
            np.full(x.shape, -np.inf),
            np.zeros(x.shape, bool),
        )
        picks, enough = [usable.argmax(0), GRID - 1 - usable[::-1].argmax(0)], None
        for _ in range(GRID):
            for pick in picks:
                chosen[pick, terms] = True
                below = np.maximum(below, slopes[pick, terms] * x + heights[pick, terms])
            gaps = np.where(usable, values - below, 0)
            enough = RS1_SHARE * gaps.max(0) if enough is None else enough
            picks = [np.where(gaps.max(0) > enough, gaps.argmax(0), picks[0])]
        yield from self._add_from_grid(chosen)

    def _rs2(self) -> Iterator[None]:
        """Walk away from the optimum, and take a tangent whenever the slope has turned enough."""
        x, _, slopes, _ = self._grid
        tangents, units = self._outer.tangents, self._outer.units
        own = [leaves[0] for leaves in self._model.leaves]
        start, run = self._optimum[own], units.leaves[own] / units.terms
        angles = np.degrees(np.arctan(slopes * run))
        chosen = np.zeros(x.shape, bool)
        for sign in (1, -1):
            last = np.degrees(np.arctan(tangents.sums(tangents.at(self._optimum).slopes) * run))
            for k in range(GRID)[::sign]:
                turned = (sign * (x[k] - start) > 0) & (np.abs(angles[k] - last) >= RS2_ANGLE)
                chosen[k], last = chosen[k] | turned, np.where(turned, angles[k], last)
        yield from self._add_from_grid(chosen)

    def _rs3(self) -> Iterator[None]:
        """Cut where the way to the program's solution leaves the feasible set, and repeat."""
        for _ in range(RS3_PROGRAMS):
            solution = self._outer.solve(self._outer.root)
            if solution.status != "optimal" or not self._cut_toward(solution.x, solution):
                return
            yield

    @cached_property
    def _curved_leaves(self) -> list[int]:
        leaves = sorted({leaf for leaves in self._model.leaves for leaf in leaves})
        return leaves[:: math.ceil(2 * len(leaves) / MOST_DIRECTIONS)]

    def _rs4(self) -> Iterator[None]:
        """Cut where each axis through the inner point leaves the feasible set."""
        tangents = self._outer.tangents
        for leaf in self._curved_leaves:
            own = tangents.sums((tangents.leaf_of == leaf) * 1.0) > 0
            for end in self._box:
                point, terms = self._boundary(
                    np.where(np.arange(len(end)) == leaf, end, self._inner)
                )
                self._outer.cut_at(point, terms & own)
                yield

    def _rs5(self) -> Iterator[None]:
        """Step sideways from the optimum, and cut on the boundary where the normal has turned."""
        tangents, units = self._outer.tangents, self._outer.units.leaves
        normal = (self._inner - self._optimum) / units
        pivot = max(self._curved_leaves, key=lambda leaf: abs(normal[leaf]))
        for leaf, sign in ((leaf, sign) for leaf in self._curved_leaves for sign in (1, -1)):
            direction = np.zeros(len(normal))
            direction[pivot] = -sign * np.sign(normal[leaf] * normal[pivot])
            direction[leaf] = sign
            x, step, last = self._optimum, RS5_STEP, tangents.at(self._optimum).slopes
            for _ in range(RS5_STEPS):
                x = x + step * direction * units
                if (x < self._box.lo).any() or (x > self._box.hi).any():
                    break
                point, terms = self._boundary(x)
                planes = tangents.at(point)
                a, b, c = (
                    1 + tangents.sums(u * v * tangents.run**2)
                    for u, v in ((last, planes.slopes), (last, last), (planes.slopes,) * 2)
                )
                turned = terms & (a < math.cos(math.radians(RS5_ANGLE)) * np.sqrt(b * c))
                step *= 1 if self._outer.add(tangents.lifted(planes), turned) else 2
                last = np.where(turned[tangents.term_of], planes.slopes, last)
            yield
