"""The distribution of a block's columns at designs that were not tried.

One fit is too sure of itself while trials are few. So the hyperparameters are also fitted without
each fold of the trials in turn, around a draw from the prior (Pearce et al., 2020). The errors on
the folds then show how far to widen or narrow the spread.
"""

import numpy as np
from scipy.special import ndtri

from tableopt.base.arrays import Floats, Ints
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import Points
from tableopt.methods.surrogate.gp.posterior import Block
from tableopt.methods.surrogate.gp.prior import Prior
from tableopt.methods.surrogate.queries import sums
from tableopt.methods.surrogate.queries.model import Model
from tableopt.methods.surrogate.thinning import thinned


class Predictive:
    """Draws ``count`` joint samples of what a trial would measure, noise included."""

    def __init__(self, model: Model, block: Block, ranks: Ints, count: int) -> None:
        block = block.rows(thinned(ranks[block.trials], settings.QUERY_TRIALS, 0.25, 0.5))
        self._is_measured = np.isfinite(block.values).sum(0) >= 2
        points, rng = model.features.of_points(block.codes), np.random.default_rng(0)
        is_exact = not (block.noise or block.noise_share)
        self._slopes = sums.slopes(model.features, points, block.values) * is_exact
        rest = block.values - points.columns @ self._slopes
        self._levels = np.where(self._slopes.any(0), np.fmin.reduce(rest), 0)
        block = block._replace(values=rest - self._levels)
        lowest, highest = np.fmin.reduce(block.values), np.fmax.reduce(block.values)
        # A constant comes out exactly, or a limit that is always 0 would seem half broken.
        self._constants = np.where((lowest == highest) & is_exact, lowest, np.nan)
        self._members, errors = [], np.zeros(block.values.shape)
        folds = np.arange(len(block.trials)) % settings.FOLDS
        size = len(Prior(model.features, block.kind))
        for fold in range(settings.FOLDS):
            others = block.rows(np.flatnonzero((folds != fold) | (len(folds) < settings.FOLDS)))
            member = model.given(
                block, model.fitted(others, settings.ANCHOR * rng.normal(size=size))
            )
            errors[folds == fold] = np.divide(*member.process.left_out())[folds == fold]
            self._members.append(member)
        widening = _widening(np.where(np.isnan(block.values), np.nan, errors))
        self._draws = [
            widening * member.process.scales * _draws(member.errors, count // settings.FOLDS, rng)
            for member in self._members
        ]

    def medians(self, points: Points) -> Floats:
        """Return (designs, columns) typical values."""
        each = [member.warp.undo(member.moments(points)[0]) for member in self._members]
        return np.asarray(np.mean(each, 0) + self._sums(points))

    def samples(self, points: Points) -> Floats:
        """Return (designs, samples, columns) in the columns' own units."""
        drawn = []
        for member, draws in zip(self._members, self._draws, strict=True):
            means, variances = member.moments(points)
            drawn.append(member.warp.samples(means, np.sqrt(variances), draws))
        rest = np.where(np.isnan(self._constants), np.concatenate(drawn, 1), self._constants)
        return np.where(self._is_measured, rest + self._sums(points)[:, None], np.nan)

    def _sums(self, points: Points) -> Floats:
        return np.asarray(points.columns @ self._slopes + self._levels)


def _widening(errors: Floats) -> Floats:
    """Return the factor under which each column's interval would have held its errors."""
    level = 0.9
    sizes, counts = np.abs(errors) / ndtri((1 + level) / 2), np.isfinite(errors).sum(0)
    sizes[:, counts == 0] = 1
    own = np.log(np.nanquantile(sizes, level, axis=0) + 1e-6)
    varies = own > np.log(2e-6)
    own = (own + np.mean(own[varies])) / 2 if varies.any() else own
    return np.asarray(
        (1 + settings.FARTHER / np.sqrt(counts + 1))
        * np.exp(own - (own * 3 / (counts + 3)).clip(-0.2, 0.2))
    )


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
