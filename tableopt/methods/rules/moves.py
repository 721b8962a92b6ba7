"""Changes of one axis, and the pairs of them in which one makes up for the other."""

from typing import NamedTuple

import numpy as np

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch, part_size
from tableopt.numerics.arrays import Floats, Ints

NEAR = 8  # values next to the present one, of an axis that has too many to offer all
MOST_CELLS = 400_000  # pairs times clauses


class Moves(NamedTuple):
    """Other values for the axes of one point."""

    origin: Floats
    owner: Ints
    codes: Floats

    def take(self, chosen: Ints) -> "Moves":
        """Return some of the moves."""
        return Moves(self.origin, self.owner[chosen], self.codes[chosen])

    def points(self, *chosen: Ints) -> Floats:
        """Return a point for each move, or for each set of moves that are given side by side."""
        chosen = chosen or (np.arange(len(self.codes)),)
        points = np.tile(self.origin, (len(chosen[0]), 1))
        for k in chosen:
            points[np.arange(len(k)), self.owner[k]] = self.codes[k]
        return points

    def pairs(self, firsts: Ints, n_clauses: int) -> tuple[Ints, Ints]:
        """Pair the first of ``firsts``, as many as can be afforded, with moves of other axes."""
        firsts = firsts[: 1 + MOST_CELLS // (n_clauses * len(self.codes) + 1)]
        rows, seconds = np.nonzero(self.owner[firsts, None] != self.owner)
        return firsts[rows], seconds


def around(branch: Branch, point: Floats, most: int, rng: np.random.Generator) -> Moves:
    """Offer about ``most`` values of each axis, near and far."""
    drawn, values = branch.sample(most, rng), []
    for i, (axis, part) in enumerate(zip(branch.axes, branch.parts, strict=True)):
        if part_size(part) <= most + NEAR:
            codes = np.arange(part.low, part.high + 1) if isinstance(part, Span) else part
        elif isinstance(part, Span) and part.integer:
            near = np.clip(point[i] + np.arange(-NEAR // 2, NEAR // 2 + 1), part.low, part.high)
            codes = np.append(drawn[:, i], near)
        elif isinstance(part, Span):
            near = part.to_unit(point[i]) + rng.normal(size=NEAR) * np.geomspace(1e-3, 0.2, NEAR)
            codes = np.append(drawn[:NEAR, i], part.from_unit(near))
        else:
            assert isinstance(axis, Rows)
            distances = axis.distances(part, axis.coordinates[int(point[i])])
            codes = np.append(drawn[:, i], part[np.argpartition(distances, NEAR)[:NEAR]])
        values.append(np.unique(codes).astype(float))
    owner = np.repeat(np.arange(len(values)), [len(codes) for codes in values])
    moves = Moves(point, owner, np.concatenate(values))
    return moves.take(np.flatnonzero(moves.codes != point[owner]))


def like_axes(branch: Branch) -> list[Ints]:
    """Group the axes that are the same interval, or tables of one shape."""
    kinds = [axis.specs.shape if isinstance(axis, Rows) else axis for axis in branch.axes]
    return [np.flatnonzero([kind == one for kind in kinds]) for one in dict.fromkeys(kinds)]


def swapped(branch: Branch, codes: Floats, rng: np.random.Generator) -> Floats:
    """Swap the values of two like axes in each point, where the branch has room for that."""
    groups, moved = [group for group in like_axes(branch) if len(group) > 1], codes.copy()
    for point in moved if groups else ():
        i, j = rng.permutation(groups[rng.integers(len(groups))])[:2]
        point[i], point[j] = point[j], point[i]
    return np.where(branch.holds(moved)[:, None], moved, codes)
