"""A traced problem in arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tableopt.exact.algebra import enclosures
from tableopt.exact.algebra.graph import Leaf, Node
from tableopt.exact.algebra.infinities import fatal_infinities
from tableopt.exact.algebra.intervals import EPSILON, TINY, Interval
from tableopt.exact.algebra.roundoff import Roundoff
from tableopt.exact.algebra.tape import Tape
from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.coordinates import standardized, varying
from tableopt.numerics.arrays import Bools, Floats, Ints

# Limits are widened a little, since a design that breaks one by a hair counts as feasible.
MARGIN_SHARE, MARGIN_ROUNDINGS = 0.01, 64  # of `feasibility`, and of a constraint's constant
OVERFLOW = 1e299  # a larger value counts as infinite


def box_of(leaves: Sequence[Leaf], spans: Sequence[Span | None]) -> Interval:
    """Return the range of each leaf; for a column, that of the cells that are not NaN."""

    def ends(leaf: Leaf) -> tuple[float, float]:
        if leaf.cells is not None:
            known = leaf.cells[~np.isnan(leaf.cells)]
            return (known.min(), known.max()) if len(known) else (0, 0)
        span = spans[leaf.dimension] if leaf.dimension >= 0 else None
        return (span.low, span.high) if span else (0, 0)

    return Interval(*np.array(list(map(ends, leaves)), float).T.copy())


@dataclass(frozen=True, eq=False)
class Choice:
    """A table, as far as the formula sees it."""

    dimension: int
    leaves: Ints
    cells: Floats  # a column for each leaf; only rows at which all are defined
    positions: Ints  # of those rows in the user's table

    @cached_property
    def points(self) -> Floats:
        """The rows in columns of one scale."""
        return standardized(self.cells[:, varying(self.cells)])

    @cached_property
    def axis(self) -> Rows:
        """The rows as points, for their spanning tree."""
        return Rows(self.cells, self.points)


@dataclass(frozen=True, eq=False)
class Problem:
    """The leaves come first among the nodes, and the outputs last: objective, then constraints."""

    nodes: list[Node]
    box: Interval
    integer: Bools
    choices: list[Choice]
    titles: list[str]  # of the outputs
    equality: Bools  # of the constraints
    defaults: Floats = field(repr=False)  # the codes of dimensions that the formula does not use
    identities: Ints = field(default_factory=lambda: np.zeros(0, int))  # nodes that are always 0
    is_part: bool = False  # of a larger problem, whose other dimensions stay at `defaults`

    @cached_property
    def tape(self) -> Tape:
        """The nodes, ready to evaluate."""
        return Tape(self.nodes, self.n)

    @property
    def n(self) -> int:
        """The number of leaves."""
        return len(self.integer)

    @property
    def objective(self) -> int:
        """The objective's node."""
        return len(self.nodes) - len(self.titles)

    @cached_property
    def dimensions(self) -> list[int]:
        """Those of the user's space that it depends on."""
        return sorted({node.data.dimension for node in self.nodes[: self.n]} - {-1})

    @cached_property
    def tabled(self) -> Bools:
        """Which leaves are columns of tables."""
        return np.array([node.data.cells is not None for node in self.nodes[: self.n]])

    @cached_property
    def continuous(self) -> Bools:
        """Which leaves are real numbers."""
        return ~self.integer & ~self.tabled

    @cached_property
    def free(self) -> Bools:
        """Which leaves are real numbers that can vary."""
        return np.asarray(self.continuous & (self.box.lo < self.box.hi))

    @cached_property
    def all_rows(self) -> tuple[Ints, ...]:
        """Every row of each choice."""
        return tuple(np.arange(len(choice.cells), dtype=np.int32) for choice in self.choices)

    @cached_property
    def ranges(self) -> Interval:
        """A column with the range of each node over the whole box."""
        return enclosures.over(self.tape, self.box)

    @cached_property
    def _finite(self) -> Interval:
        ends = np.where(fatal_infinities(self.nodes, self.equality), OVERFLOW, np.inf)
        return Interval(-ends[0, :, None], ends[1, :, None])

    @cached_property
    def scale(self) -> float:
        """The size of the objective, up to 1. Below it, the gap is absolute."""
        return float(np.fmin(self.ranges.magnitude[self.objective, 0], 1)) or 1.0

    @cached_property
    def _terms(self) -> tuple[Any, Floats, Floats]:
        """The sizes of the constraints' coefficients and constants, and the least size of each."""
        outputs = self.nodes[self.objective :]
        matrix = Roundoff(outputs, len(self.nodes)).absolute[1:]
        constants = np.abs([[node.data.constant] for node in outputs])[1:]
        varies = self.tape.depending(self.free)
        # Terms of real numbers may all tend to 0, and no solver reaches that exactly.
        widest = matrix @ np.where(varies[:, None], self.ranges.magnitude, 0)
        return matrix, constants, np.where(constants, 0, np.fmax(widest, TINY))

    def sizes(self, values: Floats) -> Floats:
        """Return the size of each constraint's terms. Below 1, its tolerance is relative."""
        matrix, constants, least = self._terms
        return np.asarray(np.maximum(matrix @ np.abs(values) + constants, least))

    def limits(self, feasibility: float) -> Interval:
        """Return the range that each constraint must lie in."""
        constants = np.abs([node.data.constant for node in self.nodes[self.objective + 1 :]])
        margins = MARGIN_SHARE * feasibility * np.minimum(constants, 1)
        margins += MARGIN_ROUNDINGS * EPSILON * constants
        return Interval(np.where(self.equality, -margins, -np.inf), margins)

    def violations(
        self, values: Floats, sizes: Floats | None = None, largest: float = 1.0
    ) -> Floats:
        """Return for each column of node values the worst constraint, relative to its `sizes`.

        No size counts as more than ``largest``. Where there is no value, it is infinite.
        """
        sizes = self.sizes(values) if sizes is None else sizes
        limits = values[self.objective + 1 :] / np.fmin(sizes, largest)
        limits = np.where(self.equality[:, None], np.abs(limits), limits)
        worst = np.fmin(limits.max(0, initial=-np.inf), np.inf)
        return np.where(np.isfinite(values[self.objective]), worst, np.inf)

    def has_values(self, ranges: Interval) -> Bools:
        """Say for each column of ranges whether every node can have a value."""
        least, most = self._finite
        return np.asarray((np.maximum(ranges.lo, least) <= np.minimum(ranges.hi, most)).all(0))

    def least(self, points: Floats, feasibility: float) -> Floats:
        """Bound the function's value at each column; infinity if it surely is infeasible."""
        ranges = enclosures.natural(self.tape, Interval(points, points))
        (lo, hi), limits = ranges.at(np.s_[self.objective + 1 :]), self.limits(feasibility)
        broken = ((lo > limits.hi[:, None]) | (hi < limits.lo[:, None])).any(0)
        return np.where(self.has_values(ranges) & ~broken, ranges.lo[self.objective], np.inf)

    def placed(self, x: Floats, rows: Ints) -> Floats:
        """Return legal leaves: within bounds, whole where they must be, with the rows' cells."""
        x = np.clip(np.where(self.integer, np.rint(x), x), *self.box)
        for choice, row in zip(self.choices, rows, strict=True):
            x[choice.leaves] = choice.cells[row]
        return x

    def codes(self, x: Floats, rows: Ints) -> Floats:
        """Return the encoded point of the user's space."""
        codes = self.defaults.copy()
        for leaf, value in zip(self.nodes, x, strict=False):
            if leaf.data.dimension >= 0:
                codes[leaf.data.dimension] = value
        for choice, row in zip(self.choices, rows, strict=True):
            codes[choice.dimension] = choice.positions[row]
        return codes

    def located(self, codes: Floats) -> tuple[Floats, Ints]:
        """Undo `codes`. A row at which the formula is undefined becomes a neighbour."""
        found = [
            c.positions.searchsorted(codes[c.dimension]).clip(max=len(c.cells) - 1)
            for c in self.choices
        ]
        rows = np.array(found, int)
        return self.placed(
            codes[[leaf.data.dimension for leaf in self.nodes[: self.n]]], rows
        ), rows
