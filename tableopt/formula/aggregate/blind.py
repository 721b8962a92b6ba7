"""Calling the function on outputs that are unknown, to see what it computes without them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tableopt.base.arrays import Bools, Floats
from tableopt.formula.aggregate.calling import Calls, Function, arranged, quietly, split
from tableopt.space.space import Point
from tableopt.space.values import is_number

LONGEST = 12  # the function may unpack its outputs, as in ``a, b, c = y``
# Whatever steers the function must go both ways: what an unknown is as a truth and as a float.
GUISES = (True, math.nan), (False, 1e30), (False, -1e30), (True, 0.7)
DECISIONS = 100  # for each output; then a loop that waits for an unknown is ended
WAYS = 6  # the first so many decisions are taken in every combination
MOST_UNKNOWNS = 100_000  # in all calls for one design
_OPERATORS = "add sub mul truediv floordiv mod pow matmul and or"
_OTHERS = "neg pos abs invert round lt le gt ge eq ne getitem call array_ufunc array_function"


class _Unknown:
    """Outputs of any shape. All that is computed from them is unknown too."""

    def __init__(self, length: int, truths: Iterable[bool], number: float) -> None:
        self._length, self._number = length, number
        self._truths = itertools.islice(itertools.cycle(truths), DECISIONS * (length + 10))
        self.has_steered = False

    def _absorb(self, *args: Any, **options: Any) -> "_Unknown":
        return self

    def __getattr__(self, name: str) -> "_Unknown":
        if name.startswith("_") or name in ("keys", "to_numpy"):
            raise AttributeError(name)
        return self

    def __iter__(self) -> Iterator["_Unknown"]:
        return iter([self] * self._length)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.fromiter(self, dtype or object)

    def __bool__(self) -> bool:
        self.has_steered = True
        if (truth := next(self._truths, None)) is None:
            raise RuntimeError("too many decisions on unknown outputs")
        return truth

    def __float__(self) -> float:
        self.has_steered = True
        return self._number


for _name in (*_OTHERS.split(), *(r + n for n in _OPERATORS.split() for r in ("", "r"))):
    setattr(_Unknown, f"__{_name}__", vars(_Unknown)["_absorb"])


def known_limits(function: Function, point: Point) -> tuple[Floats, bool]:
    """Return the limits of a design that are the same for any outputs, of any shape.

    Also say whether that is certain. If the outputs steer the function, only a few ways are tried.
    """
    with quietly():
        for length in range(1, LONGEST + 1):
            found = []
            for truth, number in GUISES:
                y = _Unknown(length, [truth], number)
                if (limits := _limits(function, point, y)) is not None:
                    found.append(limits)
                if not y.has_steered:
                    break
            if len(found) > y.has_steered:
                same = [v for k, v in found[0].items() if all(f.get(k) == v for f in found)]
                return np.array(same), not y.has_steered
    return np.empty(0), True


def _limits(function: Function, point: Point, y: _Unknown) -> dict[Any, float] | None:
    try:
        returned = function(point.copy(), y)
        if returned is None:
            return None
        is_pair = isinstance(returned, tuple) and not isinstance(returned[1], _Unknown)
        limits = split(returned)[1] if is_pair else []
        items = limits.items() if isinstance(limits, dict) else enumerate(limits)
        return {name: float(limit) for name, limit in items if is_number(limit)}
    except Exception:
        return None


def steered(calls: Calls, point: Point) -> Bools:
    """Mark the parts of a verdict that change with the way which the outputs make the function go.

    This finds a narrow window, as in ``4 < y < 4.1``, that no probe with numbers would hit.
    """
    width, found = calls.shape.width, []
    ways = list(itertools.product((True, False), repeat=WAYS))
    with quietly():
        for truths in [ways[-1], *ways[:-1]][: max(MOST_UNKNOWNS // width, 2)]:
            y = _Unknown(width, truths, math.nan)
            try:
                returned = calls.function(point.copy(), calls.shape.unflatten(np.array(y)))
                parts = arranged(returned, calls.layout, calls.objectives)
            except Exception:
                continue
            if parts[0] is not None:
                found.append([float(part) if is_number(part) else math.nan for part in parts])
    verdicts = np.reshape(found, (-1, calls.n_parts))
    return np.asarray((verdicts != verdicts[:1]).any(0))
