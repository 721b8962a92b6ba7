"""Telling a limit that is broken from one that is met but for float rounding, as 0.1 + 0.2 <= 0.3.

Rounding is relative to the terms of a limit, which only the user's function knows. Their size is
measured by moving each value of the design a little.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Floats
from tableopt.space import Row, Space
from tableopt.space.space import Point
from tableopt.space.values import is_number

Limits = Callable[[Point], Sequence[float] | Floats]
DUST = 1e-14  # of the size of the terms: some tens of roundings
NUDGE = 1e-6  # the share by which a number is moved
NEAR = 1e-6  # of how much a limit varies over the space; beyond it, nothing is measured
STEPS = 100  # the terms' size in least steps, for a value that works only as it is
TYPED_DIGITS = 12  # a real number with more was computed, and can be moved inside its limits


def may_be_dust(value: float) -> bool:
    """Say whether a broken limit is tiny, or is a few units of the last place of large terms."""
    return 0 < value <= NEAR or (0 < value < 0.5 and math.frexp(value)[0] * 64 % 1 == 0)


def without_dust(
    limits: Limits, space: Space, key: Sequence[float], values: Sequence[float]
) -> list[float]:
    """Return the ``values`` of the limits at an encoded design, with 0 for mere rounding."""
    if not any(map(may_be_dust, values)) or len(key) != len(space):
        return list(values)
    probe = _Probe(limits, space, key, values)
    is_dust = np.array(list(map(may_be_dust, values))) & (probe.values <= NEAR * probe.reach())
    for i in probe.computed():
        if is_dust.any():
            is_dust &= probe.size(i) == 0
    if is_dust.any():
        is_dust &= probe.values <= DUST * sum(map(probe.size, range(len(key))))
    return np.where(is_dust, 0.0, probe.values).tolist()  # type: ignore[no-any-return]


def term_sizes(
    limits: Limits, space: Space, key: Sequence[float], values: Sequence[float]
) -> Floats:
    """Return for each limit about the size of the terms that depend on the design."""
    probe = _Probe(limits, space, key, values)
    return np.asarray(sum(map(probe.size, range(len(key)))))


class _Probe:
    """The limits around one design."""

    def __init__(
        self, limits: Limits, space: Space, key: Sequence[float], values: Sequence[float]
    ) -> None:
        self._limits, self._codec, self._key = limits, space.codec, list(key)
        self._design = space.codec.values(space.codec.decode(key))
        self.values = np.array(values, float)

    def _change(self, point: Point) -> Floats:
        """Return how the limits differ at another point; NaN if they have no value there."""
        try:
            with np.errstate(all="ignore"):
                changes = np.array(self._limits(point), float) - self.values
        except Exception:
            return np.full(len(self.values), np.nan)
        return np.where(np.isfinite(changes), changes, np.nan)

    def reach(self) -> Floats:
        """Return how far the limits move between this design and three fixed others."""
        unit = np.random.default_rng(0).random(len(self._key))
        others = self._codec.whole().spread(np.array([unit, 0 * unit, 0 * unit + 0.999]))
        changes = np.abs([self._change(self._codec.decode(key)) for key in others.tolist()])
        return np.asarray(np.where(np.isnan(changes), np.inf, changes).max(0))

    def computed(self) -> Iterator[int]:
        """Yield the real numbers that nobody has typed."""
        for i, (axis, value) in enumerate(zip(self._codec.axes, self._design, strict=True)):
            is_real = isinstance(axis, Span) and not axis.integer and value is not None
            if is_real and float(f"{value:.{TYPED_DIGITS}g}") != value:
                yield i

    def size(self, i: int) -> Floats:
        """Return the size of the terms that one value enters: ``|x dg/dx|``."""
        design, axis = self._design, self._codec.axes[i]
        if design[i] is None:
            return np.zeros(len(self.values))
        up, down = (
            self._change(self._codec.point([*design[:i], _moved(design[i], s), *design[i + 1 :]]))
            for s in (NUDGE, -NUDGE)
        )
        is_smooth = np.abs(up + down) < np.abs(up - down) / 10
        if is_smooth.all() or (isinstance(axis, Span) and not axis.integer):
            return np.where(is_smooth, np.abs(up) / NUDGE, 0)
        return np.where(is_smooth, np.abs(up) / NUDGE, STEPS * self._least_step(i))

    def _least_step(self, i: int) -> Floats:
        key, axis = self._key, self._codec.axes[i]
        low, high = (axis.low, axis.high) if isinstance(axis, Span) else (0, len(axis) - 1)
        codes = [code for code in key[i] + np.array([-2, -1, 1, 2]) if low <= code <= high]
        points = (self._codec.decode([*key[:i], code, *key[i + 1 :]]) for code in codes)
        steps = np.abs(np.reshape(list(map(self._change, points)), (-1, len(self.values))))
        least = np.where(steps > 0, steps, np.inf).min(0, initial=np.inf)
        return np.where(least < np.inf, least, 0)


def _moved(value: Any, share: float) -> Any:
    """Move a number, or each number of a row by a share of its own, so that they do not cancel."""
    if type(value) is not Row:
        return float(value) * (1 + share) if is_number(value) else value
    cells, columns, position, label, specs, *rest = value.__reduce__()[1]
    moved = [_moved(cell, share * (1 + k % 4) / 2) for k, cell in enumerate(cells)]
    others = {name: _moved(cell, share) for name, cell in dict(*rest).items()}
    return Row(moved, columns, position, label, [s * (1 + share) for s in specs], others)
