"""The kernel's hyperparameters at the maximum of their posterior."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.kernel import Gram
from tableopt.methods.surrogate.gp.prior import Parameters, Prior
from tableopt.methods.surrogate.gp.process import inverse_factor, variances
from tableopt.numerics.arrays import Floats

Noise = Floats | float | None  # known variances, or None to profile out each output's scale


def posterior_loss(
    normals: Floats, prior: Prior, gram: Gram, outputs: Floats, noise: Noise, weight: float = 0
) -> tuple[float, Floats]:
    """Return the negative log posterior of the prior's normal numbers, and its gradient.

    ``outputs`` is (trials, m). Together they count for ``weight`` times one; by default for the
    root of m, since they are correlated.
    """
    p = prior.parameters(normals)
    factor = inverse_factor(gram.matrix(p, 0.0 if noise is None else noise))
    n, m = outputs.shape
    whitened = factor @ outputs
    scales = variances(whitened) if noise is None else np.ones(m)
    misfit = ((n - 1) * np.log(scales).sum() if noise is None else (whitened**2).sum()) / m
    alpha = factor.T @ (whitened / np.sqrt(m * scales))
    gradient = gram.gradient(p, (factor.T @ factor - alpha @ alpha.T) / 2)
    weight = weight or m**0.5
    loss = weight * (misfit / 2 - np.log(factor.diagonal()).sum()) + normals @ normals / 2
    return float(loss), weight * prior.pull_back(p, gradient) + normals


def minimized(
    loss: Any, starts: list[Floats], arguments: tuple[Any, ...], steps: int, tolerance: float
) -> Floats:
    """Take some steps of L-BFGS from each start, and return the best end."""
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": tolerance}
    found = [minimize(loss, x, arguments, "L-BFGS-B", True, options=options) for x in starts]
    return np.asarray(min(found, key=lambda result: result.fun).x)


class Hyperparameters:
    """Those of one block. Each fit goes on from the last, as the trials grow in number."""

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self.normals: Floats = np.zeros(len(prior))
        self.fitted_at = self.fits = 0

    @property
    def current(self) -> Parameters:
        """The values so far."""
        return self.prior.parameters(self.normals)

    def is_due(self, count: int) -> bool:
        """Say whether a run of ``count`` trials has grown enough for another fit."""
        wait = min(max(settings.REFIT_GROWTH * self.fitted_at, 1), settings.REFIT_WAIT)
        return count >= self.fitted_at + wait

    def improve(
        self, count: int, gram: Gram, outputs: Floats, noise: Noise, weight: float = 0
    ) -> None:
        """Lower `posterior_loss`, for a run of ``count`` trials."""
        self.fitted_at, self.fits, starts = count, self.fits + 1, [self.normals]
        if self.fits % settings.NOISY_START_EVERY == 0:
            starts.append(self.prior.noisy())
        arguments = self.prior, gram, outputs, noise, weight
        self.normals = minimized(posterior_loss, starts, arguments, settings.FIT_STEPS, 1e-3)
