"""How an export names a row or a category, and how that name is recognized when it comes back."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from tableopt.messages import warn
from tableopt.space.categorical import Categorical
from tableopt.space.round_trip import Lookup, reading
from tableopt.space.row import Row
from tableopt.space.table import Table
from tableopt.space.values import brief, is_number, positions_by

POSITION = "position"  # the detail of last resort


class Naming:
    """A choice's name is its label or its category. Its details are further cells of its row."""

    def __init__(self, dimension: Table | Categorical) -> None:
        self._dimension, self._size = dimension, len(dimension.axis)
        self._columns: dict[str, Any] = {}
        self._names: Any = dimension.categories if isinstance(dimension, Categorical) else None
        self._by_cell = self._has_one_cell = False
        if isinstance(dimension, Table):
            self._columns = dimension.contents.by_name(dimension.columns)
            self._names = dimension.contents.labels
            self._has_one_cell = len(dimension.columns) == 1
            # A number told for a table of one column is the cell, so the position would mislead.
            self._by_cell = self._names is None and self._has_one_cell
            self._names = dimension.contents.cells[0] if self._by_cell else self._names
        self._position = POSITION + "_" * (POSITION in self._columns)
        self._lookups: dict[str | None, Lookup] = {}

    @property
    def all_details(self) -> list[str]:
        """The details that may be told."""
        return [*self._columns, self._position]

    @cached_property
    def details(self) -> list[str]:
        """The details that an export needs, since the name alone may be read as another choice."""
        names = [None] * self._size if self._names is None else self._lookup(None).readings
        keys: list[Any] = names
        chosen: list[str] = []
        if self._has_one_cell and not self._by_cell and any(map(is_number, names)):
            chosen = list(self._columns)[:1]
            keys = list(zip(names, self._lookup(chosen[0]).readings, strict=True))
        if self._names is None:  # a catalogue's first column is what people know its rows by
            chosen = list(self._columns)[:1]
            keys = self._lookup(chosen[0]).readings if chosen else keys
        count = len(set(keys))
        for column in self._columns if count < self._size else ():
            finer = list(zip(keys, self._lookup(column).readings, strict=True))
            if len(set(finer)) == self._size:
                return [*chosen, column]
        for column in self._columns if count < self._size else ():
            finer = list(zip(keys, self._lookup(column).readings, strict=True))
            if len(set(finer)) > count:
                keys, count = finer, len(set(finer))
                chosen.append(column)
        return chosen + [self._position] * (count < self._size and self._names is not None)

    def name(self, value: Any) -> Any:
        """Return what stands for a value in an export."""
        if not (isinstance(value, Row) and isinstance(self._dimension, Table)):
            return value
        return self.detail(value, next(iter(self._columns))) if self._by_cell else value.label

    def detail(self, value: Any, column: str) -> Any:
        """Return a value's detail, or None if it has left the dimension and has none."""
        if column != self._position:
            try:
                return value[column] if isinstance(value, Row) else None
            except KeyError:
                return None
        if isinstance(value, Row):
            return value.position
        return int(self._dimension.codes_of(value)[0]) if value in self._dimension else None

    def codes(self, value: Any, details: Mapping[str, Any]) -> list[float]:
        """Return the choices that a told value may mean, or raise ValueError with the cause."""
        if not details:
            return self._named(value)
        sets = [set(self._lookup(c).find(v)) for c, v in details.items() if c != self._position]
        position = details.get(self._position)
        if isinstance(value, Row):
            sets.append(set(map(int, self._named(value))))
        elif self._names is not None:
            sets.append(set(self._lookup(None).find(value) or map(int, self._named(value))))
        else:
            position = value
        found = set.intersection(*sets) if sets else set(map(int, self._named(value)))
        if not found:
            raise ValueError(f"no row matches {brief(value)} with {brief(dict(details))}")
        # The position only settles a tie, since the catalogue may have been sorted since.
        return sorted(map(float, found & {reading(position)} or found))

    def _named(self, value: Any) -> list[float]:
        try:
            codes = self._dimension.codes_of(value)
        except ValueError as error:
            spelt = self._names is not None and not isinstance(value, Row)
            found = self._lookup(None).find(value) if spelt else []
            if found := found or self._printed(value):
                return list(map(float, found))
            if self._names is None and is_number(value):
                error.args = (f"{error}; of an export, keep the columns that name its cells",)
            raise
        if is_number(value) and self._columns and self._names is not None:
            labelled = self._lookup(None).find(value)
            if labelled and labelled != codes:
                warn(
                    f"{value} is taken as the cell of row {self._names[int(codes[0])]!r}, though "
                    "it is also another row's label; give a label as text"
                )
        return codes

    def _printed(self, text: Any) -> list[int]:
        """Find a row by its ``repr``, which is what pandas writes for it."""
        if isinstance(self._dimension, Table) and str(text).startswith("Row("):
            return self._reprs.get(str(text), [])
        return []

    @cached_property
    def _reprs(self) -> dict[str, list[int]]:
        return positions_by(map(repr, self._dimension.bounds))

    def _lookup(self, column: str | None) -> Lookup:
        if column not in self._lookups:
            self._lookups[column] = Lookup(self._names if column is None else self._columns[column])
        return self._lookups[column]
