"""Pareto fronts and their hypervolume. Each row of an array is a point, and less is better."""

import numpy as np

from tableopt.numerics.arrays import Bools, Floats, Ints

MARGIN = 0.1  # of the front's extent: its ends count too


def nondominated(points: Floats) -> Bools:
    """Mark the points that no other beats. Equal points do not beat each other."""
    kept = np.ones(len(points), bool)
    for i in np.lexsort(points.T):  # a point comes after all that beat it
        if kept[i]:
            kept &= (points < points[i]).any(1) | (points == points[i]).all(1)
    return kept


def balanced(front: Floats, bounds: Floats) -> int:
    """Return the member whose worst objective is least, as a share of that objective's range.

    If some members lie within the ``bounds``, which may be NaN, only they count.
    """
    inside = ~(front > bounds).any(1)
    members = np.flatnonzero(inside | ~inside.any())
    halves = front[members] / 2  # so that differences of the largest floats are finite
    extent = np.ptp(halves, axis=0)
    shares = ((halves - halves.min(0)) / np.where(extent > 0, extent, 1)).round(12)
    return int(members[np.lexsort((shares.sum(1), shares.max(1)))[0]])


def reference(points: Floats, bounds: Floats, margin: float = MARGIN) -> Floats:
    """Fill the NaN of ``bounds`` with a value somewhat beyond the front of the points."""
    front = points[nondominated(points)]
    extent = np.ptp(front, axis=0)
    for fallback in (np.ptp(points, axis=0), np.abs(front[0]), 1.0):
        extent = np.where(extent > 0, extent, fallback)
    return np.where(np.isnan(bounds), front.max(0) + margin * extent, bounds)


class Partition:
    """Disjoint boxes that fill what the points added so far do not dominate, up to a reference.

    There is a box for each local upper bound (Lacour, Klamroth and Fonseca, 2017). A corner is an
    index into each column of `grid`, where 0 stands for minus infinity and row ``i`` for index
    ``i + 1``. As indices, no two points share a coordinate, which the method needs.
    """

    def __init__(self, points: Floats, reference: Floats) -> None:
        """Prepare for ``points``, which must lie below the reference."""
        order, k = points.argsort(0, kind="stable"), len(reference)
        self.grid: Floats = np.vstack([np.take_along_axis(points, order, 0), reference])
        self._indices = order.argsort(0) + 1
        # For each bound and objective, the point that sets the bound in that objective.
        self._defining: Ints = (len(points) + 1) * np.eye(k, dtype=int)[None]

    @classmethod
    def of(cls, points: Floats, reference: Floats) -> "Partition":
        """Return the partition that all points leave; they may lie anywhere."""
        points = points[(points < reference).all(1)]
        points = np.unique(points[nondominated(points)], axis=0)
        partition = cls(points, reference)
        for i in range(len(points)):
            partition.add(i)
        return partition

    def add(self, i: int) -> None:
        """Take away what a point dominates."""
        point, k = self._indices[i], self.grid.shape[1]
        hit = (point < self.upper).all(1)
        old = self._defining[hit]
        bound, objective = (point > (old * ~np.eye(k, dtype=bool)).max(1)).nonzero()
        new = old[bound]
        new[np.arange(len(new)), objective] = point
        self._defining = np.concatenate([self._defining[~hit], new])

    @property
    def upper(self) -> Ints:
        """The boxes' upper corners."""
        return self._defining.diagonal(0, 1, 2)

    @property
    def lower(self) -> Ints:
        """The boxes' lower corners."""
        return np.asarray(np.triu(self._defining, 1).max(1))

    @property
    def hypervolume(self) -> float:
        """The volume that is dominated: what lies behind each box in the first objective."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, 0], upper[:, 0] = upper[:, 0], len(self.grid)
        behind = (lower < upper).all(1)
        low, high = (np.take_along_axis(self.grid, c[behind] - 1, 0) for c in (lower, upper))
        return float((high - low).prod(1).sum())


def hypervolume(points: Floats, reference: Floats) -> float:
    """Return the volume that the points dominate, up to the reference."""
    return Partition.of(points, reference).hypervolume


def hypervolumes(points: Floats, reference: Floats) -> Floats:
    """Return the hypervolume of the first point, of the first two, and so on."""
    inside, volumes = np.flatnonzero((points < reference).all(1)), np.zeros(len(points))
    partition = Partition(points[inside], reference)
    for i, number in enumerate(inside):
        partition.add(i)
        volumes[number] = partition.hypervolume
    return np.maximum.accumulate(volumes)
