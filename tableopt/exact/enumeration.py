"""Calling the function on every design: a proof that assumes nothing about its code."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tableopt.formula import rounding
from tableopt.formula.calls import Caller, Disagreement, is_no_value, named_outputs
from tableopt.formula.operations import REALS, to_float
from tableopt.formula.recording import OTHERWISE
from tableopt.geometry.axes import Span
from tableopt.geometry.parts import part_codes, part_size
from tableopt.numerics.arrays import Floats
from tableopt.problem.returned import unpack
from tableopt.space import Space
from tableopt.space.space import Point
from tableopt.space.values import brief

FASTEST = 1e-6  # seconds for one design
PATIENCE = 0.01  # the share of the time that passes before its total is estimated
REPEATED = 8  # designs that are called again, beside the best
_PLAIN = frozenset({float, int, np.float64})


class Enumerated(NamedTuple):
    """What all designs give, or after Ctrl-C, those so far."""

    best: tuple[float, Floats] | None  # the value and the codes
    bound: float


class TooSlow(Exception):
    """The designs cannot be called in time. ``args`` are their number, and the seconds if known."""


def n_designs(space: Space) -> float:
    """Count the designs of a space; infinity if it has a real number or no bound."""
    axes = space.codec.axes
    if any(isinstance(axis, Span) and math.isinf(axis.high - axis.low) for axis in axes):
        return math.inf
    return space.codec.whole().size


class Enumeration:
    """``feasibility`` is that of `solve`. Unless ``is_strict``, any error means no value."""

    def __init__(self, caller: Caller, feasibility: float, is_strict: bool) -> None:
        self._caller, self._feasibility, self._is_strict = caller, feasibility, is_strict
        self._codec = caller.space.codec

    def run(self, seconds: float) -> Enumerated:
        """Call all designs, or raise `TooSlow` as soon as they promise to take longer."""
        count = n_designs(self._caller.space)
        if not count * FASTEST <= seconds or count == math.inf:
            raise TooSlow(count)
        values, worsts, start, check = list[float](), list[float](), math.nan, 1
        try:
            for point in self._points():
                value, worst = self._verdict(point)
                values.append(value)
                worsts.append(worst)
                if len(values) == check:  # the first call may import, or fill a cache
                    start = time.monotonic() if check == 1 else start
                    used, check = time.monotonic() - start, check + 1 + check // 4
                    needed = used * (count - 1) / max(len(values) - 1, 1)
                    if needed > seconds and used > PATIENCE * seconds and len(values) < count / 2:
                        raise TooSlow(count, needed)
        except KeyboardInterrupt:
            return Enumerated(
                self._best(np.array(values[: len(worsts)]), np.array(worsts)), -math.inf
            )
        best = self._best(np.array(values), np.array(worsts))
        self._repeat(values, worsts)
        return Enumerated(best, math.inf if best is None else best[0])

    def _codes(self, number: int) -> Floats:
        return np.asarray(self._codec.whole().points(np.array([number]))[0])

    def _points(self) -> Iterator[Point]:
        """Yield the designs in the order of their serial numbers."""
        codec, whole = self._codec, self._codec.whole()
        if codec.conditions:
            for first in range(0, int(whole.size), 1000):
                keys = whole.points(np.arange(first, min(first + 1000, int(whole.size))))
                yield from map(codec.decode, keys.tolist())
            return
        choices = [
            list(
                map(dimension.value_of, part_codes(part, np.arange(int(part_size(part)))).tolist())
            )
            for dimension, part in zip(codec.dimensions, whole.parts, strict=True)
        ]
        for values in itertools.product(*choices[::-1]):
            yield codec.point(values[::-1])

    def _outputs(self, point: Point) -> list[float]:
        """Return the objective and the constraints; only NaN where there is no value."""
        caller = self._caller
        try:
            returned = caller.func(point)
        except Exception as error:
            if self._is_strict and not is_no_value(error):
                error.add_note(f"func raised this at {point}")
                raise
            caller.error = error
            return [math.nan]
        caller.has_returned = True
        if type(returned) is float:
            return [returned]
        value, limits = unpack(returned)
        if limits is None or type(limits) in (list, dict):
            parts = [value, *(limits.values() if type(limits) is dict else limits or ())]
            if _PLAIN.issuperset(map(type, parts)):
                return [part if type(part) is float else to_float(part) for part in parts]
        return [_number(title, part) for title, part in named_outputs(returned).items()]

    def _verdict(self, point: Point) -> tuple[float, float]:
        """Return the value and the worst constraint; infinities where there is no value."""
        value, *limits = self._outputs(point)
        if not math.isfinite(value) or any(map(math.isnan, limits)):
            return math.inf, math.inf
        return value, max(limits, default=-math.inf)

    def _best(self, values: Floats, worsts: Floats) -> tuple[float, Floats] | None:
        near = np.flatnonzero(worsts <= self._feasibility)
        # Terms are seldom that much larger than the most by which any design breaks a limit.
        widest = np.abs(worsts[np.isfinite(worsts)]).max(initial=0) / rounding.NEAR
        near = near[worsts[near] <= self._feasibility * widest]
        for k in near[values[near].argsort(kind="stable")].tolist():
            if worsts[k] <= 0 or self._is_within_tolerance(self._codes(k)):
                return float(values[k]), self._codes(k)
        return None

    def _is_within_tolerance(self, codes: Floats) -> bool:
        def limits(point: Point) -> list[float]:
            return self._outputs(point)[1:]

        own = limits(self._caller.point(codes))
        sizes = rounding.term_sizes(limits, self._caller.space, codes.tolist(), own)
        return bool((own <= self._feasibility * np.minimum(sizes, 1)).all())

    def _repeat(self, values: list[float], worsts: list[float]) -> None:
        """Raise if a second call gives something else: the calls would then prove nothing."""
        again = np.linspace(0, len(values) - 1, REPEATED).astype(int).tolist()
        for k in {int(np.lexsort(np.array([values, np.maximum(worsts, 0)]))[0]), *again}:
            point = self._caller.point(self._codes(k))
            if self._verdict(point) != (values[k], worsts[k]):
                raise Disagreement(
                    f"func gives two different results at {point}. It must not depend on chance "
                    f"or on earlier calls. {OTHERWISE}"
                )


def _number(title: str, value: Any) -> float:
    is_number = isinstance(value, REALS) and not isinstance(value, bool | np.bool_)
    if not (is_number or value is None or isinstance(value, complex)):
        raise TypeError(f"{title} must be a number, not {brief(value)}")
    return to_float(value)
