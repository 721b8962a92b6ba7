"""The hierarchical prior of the kernel's hyperparameters.

The logarithms of the parameters are jointly normal. Those of one kind, axis, column or table move
together, so that what a few trials show about one of them carries over to its relatives.
"""

import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tableopt.geometry.axes import Rows
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import KINDS, UNIT_SPREAD, Features
from tableopt.methods.surrogate.settings import Kind
from tableopt.numerics.arrays import Floats, Ints


class Parameters(NamedTuple):
    """The kernel's hyperparameters, or one number for each."""

    inverse_squared_lengthscales: Floats  # per coordinate (automatic relevance determination)
    row_distances: Floats  # per choice: a squared Hamming distance between any two of its rows
    slope_variances: Floats  # per column, of the linear kernel
    row_variances: Floats  # per choice: of a random effect of each row
    variances: Floats  # the signal variance (Matern), the noise's and the quadratic term's


class Prior:
    """Maps independent standard normal numbers to the kernel's parameters."""

    def __init__(self, features: Features, typical: Kind) -> None:
        self.kind = typical
        self.centre: Floats | float = 0.0
        owner, kinds, choices = features.owner, features.kinds, features.choices
        # The totals are over the axes that a typical design has.
        chances = features.conditions.chances()
        coordinates, n_axes = features.coordinates, chances.sum()
        widths = np.bincount(owner[coordinates], minlength=len(chances))
        bare = (widths[choices] == 0).astype(int)
        listed = [isinstance(axis, Rows) and not axis.blends for axis in features.axes]
        level = np.where(np.array(listed)[choices], 2, bare)
        counts = np.sqrt(np.maximum(widths, 1))  # a wide table counts for a few columns
        per_axis = typical.inverse_squared_lengthscale / (chances * counts).sum()
        alike = np.bincount(len(KINDS) * owner + kinds)[len(KINDS) * owner + kinds]
        medians = Parameters(
            per_axis * (counts / np.maximum(widths, 1))[owner[coordinates]],
            per_axis * np.take(settings.ROW_DISTANCE, level),
            np.append(typical.slopes, settings.FAMILY_VARIANCE)[kinds]
            / (alike * n_axes * UNIT_SPREAD**2),
            np.take(settings.ROW_VARIANCE, level) / n_axes,
            np.trim_zeros(np.array([1.0, typical.noise, typical.quadratic]), "b"),
        )
        self._cuts = list(pairwise(np.cumsum([0, *map(len, medians)]).tolist()))
        self._mean = np.log(np.concatenate(medians))
        # Each parameter's sort, axis and source column; -1 where it has none.
        none, scalars = np.full(len(choices), -1), np.full(len(medians.variances), -1)
        sort = [
            np.full(len(coordinates), 5),
            6 + bare,
            kinds,
            8 + bare,
            10 + np.arange(len(scalars)),
        ]
        axis = np.concatenate([owner[coordinates], choices, owner, choices, scalars])
        source = [features.sources[coordinates], none, features.sources, none, scalars]
        table = np.where(axis >= 0, features.table[axis], -1)
        self._root = _root(np.concatenate(sort), axis, table, np.concatenate(source))

    def centred(self, centre: Floats | float) -> "Prior":
        """Return this prior around other parameters than its medians, given as normal numbers."""
        moved = copy.copy(self)
        moved.centre = centre
        return moved

    def __len__(self) -> int:
        return len(self._mean)

    def __deepcopy__(self, memo: object) -> "Prior":
        return self  # it never changes

    def parameters(self, normals: Floats) -> Parameters:
        """Return the parameters that standard normal numbers stand for."""
        values = np.exp(self._mean + (self._root @ (normals + self.centre)).clip(-30, 20))
        return Parameters(*[values[start:stop] for start, stop in self._cuts])

    def noisy(self) -> Floats:
        """Return the normal numbers of the medians, but with much noise."""
        normals, i = np.zeros(len(self)), self._cuts[-1][0] + 1
        normals[i] = (np.log(settings.MUCH_NOISE) - self._mean[i]) / self._root[i, i]
        return normals - self.centre

    def pull_back(self, parameters: Parameters, gradient: Parameters) -> Floats:
        """Turn a gradient in the parameters into one in the normal numbers."""
        return np.asarray((np.concatenate(parameters) * np.concatenate(gradient)) @ self._root)


def _root(sort: Ints, axis: Ints, table: Ints, source: Ints) -> Floats:
    """Return a square root of the covariance of the parameters' logarithms."""

    def same(labels: Ints) -> Floats:
        return np.asarray((labels[:, None] == labels) & (labels >= 0), float)

    groups = same(axis) + same(source) * (same(axis) + same(table))
    covariance = (
        same(sort) * np.take(settings.SORT_SPREAD, sort) ** 2 + groups * settings.GROUP_SPREAD**2
    )
    covariance += same(sort) * same(source) * same(table) * settings.SINGLE_SPREAD**2
    covariance += np.diag(
        np.where(sort < len(KINDS), settings.SLOPE_SPREAD, settings.SINGLE_SPREAD) ** 2
    )
    return np.linalg.cholesky(covariance)
