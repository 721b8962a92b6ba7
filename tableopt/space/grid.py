"""Evenly spaced values, as whole numbers over one denominator, so that 3 steps of 0.1 are 0.3."""

import math
from fractions import Fraction

from tableopt.geometry.axes import Span

EXACT = 2**53  # floats hold every whole number up to here
SIMPLE = 10**4  # the largest denominator of a fraction such as 1 / 3
DUST = 1e-15  # relative: what a few operations add to a float


def grid(low: float, high: float, step: float, log: bool) -> Span:
    """Return the axis whose codes count the steps from ``low``, as far as ``high`` allows."""
    if isinstance(step, int):
        count = math.inf if high == math.inf else (high - low) // step
        return Span(0.0, float(count), log, True, float(low), float(step))
    first, stride = _fraction(low), _fraction(step, DUST)
    scale, last = math.lcm(first.denominator, stride.denominator), math.inf
    if high < math.inf:
        last = (high - low) / step
        slack = min(DUST * max(abs(low), abs(high), high - low) / step, 0.25)
        last = math.floor(last + slack)
    top = first + (1 if last == math.inf else int(last)) * stride
    is_held = max(abs(first), abs(top), top - first) * scale <= EXACT
    if (
        is_held
        and scale < 1e30
        and float(scale) == scale
        and (last == math.inf or float(top) <= high)
    ):
        return Span(
            0.0, float(last), log, True, float(first * scale), float(stride * scale), float(scale)
        )
    step = min(step, (high - low) / last) if 0 < last < math.inf else step
    while low + step * last > high:
        step = math.nextafter(step, 0)
    return Span(0.0, float(last), log, True, float(low), float(step))


def _fraction(number: float, dust: float = 0.0) -> Fraction:
    """Return the number that a float was written for."""
    if float(digits := f"{number:.15g}") == number:
        return Fraction(digits)
    short = Fraction(f"{number:.12g}"), Fraction(number).limit_denominator(SIMPLE)
    meant = (f for f in short if abs(float(f) - number) <= dust * abs(number))
    return next(meant, Fraction(repr(number)))
