"""From a table's specifications to coordinates in which distances mean something."""

import numpy as np

from tableopt.numerics.arrays import Bools, Floats

ROUNDING = 1e-10  # a column that varies less, relative to its size, is constant
LOG_SPREAD = 1.6  # a positive column whose logarithm spans more is measured in ratios
MOST_COORDINATES = 8  # a few dozen trials cannot weigh more
UNEVEN = 8  # the ratio of two gaps between levels


def filled(specs: Floats) -> Floats:
    """Return a copy in which each gap has its column's median."""
    specs = specs.copy()
    for column in specs.T:
        known = np.isfinite(column)
        if not known.all():
            column[~known] = np.median(column[known]) if known.any() else 0
    return specs


def varying(specs: Floats) -> Bools:
    """Say which columns tell rows apart."""
    return np.asarray(np.ptp(specs, axis=0) > ROUNDING * np.abs(specs).max(0))


def in_ratios(specs: Floats) -> Bools:
    """Say which columns are better measured in ratios than in differences."""
    least = specs.min(0)
    return np.asarray((least > 0) & (specs.max(0) * np.exp(-LOG_SPREAD) > least))


def standardized(columns: Floats) -> Floats:
    """Give each varying column mean 0 and variance 1."""
    columns = columns / np.abs(columns).max(0)  # so that squares neither overflow nor vanish
    return np.asarray((columns - columns.mean(0)) / columns.std(0))


def unit_free(specs: Floats) -> Floats:
    """Return coordinates that stay the same when a column is multiplied by a factor."""
    columns = specs[:, varying(specs)]
    ratios = in_ratios(columns)
    columns[:, ratios] = np.log(columns[:, ratios])
    columns = standardized(columns)
    if columns.shape[1] <= MOST_COORDINATES:
        return columns
    left, sizes, right = np.linalg.svd(columns, full_matrices=False)
    left *= np.where(right.sum(1) < 0, -1, 1)  # so that a larger part has larger coordinates
    kept = min(MOST_COORDINATES, int((sizes > 1e-6 * sizes[0]).sum()))
    return np.asarray(left[:, :kept] * sizes[:kept] / sizes[0] * np.sqrt(len(columns)))


def of_levels(levels: Floats) -> Floats:
    """Return coordinates for a column of listed numbers.

    A list such as 0, 0.001, 0.01, 0.1, 1 is meant in ratios, but has no logarithm. Its ranks serve.
    """
    distinct, ranks = np.unique(levels.ravel(), return_inverse=True)
    gaps = np.diff(distinct)
    if distinct[0] <= 0 and len(gaps) and gaps.max() > UNEVEN * gaps.min():
        return standardized(ranks[:, None].astype(float))
    return unit_free(levels)


def weighted(specs: Floats, weights: Floats) -> Floats:
    """Return the weighted columns, rescaled all alike so that their distances keep their ratios."""
    columns = specs * weights
    columns = columns[:, varying(columns)]
    if not columns.shape[1]:
        return columns
    columns = columns - columns.mean(0)
    return np.asarray(columns / np.abs(columns).max())
