"""Rounding to the nearest rows that meet the limits."""

import numpy as np

from tableopt.gradient.limits import Limits
from tableopt.gradient.palette import Palette
from tableopt.numerics.arrays import Floats, Ints

JITTER = 1e-6  # of the spacing; it breaks ties between cells
DOUBLINGS, BISECTIONS, SWEEPS = 30, 50, 4


def jittered(palette: Palette, points: Floats) -> Floats:
    """Return points that a common shift carries across a threshold one at a time."""
    return points + JITTER * palette.spacing * np.random.default_rng(0).random(points.shape)


def nearest_within(palette: Palette, limits: Limits | None, points: Floats) -> Ints:
    """Return a row near each point, so that the design meets the limits.

    A price on a column is the same as a shift of all points against that column. Each price is
    raised until its limit is met; what then remains, a few cells make up.
    """
    rows = palette.nearest(points)
    if limits is None or limits.met(rows):
        return rows
    slopes = np.linalg.lstsq(palette.points, limits.shares - limits.shares.mean(0), rcond=None)[0]
    points, shifts = jittered(palette, points), np.zeros(slopes.T.shape)
    for k in list(range(len(shifts))) * (SWEEPS if len(shifts) > 1 else 1):
        shifts[k] = 0
        shifts[k], rows = _least_shift(palette, limits, k, points + shifts.sum(0), slopes[:, k])
        if limits.met(rows):
            return rows
    return _reassigned(palette, points, rows, limits.recounted(limits.counts(rows)))


def _least_shift(
    palette: Palette, limits: Limits, k: int, points: Floats, slope: Floats
) -> tuple[Floats, Ints]:
    """Return the shift that just brings total ``k`` across the limit it breaks, and the rows."""
    before = after = palette.nearest(points)
    if not (side := limits.sides(limits.counts(before))[k]):
        return 0 * slope, before
    direction = -side * palette.spacing * slope / (np.linalg.norm(slope) or 1)
    low, high = 0.0, 0.5
    for _ in range(DOUBLINGS):
        after = palette.nearest(points + high * direction)
        if limits.sides(limits.counts(after))[k] != side:
            break
        low, high, before = high, 2 * high, after
    for _ in range(BISECTIONS):
        if np.count_nonzero(before != after) <= 1:
            break
        rows = palette.nearest(points + (middle := (low + high) / 2) * direction)
        if limits.sides(limits.counts(rows))[k] == side:
            low, before = middle, rows
        else:
            high, after = middle, rows
    return high * direction, after


def _reassigned(palette: Palette, points: Floats, rows: Ints, counts: Ints) -> Ints:
    """Give each row its count of cells, by the moves that add least to the squared distances."""
    rows, surplus = rows.copy(), np.bincount(rows, minlength=len(counts)) - counts
    for target in np.flatnonzero(surplus < 0):
        while surplus[target]:
            donors = np.flatnonzero(surplus > 0)
            steps = palette.points[target] - palette.points[donors]
            nearest = np.linalg.norm(steps, axis=1).argmin()
            source = donors[nearest]
            cells, number = np.flatnonzero(rows == source), min(surplus[source], -surplus[target])
            rows[cells[np.argsort(-points[cells] @ steps[nearest])[:number]]] = target
            surplus[[source, target]] += -number, number
    return rows
