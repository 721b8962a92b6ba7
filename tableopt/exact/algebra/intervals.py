"""Arithmetic on arrays of intervals, rounded outward.

An interval is empty if its low end is above its high end. A NaN end says nothing. Callers silence
numpy's warnings, since infinities are ordinary here.
"""

from typing import Any, NamedTuple

import numpy as np

from tableopt.numerics.arrays import Bools, Floats

EPSILON = 2.0**-52
HUGE = 1e300  # stands for an end that overflowed on the wrong side
# Every end but an exact 0 moves by this too, so that no product of two ends underflows. An exact 0
# stays, or 1 / (x + y) would have both signs where x and y have one.
TINY = 1e-100


class Interval(NamedTuple):
    """Low and high ends, of one shape."""

    lo: Floats
    hi: Floats

    def at(self, index: Any) -> "Interval":
        """Index both ends."""
        return Interval(self.lo[index], self.hi[index])

    def reaching(self, centre: Floats, reach: Floats) -> "Interval":
        """Replace infinite ends by ones at some distance from a point inside."""
        return Interval(*np.where(np.isinf(self), [centre - reach, centre + reach], self))

    @property
    def mirrored(self) -> "Interval":
        """The negatives."""
        return Interval(-self.hi, -self.lo)

    @property
    def magnitude(self) -> Floats:
        """The largest absolute values."""
        return np.asarray(np.maximum(-self.lo, self.hi))

    @property
    def mignitude(self) -> Floats:
        """The least absolute values."""
        return np.asarray(np.maximum(np.maximum(self.lo, -self.hi), 0))

    @property
    def centre(self) -> Floats:
        """The midpoints; of an unbounded interval its finite end, or else 0."""
        lo, hi = np.isfinite(self.lo), np.isfinite(self.hi)
        ends = np.where(lo, self.lo, np.where(hi, self.hi, 0))
        return np.where(lo & hi, self.lo / 2 + self.hi / 2, ends)


def down(x: Floats, error: Floats | float = 2 * EPSILON) -> Floats:
    """Return numbers below ``x`` by at least a relative error."""
    x = np.minimum(x, HUGE)
    return np.asarray(x - (np.abs(x) * error + TINY * (x != 0)))


def outward(lo: Floats, hi: Floats, error: Floats | float = 2 * EPSILON) -> Interval:
    """Widen computed ends by their relative error."""
    return Interval(down(lo, error), -down(-hi, error))


def meet(a: Interval, b: Interval) -> Interval:
    """Intersect."""
    return Interval(np.fmax(a.lo, b.lo), np.fmin(a.hi, b.hi))


def only(kept: Bools, a: Interval) -> Interval:
    """Empty the intervals that are not kept."""
    return Interval(np.where(kept, a.lo, HUGE), np.where(kept, a.hi, -HUGE))


def unknown(where: Bools, a: Interval) -> Interval:
    """Make some intervals the whole line."""
    return Interval(np.where(where, -np.inf, a.lo), np.where(where, np.inf, a.hi))


def join(a: Interval, b: Interval) -> Interval:
    """Return the hull of the union."""
    a, b = only(a.lo <= a.hi, a), only(b.lo <= b.hi, b)
    return Interval(np.minimum(a.lo, b.lo), np.maximum(a.hi, b.hi))


def add(a: Interval, b: Interval) -> Interval:
    """Add."""
    return outward(a.lo + b.lo, a.hi + b.hi)


def scale(a: Interval, factor: Any, error: float = 2 * EPSILON) -> Interval:
    """Multiply by numbers that are not 0."""
    first, second = a.lo * factor, a.hi * factor
    return outward(np.minimum(first, second), np.maximum(first, second), error)


def multiply(a: Interval, b: Interval) -> Interval:
    """Multiply; 0 times infinity is 0, as infinity is only an end and no member."""
    corners = np.array([a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi])
    corners[np.isnan(corners)] = 0
    return outward(corners.min(0), corners.max(0))


def factor(product: Interval, other: Interval, within: Interval) -> Interval:
    """Return what is left of ``within``, given that it times ``other`` lies in ``product``."""

    def positive(z: Interval, y: Interval) -> Interval:
        inverse = outward(1 / y.hi, 1 / np.abs(np.maximum(y.lo, 0)))
        return only(y.hi > 0, meet(multiply(z, inverse), within))

    found = positive(product, other)
    if (other.lo < 0).any():
        found = join(found, positive(product.mirrored, other.mirrored))
    zeros = (product.lo <= 0) & (product.hi >= 0) & (other.lo <= 0) & (other.hi >= 0)
    return meet(unknown(zeros, found), within)


def total(terms: Floats) -> Floats:
    """Return a number below the exact sum along the first axis."""
    low = terms.sum(0) - (len(terms) + 1) * EPSILON * np.abs(terms).sum(0)
    return np.asarray(np.fmax(low, -np.inf))
