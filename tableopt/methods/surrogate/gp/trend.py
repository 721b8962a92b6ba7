"""Slopes that few trials can show, by generalized least squares under the kernel.

In all functions, ``factor`` is the kernel's inverse Cholesky factor, ``columns`` is (trials,
columns), ``outputs`` is (trials, outputs), and slopes are (columns, outputs).
"""

import numpy as np

from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import Features
from tableopt.methods.surrogate.gp.process import variances
from tableopt.methods.surrogate.settings import Kind
from tableopt.numerics.arrays import Floats, Ints


def slopes(
    kind: Kind, features: Features, factor: Floats, columns: Floats, outputs: Floats
) -> Floats:
    """Return the trend of a block.

    An objective gets a slope that several axes have in common, and one curvature for all axes.
    Each other output gets its leading slope, and a common slope of what that leaves.
    """
    found: Floats = np.zeros((columns.shape[1], outputs.shape[1]))
    if kind.name != "objective" and settings.LEADING_SLOPES:
        found = leading_slopes(factor, columns, outputs)
    if settings.COMMON_SLOPES:
        pooled = columns @ features.pooling
        found += features.pooling @ leading_slopes(factor, pooled, outputs - columns @ found)
    if kind.name == "objective" and settings.CURVATURE:
        basis, rest = factor @ (columns @ features.bowl), factor @ (outputs - columns @ found)
        curvature = basis @ rest / (basis @ basis + variances(rest) / settings.CURVATURE**2)
        found += np.outer(features.bowl, curvature)
    return found


def leading_slopes(factor: Floats, columns: Floats, outputs: Floats) -> Floats:
    """Give each output a slope along the one column that clearly explains most of it, if any.

    The shared kernel would take one large slope as a sign of doubt in every direction.
    """
    found = np.zeros((columns.shape[1], outputs.shape[1]))
    if found.size:
        best, slope, evidence = leading(factor @ columns, factor @ outputs)
        found[best, np.arange(len(best))] = np.where(evidence > 0, slope, 0)
    return found


def leading(basis: Floats, whitened: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each output's best column, the slope, and twice its log likelihood beyond chance."""
    norms = np.sqrt((basis**2).sum(0) + 1e-9)
    products = whitened.T @ (basis / norms)
    best = np.abs(products).argmax(1)
    along = products[np.arange(len(best)), best]
    explained = np.minimum(along**2 / ((whitened**2).sum(0) + 1e-12), 1 - 1e-9)
    by_chance = 2 * np.log(len(norms)) + 2  # what the best of that many useless columns gains
    return best, along / norms[best], (2 - len(basis)) * np.log1p(-explained) - by_chance
