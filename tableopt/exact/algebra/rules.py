"""Each of numpy's functions in terms of sums, products, maxima and a few calls."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tableopt.exact.algebra import functions
from tableopt.exact.algebra import trigonometry as trig
from tableopt.exact.algebra.builder import CALL, Builder
from tableopt.exact.algebra.forms import ONE, ROUNDING, Form
from tableopt.exact.algebra.functions import Exp, Function, Log

Rule = Callable[..., Form]
_QUARTER_TURN = Form.of(ONE, math.pi / 2, 1)


class OutOfRange(Exception):
    """A rule holds only for some ranges of the arguments; the message says which, of ``{}``."""


def _negative(b: Builder, x: Form) -> Form:
    return b.scaled(x, -1.0)


def _calling(function: Function) -> Rule:
    return lambda b, x: b.call(function, x)


def _scaling(factor: float) -> Rule:
    return lambda b, x: b.scaled(x, factor, 2)


def _divide(b: Builder, x: Form, y: Form, raises: bool = False) -> Form:
    if y.is_constant and (single := y.single()):
        _, divisor, roundings = single
        return b.scaled(x, 1 / divisor, roundings + (abs(math.frexp(divisor)[0]) != 0.5))
    return b.times(x, b.power(y, -1.0, raises))


def _may_be(b: Builder, x: Form, value: float) -> bool:
    if x.column is not None and x.column.cells is not None:
        return bool((x.column.cells == value).any())
    low, high = b.range(x)
    return low <= value <= high


def _power(b: Builder, base: Form, exponent: Form, raises: bool = False) -> Form:
    if exponent.is_constant and not exponent.roundings:
        return b.power(base, exponent.constant, raises)
    if not b.range(base)[0] > 0:
        raise OutOfRange(
            "raises {} to a power that varies, so it must be positive throughout the space. "
            "Narrow the bounds."
        )
    if base.is_constant and (base.constant, base.roundings) == (1, 0):
        return base
    if (b.may_be_nan(exponent) and _may_be(b, base, 1)) or (
        b.may_be_nan(base) and _may_be(b, exponent, 0)
    ):
        raise OutOfRange(
            "raises {} to a power, and one of the two may be NaN where 1 ** nan and nan ** 0 are "
            "1. Keep each root and each log within its domain."
        )
    return b.call(Exp(), b.times(exponent, b.call(Log(), base)))


def _hyperbolic(sign: float) -> Rule:
    def rule(b: Builder, x: Form) -> Form:
        falling = b.scaled(b.call(Exp(), _negative(b, x)), sign)
        return b.scaled(b.call(Exp(), x).plus(falling), 0.5)

    return rule


def _arctan2(b: Builder, y: Form, x: Form) -> Form:
    (left, _), (low, high) = b.range(x), b.range(y)
    if left > 0:
        return b.call(trig.Arctan(), _divide(b, y, x))
    if not (low > 0 or high < 0):
        raise OutOfRange(
            "calls arctan2 of {}, which jumps where that is 0 and the second argument is not "
            "positive. Narrow the bounds, so that one of the two cannot happen."
        )
    turn = b.scaled(_QUARTER_TURN, math.copysign(1, low))
    return turn.plus(_negative(b, b.call(trig.Arctan(), _divide(b, x, y))))


def _fmax(b: Builder, x: Form, y: Form) -> Form:
    """Take the maximum, but skip NaN: a cell that is NaN becomes too low to count."""
    for own, other in ((x, y), (y, x)):
        if not b.may_be_nan(own):
            continue
        if own.is_constant:
            return other
        low = -math.inf if b.may_be_nan(other) else b.range(other)[0]
        if own.column is None or own.column.cells is None or not math.isfinite(low):
            raise OutOfRange(
                "calls fmax or fmin of {}, and an argument may be NaN. Write np.maximum or "
                "np.minimum, and keep each root and each log within its domain."
            )
        cells = np.where(np.isnan(own.column.cells), low, own.column.cells)
        return b.larger(b.leaf(replace(own.column, cells=cells)), other)
    return b.larger(x, y)


def _mirrored(rule: Rule) -> Rule:
    def negative(b: Builder, x: Form) -> Form:
        mirrored = _negative(b, x)
        if x.column is not None and x.column.cells is not None:
            mirrored.column = replace(x.column, cells=-x.column.cells)
        return mirrored

    return lambda b, x, y: _negative(b, rule(b, negative(b, x), negative(b, y)))


def linear(b: Builder, weights: tuple[float, ...], errors: tuple[float, ...], *args: Form) -> Form:
    """Add up multiples, whose weights have errors."""
    terms: dict[int, float] = {}
    gross: dict[int, float] = {}
    most = count = 0.0
    for weight, error, x in zip(weights, errors, args, strict=True):
        x = x if weight or error else b.scaled(x, 0.0)
        size = abs(weight) + error / ROUNDING
        for i, c in x.terms.items():
            terms[i], gross[i] = (
                terms.get(i, 0.0) + weight * c,
                gross.get(i, 0.0) + size * x.gross[i],
            )
        most, count = max(most, x.roundings), count + bool(x.terms)
    total = Form(terms, gross, most + count + 1)
    return total if math.isfinite(total.constant) else Form.of(ONE, total.constant)


RAISING: dict[str, Rule] = {"divide": _divide, "power": _power}  # they take that as a last argument
RULES: dict[str, Rule] = {
    "negative": _negative,
    "positive": lambda b, x: x,
    "multiply": Builder.times,
    "float_power": _power,
    "square": lambda b, x: b.power(x, 2.0),
    "sqrt": lambda b, x: b.power(x, 0.5),
    "reciprocal": lambda b, x: b.power(x, -1.0),
    "cbrt": _calling(functions.Cbrt()),
    "hypot": lambda b, x, y: b.power(b.power(x, 2.0).plus(b.power(y, 2.0)), 0.5).rounded(CALL),
    **dict.fromkeys(("absolute", "fabs"), _calling(functions.Abs())),
    "exp": _calling(Exp()),
    "exp2": lambda b, x: b.call(Exp(), b.scaled(x, math.log(2), 1)),
    "expm1": lambda b, x: b.call(Exp(), x).plus(Form.of(ONE, -1.0)),
    "log": _calling(Log()),
    "log1p": lambda b, x: b.call(Log(), x.plus(Form.of(ONE))),
    "log2": lambda b, x: b.scaled(b.call(Log(), x), 1 / math.log(2), 2),
    "log10": lambda b, x: b.scaled(b.call(Log(), x), 1 / math.log(10), 2),
    "sin": _calling(trig.Sin()),
    "cos": _calling(trig.Cos()),
    "tan": _calling(trig.Tan()),
    "arcsin": _calling(trig.Arcsin()),
    "arccos": lambda b, x: _QUARTER_TURN.plus(_negative(b, b.call(trig.Arcsin(), x))),
    "arctan": _calling(trig.Arctan()),
    "arctan2": _arctan2,
    "sinh": _hyperbolic(-1.0),
    "cosh": _hyperbolic(1.0),
    "tanh": _calling(trig.Tanh()),
    **dict.fromkeys(("radians", "deg2rad"), _scaling(math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), _scaling(180 / math.pi)),
    "maximum": Builder.larger,
    "minimum": _mirrored(Builder.larger),
    "fmax": _fmax,
    "fmin": _mirrored(_fmax),
}
