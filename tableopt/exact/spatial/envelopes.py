"""Linear inequalities that hold between each node and its arguments, over given ranges."""

from typing import NamedTuple

import numpy as np

from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.functions import Function, clipped
from tableopt.exact.algebra.intervals import Interval
from tableopt.exact.algebra.tape import Step
from tableopt.numerics.arrays import Floats, Ints

LINES = 4  # on each side of a node
PAD = 1e-12  # covers the rounding of a line's slope and height, relative to their terms
PIECES = 16  # of a range over which a function bends both ways
FARTHEST = 1e9  # no tangent touches beyond, and no line is steeper


class Lines(NamedTuple):
    """Rows ``entries @ z[columns] >= floor``, with a last axis for the boxes."""

    columns: Ints  # (rows, 2 or 3)
    entries: Floats
    floors: Floats  # minus infinity where a row has nothing to say


def lines(step: Step, ranges: Interval, hints: Floats) -> Lines:
    """Return the rows of a step that is no sum. Tangents touch at ``hints`` too."""
    if step.op == "call":
        x = ranges.at(step.args)
        sides = [_below(step.function, sign, x, hints[step.args]) for sign in (1, -1)]
        slopes, floors = map(np.concatenate, zip(*sides, strict=True))
        signs = np.repeat([1.0, -1.0], LINES)[:, None, None] + np.zeros(slopes.shape)
        columns, entries = [step.nodes, step.args], np.stack([signs, -slopes], 2)
    else:
        a, b = ranges.at(step.first), ranges.at(step.second)
        entries, floors = _product(a, b) if step.op == "times" else _maximum(a, b)
        columns = [step.nodes, step.first, step.second]
    sane = (np.abs(entries) <= FARTHEST).all(2) & (np.abs(floors) < FARTHEST**2)
    entries, floors = np.where(sane[:, :, None], entries, 0), np.where(sane, floors, -np.inf)
    tiled = np.tile(np.column_stack(columns), (len(floors), 1))
    return Lines(tiled, entries.reshape(*tiled.shape, -1), floors.reshape(len(tiled), -1))


def _product(a: Interval, b: Interval) -> tuple[Floats, Floats]:
    """Return McCormick's four planes: ``(a - p) * (b - q)`` has a known sign at each corner."""
    p, q = np.array([a.lo, a.hi, a.lo, a.hi]), np.array([b.lo, b.hi, b.hi, b.lo])
    signs = np.array([1.0, 1, -1, -1])[:, None, None] + np.zeros(p.shape)
    return np.stack([signs, -signs * q, -signs * p], 2), iv.down(-signs * p * q)


def _maximum(a: Interval, b: Interval) -> tuple[Floats, Floats]:
    """Return the two arguments from below, and one chord of their difference from above."""
    d = iv.add(b, a.mirrored)
    share = np.where(d.lo >= 0, 1, np.where(d.hi <= 0, 0, d.hi / (d.hi - d.lo)))
    share = np.round(share * 2**30) / 2**30  # so that 1 - share is exact
    height = np.fmax(np.fmax(-share * d.lo, (1 - share) * d.hi), 0)
    one, zero = np.ones(share.shape), np.zeros(share.shape)
    entries = np.array([[one, -one, zero], [one, zero, -one], [-one, 1 - share, share]])
    return entries.swapaxes(1, 2), np.array([zero, zero, iv.down(-height)])


def _below(function: Function, sign: int, x: Interval, hint: Floats) -> tuple[Floats, Floats]:
    """Return slopes and heights of lines below ``sign * function``. The first may be the chord."""
    x = clipped(x, *function.domain)
    curvatures = function.curvatures(x) if sign > 0 else function.curvatures(x).mirrored
    lo, hi = x.reaching(x.centre, 1 + np.abs(x.centre))
    touch = np.array(
        [lo, hi, lo / 2 + hi / 2, np.where(np.isnan(hint), (3 * lo + hi) / 4, hint.clip(*x))]
    )
    for k, inward in enumerate(((hi - lo) / 64, (lo - hi) / 64)):  # away from a vertical tangent
        touch[k] += np.where(np.abs(function.derivative(touch[k])) < FARTHEST, 0, inward)
    values, slopes = sign * function(touch), sign * function.derivative(touch)
    size = np.abs(values) + np.abs(slopes) * (1 + np.abs(touch))
    heights = np.where(np.abs(touch) < FARTHEST, values - slopes * touch - PAD * size, -np.inf)
    if (convex := curvatures.lo >= 0).all():
        return slopes, heights
    ends = sign * function(np.array(x))
    slopes[0] = np.where(convex, slopes[0], (ends[1] - ends[0]) / (x.hi - x.lo))
    concave = curvatures.hi <= 0
    lowest = _lowest(function, sign, x, slopes, 1 if (convex | concave).all() else PIECES)
    lowest[1:, concave] = -np.inf
    has_pole = np.isinf(curvatures.lo) & np.isinf(curvatures.hi)
    return slopes, np.where(convex, heights, np.where(has_pole, -np.inf, lowest))


def _lowest(function: Function, sign: int, x: Interval, slopes: Floats, pieces: int) -> Floats:
    """Bound ``sign * function(x) - slope * x`` from a grid, and how far it can sag in between."""
    grid = np.clip(np.linspace(x.lo, x.hi, pieces + 1), *x)
    grid[0], grid[-1] = x
    curvatures = function.curvatures(Interval(grid[:-1], grid[1:]))
    largest = np.maximum(curvatures.hi if sign > 0 else -curvatures.lo, 0)
    sag = largest * np.diff(grid, axis=0) ** 2 / 7.9  # 8, but for rounding
    values, line = sign * function(grid), slopes[:, None] * grid
    heights = values - line - PAD * (np.abs(values) + np.abs(line))
    return np.asarray((np.minimum(heights[:, :-1], heights[:, 1:]) - sag).min(1))
