"""The rows that each cell may take, as points: their hull, the nearest, and who is next to whom."""

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from tableopt.geometry.coordinates import varying
from tableopt.geometry.tree import minimum_spanning_edges
from tableopt.numerics.arrays import Floats, Ints

MOST_HULL_COORDINATES = 5  # beyond, finding the hull costs more than it saves
FLAT = 1e-9  # a direction in which the rows spread less, relative to the widest, is none
CANDIDATES = 12  # nearest rows that may be next to a row
FEW = 8  # rows that are searched faster without a tree


class Palette:
    """Coordinates are an affine image of the specifications, so they keep blends and sums."""

    def __init__(self, specs: Floats, weights: Floats | None) -> None:
        self.specs, moving = specs, varying(specs)
        spread = np.where(moving, np.ptp(specs, axis=0), np.inf)
        scale = 1 / spread if weights is None else weights * moving
        self._centre = specs.mean(0)
        _, sizes, axes = np.linalg.svd((specs - self._centre) * scale, full_matrices=False)
        self.axes: Floats = scale[:, None] * axes[sizes > FLAT * sizes[0]].T
        # Of equal rows, the first stands for all.
        self.distinct: Ints = np.sort(np.unique(specs * (scale > 0), axis=0, return_index=True)[1])
        self.points = self.located(specs)

    def located(self, z: Floats) -> Floats:
        """Return the coordinates of blends."""
        return np.asarray((z - self._centre) @ self.axes)

    @cached_property
    def corners(self) -> Ints:
        """Rows whose blends are all blends."""
        points = self.points[self.distinct]
        if points.shape[1] == 1:
            return self.distinct[[points.argmin(), points.argmax()]]
        try:
            is_cheap = points.shape[1] <= MOST_HULL_COORDINATES
            return (
                self.distinct[np.sort(ConvexHull(points).vertices)] if is_cheap else self.distinct
            )
        except QhullError:  # nearly flat
            return self.distinct

    def slopes(self, z: Floats, gradient: Floats) -> Floats:
        """Return the linear model's change from each blend to each corner."""
        toward = gradient @ self.specs[self.corners].T
        return np.asarray(toward - (gradient * z).sum(1, keepdims=True))

    @cached_property
    def _index(self) -> cKDTree:
        return cKDTree(self.points[self.distinct])

    @cached_property
    def spacing(self) -> float:
        """The typical distance from a row to the next."""
        return float(np.median(self._index.query(self.points[self.distinct], [2])[0]))

    def nearest(self, points: Floats) -> Ints:
        """Return the row nearest each point."""
        if len(self.distinct) > FEW:
            return np.asarray(self.distinct[self._index.query(points)[1]])
        rows = self.points[self.distinct]
        return np.asarray(self.distinct[(points @ rows.T - (rows**2).sum(1) / 2).argmax(1)])

    def two_nearest(self, points: Floats) -> tuple[Floats, Ints]:
        """Return the distances to the two nearest rows, and those, as two columns."""
        distances, found = self._index.query(points, 2)
        return distances, self.distinct[found]

    @cached_property
    def adjacent(self) -> Ints:
        """For each row, those that no third row lies between; padded with itself."""
        points = self.points[self.distinct]
        near = self._index.query(points, range(1, min(len(points), CANDIDATES + 1) + 1))[1]
        offsets = points[near] - points[:, None]
        products = offsets @ offsets.swapaxes(1, 2)
        between = products.diagonal(axis1=1, axis2=2)[:, None] < products * (1 - FLAT)
        lists = [
            set(own[~blocked].tolist()) for own, blocked in zip(near, between.any(2), strict=True)
        ]
        for a, b in minimum_spanning_edges(points).tolist():  # so that clusters stay connected
            lists[a].add(b)
            lists[b].add(a)
        width = max(map(len, lists)) - 1
        padded = [[*sorted(own - {i}), *[i] * width][:width] for i, own in enumerate(lists)]
        return np.asarray(
            self.distinct[np.array(padded)][self.distinct.searchsorted(self.nearest(self.points))]
        )
