"""Log expected hypervolume improvement, in closed form for independent objectives.

What the front leaves undominated is a union of boxes. A design gains in each box the product, over
the objectives, of the length by which it is expected to reach in (Emmerich et al., 2011). That
length is the integral of a distribution function, and it is measured in the objective's own unit
however the model has warped it: between knots, the warp is taken as straight.

The distribution is Student's t. A process fitted to few trials is too sure of rows that it has
never seen, and heavy tails also give the score a slope far behind the front.
"""

from typing import NamedTuple

import numpy as np

from tableopt.geometry.pareto import Partition
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.acquisition.term import Term
from tableopt.numerics.arrays import Floats, Ints

STEP = 0.02  # of a deviation, for derivatives by differences
STEEPEST = 3.0  # the curvature that the relaxation allows for, in deviations
MOST_NUMBERS = 200_000  # boxes times designs, at a time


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
    def of(
        cls, front: Floats, reference: Floats, extent: Floats, terms: list[Term], lowest: Floats
    ) -> "Boxes":
        """Lay out the boxes, with knots from the ``lowest`` values. Lengths are in ``extent``."""
        partition, columns = Partition.of(front, reference), []
        for j, term in enumerate(terms):
            grid = partition.grid[:, j]
            ends = term.margins_of(np.array([min(grid[0], lowest[j]), grid[-1]]))
            extra = np.linspace(ends[0], ends[1], settings.EXTRA_KNOTS, endpoint=False)
            values = np.sort(np.append(grid, term.values_of(extra)))
            margins, places = term.margins_of(values), np.append(0, values.searchsorted(grid) + 1)
            rises = np.diff(values, prepend=term.values_of(margins[:1] + 1)) / extent[j]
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

    def log_gain(self, predictions: Floats) -> Floats:
        """Return the log of `gain`, for rows of the objectives' margins and then variances."""
        count, step = len(self.knots), max(MOST_NUMBERS // self.lower.shape[1], 1)
        chunks = (predictions[k : k + step] for k in range(0, max(len(predictions), 1), step))
        gains = [self.gain(chunk[:, :count], np.sqrt(chunk[:, count:])) for chunk in chunks]
        return np.asarray(np.log(np.maximum(np.concatenate(gains), 1e-300)))

    def derivatives(self, prediction: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of `log_gain` at one row, and the root of its curvature by margin."""
        count = len(self.knots)
        units = np.append(np.sqrt(prediction[count:]), prediction[count:])
        steps = STEP * np.diag(units)
        scores = self.log_gain(prediction + np.vstack([steps, -steps, np.zeros(len(units))]))
        ahead, behind = scores[:-1].reshape(2, -1)
        bend = np.abs(ahead + behind - 2 * scores[-1])[:count] / STEP**2
        roots = np.sqrt(np.minimum(bend, STEEPEST)) / units[:count]
        return (ahead - behind) / (2 * STEP * units), roots
