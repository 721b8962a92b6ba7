"""What the model says of the trials themselves: the told value, unless there is noise."""

from typing import NamedTuple

import numpy as np

from tableopt.methods.protocol import History, Setting
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import noise
from tableopt.methods.surrogate.gp.posterior import Block
from tableopt.methods.surrogate.gp.warps import Warp
from tableopt.methods.surrogate.queries.model import Model, told_block
from tableopt.numerics.arrays import Bools, Floats, Ints


class Denoised(NamedTuple):
    """Some noisy parts of the verdict, at some trials. The numbers are in warped units."""

    trials: Ints  # (n,)
    skipped: Ints  # those that the model had no room for
    parts: Ints  # (m,): columns of `History.verdicts`
    warp: Warp
    means: Floats  # (n, m), with NaN for what is taken as told
    deviations: Floats  # (n, m), of those
    noise: Floats  # (m,): the deviation of a measurement


def ranks(history: History) -> Ints:
    """Return each trial's place among all, from the best."""
    return np.lexsort((history.values, ~history.feasible)).argsort()


def verdict_blocks(history: History, setting: Setting) -> list[tuple[Block, Bools, Ints]]:
    """Return the `told_block` of each objective and of the limits, with their parts."""
    noises = setting.noises or (setting.noise,)
    objectives, found = history.verdicts[:, : len(noises)], []
    for j, variance in enumerate(noises):
        own = np.array([j])
        block = told_block(settings.TOLD_OBJECTIVE, history.codes, objectives, own, variance or 0)
        found.append((*block, own))
    if len(own := np.arange(history.limits.shape[1])):
        block = told_block(settings.TOLD_LIMITS, history.codes, history.limits, own)
        found.append((*block, own + len(noises)))
    return found


def denoised(model: Model, history: History, setting: Setting) -> list[Denoised]:
    """Return the parts of the verdict whose noise is stated, seen in replicates, or clear."""
    noises = setting.noises or (setting.noise,)
    is_exact = np.array([variance == 0 for variance in noises])
    is_exact = np.append(is_exact, np.full(history.limits.shape[1], is_exact.all()))
    if history.aggregate:
        is_exact |= ~history.aggregate.reads.any(1)
    if is_exact.all():
        return []
    found = []
    for block, _, parts in verdict_blocks(history, setting):
        differ, agree = noise.replicates(block.codes, block.values)
        is_noisy = ~is_exact[parts] & (differ | bool(block.noise))
        is_open = ~(is_exact[parts] | is_noisy | agree)
        if is_open.any() and len(block.trials) >= settings.NOISE_TRIALS and not _is_tied(block):
            is_noisy |= is_open & model.seems_noisy(block)
        if is_noisy.any() and len(block.trials) > 1:
            posterior = model.posterior(block, ranks(history))
            _, sizes, means, deviations = noise.estimate(posterior)
            means = np.where(np.isnan(posterior.block.values), np.nan, means)
            estimates = means[:, is_noisy], deviations[:, is_noisy], sizes[is_noisy]
            trials, warp = posterior.block.trials, posterior.warp.at(is_noisy)
            skipped = np.setdiff1d(block.trials, trials)
            found.append(Denoised(trials, skipped, parts[is_noisy], warp, *estimates))
    return found


def _is_tied(block: Block) -> bool:
    """Say whether an objective's three best values are nearer than noise would leave them.

    A cusp at the optimum passes for noise otherwise.
    """
    if block.kind.name != "objective" or len(values := np.unique(block.values) / 2) < 3:
        return False
    return bool(values[2] - values[0] < settings.TIE * (np.quantile(values, 0.9) - values[0]))
