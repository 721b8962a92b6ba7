"""The circular functions, their inverses, and the hyperbolic tangent."""

# ruff: noqa: D102  (the base class documents each method)

from dataclasses import dataclass

import numpy as np

from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.functions import LIBRARY, LOOSE, Abs, Function, Power, clipped, widened
from tableopt.exact.algebra.intervals import Interval
from tableopt.numerics.arrays import Bools, Floats


def _meets(x: Interval, phase: float, period: float) -> Bools:
    """Say whether an interval may hold ``phase`` plus a multiple of ``period``."""
    doubt = LIBRARY * (1 + x.magnitude)
    return np.asarray(np.ceil((x.lo - phase) / period - doubt) <= (x.hi - phase) / period + doubt)


def _wave(x: Interval, first: Floats, second: Floats, peak: float) -> Interval:
    ends = widened(np.minimum(first, second), np.maximum(first, second))
    lo = np.where(_meets(x, peak + np.pi, 2 * np.pi), -1, ends.lo)
    hi = np.where(_meets(x, peak, 2 * np.pi), 1, ends.hi)
    return Interval(np.fmax(lo, -1), np.fmin(hi, 1))


@dataclass(frozen=True)
class Sin(Function):
    """The sine."""

    def __call__(self, x: Floats) -> Floats:
        return np.sin(x)

    def derivative(self, x: Floats) -> Floats:
        return np.cos(x)

    def image(self, x: Interval) -> Interval:
        return _wave(x, np.sin(x.lo), np.sin(x.hi), np.pi / 2)

    def slopes(self, x: Interval) -> Interval:
        return Cos().image(x)

    def curvatures(self, x: Interval) -> Interval:
        return self.image(x).mirrored


@dataclass(frozen=True)
class Cos(Function):
    """The cosine."""

    def __call__(self, x: Floats) -> Floats:
        return np.cos(x)

    def derivative(self, x: Floats) -> Floats:
        return -np.sin(x)

    def image(self, x: Interval) -> Interval:
        return _wave(x, np.cos(x.lo), np.cos(x.hi), 0)

    def slopes(self, x: Interval) -> Interval:
        return Sin().image(x).mirrored

    def curvatures(self, x: Interval) -> Interval:
        return self.image(x).mirrored


@dataclass(frozen=True)
class Tan(Function):
    """The tangent."""

    def __call__(self, x: Floats) -> Floats:
        return np.tan(x)

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(1 + np.tan(x) ** 2)

    def image(self, x: Interval) -> Interval:
        return iv.unknown(_meets(x, np.pi / 2, np.pi), widened(np.tan(x.lo), np.tan(x.hi)))

    def slopes(self, x: Interval) -> Interval:
        squares = Power(2).image(self.image(x))
        return iv.unknown(_meets(x, np.pi / 2, np.pi), iv.outward(1 + squares.lo, 1 + squares.hi))

    def curvatures(self, x: Interval) -> Interval:
        return iv.scale(iv.multiply(self.image(x), self.slopes(x)), 2)


@dataclass(frozen=True)
class Tanh(Function):
    """The hyperbolic tangent."""

    def __call__(self, x: Floats) -> Floats:
        return np.tanh(x)

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(np.cosh(x) ** -2.0)

    def image(self, x: Interval) -> Interval:
        return clipped(iv.outward(np.tanh(x.lo), np.tanh(x.hi), LIBRARY), -1, 1)

    def slopes(self, x: Interval) -> Interval:
        size = Abs().image(x)
        return clipped(widened(self.derivative(size.hi), self.derivative(size.lo), LOOSE), 0)

    def curvatures(self, x: Interval) -> Interval:
        return iv.scale(iv.multiply(self.image(x), self.slopes(x)), -2)

    def preimage(self, y: Interval, x: Interval) -> Interval:
        ends = np.arctanh(np.clip(y, -1, 1))
        return iv.meet(iv.outward(ends[0], ends[1], LIBRARY), x)


@dataclass(frozen=True)
class Arctan(Function):
    """The inverse tangent."""

    def __call__(self, x: Floats) -> Floats:
        return np.arctan(x)

    def derivative(self, x: Floats) -> Floats:
        return 1 / (1 + x**2)

    def image(self, x: Interval) -> Interval:
        return iv.outward(np.arctan(x.lo), np.arctan(x.hi), LIBRARY)

    def slopes(self, x: Interval) -> Interval:
        size = Abs().image(x)
        return clipped(widened(self.derivative(size.hi), self.derivative(size.lo)), 0)

    def curvatures(self, x: Interval) -> Interval:
        return iv.scale(iv.multiply(x, Power(2).image(self.slopes(x))), -2)

    def preimage(self, y: Interval, x: Interval) -> Interval:
        ends = np.tan(np.clip(y, -np.pi / 2, np.pi / 2))
        lo = np.where(y.lo > -np.pi / 2, ends[0], -np.inf)
        return iv.meet(iv.outward(lo, np.where(y.hi < np.pi / 2, ends[1], np.inf), LIBRARY), x)


@dataclass(frozen=True)
class Arcsin(Function):
    """The inverse sine."""

    domain = (-1.0, 1.0)

    def __call__(self, x: Floats) -> Floats:
        return np.arcsin(x)

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(1 / np.sqrt((1 - x) * (1 + x)))

    def image(self, x: Interval) -> Interval:
        x = clipped(x, -1, 1)
        return iv.only(x.lo <= x.hi, iv.outward(np.arcsin(x.lo), np.arcsin(x.hi), LIBRARY))

    def slopes(self, x: Interval) -> Interval:
        size = np.minimum(Abs().image(x), 1)
        return iv.outward(self.derivative(size[0]), self.derivative(size[1]), LIBRARY)

    def curvatures(self, x: Interval) -> Interval:
        return iv.multiply(x, Power(3).image(self.slopes(x)))

    def preimage(self, y: Interval, x: Interval) -> Interval:
        ends = np.sin(np.clip(y, -np.pi / 2, np.pi / 2))
        return iv.meet(clipped(iv.outward(ends[0], ends[1], LIBRARY), -1, 1), x)

    def change(self, x: Interval, distance: Floats) -> Floats:
        return np.asarray(np.fmin(super().change(x, distance), 3 * np.sqrt(distance)))
