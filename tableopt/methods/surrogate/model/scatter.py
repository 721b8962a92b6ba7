"""Each output's own noise, for a process whose outputs share one kernel."""

from typing import NamedTuple

import numpy as np

from tableopt.base.arrays import Bools, Floats
from tableopt.methods.surrogate.model.kernel import NOISE
from tableopt.methods.surrogate.model.process import SMALLEST_SCALE, GaussianProcess

FEWEST_TRIALS = 12  # to tell noise from roughness without replicates
CLEAR, EVIDENCE = 0.1, 3.0  # of the values' spread; in log likelihood against no noise
FACTORS = np.array([1e-5, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 1.6, 3, 10, 30, 100, 1000])


class Scatter(NamedTuple):
    """In the units of the margins."""

    is_clear: Bools  # for each output, whether its noise is more than roughness is likely to be
    margins: Floats  # (trials, outputs), without the noise
    deviations: Floats  # of those


def may_be_clear(process: GaussianProcess, margins: Floats) -> bool:
    """Say cheaply whether the shared noise is large enough for `of` to be worth its time."""
    noise = np.sqrt(process.parameters.variances[NOISE])
    return len(margins) >= FEWEST_TRIALS and bool((noise > CLEAR / 2 * margins.std(0)).any())


def of(process: GaussianProcess, margins: Floats) -> Scatter:
    """Try `FACTORS` on the shared noise. One eigendecomposition serves them all."""
    inverse, basis = np.linalg.eigh(process.factor.T @ process.factor)
    spectrum, n = 1 / np.maximum(inverse, 1e-300), len(inverse)
    residuals = spectrum[:, None] * (basis.T @ process.alpha)
    shared = process.parameters.variances[NOISE]
    levels = shared * FACTORS
    weights = 1 / (np.maximum(spectrum - shared, 0) + levels[:, None])
    variances = weights @ residuals**2 / (n - 1) + SMALLEST_SCALE
    losses = ((n - 1) * np.log(variances) - np.log(weights).sum(1, keepdims=True)) / 2
    best = losses.argmin(0), np.arange(losses.shape[1])
    level, weight, variance = levels[best[0]], weights[best[0]].T, variances[best]
    variance = variance * level / process.scales**2
    return Scatter(
        (np.sqrt(variance) > CLEAR * margins.std(0)) & (losses[0] - losses[best] > EVIDENCE),
        margins + level * (basis @ (weight * residuals)) / process.scales,
        np.sqrt(variance * np.maximum(1 - level * (basis**2 @ weight), 0)),
    )
