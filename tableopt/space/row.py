"""One row of a table."""

from collections.abc import Iterable, KeysView, Mapping
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from tableopt.numerics.arrays import Floats
from tableopt.space.values import brief, comparable, matching_name


class Row(tuple[Any, ...]):
    """An immutable tuple of a row's cells, those of `Table.columns`. Tables make rows.

    ``row[0]``, ``row["mass"]``, ``row.mass``, ``a, b = row`` and ``**row`` all work, and
    ``float(row)`` does for a table of one column. A name also reaches the cells outside the
    tuple, such as the label's. Rows at different positions are different, whatever their cells.

    Attributes
    ----------
    position : int or None
        The place in the table, from 0. None for a blend of rows (the option ``relaxed``).
    label : object
        The row's name.
    specs : ndarray
        The features, as floats.
    """

    position: int | None
    label: Any
    _columns: dict[str, int]
    _specs: tuple[float, ...]
    _others: Mapping[str, Any] = MappingProxyType({})

    def __new__(
        cls,
        cells: Iterable[Any],
        columns: dict[str, int],
        position: int | None,
        label: Any,
        specs: Iterable[float],
        others: Mapping[str, Any] | None = None,
    ) -> "Row":
        """Make a row. ``columns`` places each name among the cells; ``others`` go by name alone."""
        row = super().__new__(cls, cells)
        vars(row).update(_columns=columns, position=position, label=label, _specs=tuple(specs))
        if others:
            vars(row)["_others"] = others
        return row

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = tuple(self), self._columns, self.position, self.label, self._specs
        return Row, (*arguments, self._others) if self._others else arguments

    @property
    def specs(self) -> Floats:
        """The features, as floats."""
        return np.array(self._specs, float)

    def keys(self) -> KeysView[str]:
        """Return the names of the columns."""
        return self._columns.keys()

    def _missing(self, name: str) -> str:
        return f"no column {name!r}; the columns are {brief([*self._others, *self._columns])}"

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key in self._others:
                return self._others[key]
            if (name := matching_name(key, self._columns)) is None:
                if (name := matching_name(key, self._others)) is None:
                    raise KeyError(self._missing(key))
                return self._others[name]
            key = self._columns[name]
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(self._missing(name)) from None

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a Row cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Row cannot be changed")

    def __float__(self) -> float:
        if len(self) != 1:
            raise TypeError(f"a row of {len(self)} columns is not a number: name the column")
        return float(self[0])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Row):
            mine, theirs = ((row.position, row.label, *row) for row in (self, other))
            return comparable(mine) == comparable(theirs)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(comparable(self))

    def __repr__(self) -> str:
        shown = [f"{name}={brief(self[name])}" for name in list(self._columns)[:8]]
        return f"Row({', '.join([repr(self.label), *shown, *['...'] * (len(self) > 8)])})"
