"""The functions of one argument: values, derivatives and inverses, at points and on intervals."""

# ruff: noqa: D102  (the base class documents each method)

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tableopt.exact.algebra import intervals as iv
from tableopt.exact.algebra.intervals import EPSILON, TINY, Interval
from tableopt.numerics.arrays import Floats

LIBRARY = 16 * EPSILON  # the error allowed to numpy's functions, which is four times their own
LOOSE = 1e-12  # for a power whose exponent is itself rounded


def widened(lo: Floats, hi: Floats, error: float = LIBRARY) -> Interval:
    """Widen a library's results, which may have underflowed."""
    return iv.outward(lo - TINY, hi + TINY, error)


def clipped(a: Interval, low: float, high: float = np.inf) -> Interval:
    """Keep what lies between two numbers."""
    return Interval(np.maximum(a.lo, low), np.minimum(a.hi, high))


@dataclass(frozen=True)
class Function(ABC):
    """Interval results cover the points at which numpy gives no NaN. It is infinite at a pole."""

    @property
    def domain(self) -> tuple[float, float]:
        """The ends beyond which the function is undefined."""
        return -np.inf, np.inf

    @property
    def needs_positive(self) -> bool:
        """Whether the function is undefined for all negative numbers."""
        return self.domain[0] == 0

    def is_finite_on(self, x: Interval) -> bool:
        """Say whether there is neither a pole nor a point outside the domain."""
        at_zero = ((x.lo <= 0) & (x.hi >= 0)).any() and np.isinf(self(np.zeros(1))).any()
        return bool(self.domain[0] <= x.lo.min() and x.hi.max() <= self.domain[1] and not at_zero)

    @cached_property
    def is_total(self) -> bool:
        """Whether every number has a value, unless that overflows."""
        with np.errstate(all="ignore"):
            return self.is_finite_on(Interval(np.array([-np.inf]), np.array([np.inf])))

    def text(self, argument: str) -> str:
        """Write a call."""
        return f"{type(self).__name__.lower()}({argument})"

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """Return the values."""

    @abstractmethod
    def derivative(self, x: Floats) -> Floats:
        """Return the derivatives, or a subgradient at a kink."""

    @abstractmethod
    def image(self, x: Interval) -> Interval:
        """Enclose the values."""

    @abstractmethod
    def slopes(self, x: Interval) -> Interval:
        """Enclose the derivatives; the whole line if there is a pole inside."""

    @abstractmethod
    def curvatures(self, x: Interval) -> Interval:
        """Enclose the second derivatives; the whole line if there is a pole inside."""

    def preimage(self, y: Interval, x: Interval) -> Interval:
        """Enclose the points of ``x`` whose values lie in ``y``."""
        return x

    def change(self, x: Interval, distance: Floats) -> Floats:
        """Bound the difference between the values at two points of ``x`` that are so near."""
        return np.where(distance > 0, self.slopes(x).magnitude * distance, 0)


def _positive_power(x: Interval, p: float, error: float) -> Interval:
    """Raise the part of ``x`` that is not negative."""
    low, high = np.abs(np.maximum(x.lo, 0)) ** p, np.abs(x.hi) ** p
    ends = widened(low, high, error) if p > 0 else widened(high, low, error)
    return iv.only(x.hi >= 0, clipped(ends, 0))


@dataclass(frozen=True)
class Power(Function):
    """A constant exponent, other than 0 and 1."""

    p: float

    @property
    def domain(self) -> tuple[float, float]:
        return -np.inf if float(self.p).is_integer() else 0.0, np.inf

    def text(self, argument: str) -> str:
        return f"({argument})**{self.p:g}"

    def __call__(self, x: Floats) -> Floats:
        return x**self.p

    def derivative(self, x: Floats) -> Floats:
        return self.p * x ** (self.p - 1)

    def _raised(self, x: Interval, p: float, error: float) -> Interval:
        if p in (0, 1):
            return x if p else Interval(np.ones(x.lo.shape), np.ones(x.lo.shape))
        right = _positive_power(x, p, error)
        if p < 0 and not self.needs_positive:  # a 0 that is reached from below has that sign
            right = iv.only((x.hi > 0) | (x.lo >= 0), right)
        if self.needs_positive or not (x.lo < 0).any():
            return right
        left = iv.only(x.lo < 0, _positive_power(x.mirrored, p, error))
        return iv.join(right, left.mirrored if p % 2 else left)

    def _derived(self, x: Interval, order: int, factor: float) -> Interval:
        raised = self._raised(x, self.p - order, LOOSE * max(1, abs(self.p)))
        pole = (x.lo < 0) & (x.hi > 0) & (self.p < 0 and not self.needs_positive)
        return iv.unknown(pole | (raised.lo > raised.hi), iv.scale(raised, factor, LIBRARY))

    def image(self, x: Interval) -> Interval:
        return self._raised(x, self.p, LIBRARY)

    def slopes(self, x: Interval) -> Interval:
        return self._derived(x, 1, self.p)

    def curvatures(self, x: Interval) -> Interval:
        return self._derived(x, 2, self.p * (self.p - 1))

    def preimage(self, y: Interval, x: Interval) -> Interval:
        root = left = _positive_power(y, 1 / self.p, LOOSE * max(1, abs(1 / self.p)))
        if self.needs_positive or not (x.lo < 0).any():
            return iv.meet(root, x)
        if self.p % 2:
            left = _positive_power(y.mirrored, 1 / self.p, LOOSE)
        return iv.join(iv.meet(root, x), iv.meet(left.mirrored, x))

    def change(self, x: Interval, distance: Floats) -> Floats:
        steepest = super().change(x, distance)
        return np.fmin(steepest, distance**self.p) if 0 < self.p < 1 else steepest


@dataclass(frozen=True)
class Exp(Function):
    """The exponential."""

    def __call__(self, x: Floats) -> Floats:
        return np.exp(x)

    def image(self, x: Interval) -> Interval:
        return clipped(widened(np.exp(x.lo), np.exp(x.hi)), 0)

    def preimage(self, y: Interval, x: Interval) -> Interval:
        return iv.meet(Log().image(y), x)

    derivative = __call__
    slopes = curvatures = image


@dataclass(frozen=True)
class Log(Function):
    """The natural logarithm."""

    domain = (0.0, np.inf)

    def __call__(self, x: Floats) -> Floats:
        return np.log(x)

    def derivative(self, x: Floats) -> Floats:
        return 1 / x

    def image(self, x: Interval) -> Interval:
        return iv.only(x.hi >= 0, iv.outward(np.log(np.maximum(x.lo, 0)), np.log(x.hi), LIBRARY))

    def slopes(self, x: Interval) -> Interval:
        return _positive_power(x, -1, LIBRARY)

    def curvatures(self, x: Interval) -> Interval:
        return _positive_power(x, -2, LIBRARY).mirrored

    def preimage(self, y: Interval, x: Interval) -> Interval:
        return iv.meet(Exp().image(y), x)


@dataclass(frozen=True)
class XLogX(Function):
    """``x * log(x)``, which is convex though neither factor shows it."""

    domain = (0.0, np.inf)

    def __call__(self, x: Floats) -> Floats:
        return np.where(x == 0, 0, x * np.log(x))

    def derivative(self, x: Floats) -> Floats:
        return np.log(x) + 1

    def image(self, x: Interval) -> Interval:
        x = clipped(x, 0)
        lowest, ends = self(np.clip(1 / np.e, x.lo, x.hi)), np.maximum(self(x.lo), self(x.hi))
        return iv.only(x.hi >= 0, widened(lowest, ends))

    def slopes(self, x: Interval) -> Interval:
        log = Log().image(x)
        return iv.outward(log.lo + 1, log.hi + 1)

    def curvatures(self, x: Interval) -> Interval:
        return Log().slopes(x)

    def preimage(self, y: Interval, x: Interval) -> Interval:
        return clipped(x, 0)


@dataclass(frozen=True)
class Abs(Function):
    """The absolute value."""

    def __call__(self, x: Floats) -> Floats:
        return np.abs(x)

    def derivative(self, x: Floats) -> Floats:
        return np.where(x < 0, -1.0, 1.0)

    def image(self, x: Interval) -> Interval:
        return Interval(x.mignitude, x.magnitude)

    def slopes(self, x: Interval) -> Interval:
        return Interval(self.derivative(x.lo), self.derivative(x.hi))

    def curvatures(self, x: Interval) -> Interval:
        return Interval(np.zeros(x.lo.shape), np.where((x.lo < 0) & (x.hi >= 0), np.inf, 0))

    def preimage(self, y: Interval, x: Interval) -> Interval:
        return iv.join(iv.meet(clipped(y, 0), x), iv.meet(clipped(y, 0).mirrored, x))


@dataclass(frozen=True)
class Cbrt(Function):
    """The cube root, of either sign."""

    def __call__(self, x: Floats) -> Floats:
        return np.cbrt(x)

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(np.cbrt(x) ** -2.0 / 3)

    def image(self, x: Interval) -> Interval:
        return iv.outward(np.cbrt(x.lo), np.cbrt(x.hi), LIBRARY)

    def slopes(self, x: Interval) -> Interval:
        return iv.scale(Power(-2).image(self.image(x)), 1 / 3, LIBRARY)

    def curvatures(self, x: Interval) -> Interval:
        return iv.scale(Power(-5).image(self.image(x)), -2 / 9, LIBRARY)

    def preimage(self, y: Interval, x: Interval) -> Interval:
        return iv.meet(Power(3).image(y), x)

    def change(self, x: Interval, distance: Floats) -> Floats:
        return np.asarray(np.fmin(super().change(x, distance), 2 * np.cbrt(distance)))
