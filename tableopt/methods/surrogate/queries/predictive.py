"""The distribution of a block's columns at designs that were not tried.

One fit is too sure of itself while trials are few. So the hyperparameters are also fitted without
each fold of the trials in turn, around a draw from the prior (Pearce et al., 2020). The errors on
the folds then show how far to widen or narrow the spread.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import Points
from tableopt.methods.surrogate.gp.posterior import Block, Posterior
from tableopt.methods.surrogate.gp.prior import Prior
from tableopt.methods.surrogate.queries import sums
from tableopt.methods.surrogate.queries.model import Model, shortened
from tableopt.numerics.arrays import Floats, Ints


class Predictive:
    """Draws ``count`` joint samples of what a trial would measure, noise included."""

    def __init__(self, model: Model, block: Block, ranks: Ints, count: int) -> None:
        block = shortened(block, ranks)
        points, rng = model.features.of_points(block.codes), np.random.default_rng(0)
        is_sought = len(block.columns) <= settings.MOST_SUMS and not block.noise_share
        found = [
            None if block.noise else sums.find(model.features, points, own, is_sought)
            for own in block.values.T
        ]
        self._sums = {j: own for j, own in enumerate(found) if own}
        self._normals = {j: rng.permutation(quantiles(count)) for j in self._sums}
        self._shape, self._others = (count, len(found)), np.flatnonzero([not own for own in found])
        self._members: list[_Member] = []
        if len(self._others):
            values, columns = block.values[:, self._others], block.columns[self._others]
            self._members = _members(model, block._replace(values=values, columns=columns), count)

    def samples(self, points: Points) -> Floats:
        """Return (designs, samples, columns) in the columns' own units."""
        drawn = np.zeros((len(points.codes), *self._shape))
        for j, own in self._sums.items():
            means, deviations = own.moments(points.columns)
            drawn[..., j] = means[:, None] + np.outer(deviations, self._normals[j])
        if self._members:
            drawn[..., self._others] = np.concatenate([m.samples(points) for m in self._members], 1)
        return drawn


class _Member(NamedTuple):
    """A posterior, with (samples, columns) draws of its errors for a variance of 1."""

    posterior: Posterior
    draws: Floats

    def samples(self, points: Points) -> Floats:
        """Return (designs, samples, columns) in the columns' own units."""
        means, variances = self.posterior.moments(points)
        warped = means[:, None] + np.sqrt(variances)[:, None, None] * self.draws
        observed, warp = self.posterior.observed, self.posterior.warp
        # Nothing has shown that values beyond all others still grow exponentially.
        highest, lowest = observed.max(0), observed.min(0)
        near = np.where(warp.unit > 0, np.minimum(warped, highest), np.maximum(warped, lowest))
        values = warp.undo(near.reshape(-1, near.shape[2])).reshape(near.shape)
        slopes = warp.spread * np.where(warp.curved, values - warp.origin, warp.unit)
        return np.asarray(values + (warped - near) * slopes)


def _members(model: Model, block: Block, count: int) -> list[_Member]:
    """Return a member for each fold. Together they draw ``count`` samples."""
    posteriors, rng = [], np.random.default_rng(0)
    errors, deviations = np.zeros((2, *block.values.shape))
    folds, size = np.arange(len(errors)) % settings.FOLDS, len(Prior(model.features, block.kind))
    for fold in range(settings.FOLDS):
        others = block.rows(np.flatnonzero((folds != fold) | (len(folds) < settings.FOLDS)))
        centre = settings.ANCHOR * rng.normal(size=size)
        posteriors.append(model.given(block, model.fitted(others, centre)))
        own = folds == fold
        errors[own], deviations[own] = (a[own] for a in posteriors[-1].process.left_out())
    widening = _widening(np.where(np.isnan(block.values), np.nan, errors / deviations), deviations)
    return [
        _Member(p, widening * p.process.scales * _draws(p.errors, count // settings.FOLDS, rng))
        for p in posteriors
    ]


def _widening(errors: Floats, deviations: Floats) -> Floats:
    """Return the factor under which each column's 90% interval would have held its errors.

    ``errors`` is (trials, columns) in units of ``deviations``, with NaN for gaps. A trial that lies
    far from the others says most about new designs, and so it counts by its deviation.
    """
    weights = np.where(np.isnan(errors), 0, deviations)
    weights /= weights.sum(0)
    sizes, counts = np.nan_to_num(np.abs(errors)) / ndtri(0.95), 1 / (weights**2).sum(0)
    order = sizes.argsort(0)
    sizes, weights = (np.take_along_axis(array, order, 0) for array in (sizes, weights))
    shares = weights.cumsum(0) - weights / 2
    own = np.log([np.interp(0.9, *pair) + 1e-6 for pair in zip(shares.T, sizes.T, strict=True)])
    own = (own + own.mean()) / 2
    doubt = (own * settings.DOUBT / (counts + settings.DOUBT)).clip(
        -settings.MOST_DOUBT, settings.MOST_DOUBT
    )
    return np.asarray((1 + settings.FARTHER / np.sqrt(counts + 1)) * np.exp(own - doubt))


def _draws(errors: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw normal quantiles for each column, which go together as the whitened ``errors`` do."""
    n, m = errors.shape
    unit = errors / (np.sqrt((errors**2).mean(0)) + 1e-300)
    half = rng.normal(size=(count // 2, n)) @ unit
    half += settings.INDEPENDENT**0.5 * rng.normal(size=(count // 2, m))
    return np.asarray(quantiles(count)[np.vstack([half, -half]).argsort(0).argsort(0)])


def quantiles(count: int) -> Floats:
    """Return evenly likely values of a normal variable, whose deviation is exactly 1."""
    values = ndtri((np.arange(count) + 0.5) / count)
    return np.asarray(values / values.std())
