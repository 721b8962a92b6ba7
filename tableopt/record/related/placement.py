"""Where a related run's trials lie in today's space."""

import math
from functools import cache, cached_property
from typing import Any

from tableopt.geometry.axes import Span
from tableopt.record.outside import Outside, Place
from tableopt.record.related.earlier import Earlier
from tableopt.record.storage import spaces
from tableopt.record.storage.plain import dumps, unpack
from tableopt.record.storage.translation import StoredSpace, Translator
from tableopt.space import Row, Space
from tableopt.space.records import Told
from tableopt.space.round_trip import reading
from tableopt.space.values import brief, is_number

FARTHEST = 1.0  # of an interval's length beyond it: the model's scales are set by what it spans


class Placer:
    """Matches dimensions by name, and rows as a stored run's are matched."""

    def __init__(self, space: Space) -> None:
        self._space, self._codec = space, space.codec
        self._stored: dict[str, StoredSpace] = {}  # many runs have one space

    @cached_property
    def _translator(self) -> Translator:
        return Translator(self._space, spaces.describe(self._space))

    def place(self, run: Earlier) -> tuple[list[Place | None], list[str]]:
        """Return each trial's place, or None if it is of no use, and what did not match."""
        places, lacking, extra = self._of_cells(run) if run.space is None else self._of_codes(run)
        names = self._codec.names
        if len(lacking) == len(names):
            return [None] * len(places), [f"is left out, as it has none of {brief(names)}"]
        notes = [f"lacks the dimensions {brief(lacking)}"] * bool(lacking)
        notes += [f"has {brief(extra)}, which is no dimension here"] * bool(extra)
        strangers: dict[tuple[int, bool], dict[str, None]] = {}
        for k, place in enumerate(places):
            for i, value in _lost(place):
                if names[i] in lacking:
                    continue
                if not (is_used := self._can_place(i, value)):
                    places[k] = None
                if not (is_used and isinstance(self._codec.axes[i], Span)):
                    shown = value.label if isinstance(value, Row) else value
                    strangers.setdefault((i, is_used), {})[brief(shown)] = None
        for (i, is_used), values in strangers.items():
            shown = ", ".join(list(values)[:3]) + f" and {len(values) - 3} more" * (len(values) > 3)
            fate = "inform the model all the same" if is_used else "are left out"
            notes.append(f"has {shown} for {names[i]!r}, which match nothing; those trials {fate}")
        return places, notes

    def _can_place(self, i: int, value: Any) -> bool:
        """Say whether a model can do with a value that its dimension does not have."""
        axis = self._codec.axes[i]
        if not isinstance(axis, Span):
            is_described = isinstance(value, Row) or (is_number(value) and axis.specs.shape[1] == 1)
            return is_described or (value is not None and not axis.ordered)
        if not (is_number(value) and math.isfinite(value)) or (axis.log and value <= 0):
            return False
        return abs(float(axis.to_unit(axis.codes(float(value)))) - 0.5) <= 0.5 + FARTHEST

    def _of_codes(self, run: Earlier) -> tuple[list[Place | None], list[Any], list[Any]]:
        assert run.space is not None
        if (text := dumps(run.space)) not in self._stored:
            self._stored[text] = StoredSpace(run.space)
        stored, places = self._stored[text], list[Place | None]()
        found: set[Any] = set()
        for codes in run.points:
            carried = codes and self._translator.carry(stored, codes, ())
            places.append(carried and carried.place)
            found.update(carried.unknown if carried else ())
        names, theirs = self._codec.names, list(stored.versions)
        lacking = [name for name in names if name in found and name not in theirs]
        # In lists of one length, a dimension without a name is matched by its position.
        spare = len(theirs) + len(lacking) > len(names)
        return places, lacking, [name for name in theirs if spare and name not in names]

    def _of_cells(self, run: Earlier) -> tuple[list[Place | None], list[Any], list[Any]]:
        codec, titles = self._codec, list(run.points)
        lacking = [name for name in codec.names if str(name) not in titles]

        @cache
        def find(i: int, value: Any, details: tuple[Any, ...]) -> float | None:
            try:
                codes = codec.records.codes(i, Told(value, dict(details)))
            except ValueError:
                return find(i, value, ()) if details and isinstance(value, str) else None
            return codes[0] if len(codes) == 1 else None

        def place(cells: tuple[Any, ...]) -> Place:
            told = codec.records.read(dict(zip(titles, cells, strict=True)), partial=True)
            values = [
                reading(one.value) if isinstance(axis, Span) else one.value
                for one, axis in zip(told, codec.axes, strict=True)
            ]
            codes = [
                None if name in lacking else find(i, values[i], tuple(told[i].details.items()))
                for i, name in enumerate(codec.names)
            ]
            absent = codec.conditions.absent(codes)
            key: Any = codec.conditions.canonical(tuple(codes))  # type: ignore[arg-type]
            if None not in key:
                return tuple(key)
            shown = (
                None if i in absent else values[i] if code is None else d.value_of(code)
                for i, (d, code) in enumerate(zip(codec.dimensions, key, strict=True))
            )
            return Outside(key, tuple(shown))

        rows = zip(*map(unpack, run.points.values()), strict=True)
        extra = [title for title in titles if title.partition(".")[0] not in map(str, codec.names)]
        return list(map(place, rows)), lacking, [t for t in extra if t not in codec.names]


def _lost(place: Place | None) -> list[tuple[int, Any]]:
    """Return the dimensions that do not have a point's value, with those values."""
    if not isinstance(place, Outside):
        return []
    return [(i, place.values[i]) for i, code in enumerate(place.codes) if code is None]
