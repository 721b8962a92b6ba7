"""The posterior of related runs, as a part of a process's prior."""

from typing import NamedTuple

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp import kernel
from tableopt.methods.surrogate.gp.features import Features, Points
from tableopt.methods.surrogate.gp.prior import Parameters
from tableopt.numerics.arrays import Floats


class Inherited(NamedTuple):
    """A mean ``k(x) @ alpha``, and a covariance ``weight * (k(x, x') - e(x) @ (signs * e(x')))``.

    Here ``k(x)`` holds the covariances with the inducing points, and ``e(x) = k(x) @ factor``.
    """

    parameters: Parameters
    points: Points  # the inducing points
    alpha: Floats  # (inducing points, outputs)
    factor: Floats  # (inducing points, any)
    signs: Floats  # of the factor's columns: -1 for one that adds to the covariance
    weight: float
    explained: Floats  # e at the process's own points

    def at(self, features: Features, points: Points) -> tuple["Inherited", Floats, Floats]:
        """Return this for a process with other points, with the covariance and the means there."""
        link, prior = covariances(features, self.parameters, self.points, points)
        explained = link @ self.factor
        left = left_over(prior, explained, self.signs) + settings.LEVEL_VARIANCE
        return self._replace(explained=explained), self.weight * left, link @ self.alpha

    def predict(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return designs' means, and their covariances with the own points and with themselves."""
        theirs, count = kernel.covariance(self.parameters, sums.copy()), len(self.alpha)
        link, left = theirs[:, :count], theirs[:, count:] + settings.LEVEL_VARIANCE
        known = link @ self.factor
        left[:, :-1] -= known @ (self.explained * self.signs).T
        left[:, -1] -= known**2 @ self.signs
        return link @ self.alpha, self.weight * left


def left_over(prior: Floats, explained: Floats, signs: Floats) -> Floats:
    """Return the covariance that the related runs leave of their ``prior`` one."""
    return np.asarray(prior - (explained * signs) @ explained.T)


def covariances(
    features: Features, parameters: Parameters, inducing: Points, points: Points
) -> tuple[Floats, Floats]:
    """Return the covariances of some points with the inducing points, and with each other."""
    n = len(points.codes)
    rows = kernel.Gram(features, points.joined(inducing)).matrix(parameters)[:n]
    return rows[:, n:], rows[:, :n]
