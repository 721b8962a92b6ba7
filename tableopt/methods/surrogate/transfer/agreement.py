"""How far each related run agrees with the trials so far, output by output.

An output is ``level + scale * (r * source + sqrt(1 - r**2) * own)``, where ``source`` is a run's
posterior and ``own`` a process of its own. The posterior of the run and of the correlation ``r``
is computed on a grid, with the scale integrated out by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.process import inverse_factor
from tableopt.numerics.arrays import Bools, Floats, Ints


class WarpedTrials(NamedTuple):
    """The trials' outputs under several warps."""

    values: Floats  # (trials, warps, outputs)
    log_priors: Floats  # (warps, outputs), with the logarithms of the warps' slopes
    firmness: Floats  # for each warp, the trials' worth of belief that the scale is 1


class Agreement(NamedTuple):
    """Posterior means."""

    warps: Ints  # the most likely, for each output
    weights: Floats  # (sources, outputs)
    shared: Floats  # each output's variance from the sources, relative to their kernel
    own: Floats  # and from its own process
    leader: int  # the most likely run
    is_common: bool  # whether what the runs have in common is more likely than any one
    trust: float  # the chance of a clear correlation
    negative: float  # and of one below 0


def weigh(
    readings: WarpedTrials, means: Floats, has: Bools, shared: list[Floats], own: Floats
) -> Agreement:
    """Compare the trials with the sources' ``means``, of shape (trials, sources, outputs).

    ``shared`` holds the covariance that a single run leaves, and that which the last source does.
    ``own`` is that of the own process.
    """
    correlations = np.array(settings.CORRELATIONS)
    groups = zip(np.split(means, [-1], axis=1), shared, strict=True)
    found = [_evidence(readings, *group, own) for group in groups if group[0].size]
    evidence, scales = (np.concatenate(arrays, 2) for arrays in zip(*found, strict=True))
    sources = np.full(len(has), (1 - settings.COMMON_CHANCE) / max(len(has) - 1, 1))
    sources[-1] = settings.COMMON_CHANCE
    possible = has | (correlations == 0)[:, None, None]
    first = (np.outer(settings.CORRELATION_CHANCES, sources) / sources.sum())[..., None]
    likelihood = np.exp(evidence - evidence.max((0, 1, 2))) * possible[:, None] + 1e-300
    warps = (likelihood * first[:, None]).sum((0, 2)).argmax(0)
    likelihood, scales = (
        np.take_along_axis(array, warps[None, None, None], 1)[:, 0]
        for array in (likelihood, scales)
    )
    # Outputs of one simulation tend to agree alike, so each one's prior leans on the others.
    known, posterior = has.any(0), _normalized(likelihood * first)
    others = (posterior * known).sum(2, keepdims=True) - posterior * known
    posterior = _normalized(likelihood * (settings.ALONE * first + others))
    r, typical = correlations[:, None, None], posterior[..., known].mean(2)
    merits = np.abs(correlations) @ typical
    return Agreement(
        warps,
        (posterior * r * scales).sum(0),
        (posterior * (r * scales) ** 2).sum((0, 1)),
        (posterior * (1 - r**2) * scales**2).sum((0, 1)),
        int(merits[: max(len(has) - 1, 1)].argmax()),
        bool(merits[-1] >= merits[:-1].max(initial=0)),
        float(typical[np.abs(correlations) > settings.CLEAR_CORRELATION].sum()),
        float(typical[correlations < 0].sum()),
    )


def _normalized(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum((0, 1)))


def _evidence(
    readings: WarpedTrials, means: Floats, shared: Floats, own: Floats
) -> tuple[Floats, Floats]:
    """Return log likelihoods and the best scales, as (correlations, warps, sources, outputs)."""
    n, firmness = len(means), readings.firmness[:, None, None]
    constant = firmness / 2 * np.log(firmness / 2) - gammaln(firmness / 2)
    constant = constant + readings.log_priors[:, None]
    evidence, scales = [], []
    for r in settings.CORRELATIONS:
        factor = inverse_factor(r**2 * shared + (1 - r**2) * own + settings.LEVEL_VARIANCE)
        seen, told = (np.tensordot(factor, array, 1) for array in (readings.values, r * means))
        square = (seen**2).sum(0)[:, None] + firmness
        product = (seen.T @ told.transpose(2, 0, 1)).transpose(1, 2, 0)
        # The inverse scale has a chi prior, so its mode solves a quadratic equation.
        root = np.sqrt(product**2 + 4 * square * (n + firmness))
        u = np.where(
            product > 0, (product + root) / (2 * square), 2 * (n + firmness) / (root + abs(product))
        )
        misfit = u**2 * square - 2 * u * product + (told**2).sum(0)
        peak = (n + firmness) * np.log(u) - misfit / 2 + np.log(factor.diagonal()).sum()
        evidence.append(constant + peak - np.log(u**2 * square + n + firmness) / 2)
        scales.append(1 / u)
    return np.nan_to_num(evidence, nan=-np.inf), np.array(scales)
