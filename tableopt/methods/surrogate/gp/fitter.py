"""The one way from blocks to posteriors."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import classifier
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.hyperparameters import Hyperparameters
from tableopt.methods.surrogate.gp.posterior import Block, Posterior
from tableopt.methods.surrogate.gp.prior import Prior
from tableopt.methods.surrogate.gp.regression import Regression

# Fits a block under the prior that related runs give; None if they say nothing of it.
Transfer = Callable[[Block, Hyperparameters, int], Posterior | None]


def fit(
    features: Features,
    transfer: Transfer | None,
    block: Block,
    hyperparameters: Hyperparameters,
    count: int,
) -> Posterior:
    """Return a block's posterior. The hyperparameters improve if ``count`` trials make it due."""
    if block.kind.name == "failure":
        return classifier.fit(features, block, hyperparameters, count)
    posterior = transfer(block, hyperparameters, count) if transfer else None
    return posterior or Regression(features, block).fit(hyperparameters, count)


class Fitter:
    """Keeps each block's hyperparameters by its name, from one proposal to the next."""

    def __init__(self, features: Features, transfer: Transfer | None = None) -> None:
        self._features, self._transfer = features, transfer
        self._kept: dict[str, Hyperparameters] = {}

    def fit(self, blocks: Mapping[str, Block], count: int) -> dict[str, Posterior]:
        """Return the posterior of each block, for a run of ``count`` trials."""
        posteriors = {}
        for name, block in blocks.items():
            if name not in self._kept:
                self._kept[name] = Hyperparameters(Prior(self._features, block.kind))
            own = len(block.codes) if name == "related failure" else count
            posteriors[name] = fit(self._features, self._transfer, block, self._kept[name], own)
        return posteriors

    def state(self) -> dict[str, list[Any]]:
        """Return the hyperparameters as JSON's types."""
        return {
            name: [kept.prior.kind.name, kept.normals.tolist(), kept.fitted_at, kept.fits]
            for name, kept in self._kept.items()
        }

    def restore(self, state: dict[str, list[Any]]) -> None:
        """Undo `state`. An empty one goes back to the priors' medians."""
        self._kept.clear()
        for name, (kind, normals, *counts) in dict(state).items():
            kept = Hyperparameters(Prior(self._features, settings.KINDS[kind]))
            if len(normals) != len(kept.normals):
                raise ValueError("the hyperparameters are those of another model")
            kept.normals, (kept.fitted_at, kept.fits) = np.array(normals, float), counts
            self._kept[name] = kept
