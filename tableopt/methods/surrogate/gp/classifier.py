"""The posterior of failure: a hidden quantity that is positive where trials fail."""

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.hyperparameters import Hyperparameters
from tableopt.methods.surrogate.gp.kernel import Gram
from tableopt.methods.surrogate.gp.posterior import Block, Posterior
from tableopt.methods.surrogate.gp.process import GaussianProcess, inverse_factor, mills_ratio
from tableopt.methods.surrogate.gp.warps import IDENTITY
from tableopt.numerics.arrays import Floats


def fit(
    features: Features, block: Block, hyperparameters: Hyperparameters, count: int
) -> Posterior:
    """Return the posterior, after improving the hyperparameters if a fit is due."""
    gram, signs = Gram(features, features.of_points(block.codes)), 2 * block.values[:, 0] - 1
    observed, noise = _propagate(gram.matrix(hyperparameters.current), signs)
    if hyperparameters.is_due(count):
        hyperparameters.improve(count, gram, observed, noise)
        observed, noise = _propagate(gram.matrix(hyperparameters.current), signs)
    p, slopes = hyperparameters.current, np.zeros((len(features.kinds), 1))
    factor = inverse_factor(gram.matrix(p, noise))
    errors = factor @ observed
    process = GaussianProcess(
        features, p, gram.points, factor, factor.T @ errors, np.ones(1), slopes
    )
    return Posterior(block, process, IDENTITY, observed, errors)


def _propagate(matrix: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Return (n, 1) observations and their n variances, which say as much as the signs do.

    This is expectation propagation (Minka, 2001), with all sites updated at once.
    """
    typical = matrix.diagonal().mean()
    precision = np.full(len(signs), 4 / typical)
    shift = precision * signs * np.sqrt(typical) / 2
    for _ in range(settings.PROPAGATIONS):
        factor = inverse_factor(matrix + np.diag(1 / precision))
        diagonal, observed = (factor**2).sum(0), shift / precision
        # What the other trials predict for each, then that normal cut off at 0.
        spread = np.sqrt(np.maximum(1 / diagonal - 1 / precision, 1e-9))
        z = np.minimum(signs * (observed - factor.T @ (factor @ observed) / diagonal) / spread, 4)
        push = 1 / mills_ratio(z)
        lost = np.clip(push * (push + z), 1e-6, 0.99)
        precision += settings.DAMPING * (lost / (1 - lost) / spread**2 - precision)
        shift += settings.DAMPING * (signs * ((z + push) / (1 - lost) - z) / spread - shift)
    return (shift / precision)[:, None], 1 / precision
