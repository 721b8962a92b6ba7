"""The posterior of the values as they were told, as a function of the trials alone.

The search clips outliers, looks near the best trial, and goes on from its last fit. None of that
happens here, so a copy of a run gives the same answers, and asking never changes the search.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import fitter, noise, warps
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.hyperparameters import Hyperparameters
from tableopt.methods.surrogate.gp.posterior import Block, Posterior
from tableopt.methods.surrogate.gp.prior import Prior
from tableopt.methods.surrogate.thinning import thinned
from tableopt.numerics.arrays import Bools, Floats, Ints

EXTREME = 1e100  # a column whose typical size is beyond this, or its inverse, gets another unit
MOST_KEPT = 64  # entries of a cache
Found = TypeVar("Found")


class Model:
    """Fits blocks of any length.

    Hyperparameters come from the trials up to a checkpoint, and are kept by a digest of those. So
    most new trials cost no fit.
    """

    def __init__(self, features: Features, transfer: fitter.Transfer | None = None) -> None:
        self.features, self._transfer = features, transfer
        self._hyperparameters: dict[bytes, Hyperparameters] = {}
        self._is_noisy: dict[bytes, Bools] = {}

    def posterior(self, block: Block, ranks: Ints) -> Posterior:
        """Return a block's posterior. If its trials are too many, those of low ``ranks`` stay."""
        hyperparameters = _kept(self._hyperparameters, _at_checkpoint(block), self.fitted)
        return self.given(shortened(block, ranks), hyperparameters)

    def seems_noisy(self, block: Block) -> Bools:
        """Mark the columns whose noise was clear at the last checkpoint."""
        return _kept(self._is_noisy, _at_checkpoint(block), self._clear_noise)

    def classified(self, block: Block) -> Posterior:
        """Return the posterior of a short block of marks."""
        return self.given(block, self.fitted(block))

    def fitted(self, block: Block, centre: Floats | float = 0.0) -> Hyperparameters:
        """Return hyperparameters for all of a block, under the prior moved to ``centre``."""
        found, scaled = (
            Hyperparameters(Prior(self.features, block.kind).centred(centre)),
            _scaled(block)[0],
        )
        for turn in range(1, settings.QUERY_FITS + 1):
            fitter.fit(self.features, self._transfer, scaled, found, turn * settings.REFIT_WAIT)
        return found

    def given(self, block: Block, hyperparameters: Hyperparameters) -> Posterior:
        """Return the posterior of all of a block, and leave the hyperparameters as they are."""
        scaled, units = _scaled(block)
        found = fitter.fit(self.features, self._transfer, scaled, hyperparameters, 0)
        warp = found.warp._replace(origin=found.warp.origin * units, unit=found.warp.unit * units)
        return replace(found, block=block, warp=warp)

    def _clear_noise(self, block: Block) -> Bools:
        """Most functions are exact, and one short fit that starts from much noise shows it."""
        quick = Hyperparameters(Prior(self.features, block.kind))
        quick.normals = quick.prior.noisy()
        found = fitter.fit(self.features, self._transfer, _scaled(block)[0], quick, 1)
        if not (noise.may_be_clear(found) and noise.estimate(found).is_clear.any()):
            return np.zeros(len(block.columns), bool)
        hyperparameters = _kept(self._hyperparameters, block, self.fitted)
        return noise.estimate(self.given(block, hyperparameters)).is_clear


def shortened(block: Block, ranks: Ints) -> Block:
    """Keep the best trials by their ``ranks`` in the history, the newest, and an even sample."""
    return block.rows(thinned(ranks[block.trials], settings.QUERY_TRIALS, last=0.25, even=0.5))


def told_block(
    kind: settings.Kind, codes: Floats, values: Floats, columns: Ints, variance: float = 0.0
) -> tuple[Block, Bools]:
    """Return some columns of all trials that have any, and marks on their values of another order.

    One kernel cannot hold both a penalty of 1e9 and values near 1. So the marked values, in an
    array with the shape of ``values[:, columns]``, are left out of the block.
    """
    values = values[:, columns]
    is_far, scaled = np.isinf(values), values / _units(values)
    for sign in (1, -1):
        rest = np.where(is_far, np.nan, scaled)
        if (measured := ~np.isnan(rest).all(1)).any():
            filled = sign * warps.winsorized(rest[measured], kind)
            is_far[measured] |= warps.outliers(filled, few=settings.MANY_GAP)
    values = np.where(is_far, np.nan, values)
    trials = np.flatnonzero(~np.isnan(values).all(1))
    return Block(kind, trials, codes[trials], values[trials], columns, variance), is_far


def _at_checkpoint(block: Block) -> Block:
    """Return the trials up to the last checkpoint. While they are few, each is one."""
    count = len(block.trials)
    last = min(count, settings.NOISE_TRIALS)
    while last < (following := int(np.ceil(last * settings.CHECKPOINT_GROWTH))) <= count:
        last = following
    return block.rows(thinned(np.arange(last), settings.QUERY_TRIALS, last=0.0, even=1.0))


def _kept(cache: dict[bytes, Found], block: Block, find: Callable[[Block], Found]) -> Found:
    """Return what is found for a block, from the cache if an equal one was asked for lately."""
    described = repr((block.kind.name, block.columns.tolist(), block.noise, block.noise_share))
    key = hashlib.sha1(described.encode() + block.codes.tobytes() + block.values.tobytes()).digest()
    if key not in cache:
        if len(cache) >= MOST_KEPT:
            del cache[next(iter(cache))]
        cache[key] = find(block)
    return cache[key]


def _scaled(block: Block) -> tuple[Block, Floats]:
    units = _units(block.values)
    return block._replace(
        values=block.values / units, noise=block.noise / units[0] / units[0]
    ), units


def _units(values: Floats) -> Floats:
    """Return a unit for each column, in which the model neither overflows nor underflows."""
    known = np.isfinite(values) & (values != 0)
    sizes = np.sort(np.where(known, np.abs(values), np.inf), axis=0)
    typical = np.where(known.any(0), sizes[known.sum(0) // 2, range(values.shape[1])], 1)
    return np.where((typical > EXTREME) | (typical < 1 / EXTREME), typical, 1.0)
