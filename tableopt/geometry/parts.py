"""Some values of one axis."""

import math

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Bools, Floats, Ints

Part = Ints | Span  # sorted positions, or an interval


def part_size(part: Part) -> float:
    """Count the values of one part; a real interval has infinitely many."""
    if isinstance(part, Span):
        return int(part.high - part.low) + 1 if part.integer or part.low == part.high else math.inf
    return len(part)


def part_holds(part: Part, codes: Floats | Ints) -> Bools:
    """Say which of one axis's codes lie in a part."""
    if isinstance(part, Span):
        return (codes >= part.low) & (codes <= part.high)
    found = part[np.minimum(part.searchsorted(codes.astype(part.dtype)), len(part) - 1)]
    return np.asarray(found == codes)


def part_codes(part: Part, ranks: Ints) -> Floats:
    """Return the codes of a finite part that have the given ranks, counted from 0."""
    return np.asarray(part.low + ranks if isinstance(part, Span) else part[ranks], float)


def product_size(sizes: list[float]) -> float:
    """Multiply numbers of values. Whole ones may be too large for a float."""
    return math.inf if math.inf in sizes else math.prod(sizes)
