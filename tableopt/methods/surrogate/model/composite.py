"""A known formula of modelled outputs (Astudillo and Frazier, 2019).

Fixed joint samples of the outputs go through the formula. Each part of the verdict is then
summed up as the normal distribution that has its best samples, so that the acquisition function
and the relaxation treat it like any output, and have a slope even where no sample improves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from tableopt.base.arrays import Floats, Ints
from tableopt.methods.surrogate.model.acquisition import SURE
from tableopt.methods.surrogate.model.process import GaussianProcess
from tableopt.methods.surrogate.model.warping import Unwarp

MOST_VALUES = 100_000  # of samples of outputs, at a time
SHARPEST = 1e-12  # the variance of what is known exactly, relative to its scale
WORST = 1e4  # scales beyond its threshold, for a sample without a verdict
FITTED = 0.25  # the share of an objective's samples, the best, that shape its distribution
NARROWING = 0.5  # of its spread: the outputs teach so much that exploring pays less
MANY_OUTPUTS, SCREENING = 40, 4  # that share of the samples picks that share of the designs
TAIL = 0.1  # the weight of the heavy tail of the softened improvement

Formula = Callable[[Floats, Floats], Floats]  # of encoded designs, and samples of outputs for each


@dataclass(frozen=True)
class Composite:
    """``process`` models the outputs. It is None if the formula needs only the design."""

    formula: Formula
    thresholds: Floats  # that each part of the verdict should stay below
    scales: Floats  # its typical size
    process: GaussianProcess | None = None
    draws: Floats | None = None  # (samples, outputs), of unit variance under the kernel
    unwarp: Unwarp | None = None
    has_objective: bool = False  # as its first part
    softness: float = 0.0  # of the improvement, if the samples themselves are to give it
    slack: Floats | float = 0.0  # added to the variances

    def verdicts(self, codes: Floats, means: Floats, variance: Floats) -> Floats:
        """Return (designs, samples, verdict), given the process's predictions."""
        if self.draws is None or self.unwarp is None:
            return self.formula(codes, np.zeros((len(codes), 1, 0)))
        step, spread = max(MOST_VALUES // self.draws.size, 1), np.sqrt(variance)
        chunks = (np.s_[k : k + step] for k in range(0, len(codes), step))
        samples = ((codes[c], self.unwarp(means[c], spread[c], self.draws)) for c in chunks)
        return np.concatenate([self.formula(*chunk) for chunk in samples])

    def summary(self, codes: Floats, means: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the margin and the variance of each part of the verdict, in its scale."""
        if self.softness:
            gain = self._gain(codes, means, variance)
            return gain, (gain / (2 * SURE)) ** 2  # as a certain gain, whose log is the score
        margins = self._margins(codes, means, variance, self.draws)
        if (count := margins.shape[1]) == 1:
            return margins[:, 0], np.zeros(margins[:, 0].shape) + SHARPEST + self.slack
        margins.sort(axis=1)
        centre, spread = (_normal_fit(count, 1.0) @ margins).swapaxes(0, 1)
        if self.has_objective:
            centre[:, 0], spread[:, 0] = _normal_fit(count, FITTED) @ margins[..., 0].T
            spread[:, 0] *= NARROWING
        return centre, spread**2 + SHARPEST + self.slack

    def _margins(
        self, codes: Floats, means: Floats, variance: Floats, draws: Floats | None
    ) -> Floats:
        margins = (
            self.thresholds - replace(self, draws=draws).verdicts(codes, means, variance)
        ) / self.scales
        return np.asarray(np.fmax(margins, -WORST).clip(max=WORST))

    def _gain(self, codes: Floats, means: Floats, variance: Floats) -> Floats:
        """Return the softened improvement. If that is dear, a few samples screen the designs."""
        assert self.draws is not None

        def mean(draws: Floats, own: Ints | slice) -> Floats:
            margins = self._margins(codes[own], means[own], variance[own], draws)
            return np.asarray(_soft_improvement(margins / self.softness).mean(1) * self.softness)

        if self.draws.shape[1] < MANY_OUTPUTS or len(codes) < SCREENING**2:
            return mean(self.draws, np.s_[:])
        few = np.arange(len(self.draws)) % SCREENING == 0
        gain = mean(self.draws[few], np.s_[:])
        best = np.argsort(-gain[:, 0])[: len(codes) // SCREENING]
        gain[best] += (mean(self.draws[~few], best) - gain[best]) * (1 - few.mean())
        return gain

    def at(self, codes: Floats, means: Floats) -> Floats:
        """Return the verdicts if the outputs are as predicted."""
        return self.verdicts(codes, means, np.zeros(len(codes)))[:, 0]


def _soft_improvement(gains: Floats) -> Floats:
    """Return the softplus with a heavy tail, which never underflows (Ament et al., 2023)."""
    return np.asarray(np.logaddexp(0, gains) + TAIL / (1 + gains**2))


@cache
def _normal_fit(count: int, share: float) -> Floats:
    """Return what turns sorted samples into the mean and the deviation that fit the last ones."""
    quantiles, skipped = ndtri((np.arange(count) + 0.5) / count), count - max(int(count * share), 3)
    fit = np.linalg.pinv(np.column_stack([np.ones(count), quantiles])[skipped:])
    return np.pad(fit, [(0, 0), (skipped, 0)])
