"""A node of the search tree, and the ways to split it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.problem import Problem
from tableopt.numerics.arrays import Bools, Floats, Ints

TABLE_RULES = ("tree", "index", "row", "plane")
WHOLE = 1e-6  # the distance from a whole number, or from a weight of 1, that does not count
NODE_BYTES = 2000  # beside the arrays: Python's objects, and a basis


@dataclass(frozen=True, eq=False)
class Region:
    """A box of the leaves and a set of rows of each table, with a bound on the objective there."""

    box: Interval
    rows: tuple[Ints, ...]
    bound: float = -math.inf
    depth: int = 0
    last: int = -1  # the leaf that was split last, for round robin
    hint: Any = None  # the method's own; it is dropped on the way to another process

    @classmethod
    def whole(cls, problem: Problem) -> "Region":
        """Return the root."""
        return cls(problem.box, problem.all_rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self.box, self.rows, self.bound, self.depth, self.last)

    @property
    def size(self) -> int:
        """Roughly its bytes."""
        return NODE_BYTES + 32 * len(self.box.lo) + sum(8 * len(rows) for rows in self.rows)

    def halves(self, leaf: int, below: float, above: float) -> list["Region"]:
        """Split one number into at most ``below`` and at least ``above``."""
        lo, hi = self.box.lo.copy(), self.box.hi.copy()
        hi[leaf], lo[leaf] = below, above
        boxes = Interval(self.box.lo, hi), Interval(lo, self.box.hi)
        return [replace(self, box=box, depth=self.depth + 1) for box in boxes]

    def sides(self, problem: Problem, k: int, weights: Floats | None, rule: str) -> list["Region"]:
        """Split table ``k``: by a plane, its spanning tree or the row index, or one row off."""
        rows, choice = self.rows[k], problem.choices[k]
        # Weights that are all on one row would only peel that row off.
        weights = np.ones(len(rows)) if weights is None or weights.max() > 1 - WHOLE else weights
        if rule == "plane" and (beyond := _beyond_plane(choice.points[rows], weights)).any():
            parts = rows[~beyond], rows[beyond]
        elif rule == "tree" and choice.axis.ordered:
            parts = choice.axis.tree.cut(rows, weights, even=True).sides
        elif rule == "row":
            parts = rows[[weights.argmax()]], np.delete(rows, weights.argmax())
        else:
            middle = int(np.ceil(weights @ np.arange(len(rows)) / weights.sum()))
            parts = tuple(np.split(rows, [np.clip(middle, 1, len(rows) - 1)]))  # type: ignore[assignment]
        return [self.with_rows(k, part) for part in parts]

    def with_rows(self, k: int, rows: Ints) -> "Region":
        """Return the child in which table ``k`` has these rows."""
        return replace(self, rows=(*self.rows[:k], rows, *self.rows[k + 1 :]), depth=self.depth + 1)


def _beyond_plane(points: Floats, weights: Floats) -> Bools:
    """Mark one side of the plane through the weighted mean, across the weighted principal axis.

    The hulls of the two sides do not overlap. Nothing is marked if the plane parts no rows.
    """
    used = weights > 0
    if not (used.any() and points.shape[1]):
        return np.zeros(len(points), bool)
    centred = points - np.average(points[used], 0, weights[used])
    spread = centred[used] * np.sqrt(weights[used, None])
    beyond = centred @ np.linalg.svd(spread, full_matrices=False)[2][0] > 0
    return np.asarray(beyond & ~beyond.all())
