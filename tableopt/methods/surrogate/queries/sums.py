"""Finding the quantities that are plain sums, such as a mass or a price.

A sum has a few of the model's many columns, each with a weight of its own. The kernel's prior
spreads a slope over all columns that rise together, and needs far more trials to tell them apart.
"""

import numpy as np

from tableopt.base.arrays import Floats, Ints
from tableopt.geometry.axes import Rows
from tableopt.methods.surrogate import settings
from tableopt.methods.surrogate.gp.features import Features, Points

ROUNDING = 1e-12  # of a vector's length: what is left below this is nothing


def slopes(features: Features, points: Points, values: Floats) -> Floats:
    """Return (columns, quantities) slopes, which are 0 for a quantity that is no sum.

    ``values`` is (trials, quantities), with NaN for gaps.
    """
    found = np.zeros((points.columns.shape[1], values.shape[1]))
    if not found.size or values.shape[1] > settings.MOST_SUMS:
        return found
    for j, own in enumerate(values.T):
        measured = ~np.isnan(own)
        x, y = points.columns[measured], own[measured]
        if len(y) < 4 or not np.ptp(y / 2):
            continue
        size = np.abs(y).max()
        x, y = x - x.mean(0), y / size - (y / size).mean()
        for start in ([], _best_group(features, x, y)):
            terms = _pruned(x, y, _pursued(x, y, start, settings.SUM_TERMS * len(features.axes)))
            if len(terms) and _is_determined(features, points.codes[measured], terms):
                found[terms, j] = np.linalg.lstsq(x[:, terms], y)[0] * size
                break
    return found


def _best_group(features: Features, x: Floats, y: Floats) -> list[int]:
    """Return the column of a table that explains most, in each axis that draws on that table."""
    marks = np.column_stack([features.table[features.owner], features.kinds, features.sources])
    labels = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
    groups = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]

    def left(group: list[int]) -> float:
        return float(np.linalg.norm(y - x[:, group] @ np.linalg.lstsq(x[:, group], y)[0]))

    return min((group for group in groups if 1 < len(group) < len(y) - 2), key=left, default=[])


def _pursued(x: Floats, y: Floats, start: list[int], most: int) -> list[int]:
    """Add to ``start`` the column that explains most of the rest, until nothing is left.

    This is orthogonal least squares (Chen, Billings and Luo, 1989). Return no columns if the rest
    stays too large for a sum.
    """
    terms, rest, lengths = list[int](), y, np.linalg.norm(x, axis=0)
    for step in range(min(most, len(y) - 3)):
        norms = np.linalg.norm(x, axis=0)
        gains = np.where(norms > ROUNDING**0.5 * lengths, np.abs(rest @ x) / (norms + 1e-300), 0)
        best = start[step] if step < len(start) else int(gains.argmax())
        if gains[best] > ROUNDING * np.linalg.norm(y):
            direction = x[:, best] / norms[best]
            x = x - np.outer(direction, direction @ x)
            rest = rest - direction * (direction @ rest)
            terms.append(best)
        elif step >= len(start):
            break
    return terms if np.linalg.norm(rest) < settings.SUM_ERROR * np.linalg.norm(y) else []


def _pruned(x: Floats, y: Floats, terms: list[int]) -> Ints:
    """Drop columns one by one. Return the set that fits best for its size, if chance cannot.

    A fit is judged by its largest error when each trial is left out in turn.
    """
    best, best_evidence, n = [], 0.0, len(y)
    while terms:
        basis, triangle = np.linalg.qr(x[:, terms])
        leverages = (basis**2).sum(1) + 1 / n
        errors = np.abs(y - basis @ (basis.T @ y)) / np.maximum(1 - leverages, 1e-300)
        error = errors.max() / y.std() + ROUNDING
        evidence = -(n - 1 - len(terms)) * np.log(error) - len(terms) * np.log(x.shape[1] + 1)
        if error < settings.SUM_ERROR and leverages.max() < 1 - 1e-6 and evidence > best_evidence:
            best, best_evidence = terms, evidence
        inverse = np.linalg.inv(triangle)
        weakest = ((inverse @ basis.T @ y) ** 2 / (inverse**2).sum(1)).argmin()
        terms = terms[:weakest] + terms[weakest + 1 :]
    return np.array(best, int)


def _is_determined(features: Features, codes: Floats, terms: Ints) -> bool:
    """Say whether each axis has shown more values than its terms would fit in any case."""
    counts = np.bincount(features.owner[terms], minlength=len(features.axes))
    for axis, count, column in zip(features.axes, counts, codes.T, strict=True):
        values = len(axis) if isinstance(axis, Rows) else np.inf
        if not isinstance(axis, Rows) and axis.integer:
            values = axis.high - axis.low + 1
        if len(np.unique(column)) < min(count + 2, values):
            return False
    return True
