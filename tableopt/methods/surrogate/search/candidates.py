"""The candidate values of each axis in one sweep."""

import numpy as np

from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch, Part, part_holds
from tableopt.methods.surrogate import settings
from tableopt.numerics.arrays import Floats, Ints

FEWEST_VALUES = 3  # of an axis, when they are thinned


def is_complete(part: Part) -> bool:
    """Say whether every value of a part is offered."""
    if isinstance(part, Span):
        return part.integer and part.high - part.low < settings.ALL_INTEGERS
    return len(part) <= settings.ALL_ROWS


def select(branch: Branch, points: Floats, finest: float, rng: np.random.Generator) -> list[Floats]:
    """Return distinct values of each axis, those of the encoded ``points`` among them."""
    values: list[Floats] = []
    for axis, part, own in zip(branch.axes, branch.parts, points.T, strict=True):
        if is_complete(part):
            whole = np.arange(part.low, part.high + 1) if isinstance(part, Span) else part
            values.append(whole.astype(float))
        elif isinstance(part, Span):
            values.append(np.unique(np.append(_numbers(part, own, finest, rng), own)))
        else:
            assert isinstance(axis, Rows)
            values.append(np.unique(np.append(_rows(axis, part, own.astype(int), rng), own)))
    return values


def thinned(
    branch: Branch, values: list[Floats], points: Floats, most: int, rng: np.random.Generator
) -> list[Floats]:
    """Keep about ``most`` values in all: those of the ``points``, many near ones and a few far."""
    count, kept = max(most // len(values), FEWEST_VALUES), []
    for axis, codes, own in zip(branch.axes, values, points.T, strict=True):
        if isinstance(axis, Span):
            distances = np.abs(axis.to_unit(codes) - axis.to_unit(own[0]))
        else:
            distances = axis.distances(codes.astype(int), axis.coordinates[int(own[0])])
        order = np.lexsort((rng.random(len(codes)), distances))
        ranks = len(codes) ** ((np.arange(count) + rng.random(count)) / count)
        ranks = np.minimum(np.maximum(ranks.astype(int), np.arange(1, count + 1)), len(codes) - 1)
        kept.append(np.unique(np.append(codes[order[ranks]], own)))
    return kept


def _numbers(part: Span, own: Floats, finest: float, rng: np.random.Generator) -> Floats:
    levels = (np.arange(settings.STRIDES) + rng.random()) / settings.STRIDES
    strides = settings.LONGEST_STRIDE * (finest / settings.LONGEST_STRIDE) ** levels
    near = part.to_unit(own)[:, None] + np.concatenate([strides, -strides])
    codes = part.from_unit(
        np.append(near, (np.arange(-1, settings.GRID + 1) + rng.random()) / settings.GRID)
    )
    if part.integer:
        codes = np.append(codes, np.clip([own - 1, own + 1], part.low, part.high))
    return codes


def _rows(axis: Rows, part: Ints, own: Ints, rng: np.random.Generator) -> Ints:
    rows = part[rng.integers(len(part), size=settings.RANDOM_ROWS)]
    if not axis.ordered:
        return rows
    near = axis.index.query(axis.coordinates[own], settings.NEAR_ROWS // len(own), eps=1)[1].ravel()
    near = np.append(near, axis.extremes)  # where a trend leads, and chance seldom does
    return np.append(rows, near[part_holds(part, near)])
