"""The point of symbols on which the function is called."""

import operator
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from tableopt.formula.arrays import as_array
from tableopt.formula.cells import Cell, cell_of
from tableopt.formula.kinds import FLOAT, INT
from tableopt.formula.logs import is_logged
from tableopt.formula.operations import Column, Operation, Rows
from tableopt.formula.operators import Number
from tableopt.formula.origins import asking_frame, frames_up, is_users
from tableopt.formula.recording import Recording
from tableopt.formula.symbols import Symbol, SymbolSequence, finished
from tableopt.geometry.axes import Span
from tableopt.space import Categorical, Integer, Row, Space, Table


class Choices:
    """The rows or the categories of one dimension, and the columns that have been read."""

    def __init__(self, index: int, name: str, values: Sequence[Any], first: int = 0) -> None:
        self.index, self.name, self.values = index, name, values
        self.rows = np.arange(first, first + len(values))
        self._columns: dict[str, Column] = {}
        self._copied: dict[str, tuple[Any, Column]] = {}

    def read(self, recording: Recording, part: str, get: Callable[[Any], Any]) -> Any:
        """Return a cell: a symbol, or where the policy asks for it, the real thing."""
        if part not in self._columns:
            self._columns[part] = Column.of(self.index, self.rows, list(map(get, self.values)))
        column, copy = self._columns[part], recording.copy
        if not (column.is_numeric or column.types == {str}):
            if self._copied.get(part, (None,))[0] != copy:
                copies = list(map(copy, column.values))
                self._copied[part] = copy, Column.of(self.index, self.rows, copies)
            column = self._copied[part][1]
        cell = cell_of(recording, Operation("column", (), None, column, self.name + part))
        if isinstance(cell, Cell):
            recording.given.append(cell.column)
        return cell


def _as_tuple(compute: Callable[[Any, Any], Any]) -> Any:
    def apply(row: Any, other: Any) -> Any:
        return compute(tuple(row), tuple(other) if isinstance(other, tuple | _TracedRow) else other)

    return apply


class _TracedRow(SymbolSequence, Sequence[Any]):
    """Answers what the real rows answer. A cell is read when it is asked for.

    It is no tuple, whose items C code would take without asking.
    """

    def __init__(self, choices: Choices, recording: Recording) -> None:
        self._choices, self._recording = choices, recording

    def _read(self, part: str, get: Callable[[Any], Any]) -> Any:
        return self._choices.read(self._recording, part, get)

    def _whole(self) -> Any:
        return self._read("", lambda row: row)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return Row if is_users(asking_frame(sys._getframe(1))) else _TracedRow  # noqa: SLF001

    @property
    def specs(self) -> Any:
        count = len(self._choices.values[0].specs)
        return as_array(
            [self._read(f".specs[{k}]", lambda row, k=k: row.specs[k]) for k in range(count)]  # type: ignore[misc]
        )

    def keys(self) -> Any:
        return self._choices.values[0].keys()

    def count(self, value: Any) -> Any:
        return sum(cell == value for cell in self)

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
        return self._read(f"[{name!r}]" if name in _ROWS_OWN else f".{name}", lambda row: row[key])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._read(f".{name}", operator.attrgetter(name))

    def __copy__(self, memo: object = None) -> "_TracedRow":
        return self

    __deepcopy__ = __copy__

    def __float__(self) -> float:
        return float(self._whole())

    def __repr__(self) -> str:
        frames = frames_up(sys._getframe(), self._recording.root)  # noqa: SLF001
        if not self._recording.is_open or is_logged(frames):
            self._recording.placeholders.add(self._choices.name)
            return self._choices.name
        self._recording.need_plain(["row"])  # the operator % takes a real row for a tuple
        return repr(self._whole())

    __add__, __radd__ = _as_tuple(operator.add), _as_tuple(lambda a, b: b + a)
    __mul__ = __rmul__ = _as_tuple(operator.mul)
    __lt__, __le__ = _as_tuple(operator.lt), _as_tuple(operator.le)
    __gt__, __ge__ = _as_tuple(operator.gt), _as_tuple(operator.ge)

    def __eq__(self, other: object) -> Any:
        return self._whole() == whole_row(other)

    def __ne__(self, other: object) -> Any:
        return self._whole() != whole_row(other)

    def __hash__(self) -> int:
        return hash(self._whole())


_ROWS_OWN = {*dir(Row), "position", "label"}


def whole_row(value: Any) -> Any:
    """Return a traced row as one cell, and anything else as it is."""
    return value._whole() if type(value) is _TracedRow else value  # noqa: SLF001


def is_traced_row(value: Any) -> bool:
    """Say whether a value stands for the rows of a table."""
    return type(value) is _TracedRow


def variable(recording: Recording, place: int, title: str, types: frozenset[type]) -> Symbol:
    """Return the symbol of a number that the function is given."""
    return finished(
        Number(recording, -1, types), Operation("variable", (), place, None, title), types
    )


class SymbolicPoints:
    """Makes points of symbols for one space.

    An axis of at most ``most_listed`` whole numbers or steps is a choice, as a table is.
    """

    is_aggregate = False

    def __init__(self, space: Space, most_listed: int = 0) -> None:
        self.space, self.choices = space, dict[int, Choices]()
        names = enumerate(space.dimension_names)
        self._names = [f"x[{i}]" if name == f"X_{i}" else str(name) for i, name in names]
        for i, (d, axis) in enumerate(zip(space.codec.dimensions, space.codec.axes, strict=True)):
            if isinstance(d, Table | Categorical):
                self.choices[i] = Choices(i, self._names[i], d.bounds)
            elif isinstance(axis, Span) and axis.integer and axis.high - axis.low < most_listed:
                codes = range(int(axis.low), int(axis.high) + 1)
                values = [d.value_of(float(code)) for code in codes]
                self.choices[i] = Choices(i, self._names[i], values, codes[0])

    @property
    def rows(self) -> Rows:
        """All rows of each choice."""
        return {i: choices.rows for i, choices in self.choices.items()}

    def call(self, func: Callable[..., Any], point: Any) -> Any:
        """Return what the function gives at a point of symbols."""
        return func(point)

    def point(self, recording: Recording, concrete: Collection[int]) -> Any:
        """Return the argument. The choices in ``concrete`` are real, one row at a time."""
        values: list[Any] = []
        absent, dimensions = self._absent(recording), self.space.codec.dimensions
        for i, (name, dimension) in enumerate(zip(self._names, dimensions, strict=True)):
            is_table = isinstance(dimension, Table)
            if i in absent:
                values.append(None)
            elif isinstance(axis := self.space.codec.axes[i], Span) and i not in self.choices:
                values.append(_number(recording, i, name, axis, isinstance(dimension, Integer)))
            elif i in concrete or (is_table and "row" in recording.policy.kinds):
                recording.fork(i, recording.rows[i].tolist(), name)
                place = recording.rows[i][0] - self.choices[i].rows[0]
                values.append(recording.copy(self.choices[i].values[place]))
            elif is_table:
                values.append(_TracedRow(self.choices[i], recording))
            else:
                values.append(self.choices[i].read(recording, "", lambda value: value))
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


def _number(recording: Recording, place: int, title: str, axis: Span, is_whole: bool) -> Symbol:
    types = INT if is_whole else FLOAT
    symbol = variable(recording, place, title, types)
    recording.known_ranges[symbol.index] = axis.low, axis.high
    if axis.is_grid:
        symbol = symbol.result(axis.numbers(symbol).index, types)
        recording.known_ranges[symbol.index] = axis.numbers(axis.low), axis.numbers(axis.high)
    return symbol
