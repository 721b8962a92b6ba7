"""Which pending point a told one answers."""

import math
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from tableopt.geometry.axes import Span
from tableopt.numerics.arrays import Key
from tableopt.record.archive import Pending
from tableopt.record.outside import Outside, Place
from tableopt.space import Real, Row, Space
from tableopt.space.records import Told
from tableopt.space.round_trip import same
from tableopt.space.space import Point
from tableopt.space.values import brief, comparable, is_number, is_sequence

# Float rounding is a negligible share of the interval, or the loss of a spreadsheet's 15 digits,
# or that of single precision as long as it is a small share of the interval.
NEGLIGIBLE, DOUBLE, SINGLE, SINGLE_SHARE = 1e-9, 1e-14, 1.2e-7, 1e-5
NEAR, NEAR_IF_ROUNDED = 0.01, 0.1  # shares of an interval within which an answer looks meant


class PendingPoints:
    """The pending points, during one call. Each can be answered once."""

    def __init__(
        self, space: Space, pending: Mapping[int, Pending], told: Mapping[Key, int]
    ) -> None:
        self._space, self._codec, self._told = space, space.codec, told
        # A person's own points come first, should a worker have the same.
        ordered = sorted(pending.items(), key=lambda item: item[1].owner is not None)
        self._places = {number: place for number, (place, _) in ordered}
        self._by_hand = {number for number, (_, owner) in ordered if owner is None}

    @property
    def keys(self) -> list[Key]:
        """The pending points that lie in the space."""
        return [place for place in self._places.values() if not isinstance(place, Outside)]

    def locate(self, x: Point) -> tuple[Place, int | None]:
        """Return where a point lies, and the number of the ask that it is, if it is one."""
        try:
            key = self._codec.encode(x, self.keys)
        except ValueError:
            if (number := self._nearest(x)) is None:
                raise
            return self._places[number], number
        number = next((n for n, place in self._places.items() if place == key), None)
        if number is None and key not in self._told:
            number = self._nearest(x)
        return (key, None) if number is None else (self._places[number], number)

    def find(self, x: Point, role: str = "") -> int:
        """Return the number of a pending point, which may lack a dimension that is newer."""
        try:
            number = self.locate(x)[1]
        except ValueError:
            if (number := self._nearest(x, partial=True)) is None:
                raise
        if number is None:
            raise ValueError(f"{role}{brief(x)} is not pending")
        return number

    def take(self, number: int | None) -> None:
        """Note that a point has been answered."""
        self._places.pop(number or 0, None)

    def lookalike(self, key: Key) -> Key | None:
        """Return a pending point of a person that ``key`` may be, with its numbers set by hand."""
        for number, place in self._places.items():
            if number in self._by_hand and not isinstance(place, Outside):
                triples = zip(self._space.dimensions, key, place, strict=False)
                if all(a == b or _looks_set(d.axis, a, b) for d, a, b in triples):
                    return place
        return None

    def _nearest(self, x: Point, partial: bool = False) -> int | None:
        """Find the pending point that differs least, if only by float rounding."""
        if not self._places:
            return None
        told = self._codec.told(x, partial)
        codes: list[list[float]] = [[] for _ in told]
        for i, one in enumerate(told):
            with suppress(ValueError):
                codes[i] = self._codec.records.codes(i, one)
        gaps = {
            number: sum(self._gap(i, told[i], codes[i], place) for i in self._existing(place))
            for number, place in self._places.items()
            if isinstance(place, Outside) or len(place) == len(told)
        }
        least = min(gaps.values(), default=math.inf)
        best = [number for number in gaps if gaps[number] == least < math.inf]
        places = (self._places[number] for number in best)
        distinct = {repr(p.values) if isinstance(p, Outside) else p for p in places}
        return best[0] if len(distinct) == 1 else None

    def _existing(self, place: Place) -> list[int]:
        absent = self._codec.conditions.absent(place.codes if isinstance(place, Outside) else place)
        return [i for i in range(self._codec.n_dims) if i not in absent]

    def _gap(self, i: int, told: Told, codes: list[float], place: Place) -> float:
        code = place.codes[i] if isinstance(place, Outside) else place[i]
        value: Any = place.values[i] if isinstance(place, Outside) else code
        dimension = self._codec.dimensions[i]
        if code in codes:
            return 0
        if not codes:  # a value of an earlier space
            value = value if code is None else dimension.value_of(code)
            if isinstance(value, Row):
                return _row_gap(told.value, value)
            if same(told.value, value):
                return 0
        if not (isinstance(dimension, Real) and is_number(told.value) and is_number(value)):
            return math.inf
        if dimension.step and code is not None:  # its codes allow for rounding
            return math.inf
        gap = abs(float(told.value) - value)
        size = _size(dimension.axis, value)
        single = min(SINGLE * abs(value), SINGLE_SHARE * size)
        close = gap <= max(NEGLIGIBLE * size, single, DOUBLE * abs(value))
        return gap / size if close else math.inf


def _size(axis: Span, value: float) -> float:
    """Return what the whole interval would measure at its scale around ``value``."""
    low, high = axis.numbers(axis.low), axis.numbers(axis.high)
    return float(
        value * math.log(high / low) if axis.log and value > 0 and high > low else high - low
    )


def _row_gap(told: Any, row: Row) -> float:
    """Recognize a row as another catalogue had it: by its cells, or less surely by its label."""
    label = told.label if isinstance(told, Row) else told
    is_labelled = row.label is not None and row.label != row.position
    named = is_labelled and same(label, row.label)
    if isinstance(told, Row):
        shared = [column for column in told.keys() if column in row.keys()]  # noqa: SIM118
        alike = bool(shared) and all(same(told[column], row[column]) for column in shared)
    else:
        alike = comparable(told if is_sequence(told) else [told]) == comparable(row)
    return 2 - named - alike if named or alike else math.inf


def _looks_set(axis: Any, told: float, asked: float) -> bool:
    if not isinstance(axis, Span) or axis.is_grid:  # another step was meant as another
        return False
    gap, size = abs(told - asked), _size(axis, asked)
    last_digit = 10.0 ** int(Decimal(repr(told)).normalize().as_tuple().exponent)
    rounded = gap < last_digit and not (axis.integer and last_digit == 1)
    return gap <= size * (NEAR_IF_ROUNDED if rounded else NEAR)
