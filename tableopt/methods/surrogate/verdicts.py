"""Which parts of a verdict are known, which go through the formula, and which are learned."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tableopt.base.arrays import Bools, Floats, Ints
from tableopt.methods.protocol import Aggregate, History
from tableopt.methods.surrogate.model import warping
from tableopt.methods.surrogate.model.composite import Composite, Formula
from tableopt.methods.surrogate.model.features import Features
from tableopt.methods.surrogate.model.learners import Learner
from tableopt.methods.surrogate.training import TrainingSet

SAMPLES, FEW_SAMPLES = 16, 12  # of the outputs at each design; the latter if each costs a call
INDEPENDENT = 0.5  # trials' worth of belief that the outputs are uncorrelated
STALLED, WIDENING = 3, 3.0  # trials without gain, after which every other one has wider samples
RUNNERS_UP, SOFTNESS = 3, 0.02  # trials, and the share of their gap that softens the improvement


class Roles(NamedTuple):
    """Marks on the verdict: the value, then the limits. What has none is learned as it is."""

    known: Bools
    composite: Bools

    @classmethod
    def of(cls, history: History) -> "Roles":
        """Sort the parts. A function of one output alone says as much as that output."""
        aggregate = history.aggregate
        if aggregate is None:
            return cls(*np.zeros((2, 1 + history.limits.shape[1]), bool))
        counts = aggregate.reads.sum(1)
        return cls(counts == 0, (counts > 1) | ((counts == 1) & aggregate.reads_design))


class Verdicts(NamedTuple):
    """Builds what predicts parts of the verdict through the formula."""

    history: History
    training: TrainingSet
    leaders: Ints  # the trials whose values are to be beaten

    def gaps(self, parts: Bools) -> tuple[Floats, Floats]:
        """Return the thresholds, and how far each trial's verdict is from them."""
        history, thresholds = self.history, np.zeros(parts.sum())
        thresholds[0] = history.values[self.leaders].min() if parts[0] else 0
        seen = np.column_stack([history.values, history.limits])[self.training.valued][:, parts]
        return thresholds, np.nan_to_num(np.abs(seen - thresholds).clip(max=warping.HUGE))

    def composite(
        self, parts: Bools, features: Features, learner: Learner, noise: float | None
    ) -> Composite:
        """Fit the outputs that some parts read, if they read any."""
        history, trials = self.history, self.training.measured
        assert history.aggregate is not None
        example = np.nan_to_num(history.vectors[self.training.incumbent])
        formula, read = _restricted(history.aggregate, parts, example)
        thresholds, gaps = self.gaps(parts)
        scales = np.median(gaps, 0)
        scales = np.where(scales > 0, scales, gaps.max(0) + np.abs(thresholds))
        known = Composite(
            formula, thresholds, np.where(scales > 0, scales, 1), has_objective=bool(parts[0])
        )
        if not read.any():
            return known
        points = features.of_points(history.codes[trials])
        fit = learner.outputs(points, history.vectors[trials][:, read], len(history))
        draws = _joint_draws(fit.whitened, history.aggregate.is_traced, len(history))
        # A model that is too sure would keep the search in a poor basin.
        idle = len(history) - 1 - self.training.incumbent
        draws = draws * WIDENING if idle >= STALLED and idle % 2 else draws
        composite = replace(known, process=fit.process, draws=draws, unwarp=fit.unwarp)
        if not parts[0] or noise == 0:
            return composite
        # A lucky measurement would be too hard to beat.
        own = np.isin(trials, self.leaders)
        values = composite.at(history.codes[trials[own]], fit.denoised[own])[:, 0]
        best = np.fmin.reduce(values, initial=np.inf)
        thresholds = np.append(best if np.isfinite(best) else thresholds[0], thresholds[1:])
        return replace(composite, thresholds=thresholds)

    def softened(self, objective: Composite) -> Composite:
        """Let the samples themselves give the improvement. That suits no relaxation."""
        gaps = self.gaps(np.arange(1 + self.history.limits.shape[1]) == 0)[1]
        nearest = np.sort(gaps[gaps > 0])[:RUNNERS_UP] / objective.scales[0]
        return replace(
            objective, softness=SOFTNESS * max(nearest.mean() if len(nearest) else 1, 1e-12)
        )


def _restricted(aggregate: Aggregate, parts: Bools, example: Floats) -> tuple[Formula, Bools]:
    """Return the formula of some parts, and the outputs that it takes. Others are as given."""
    read = np.asarray(aggregate.reads[parts].any(0))

    def formula(codes: Floats, samples: Floats) -> Floats:
        if not read.all():
            samples, own = np.tile(example, (*samples.shape[:2], 1)), samples
            samples[..., read] = own
        return aggregate(codes, samples)[..., parts]

    return formula, read


def _joint_draws(residuals: Floats, is_traced: bool, seed: int) -> Floats:
    """Draw errors of the outputs that are correlated as the whitened residuals are.

    They come in opposite pairs, and each output's are scaled to its exact variance.
    """
    (n, m), rng = residuals.shape, np.random.default_rng(seed)
    count = (SAMPLES if is_traced else FEW_SAMPLES) // 2
    sizes = np.sqrt((residuals**2).sum(0) / max(n - 1, 1))
    if m == 1:
        draws = ndtri((np.arange(count)[:, None] + 0.5) / (2 * count))
    else:
        own = INDEPENDENT**0.5 * sizes * rng.normal(size=(count, m))
        draws = rng.normal(size=(count, n)) @ residuals + own
    draws *= sizes / (np.sqrt((draws**2).mean(0)) + 1e-300)
    return np.vstack([draws, -draws])
