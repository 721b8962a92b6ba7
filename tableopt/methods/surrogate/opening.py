"""The first trials of the surrogate method, before there is a model."""

from collections.abc import Iterator

import numpy as np

from tableopt.base.arrays import Floats, Key
from tableopt.geometry.axes import Rows, Span
from tableopt.geometry.branch import Branch

INSET = 0.2  # of an interval, from its end


def latin_hypercube(whole: Branch, n: int, rng: np.random.Generator) -> Floats:
    """Return ``n`` encoded points, stratified on each interval and each first coordinate."""
    shape = n, len(whole.axes)
    unit = (rng.random(shape).argsort(0) + rng.random(shape)) / n
    parts = list(whole.parts)
    for i, (axis, part) in enumerate(zip(whole.axes, whole.parts, strict=True)):
        if isinstance(axis, Rows) and not isinstance(part, Span):
            order = rng.permutation(part)
            if axis.ordered:
                order = order[axis.coordinates[order, 0].argsort(kind="stable")]
            parts[i] = order
    return Branch(whole.axes, tuple(parts)).spread(unit)


def extremes(whole: Branch, first: Floats) -> Iterator[Key]:
    """Yield the largest design and the smallest.

    Most limits are met by parts that are large enough, or small enough, and with many choices
    chance almost never makes them all so. Choices without a size stay as in ``first``.
    """
    for sign in (1, -1):
        codes = first.copy()
        for i, (axis, part) in enumerate(zip(whole.axes, whole.parts, strict=True)):
            if isinstance(part, Span):
                codes[i] = part.from_unit(0.5 + sign * (0.5 - INSET))
            elif isinstance(axis, Rows) and axis.ordered:
                codes[i] = part[(sign * axis.coordinates[part].sum(1)).argmax()]
        yield tuple(codes.tolist())
