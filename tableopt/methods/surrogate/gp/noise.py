"""Which columns of a block are noisy, and what the trials would have given without the noise.

The columns share a kernel and so a ratio of noise to signal. Here each gets a ratio of its own.
"""

from typing import NamedTuple

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.posterior import Posterior
from tableopt.methods.surrogate.gp.process import SMALLEST_SCALE
from tableopt.numerics.arrays import Bools, Floats

FACTORS = np.array([1e-5, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 1.6, 3, 10, 30, 100, 1000])


class Noise(NamedTuple):
    """Estimates in the warped units."""

    is_clear: Bools  # (columns,): whether it is more than a rough function would seem to have
    sizes: Floats  # (columns,): its standard deviation
    means: Floats  # (trials, columns), without it
    deviations: Floats  # of those means


def replicates(codes: Floats, values: Floats) -> tuple[Bools, Bools]:
    """Mark the columns that differ between trials of one point, and those that are seen not to."""
    order = np.lexsort(codes.T)
    twins = np.flatnonzero((np.diff(codes[order], axis=0) == 0).all(1))
    first, second = values[order[twins]], values[order[twins + 1]]
    differ = np.asarray(((first < second) | (first > second)).any(0))
    return differ, (first == second).any(0) & ~differ


def may_be_clear(posterior: Posterior) -> bool:
    """Say cheaply whether the shared noise is large enough for `estimate` to be worth its time."""
    process, observed = posterior.process, posterior.observed
    sizes = np.sqrt(process.noise) * process.scales
    is_large = (sizes > settings.CLEAR_NOISE / 2 * observed.std(0)).any()
    return len(observed) >= settings.NOISE_TRIALS and bool(is_large)


def estimate(posterior: Posterior) -> Noise:
    """Give each column the most likely of `FACTORS` times the shared noise, unless that is known.

    One eigendecomposition of the covariance serves all factors.
    """
    process, observed = posterior.process, posterior.observed
    inverse, basis = np.linalg.eigh(process.factor.T @ process.factor)
    spectrum, n = 1 / np.maximum(inverse, 1e-300), len(inverse)
    residuals = spectrum[:, None] * (basis.T @ process.alpha)
    shared = process.noise + posterior.known_noise
    levels = shared * (np.ones(1) if posterior.known_noise else FACTORS)
    weights = 1 / (np.maximum(spectrum - shared, 0) + levels[:, None])
    variances = weights @ residuals**2 / max(n - 1, 1) + SMALLEST_SCALE
    losses = ((n - 1) * np.log(variances) - np.log(weights).sum(1, keepdims=True)) / 2
    best = losses.argmin(0), np.arange(losses.shape[1])
    level, weight = levels[best[0]], weights[best[0]].T
    sizes = np.sqrt(level * (process.scales**2 if posterior.known_noise else variances[best]))
    errors = level * (basis @ (weight * residuals))
    typical = np.median(np.abs(errors - np.median(errors, axis=0)), axis=0)
    is_clear = (
        (n >= settings.NOISE_TRIALS)
        & (sizes > settings.CLEAR_NOISE * observed.std(0))
        & (losses[0] - losses[best] > settings.NOISE_EVIDENCE)
        & (typical > settings.EVEN_NOISE * errors.std(0))
    )
    deviations = sizes * np.sqrt(np.maximum(1 - level * (basis**2 @ weight), 0))
    return Noise(is_clear, sizes, observed - errors, deviations)
