"""Points as the rows of an export, and back."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from tableopt.space.categorical import Categorical
from tableopt.space.dimension import Dimension
from tableopt.space.export_names import Naming
from tableopt.space.intervals import Real
from tableopt.space.round_trip import ROUNDING, inert, reading
from tableopt.space.table import Table
from tableopt.space.values import brief, is_number


class Told(NamedTuple):
    """One dimension of a told point."""

    value: Any
    details: Mapping[str, Any]


_LACKING = Told(None, {})  # known by its identity, since None may be a category


def check_keys(lacking: list[Any], unknown: list[Any]) -> None:
    """Refuse a point that lacks some keys, or has unknown ones."""
    faults = [f"lacks {key!r}" for key in lacking]
    faults += [f"has the unknown key {key!r}" for key in unknown]
    if faults:
        raise ValueError(f"the point {' and '.join(faults)}")


class Records:
    """A column for each dimension, and one called ``dimension.detail`` for each detail."""

    def __init__(
        self, dimensions: list[Dimension], names: list[Any], optional: Collection[int] = ()
    ) -> None:
        self._dimensions, self._names = dimensions, names
        self._required = [i for i in range(len(names)) if i not in optional]
        self._mark = "feasible"  # a record with this key may have an export's other columns
        while self._mark in names:
            self._mark += "_"
        shared = {id(d): Naming(d) for d in dimensions if isinstance(d, Table | Categorical)}
        self._namings = {i: shared[id(d)] for i, d in enumerate(dimensions) if id(d) in shared}

    def columns(self, points: list[list[Any]]) -> tuple[dict[Any, Any], dict[str, Any]]:
        """Return the columns of the dimensions, and those of the details that are needed."""
        names = {name: [x[i] for x in points] for i, name in enumerate(self._names)}
        details = {}
        for i, naming in self._namings.items():
            values = names[self._names[i]]
            names[self._names[i]] = list(map(naming.name, values))
            for detail in naming.details:
                details[self._title(i, detail)] = [naming.detail(v, detail) for v in values]
        return names, details

    def is_record(self, x: Any) -> bool:
        """Say whether something has a key for each dimension that always exists."""
        if not isinstance(x, Mapping):
            return False
        return self._sorted(x)[0].keys() >= set(self._required)

    def is_export(self, x: Any) -> bool:
        """Say whether something is a whole row of an export."""
        return isinstance(x, Mapping) and self._mark in x

    def read(self, x: Mapping[Any, Any], partial: bool = False) -> list[Told]:
        """Take a record apart. If ``partial``, a dimension that it lacks is None."""
        values, details, unknown = self._sorted(x)
        exported = self.is_export(x)
        if not partial:
            lacking = [self._names[i] for i in self._required if i not in values]
            check_keys(lacking, [] if exported else unknown)
        for i in values.keys() - self._namings.keys() if exported else ():
            values[i] = reading(values[i])  # the csv module gives text
        told = {i: Told(value, details.get(i, {})) for i, value in values.items()}
        return [told.get(i, _LACKING) for i in range(len(self._names))]

    def of_frame(self, frame: Any) -> list[dict[Any, Any]]:
        """Return a DataFrame's rows as an export's, with the columns that describe the points."""
        known = [column for column in frame.columns if column in self._keys]
        if not known:
            raise ValueError(f"the frame has none of the columns {brief(self._names)}")
        rows = zip(*(list(frame[column]) for column in known), strict=True)
        return [dict(zip(known, row, strict=True)) | {self._mark: None} for row in rows]

    def codes(self, i: int, told: Told) -> list[float]:
        """Return the codes that a told value may stand for, or raise ValueError with the cause."""
        if told is _LACKING and i not in self._required:
            raise ValueError(f"the point lacks {self._names[i]!r}")
        try:
            if i in self._namings:
                return self._namings[i].codes(*told)
            dimension, value = self._dimensions[i], told.value
            if is_number(value) and value not in dimension:  # a bound may have lost digits
                near = (b for b in dimension.bounds if math.isclose(value, b, rel_tol=ROUNDING))
                value = next(near, value) if isinstance(dimension, Real) else value
            return dimension.codes_of(value)
        except ValueError as error:
            raise ValueError(f"dimension {self._names[i]!r}: {error}") from None

    def _title(self, i: int, detail: str) -> str:
        title = f"{self._names[i]}.{detail}"
        while title in self._names:
            title += "_"
        return title

    @cached_property
    def _keys(self) -> dict[Any, tuple[int, str | None]]:
        """The dimension and the detail of each key, also as a file's header spells it."""
        keys: dict[Any, tuple[int, str | None]] = {
            self._title(i, detail): (i, detail)
            for i, naming in self._namings.items()
            for detail in naming.all_details
        }
        keys |= {name: (i, None) for i, name in enumerate(self._names)}
        spelt = {f(str(key)): meaning for key, meaning in keys.items() for f in (str, inert)}
        return spelt | keys

    def _sorted(self, x: Mapping[Any, Any]) -> tuple[dict[int, Any], dict[int, Any], list[Any]]:
        values: dict[int, Any] = {}
        details: dict[int, Any] = {}
        for key, (i, detail) in ((key, self._keys[key]) for key in x if key in self._keys):
            if detail is None:
                values[i] = x[key]
            else:
                details.setdefault(i, {})[detail] = x[key]
        return values, details, [key for key in x if key not in self._keys]
