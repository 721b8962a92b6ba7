"""What a trial of any design would give, in the units in which the trials were told."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tableopt.methods.protocol import History, Setting
from tableopt.methods.related import RelatedRun
from tableopt.methods.surrogate import dataset, settings
from tableopt.methods.surrogate.gp.features import Features, Points
from tableopt.methods.surrogate.gp.posterior import Block, Posterior
from tableopt.methods.surrogate.queries import trials
from tableopt.methods.surrogate.queries.model import Model, shortened, told_block
from tableopt.methods.surrogate.queries.predictive import Predictive, quantiles
from tableopt.methods.surrogate.transfer.prior import TransferPrior, related_failures
from tableopt.numerics.arrays import Bools, Floats, Ints

FEWEST_TRIALS = 3
MOST_VALUES = 500_000  # of samples, at a time
MOST_DESIGNS = 100  # at a time, since their covariances with each other are computed too


class Moments(NamedTuple):
    """A row for each design, and a column for each quantity."""

    mean: Floats
    std: Floats


class Expected(NamedTuple):
    """What a trial would give."""

    verdict: Moments  # the objectives as minimized, then the limits
    outputs: Moments
    holds: Floats  # the chance of each limit
    feasible: Floats  # the chance of having a value, and of meeting all limits


class Forecast:
    """Predicts designs from a history, which must have `FEWEST_TRIALS` values.

    What is sampled is what was told: the outputs if there is an aggregate, and else the verdict.
    """

    def __init__(self, setting: Setting, history: History) -> None:
        self._setting, self._history, self._features = setting, history, Features(setting.axes)
        self._related_runs, transfer = tuple[RelatedRun, ...](), None
        if setting.related and setting.related.runs:
            self._related_runs = setting.related.runs
            transfer = TransferPrior(self._features, setting.related).fit
        self._model = Model(self._features, transfer)
        self._told = history.vectors if history.aggregate else history.verdicts
        self._count = settings.QUERY_SAMPLES
        if history.aggregate and not history.aggregate.is_traced:
            self._count = settings.CALLED_QUERY_SAMPLES
        self._denoised = trials.denoised(self._model, history, setting)
        self._trials_at: dict[tuple[float, ...], list[int]] = {}
        for number, codes in enumerate(history.codes.tolist()):
            self._trials_at.setdefault(tuple(codes), []).append(number)

    def __call__(self, codes: Floats) -> Expected:
        """Predict encoded designs."""
        step = int(np.clip(MOST_VALUES // (self._count * self._told.shape[1]), 1, MOST_DESIGNS))
        chunks = [list(self._chunk(codes[k : k + step])) for k in range(0, len(codes), step)]
        arrays = list(map(np.concatenate, zip(*chunks, strict=True)))
        return Expected(Moments(*arrays[:2]), Moments(*arrays[2:4]), *arrays[4:])

    def _chunk(self, codes: Floats) -> Iterator[Floats]:
        """Yield the arrays of `Expected`."""
        history, points = self._history, self._features.of_points(codes)
        tried = [self._trials_at.get(tuple(own), []) for own in codes.tolist()]
        newest = np.array(
            [max(own, key=lambda k: (history.valued[k], k), default=-1) for own in tried]
        )
        samples = self._samples(points, newest)
        verdicts, outputs = samples, samples[..., :0]
        if history.aggregate:
            verdicts, outputs = np.array(history.aggregate(codes, samples)), samples
        self._denoise(verdicts, newest)
        yield from (*_moments(verdicts), *_moments(outputs))
        values, limits = np.split(verdicts, [len(self._setting.noises) or 1], axis=2)
        yield np.where(np.isnan(limits).all(1), np.nan, (limits <= 0).mean(1))
        runs = np.ones(len(codes))
        for posterior in self._failures:
            runs = np.minimum(runs, 1 - _chance(posterior, points))
        for k in np.flatnonzero(newest >= 0):
            runs[k] = history.valued[tried[k]].mean()
        yield runs * (np.isfinite(values).all(2) & (limits <= 0).all(2)).mean(1)

    def _samples(self, points: Points, tried: Ints) -> Floats:
        """Return (designs, samples, told). ``tried`` has each design's trial, or -1."""
        told = np.where(tried[:, None] < 0, np.nan, self._told[tried])
        for own in self._denoised:
            if self._history.aggregate:
                told[:, self._history.aggregate.reads[own.parts].any(0)] = np.nan
            else:
                told[np.ix_(np.isin(tried, own.skipped), own.parts)] = np.nan
        if not np.isnan(told).any():
            return np.repeat(told[:, None], self._count, 1)
        drawn = np.concatenate([columns.samples(points) for columns in self._columns], 2)
        return np.where(np.isnan(told)[:, None], drawn, told[:, None])

    def _denoise(self, verdicts: Floats, tried: Ints) -> None:
        """Put in the noisy parts at the trials as the recommendation sees them."""
        normals = quantiles(self._count)[:, None]
        for own in self._denoised:
            rng = np.random.default_rng(own.parts[0])
            draws = rng.permuted(np.repeat(normals, len(own.parts), 1), axis=0)
            for k in np.flatnonzero(np.isin(tried, own.trials)):
                i = own.trials.searchsorted(tried[k])
                spread = np.hypot(own.deviations[i], own.noise)
                drawn = own.warp.undo(own.means[i] + spread * draws)
                verdicts[k][:, own.parts] = np.where(
                    np.isnan(drawn), verdicts[k][:, own.parts], drawn
                )

    @cached_property
    def _columns(self) -> list["_Columns"]:
        history = self._history
        if history.aggregate:
            every: Ints = np.arange(self._told.shape[1])
            block, is_far = told_block(settings.TOLD_OUTPUTS, history.codes, self._told, every)
            share = dataset.noise_share(history, self._setting, np.flatnonzero(history.valued))
            found = [(block._replace(noise_share=share), is_far, every)]
        else:
            found = trials.verdict_blocks(history, self._setting)
        return [
            _Columns(
                self._model,
                history,
                block,
                np.where(is_far, self._told[:, own], np.nan),
                self._count,
            )
            for block, is_far, own in found
        ]

    @cached_property
    def _failures(self) -> list[Posterior]:
        """The classifiers of this run's failures, and of those of related runs with them."""
        own = _marked(self._history, np.arange(len(self._history)), ~self._history.valued)
        blocks = [own, related_failures(self._related_runs, own)]
        return [self._model.classified(b) for b in blocks if b is not None and b.values.any()]


class _Columns:
    """Samples a block's columns: as the model has them, or by some chance of another order.

    ``far`` has a row for each trial of the history, with NaN for each value of the usual order.
    """

    def __init__(
        self, model: Model, history: History, block: Block, far: Floats, count: int
    ) -> None:
        ranks, is_far = trials.ranks(history), np.asarray(~np.isnan(far).all(1))
        self._usual = Predictive(model, block, ranks, count) if len(block.trials) else None
        self._shape, self._chance = (count, far.shape[1]), None
        if is_far.any():
            self._far = far[is_far][np.arange(count) % is_far.sum()]
            known = np.union1d(block.trials, np.flatnonzero(is_far))
            self._chance = model.classified(_marked(history, known, is_far))

    def samples(self, points: Points) -> Floats:
        """Return (designs, samples, columns)."""
        if self._usual is None:
            return np.full((len(points.codes), *self._shape), np.nan)
        drawn = self._usual.samples(points)
        if self._chance is None:
            return drawn
        chances = _chance(self._chance, points)[:, None]
        chances = np.where(
            np.minimum(chances, 1 - chances) < settings.RARE, chances.round(), chances
        )
        turns = np.random.default_rng(0).permutation(len(self._far)) / len(self._far)
        return np.where((turns < chances)[..., None] & ~np.isnan(self._far), self._far, drawn)


def _marked(history: History, among: Ints, marks: Bools) -> Block:
    """Return a block for the classifier, of some trials ``among`` those of the history."""
    return shortened(dataset.marked(history, among, marks), trials.ranks(history))


def _chance(posterior: Posterior, points: Points) -> Floats:
    """Return the chance that each design is one of the marked kind."""
    means, variances = posterior.moments(points)
    return np.asarray(ndtr(means[:, 0] / np.sqrt(variances)))


def _moments(samples: Floats) -> Moments:
    """Sum up the samples that have a value. What they agree on comes out exactly."""
    known = ~np.isnan(samples)
    base = np.fmin.reduce(samples, axis=1)
    excess = np.where(known & (samples != base[:, None]), samples - base[:, None], 0)
    size = np.where(excess.max(1) > 0, excess.max(1), 1)  # so that squares stay finite
    excess, count = excess / size[:, None], known.sum(1)
    mean = excess.sum(1) / count
    variance = (excess**2).sum(1) / count - mean**2
    return Moments(base + size * mean, size * np.sqrt(variance.clip(0)))
