"""Log expected hypervolume improvement, in closed form for independent objectives.

What the front leaves undominated is a union of boxes. A design gains in each box the product, over
the objectives, of the length by which it is expected to reach in (Emmerich et al., 2011). That
length is the integral of a distribution function, and it is measured in the objective's own unit
however the model has warped it: between knots, the warp is taken as straight.

The distribution is Student's t. A process fitted to few trials is too sure of rows that it has
never seen, and heavy tails also give the score a slope far behind the front.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tableopt.base.arrays import Floats, Ints
from tableopt.geometry.pareto import Partition
from tableopt.methods.surrogate.model.acquisition import Acquisition

EXTRA_KNOTS = 8  # beside the front's values
DISTINCT = 1e-6  # of the margins' range: a slope over less is mostly rounding
STEP = 0.02  # of a deviation, for derivatives by differences
STEEPEST = 3.0  # the curvature that the relaxation allows for, in deviations
MOST_NUMBERS = 200_000  # boxes times designs, at a time


class Ruler(NamedTuple):
    """Rising values of one objective, and where a prediction's margin has them."""

    values: Floats
    margins: Floats

    @classmethod
    def of(cls, values: Floats, margins: Floats) -> "Ruler":
        """Pair the trials' values with their margins, but for those that clipping made equal."""
        order = np.argsort(values)
        values, margins = values[order], margins[order]
        kept = np.diff(margins, prepend=np.inf) < -DISTINCT * np.ptp(margins)
        if kept.sum() < 2:
            return cls(values[0] + np.array([0, abs(values[0]) or 1]), margins[0] - np.arange(2))
        return cls(values[kept], margins[kept])

    def __call__(self, values: Floats) -> Floats:
        """Return the margins of values."""
        return -_extended(values, self.values, -self.margins)

    def undo(self, margins: Floats) -> Floats:
        """Return the values of margins."""
        return _extended(-margins, -self.margins, self.values)


def _extended(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """Interpolate, and go on straight beyond both ends."""
    slopes = np.diff(ys)[[0, -1]] / np.diff(xs)[[0, -1]]
    beyond = slopes[0] * np.minimum(x - xs[0], 0) + slopes[1] * np.maximum(x - xs[-1], 0)
    return np.asarray(np.interp(x, xs, ys) + beyond)


def _reach(z: Floats) -> Floats:
    """Return the mean positive part of ``z`` plus Student's t with 4 degrees of freedom."""
    squares = z * z
    root = np.sqrt(squares + 4)
    return np.asarray(np.maximum(z, 0) + 2 / (root * (squares + 2 + np.abs(z) * root)))


class Boxes(NamedTuple):
    """The region that a front leaves undominated, in the margins of each objective."""

    knots: Floats  # (objectives, knots): falling margins, so rising values
    slopes: Floats  # the length of the objective for each unit of margin, up to each knot
    lower: Ints  # (objectives, boxes): 0 for minus infinity, and else a knot counted from 1
    upper: Ints

    @classmethod
    def of(cls, front: Floats, reference: Floats, extent: Floats, rulers: list[Ruler]) -> "Boxes":
        """Lay out the boxes. Lengths are measured in units of ``extent``."""
        partition, columns = Partition.of(front, reference), []
        for j, ruler in enumerate(rulers):
            grid = partition.grid[:, j]
            ends = ruler(np.array([min(grid[0], ruler.values[0]), grid[-1]]))
            extra = ruler.undo(np.linspace(ends[0], ends[1], EXTRA_KNOTS, endpoint=False))
            values = np.sort(np.append(grid, extra))
            margins, places = ruler(values), np.append(0, values.searchsorted(grid) + 1)
            rises = np.diff(values, prepend=ruler.undo(margins[:1] + 1)) / extent[j]
            falls = -np.diff(margins, prepend=margins[0] + 1)
            slopes = np.divide(rises, falls, out=np.zeros(len(falls)), where=falls > 0)
            corners = places[partition.lower[:, j]], places[partition.upper[:, j]]
            columns.append((margins, slopes, *corners))
        return cls(*map(np.array, zip(*columns, strict=True)))

    def gain(self, margins: Floats, spreads: Floats) -> Floats:
        """Return the expected improvement, given arrays of (designs, objectives)."""
        spreads = spreads.T[:, None]
        reach = _reach((margins.T[:, None] - self.knots[..., None]) / spreads) * spreads
        lengths = np.zeros((len(reach), reach.shape[1] + 1, len(margins)))
        lengths[:, 1:] = reach
        lengths[:, 2:] -= reach[:, :-1]
        lengths[:, 1:] *= self.slopes[..., None]
        lengths, volumes = lengths.cumsum(1), np.ones(())
        for own, lower, upper in zip(lengths, self.lower, self.upper, strict=True):
            volumes = volumes * (own[upper] - own[lower])
        return np.asarray(volumes.sum(0))


@dataclass(frozen=True)
class HypervolumeAcquisition(Acquisition):
    """The first outputs are the objectives, and all others are limits."""

    boxes: Boxes

    @property
    def has_limits(self) -> bool:
        """Whether anything but the objectives counts."""
        return len(self.exponents) > len(self.boxes.knots)

    @cached_property
    def _own(self) -> Ints:
        """The columns of the objectives' margins, then those of their variances."""
        count = len(self.boxes.knots)
        return np.append(np.arange(count), self.variance_of[:count])

    @cached_property
    def _limits(self) -> tuple[Acquisition, Ints]:
        """The score of the limits alone, and the columns that it reads."""
        count, n = len(self.boxes.knots), len(self.exponents)
        variances, variance_of = np.unique(self.variance_of[count:], return_inverse=True)
        alone = Acquisition(n - count + variance_of, self.exponents[count:], False)
        return alone, np.append(np.arange(count, n), variances)

    def _log_gain(self, own: Floats) -> Floats:
        count, step = len(self.boxes.knots), max(MOST_NUMBERS // self.boxes.lower.shape[1], 1)
        chunks = (own[k : k + step] for k in range(0, max(len(own), 1), step))
        gains = [self.boxes.gain(chunk[:, :count], np.sqrt(chunk[:, count:])) for chunk in chunks]
        return np.asarray(np.log(np.maximum(np.concatenate(gains), 1e-300)))

    def __call__(self, predictions: Floats) -> Floats:
        """Return a score for each row."""
        total, (limits, columns) = self._log_gain(predictions[:, self._own]), self._limits
        return total + limits(predictions[:, columns]) if len(columns) else total

    def derivatives(self, prediction: Floats) -> tuple[Floats, Floats]:
        """Return the gradient at one prediction, and ``J`` for a Hessian of about ``-J'J``."""
        own, count, (limits, columns) = prediction[self._own], len(self.boxes.knots), self._limits
        units = np.append(np.sqrt(own[count:]), own[count:])
        steps = STEP * np.diag(units)
        scores = self._log_gain(own + np.vstack([steps, -steps, np.zeros(len(own))]))
        ahead, behind = scores[:-1].reshape(2, -1)
        gradient, jacobian = np.zeros(len(prediction)), np.zeros((count, len(prediction)))
        gradient[self._own] = (ahead - behind) / (2 * STEP * units)
        bend = np.abs(ahead + behind - 2 * scores[-1])[:count] / STEP**2
        jacobian[:, :count] = np.diag(np.sqrt(np.minimum(bend, STEEPEST)) / units[:count])
        if len(columns):
            gradient[columns], rows = limits.derivatives(prediction[columns])
            jacobian = np.pad(jacobian, [(0, len(rows)), (0, 0)])
            jacobian[count:, columns] = rows
        return gradient, jacobian
