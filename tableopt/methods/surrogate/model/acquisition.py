"""The acquisition function: log expected improvement plus log probabilities of feasibility.

See Ament et al. (2023) for the logarithmic form, and Gardner et al. (2014) for the constraints.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from tableopt.base.arrays import Floats, Ints

SURE = 5.0  # standard deviations beyond which a limit holds, or a gain comes, for certain
FARTHEST = 1e4  # standard deviations; the tails lose precision beyond
_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


def mills_ratio(z: Floats) -> Floats:
    """Return the normal distribution function over the density."""
    return np.asarray((np.pi / 2) ** 0.5 * erfcx(np.minimum(z, 30) * -(0.5**0.5)))


def log_improvement(z: Floats) -> Floats:
    """Return the log of the mean positive part of a unit normal whose mean is ``z``."""
    inner = np.minimum(z, SURE)
    within = np.log1p(inner * mills_ratio(inner)) - inner**2 / 2 - _LOG_ROOT_TAU
    return np.asarray(within + np.log(np.maximum(z / SURE, 1)))


@dataclass(frozen=True)
class Acquisition:
    """Scores predictions: rows that hold each output's margin, then each process's variance.

    A margin is the distance below a threshold, in the output's own scale. If ``improving``, the
    first output is the objective, whose threshold is the best value; all others are limits.
    """

    variance_of: Ints  # for each output, the column of its variance
    exponents: Floats  # for each output, the weight of its term
    improving: bool

    @property
    def has_limits(self) -> bool:
        """Whether anything but the objective counts."""
        return len(self.exponents) > self.improving

    def floor(self, centre: Floats) -> Floats:
        """Return the least that changes may add up to from a prediction; variances add roughly."""
        floor = np.full(len(centre), -np.inf)
        floor[self.variance_of] = centre[self.variance_of] / 4
        return floor

    def _standardized(self, predictions: Floats) -> tuple[Floats, Floats]:
        n = len(self.exponents)
        spread = np.sqrt(predictions[..., n:]).take(self.variance_of - n, -1)
        return np.maximum(predictions[..., :n] / spread, -FARTHEST), spread

    def __call__(self, predictions: Floats) -> Floats:
        """Return a score for each row."""
        z, spread = self._standardized(predictions)
        total = log_improvement(z[:, 0]) + np.log(spread[:, 0]) if self.improving else 0.0
        if self.has_limits:
            limits = z[:, int(self.improving) :]
            doubtful, chances = limits < SURE, np.zeros(limits.shape)
            chances[doubtful] = log_ndtr(limits[doubtful])
            total = total + chances @ self.exponents[int(self.improving) :]
        return np.asarray(total)

    def derivatives(self, prediction: Floats) -> tuple[Floats, Floats]:
        """Return the gradient at one prediction, and ``J`` for a Hessian of about ``-J'J``."""
        z, spread = self._standardized(prediction)
        mills = mills_ratio(z)
        slope = self.exponents / mills
        bend = slope * (1 / mills + z)
        if self.improving:
            inverse = 1 / (1 + z[0] * mills[0])
            slope[0] = mills[0] * inverse
            bend[0] = slope[0] ** 2 - inverse
        live = np.flatnonzero(z < SURE)
        jacobian = np.zeros((len(live), len(prediction)))
        rows = np.arange(len(live))
        jacobian[rows, live] = 1 / spread[live]
        jacobian[rows, self.variance_of[live]] = -z[live] / (2 * spread[live] ** 2)
        gradient = slope[live] @ jacobian
        jacobian *= np.sqrt(np.minimum(np.abs(bend[live]), 3))[:, None]  # rounding in the far tail
        if self.improving and z[0] < SURE:
            gradient[self.variance_of[0]] += 1 / (2 * spread[0] ** 2)
        elif self.improving:  # the gain is certain, and the score is its logarithm
            gradient[0] = 1 / prediction[0]
            jacobian = np.vstack([jacobian, np.eye(1, len(prediction)) / prediction[0]])
        return gradient, jacobian
