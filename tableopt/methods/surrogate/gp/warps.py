"""Output warping: rising maps that make values easier to model, the same in any unit."""

from typing import Any, NamedTuple

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.settings import Kind
from tableopt.numerics.arrays import Bools, Floats

HUGE = 1e150  # differences of such numbers are still finite
DISTINCT = 1e-12  # of a value: a smaller difference from it is mostly rounding
FARTHEST_LOG = 50.0  # of a sample, so that a formula's powers of it stay finite


class Warp(NamedTuple):
    """The map ``(t - mean) / spread``, where ``t = (y - origin) / unit`` or its logarithm.

    The fields have one shape: (columns,), or (candidates, columns) for several maps of each.
    """

    mean: Floats
    spread: Floats
    origin: Floats
    unit: Floats
    curved: Bools  # whether the logarithm is taken

    def at(self, index: Any) -> "Warp":
        """Index each field."""
        return Warp._make(field[index] for field in self)

    def apply(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the warped values, and the logarithm of the map's slope at each."""
        distances = (values - self.origin) / self.unit
        t = np.where(self.curved, np.log(np.maximum(distances, 1e-300)), distances)
        slopes = -t * self.curved - np.log(np.abs(self.spread)) - np.log(np.abs(self.unit))
        return (t - self.mean) / self.spread, slopes

    def undo(self, warped: Floats) -> Floats:
        """Return the values of a (designs, columns) array of warped ones."""
        return self.samples(warped, np.zeros(len(warped)), np.zeros((1, 1)))[:, 0]

    def samples(self, means: Floats, deviations: Floats, draws: Floats) -> Floats:
        """Undo ``means + deviations * draws``.

        The shapes are (designs, columns), (designs,) and (samples, columns), and that of the
        result is (designs, samples, columns).
        """
        factor = np.where(self.curved, 1, self.unit)  # linear maps are applied once, not by sample
        centres = (means * self.spread + self.mean) * factor + self.origin * ~self.curved
        samples = deviations[:, None, None] * (draws * self.spread * factor)
        samples += centres[:, None]
        if len(own := np.flatnonzero(self.curved)):
            logs = np.minimum(samples[..., own], FARTHEST_LOG)
            samples[..., own] = np.exp(logs, out=logs) * self.unit[own] + self.origin[own]
        return samples


IDENTITY = Warp(np.zeros(1), np.ones(1), np.zeros(1), np.ones(1), np.zeros(1, bool))


def ends(values: Floats, kind: Kind) -> tuple[Floats, Floats]:
    """Return the range of each column that a map must cover. That of a limit includes 0."""
    low, high = values.min(0), values.max(0)
    return (np.minimum(low, 0), np.maximum(high, 0)) if kind.name == "limits" else (low, high)


def candidates(values: Floats, kind: Kind) -> Warp:
    """Return (candidates, columns) maps that standardize each column. The first is linear.

    The others are logarithms of the distance from a point below or above all values. One such
    point is 0, under which a power law is linear.
    """
    (low, high), middle = ends(values, kind), np.median(values, axis=0)
    span = np.where(high > low, high - low, np.where(high == 0, 1, np.abs(high)))
    size = np.maximum(np.abs(low), np.abs(high))

    def distances(factors: tuple[float, ...], typical: Floats) -> Floats:
        typical = np.maximum(np.where(typical > 0, typical, span), DISTINCT * size)
        return np.asarray(np.array(factors)[:, None] * typical)

    below, above = (
        low - distances(kind.below, middle - low),
        high + distances(kind.above, high - middle),
    )
    is_signed = ((low > 0) | ((high < 0) & bool(len(above)))) & (span > DISTINCT**0.5 * size)
    if kind.name == "objective":  # near a minimum of 0, its logarithm would be a bottomless pit
        is_signed &= (low < 0) | (below.max(0) >= 0)
    origins = np.vstack([low, np.where(is_signed, 0, below[0]), below, above])
    curved = np.broadcast_to(np.arange(len(origins))[:, None] > 0, origins.shape)
    zeros = np.zeros(origins.shape)
    maps = Warp(zeros, zeros + 1, origins, np.where(origins > low, -span, span), curved)
    warped = maps.apply(values[:, None])[0]
    spread = np.where(warped.std(0) < 1e-12, 1, warped.std(0))
    return maps._replace(mean=warped.mean(0), spread=spread * np.sign(maps.unit))


def outliers(values: Floats, most: float = 0.8, few: float | None = None) -> Bools:
    """Mark the values of each column that lie far above all others; at most the share ``most``.

    ``few`` takes the place of ``settings.FEW_GAP``.
    """
    ordered, n = np.sort(values, axis=0), len(values)
    below, kept = ordered[:-1] - ordered[0], np.arange(1, n)[:, None]
    gap = np.where(kept >= max(0.75 * n, 5), few or settings.FEW_GAP, settings.MANY_GAP)
    is_jump = (below > 0) & (np.diff(ordered, axis=0) > gap * below)
    is_jump &= kept >= max(3, (1 - most) * n)
    return np.asarray(values > np.where(is_jump, ordered[:-1], np.inf).min(0, initial=np.inf))


def penalties(values: Floats) -> Bools:
    """Mark the rows of (trials, objectives) that have an outlier among a column's finite values."""
    marks = np.zeros(len(values), bool)
    for column in values.T if settings.PENALTIES_FAIL else ():
        if (is_finite := np.isfinite(column)).any():
            marks[is_finite] |= outliers(column[is_finite, None].clip(-HUGE, HUGE))[:, 0]
    return marks


def winsorized(values: Floats, kind: Kind) -> Floats:
    """Put the median where nothing was measured, and clip outliers to just beyond the others.

    A limit keeps its sign.
    """
    if (missing := np.isnan(values)).any():
        medians = np.nanmedian(np.where(missing.all(0), 0, values), axis=0)
        values = np.where(missing, medians, values)
    values = values.clip(-HUGE, HUGE)
    for _ in range(2 if settings.CLIPPING and kind.clipped else 0):
        if (marks := outliers(values, kind.clipped)).any():
            top = np.where(marks, -np.inf, values).max(0)
            top = np.maximum(top, 0) if kind.name == "limits" else top
            values = np.where(marks, np.minimum(values, 2 * top - values.min(0)), values)
        values = -values
    return values
