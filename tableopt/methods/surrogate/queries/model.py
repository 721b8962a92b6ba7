"""The posterior of the values as they were told, as a function of the trials alone.

The search clips outliers, looks near the best trial, and goes on from its last fit. None of that
happens here, so a copy of a run gives the same answers, and asking never changes the search.
"""

import hashlib
from dataclasses import replace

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
MOST_KEPT = 64  # sets of hyperparameters


class Model:
    """Fits blocks of any length.

    Hyperparameters come from the trials up to a checkpoint, and are kept by a digest of those. So
    most new trials cost no fit.
    """

    def __init__(self, features: Features, transfer: fitter.Transfer | None = None) -> None:
        self.features, self._transfer = features, transfer
        self._kept: dict[bytes, tuple[Hyperparameters, Bools]] = {}

    def posterior(self, block: Block, ranks: Ints) -> Posterior:
        """Return a block's posterior. If its trials are too many, those of low ``ranks`` stay."""
        kept = thinned(ranks[block.trials], settings.QUERY_TRIALS, 0.25, 0.5)
        return self.given(block.rows(kept), self._at_checkpoint(block)[0])

    def seems_noisy(self, block: Block) -> Bools:
        """Mark the columns whose noise was clear at the last checkpoint."""
        return self._at_checkpoint(block)[1]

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

    def _at_checkpoint(self, block: Block) -> tuple[Hyperparameters, Bools]:
        count = _checkpoint(len(block.trials))
        early = block.rows(thinned(np.arange(count), settings.QUERY_TRIALS, 0.0, 1.0))
        described = repr(
            (early.kind.name, early.columns.tolist(), early.noise, early.noise_share)
        ).encode()
        key = hashlib.sha1(described + early.codes.tobytes() + early.values.tobytes()).digest()
        if key not in self._kept:
            hyperparameters = self.fitted(early)
            posterior, is_clear = (
                self.given(early, hyperparameters),
                np.zeros(len(early.columns), bool),
            )
            if noise.may_be_clear(posterior):
                is_clear = noise.estimate(posterior).is_clear
            if len(self._kept) >= MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = hyperparameters, is_clear
        return self._kept[key]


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


def _checkpoint(count: int) -> int:
    """Return the last checkpoint of ``count`` trials. While they are few, each is one."""
    last = min(count, settings.NOISE_TRIALS)
    while (following := int(np.ceil(last * settings.CHECKPOINT_GROWTH))) <= count and last:
        last = following
    return last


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
