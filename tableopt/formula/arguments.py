"""The point of symbols on which the function is called."""

import math
import operator
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from tableopt.formula.cells import Cell, cell_of, identity
from tableopt.formula.operations import REALS, Column, Operation, Rows
from tableopt.formula.recording import Policy, Recording
from tableopt.formula.symbols import Symbol, as_array
from tableopt.geometry.axes import Span
from tableopt.space import Categorical, Row, Space, Table


def kind_of(value: Any) -> str:
    """Sort a cell by how Python can tell it from others without an operator."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "none"
    if type(value) in (str, Row):
        return "text"
    if isinstance(value, bool | np.bool_) or type(value).__module__ not in ("builtins", "numpy"):
        return "objects"
    return "number" if isinstance(value, REALS) else "objects"


def _class_of(value: Any, policy: Policy) -> Hashable:
    """Return the identity of a cell that is to be given as it is, and else a word."""
    kind = kind_of(value)
    if kind in ("none", "objects") and getattr(policy, kind):
        return identity(value)
    return "number" if kind == "none" or isinstance(value, REALS) else "other"


class Choices:
    """The rows or the categories of one dimension, and the columns that have been read."""

    def __init__(self, index: int, name: str, values: Sequence[Any]) -> None:
        self.index, self.name, self.values = index, name, values
        self.rows = np.arange(len(values))
        self._columns: dict[str, Column] = {}

    def read(self, recording: Recording, part: str, get: Callable[[Any], Any]) -> Any:
        """Return a cell: a symbol, or where the policy asks for it, the real thing."""
        title, policy = self.name + part, recording.policy
        if part not in self._columns:
            self._columns[part] = Column.of(self.index, self.rows, list(map(get, self.values)))
        column = self._columns[part]
        values = column.at(recording.rows[self.index])
        if (self.index, title) in policy.cells:
            recording.fork(self.index, map(identity, values), title)
            return column.at(recording.rows[self.index])[0]
        if policy.none or policy.objects or not (column.is_numeric or column.types == {str}):
            recording.fork(self.index, (_class_of(value, policy) for value in values), title)
            rows = recording.rows[self.index]
            column = Column.of(self.index, rows, column.at(rows).tolist())
            if not isinstance(_class_of(column.values[0], policy), str):
                return column.values[0]
        recording.given.append(column)
        return cell_of(recording, Operation("column", (), None, column, title))


def _as_tuple(compute: Callable[[Any, Any], Any]) -> Any:
    def apply(row: Any, other: Any) -> Any:
        return compute(tuple(row), tuple(other) if isinstance(other, tuple) else other)

    return apply


class _TracedRow(Row):
    """Answers what the real rows answer. A cell is read when it is asked for."""

    _choices: Choices
    _recording: Recording

    @classmethod
    def of(cls, choices: Choices, recording: Recording) -> "_TracedRow":
        """Make one. The tuple itself is empty, so C code that reaches into it fails."""
        position = choices.read(recording, ".position", operator.attrgetter("position"))
        row = tuple.__new__(cls)
        vars(row).update(_choices=choices, _recording=recording, position=position)
        return row

    def _read(self, part: str, get: Callable[[Any], Any]) -> Any:
        return self._choices.read(self._recording, part, get)

    @property
    def specs(self) -> Any:
        count = len(self._choices.values[0].specs)
        return as_array(
            [self._read(f".specs[{k}]", lambda row, k=k: row.specs[k]) for k in range(count)]  # type: ignore[misc]
        )

    def keys(self) -> Any:
        return self._choices.values[0].keys()

    def __len__(self) -> int:
        return len(self._choices.values[0])

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Cell):
            key = key.settled()
        if isinstance(key, slice):
            return tuple(self[k] for k in range(len(self))[key])
        name = key if isinstance(key, str) else list(self.keys())[key]
        return self._read(f"[{name!r}]" if name in dir(Row) else f".{name}", lambda row: row[key])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._read(f".{name}", operator.attrgetter(name))

    def __deepcopy__(self, memo: object) -> "_TracedRow":
        return self

    def __float__(self) -> float:
        return float(self._read("", lambda row: row))

    def __repr__(self) -> str:
        return repr(self._read("", lambda row: row))

    def __contains__(self, value: object) -> bool:
        return value in tuple(self)

    __add__, __radd__ = _as_tuple(operator.add), _as_tuple(lambda a, b: b + a)
    __mul__ = __rmul__ = _as_tuple(operator.mul)
    __lt__, __le__ = _as_tuple(operator.lt), _as_tuple(operator.le)
    __gt__, __ge__ = _as_tuple(operator.gt), _as_tuple(operator.ge)

    def __eq__(self, other: object) -> Any:
        return self._read("", lambda row: row) == other

    def __hash__(self) -> int:
        return hash(self._read("", lambda row: row))


def whole_row(value: Any) -> Any:
    """Return a traced row as one cell, and anything else as it is."""
    return value._read("", lambda row: row) if type(value) is _TracedRow else value  # noqa: SLF001


class Arguments:
    """Makes points of symbols for one space."""

    def __init__(self, space: Space) -> None:
        self.space, self._names = space, [str(name) for name in space.dimension_names]
        self.choices = {
            i: Choices(i, self._names[i], d.bounds)
            for i, d in enumerate(space.codec.dimensions)
            if isinstance(d, Table | Categorical)
        }

    @property
    def rows(self) -> Rows:
        """All rows of each choice."""
        return {i: choices.rows for i, choices in self.choices.items()}

    def point(self, recording: Recording, concrete: Collection[int]) -> Any:
        """Return the argument. The choices in ``concrete`` are real, one row at a time."""
        values: list[Any] = []
        absent, dimensions = self._absent(recording), self.space.codec.dimensions
        for i, (name, dimension) in enumerate(zip(self._names, dimensions, strict=True)):
            if i in absent:
                values.append(None)
            elif isinstance(axis := self.space.codec.axes[i], Span):
                index = recording.add(Operation("variable", (), i, None, name))
                values.append(axis.numbers(Symbol(recording, index)))
            elif i in concrete:
                recording.fork(i, recording.rows[i].tolist(), name)
                values.append(self.choices[i].values[recording.rows[i][0]])
            elif isinstance(dimension, Table):
                values.append(_TracedRow.of(self.choices[i], recording))
            else:
                values.append(self.choices[i].read(recording, "", lambda category: category))
        return self.space.codec.point(values)

    def _absent(self, recording: Recording) -> set[int]:
        """Follow choices that agree in which dimensions exist, and return those that do not."""
        conditions = self.space.codec.conditions
        key: list[float | None] = [None] * len(self._names)
        for i in conditions.parents:
            if i in conditions.absent(key):
                continue
            if i not in self.choices:
                recording.refuse(
                    f"has dimensions that exist for some numbers of {self._names[i]!r}",
                    "Make that one a Categorical of its numbers.",
                )
            rows = recording.rows[i].tolist()
            recording.fork(i, (conditions.enabled(i, row) for row in rows), self._names[i])
            key[i] = float(recording.rows[i][0])
        return conditions.absent(key)
