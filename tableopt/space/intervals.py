"""Dimensions that are ranges of numbers."""

import math
from typing import Any, ClassVar

from tableopt.compat.skopt_arguments import advising
from tableopt.geometry.axes import Span
from tableopt.space.dimension import Dimension
from tableopt.space.grid import grid
from tableopt.space.values import brief, is_number

PRIORS = ("uniform", "log-uniform")
LARGEST_INTEGER = 2**52  # codes are floats, which hold every whole number up to here
# A told number is on the grid if it is off by float rounding, single precision's too.
ROUNDING, NEGLIGIBLE, MOST_ROUNDING = 1.2e-7, 1e-9, 0.01  # of the number; of a step; of a step


class _Interval(Dimension):
    _whole: ClassVar[bool]
    step: float | None = None
    _grid: Span | None = None

    @advising
    def __init__(
        self,
        low: float,
        high: float,
        prior: str = "uniform",
        name: str | None = None,
        *,
        step: float | None = None,
    ) -> None:
        title = type(self).__name__ + (f" {name!r}" if name else "")
        title += f" from {brief(low)} to {brief(high)}"
        if not (is_number(low) and is_number(high)):
            raise TypeError(f"{title}: the bounds must be numbers")
        if not (low <= high if self._whole else low < high):
            raise ValueError(f"{title}: low must be below high")
        if prior not in PRIORS:
            raise ValueError(f"{title}: prior must be one of {PRIORS}, not {brief(prior)}")
        if prior == "log-uniform" and low <= 0:
            raise ValueError(f"{title}: a log-uniform prior needs positive bounds")
        finite = [bound for bound in (low, high) if abs(bound) != math.inf]
        if self._whole and any(b != int(b) or abs(b) > LARGEST_INTEGER for b in finite):
            raise ValueError(f"{title}: the bounds must be whole numbers between -2**52 and 2**52")
        self.low, self.high = self.value_of(low), self.value_of(high)
        self.prior, self.name = prior, name
        if step is not None:
            self._check(step, title)
            self.step = self.value_of(step)
        if self.step is not None and not (self._whole and step == 1):
            self._grid = grid(self.low, self.high, self.step, prior == "log-uniform")

    def _check(self, step: Any, title: str) -> None:
        if not is_number(step):
            raise TypeError(f"{title}: step must be a number, not {brief(step)}")
        if not 0 < step < math.inf or (self._whole and step != int(step)):
            kind = "whole number" if self._whole else "number"
            raise ValueError(f"{title}: step must be a positive {kind}, not {step}")
        if self._whole and step == 1:
            return
        if self.low == -math.inf or math.inf == self.high - self.low != self.high:
            raise ValueError(f"{title}: steps are counted from low, and need a finite range")
        if 0 < self.high - self.low < float(step) * (1 - NEGLIGIBLE):
            raise ValueError(f"{title}: a step of {step} leaves only one value")
        largest = max(abs(bound) for bound in self.bounds if bound < math.inf)
        if not self._whole and step < 4 * math.ulp(largest):
            raise ValueError(f"{title}: a step of {step} is too fine for floats; leave it out")

    def __repr__(self) -> str:
        prior = f", prior={self.prior!r}" if self.prior != "uniform" else ""
        name = f", name={self.name!r}" if self.name else ""
        step = f", step={self.step}" if self.step else ""
        return f"{type(self).__name__}({self.low}, {self.high}{prior}{name}{step})"

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other.axis == self.axis

    def __hash__(self) -> int:
        return hash(self.axis)

    @property
    def bounds(self) -> tuple[float, float]:
        """``(low, high)``."""
        return self.low, self.high

    @property
    def axis(self) -> Span:
        """The interval, as the numerics see it."""
        if self._grid is not None:
            return self._grid
        return Span(float(self.low), float(self.high), self.prior == "log-uniform", self._whole)

    def codes_of(self, value: Any) -> list[float]:
        """Return a number of the interval as its own code, or with a step, the count of steps."""
        if not is_number(value):
            raise ValueError(f"{brief(value)} is not a number")
        if self._grid is not None and (code := self._on_grid(self._grid, value)) is not None:
            return [code]
        if not self.low <= value <= self.high or abs(value) == math.inf:
            raise ValueError(f"{value} is outside [{self.low}, {self.high}]")
        if self._whole and value != int(value):
            raise ValueError(f"{value} is not a whole number")
        if self._grid is not None:
            below = math.floor(self._grid.codes(float(value)))
            near = [str(self.value_of(k)) for k in (below, below + 1) if k <= self._grid.high]
            raise ValueError(
                f"{value} is not on the grid of step {self.step}; the nearest "
                f"{'values are' if len(near) > 1 else 'value is'} {' and '.join(near)}"
            )
        return [float(value)]

    def _on_grid(self, axis: Span, value: Any) -> float | None:
        step = self.step or 1
        if not self.low - step < value < self.high + step:
            return None
        code = float(min(max(round(axis.codes(float(value))), 0), axis.high))
        slack = min(max(ROUNDING * abs(float(value)), NEGLIGIBLE * step), MOST_ROUNDING * step)
        return (
            code if abs(self.value_of(code) - float(value)) <= slack * (not self._whole) else None
        )

    def value_of(self, code: float) -> float:
        """Return the number that a code stands for, as an int or a float."""
        if self._grid is not None and math.isfinite(code):
            code = self._grid.numbers(code)
            code = round(code) if self._whole else code
        return int(code) if self._whole and math.isfinite(code) else float(code)


class Real(_Interval):
    """An interval of real numbers.

    Parameters
    ----------
    low, high : float
        The bounds, both included.
    prior : {"uniform", "log-uniform"}
        ``"log-uniform"`` searches in ratios instead of differences.
    name : str, optional
        The name in messages and results. In a dict space the key is the name.
    step : float, optional
        Allow only ``low``, ``low + step`` and so on, up to ``high``. The values are free of
        rounding errors: three steps of 0.1 are 0.3.
    """

    _whole = False


class Integer(_Interval):
    """A range of whole numbers, which is never listed and so may be huge.

    Parameters
    ----------
    low, high : int
        The bounds, both included.
    prior : {"uniform", "log-uniform"}
        ``"log-uniform"`` searches in ratios instead of differences.
    name : str, optional
        The name in messages and results. In a dict space the key is the name.
    step : int, optional
        Allow only ``low``, ``low + step`` and so on, up to ``high``.
    """

    _whole = True
