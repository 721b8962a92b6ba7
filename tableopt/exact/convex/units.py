"""The natural size of each number in a convex model, so that the user's units do not matter."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.functions import Abs, Log, Power, XLogX
from tableopt.exact.algebra.graph import linear_form, sum_of
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.exact.convex.model import ConvexModel
from tableopt.exact.convex.scaling import power_of_two
from tableopt.numerics.arrays import Floats, Ints

# Weights of evidence. Cells are facts, and bounds are often generous.
CELLS, BOUNDS, PRIOR = 10.0, 0.3, 1e-4
FINEST = 2.0**-14  # of a number's own size; and of its last unit, when units are chosen again
PLAIN = 2.0**10  # local solves cope with units within this factor of 1


@dataclass(frozen=True, eq=False)
class Units:
    """Powers of two, so that scaling rounds nothing."""

    model: ConvexModel
    columns: Floats  # the leaves, then the terms
    objective: float

    @classmethod
    def of(cls, model: ConvexModel, box: Interval) -> "Units":
        """Estimate the units from the formula's coefficients and the box."""
        sizes, ranges = _balanced(model), _ranges(model, box)
        columns = _within(model, sizes[model.columns], ranges)
        largest = (np.abs(model.cost) * columns).max()
        return cls(model, columns, float(power_of_two(largest)))

    def near(self, x: Floats, box: Interval) -> "Units":
        """Return the units that resolve the neighbourhood of a point."""
        model = self.model
        values = model.tape.values(x[:, None])[model.columns, 0]
        values = np.where(np.isfinite(values), values, self.columns)
        objective = max(abs(model.cost @ values + model.constants[0]), min(self.objective, 1))
        sizes = np.maximum(np.abs(values), FINEST * self.columns)
        sizes = np.maximum(np.minimum(sizes, objective / np.abs(model.cost)), FINEST * abs(values))
        columns = _within(model, sizes, _ranges(model, box))
        return Units(model, columns, float(power_of_two(objective)))

    @cached_property
    def leaves(self) -> Floats:
        """The units of the leaves."""
        return self.columns[: self.model.problem.n]

    @cached_property
    def terms(self) -> Floats:
        """The units of the terms."""
        return self.columns[self.model.problem.n :]

    @cached_property
    def outputs(self) -> Floats:
        """The units of the problem's objective and constraints."""
        matrix = self.model.matrix
        largest = np.abs(self.model.constants)
        rows = np.repeat(np.arange(len(largest)), np.diff(matrix.indptr))
        np.maximum.at(largest, rows, np.abs(matrix.data) * self.columns[matrix.indices])
        return np.append(self.objective, power_of_two(largest[1 : len(self.model.problem.titles)]))

    def reaching(self, box: Interval, centre: Floats, reach: float) -> Interval:
        """Replace infinite ends by ones at some units from a point inside."""
        return box.reaching(centre, reach * self.leaves)

    @cached_property
    def rescaled(self) -> tuple[Problem, Floats]:
        """The problem for local solves, and the units of its leaves."""
        problem, n = self.model.problem, self.model.problem.n
        if np.abs(np.log(np.append(self.leaves, self.outputs))).max() <= np.log(PLAIN):
            return problem, np.ones(n)
        nodes = problem.nodes[:n] + [sum_of({i: unit}, 0) for i, unit in enumerate(self.leaves)]
        for node in problem.nodes[n : problem.objective]:
            nodes.append(node._replace(args=tuple(i + n for i in node.args)))
        for i, unit in enumerate(self.outputs, problem.objective):
            terms, constant = linear_form(problem.nodes, i)
            nodes.append(sum_of({j + n: c / unit for j, c in terms.items()}, constant / unit))
        box = Interval(*np.divide(problem.box, self.leaves))
        return replace(problem, nodes=nodes, box=box), self.leaves


def _ranges(model: ConvexModel, box: Interval) -> Interval:
    return enclosures.over(model.tape, box).at(np.s_[model.columns, 0])


def _within(model: ConvexModel, sizes: Floats, ranges: Interval) -> Floats:
    """Fit sizes to the ranges: a narrow one far from 0 is measured by its width."""
    least = ranges.mignitude
    most = np.maximum(ranges.hi - ranges.lo, FINEST * least)
    sizes = np.fmin(np.fmax(sizes, least), np.where(most > 0, most, np.inf))
    sizes[np.flatnonzero(model.problem.integer)] = 1
    return power_of_two(sizes)


def _balanced(model: ConvexModel) -> Floats:
    """Return a size for each node, by least squares on logarithms as in Curtis and Reid's scaling.

    The terms of a sum should be alike, a product is that of its factors, and the argument of an
    exponential or a wave is about 1. A change of the user's units changes the result in step.
    """
    problem, size = model.problem, model.tape.size
    equations = _Equations(size + len(model.constants))

    def add_sums(own: Ints, counts: Ints, args: Ints, factors: Floats, constants: Floats) -> None:
        equations.add([(own.repeat(counts), 1), (args, -1)], np.log2(np.abs(factors)))
        equations.add([(own, 1)], np.log2(np.abs(constants)))

    for step in model.tape.steps:
        if step.op == "sum":
            add_sums(step.nodes, step.sizes, step.args, step.coefficients, step.constants[:, 0])
        elif step.op == "times":
            equations.add([(step.nodes, 1), (step.first, -1), (step.second, -1)])
        elif step.op == "max":
            equations.add([(np.tile(step.nodes, 2), 1), (step.args, -1)])
        elif isinstance(step.function, Power | Abs | XLogX):
            equations.add([(step.nodes, 1), (step.args, -getattr(step.function, "p", 1))])
        else:
            equations.add([(step.nodes if step.function == Log() else step.args, 1)], 0, CELLS)
            equations.add([(step.nodes, 1)], 0, BOUNDS)
    matrix, outputs = model.matrix, size + np.arange(len(model.constants))
    add_sums(
        outputs, np.diff(matrix.indptr), model.columns[matrix.indices], matrix.data, model.constants
    )
    typical = np.where(np.isfinite(problem.box), np.abs(problem.box), 0).max(0)
    for choice in problem.choices:
        for leaf, cells in zip(choice.leaves, np.abs(choice.cells.T), strict=True):
            typical[leaf] = np.median(cells[cells > 0]) if cells.any() else 0
    known = problem.tabled | (problem.integer & (problem.box.magnitude <= 1))
    leaves, weights = np.arange(problem.n), np.where(known, CELLS, BOUNDS)
    equations.add([(leaves, 1)], np.log2(typical), weights)
    equations.add([(leaves[problem.integer], 1)], 0, BOUNDS)
    return np.asarray(np.exp2(equations.solve()[:size]))


class _Equations:
    """A sparse, weighted least-squares problem."""

    def __init__(self, size: int) -> None:
        self._size, self._count = size, 0
        self._entries: list[tuple[Floats, Ints, Ints]] = []
        self._sides: list[Floats] = []
        self.add([(np.arange(size), 1)], 0, PRIOR)

    def add(
        self,
        terms: list[tuple[Ints, float]],
        sides: Floats | float = 0,
        weights: Floats | float = 1,
    ) -> None:
        """Ask that sums of unknowns times factors equal ``sides``, where those are finite."""
        rows = self._count + np.arange(len(terms[0][0]))
        weights = np.isfinite(sides) * np.ones(len(rows)) * weights
        self._entries += [(weights * factor, rows, unknowns) for unknowns, factor in terms]
        self._sides.append(np.where(weights, weights * sides, 0))
        self._count += len(rows)

    def solve(self) -> Floats:
        """Return the unknowns."""
        entries, *places = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array(
            (entries, tuple(np.array(places, np.int32))), (self._count, self._size)
        )
        normal = sparse.csc_array(matrix.T @ matrix)
        return np.asarray(spsolve(normal, matrix.T @ np.concatenate(self._sides), "MMD_AT_PLUS_A"))
