"""Symbols that depend on one choice alone. Python itself computes them, for every row."""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from tableopt.formula import kinds
from tableopt.formula.arrays import apply_function, as_symbols, unhooked
from tableopt.formula.kinds import equality
from tableopt.formula.operations import REALS, UFUNCS, Column, Operation, describe, to_float
from tableopt.formula.operators import Number
from tableopt.formula.recording import Entangled, Recording
from tableopt.formula.symbols import is_symbolic, one_choice, operand, record

ROUNDING = 1e-13  # of a column's size, from adding in another order
_DOUBLES = {float, int, np.float64}  # other results may wrap, saturate or round more coarsely


def _is_numeric(kind: type) -> bool:
    return issubclass(kind, (*REALS, complex, type(None)))


def cell_of(recording: Recording, operation: Operation) -> Any:
    """Record an operation that has a column. Return a cell, or the real value if that is needed."""
    column, policy = operation.column, recording.policy
    assert column is not None
    index, dimension = recording.add(operation), column.dimension
    title = describe(recording.operations, index) if policy.cells or operation.title else "a cell"
    is_key = (dimension, title) in policy.cells
    is_mixed = len(set(map(_is_numeric, column.types))) > 1
    is_mixed = is_mixed or (policy.by_type and len(column.types) > 1)
    if is_key or is_mixed or (policy.kinds and policy.kinds & kinds.kinds_in(column)):

        def group(value: Any) -> tuple[bool, Any]:
            if kinds.kind_of(value) in policy.kinds:
                return True, kinds.identity(value)
            if is_key:
                return True, equality(value)
            return False, type(value) if policy.by_type else _is_numeric(type(value))

        recording.fork(dimension, map(group, column.at(recording.rows[dimension])), title)
        rows = recording.rows[dimension]
        column = Column.of(dimension, rows, list(column.at(rows)))
        if group(column.values[0])[0]:
            return column.values[0]
    return (Cell if all(map(_is_numeric, column.types)) else ObjectCell)(recording, index, column)


def _each(compute: Callable[..., Any], method: str = "", flip: bool = False) -> Any:
    """Make an operator that works row by row. With other dimensions, it is a number's."""

    def apply(self: "Cell", *others: Any) -> Any:
        operands = (*others, self) if flip else (self, *others)
        if method and (one_choice(operands) is None or isinstance(others[0], np.ndarray)):
            if type(self) is ObjectCell or type(others[0]) is ObjectCell:
                return compute(*(x.settled() if type(x) is ObjectCell else x for x in operands))
            return getattr(Number, method)(self, *others)
        if one_choice(operands) is None:
            return compute(self.settled(), *others)
        return self.derive(compute.__name__, compute, operands)

    return apply


def _operator(name: str) -> Any:
    return _each(getattr(operator, f"__{name}__"), f"__{name}__")


def _reflected(name: str) -> Any:
    return _each(getattr(operator, f"__{name}__"), f"__r{name}__", True)


class Cell(Number):
    """A number or None, for each row that is on the path."""

    def __init__(self, recording: Recording, index: int, column: Column) -> None:
        numbers: list[Any] = [kind for kind in column.types if issubclass(kind, REALS)]
        types = set(map(kinds.number_type, numbers))
        super().__init__(recording, index, frozenset(types or [float]))
        self.column, self.dimension = column, column.dimension

    def by_type(self, query: Callable[[Any], Any]) -> Any:
        """Answer for the real values, and keep only the rows that agree."""
        return self.settled(query)

    def __getattr__(self, name: str) -> Any:
        if name in ("real", "imag", "is_integer", "item", "numerator", "denominator"):
            return self.derive(name, getattr, (self, name))
        return super().__getattr__(name)

    def __array_function__(self, func: Any, types: Any, args: Any, options: Any) -> Any:
        return apply_function(func, unhooked(func), args, options)

    def on_path(self) -> Any:
        """Return the values of the rows that are still on the path."""
        return self.column.at(self.recording.rows[self.dimension])

    def _by_row(self, value: Any) -> Iterable[Any]:
        """Return what an argument is in each row."""
        if isinstance(value, Cell):
            value.recording.check_use()
            return value.on_path()  # type: ignore[no-any-return]
        if not is_symbolic(value):
            return repeat(value, len(self.recording.rows[self.dimension]))
        if not isinstance(value, np.ndarray):
            rows = zip(*map(self._by_row, list(value)), strict=True)
            return map(list, rows) if isinstance(value, list) else rows
        columns = [self._by_row(item) for item in value.flat]
        table = np.array([list(column) for column in columns])
        return table.T.copy().reshape(-1, *value.shape)

    def _results(self, compute: Callable[..., Any], args: Sequence[Any]) -> list[Any]:
        """Call a function for each row. Rows for which it raises take a path of their own."""
        args = [list(arg) if isinstance(arg, Iterator) else arg for arg in args]
        while True:
            rows = self.recording.rows[self.dimension]
            columns = [self._by_row(arg) for arg in args]
            if rows is self.recording.rows[self.dimension]:  # reading a whole row may fork
                break
        results, errors, table = [], {}, list(zip(*columns, strict=True))
        self.recording.is_by_row = True
        try:
            for k, values in enumerate(table):
                try:
                    results.append(compute(*values))
                except Exception as error:
                    errors[k] = error
        finally:
            self.recording.is_by_row = False
        if not _DOUBLES.issuperset(map(type, results)) and is_symbolic(results):
            raise Entangled
        if errors:
            ways = (id(type(errors.get(k))) for k in range(len(rows)))
            self.recording.fork(self.dimension, ways, "")
            first = int(rows.searchsorted(self.recording.rows[self.dimension][0]))
            if first in errors:
                self.recording.row_errors.append(errors[first])
                raise errors[first]
        return results

    def _new(self, values: Sequence[Any], name: str, operands: Sequence[Any]) -> Any:
        """Make a cell. It keeps its operands if it is plain arithmetic on them."""
        column = Column.of(self.dimension, self.recording.rows[self.dimension], values)
        numeric = all(type(x) is Cell or issubclass(type(x), REALS) for x in operands)
        if name in UFUNCS and numeric and self._is_as_doubles(column, name, operands):
            args = [x.index if type(x) is Cell else operand(self.recording, x) for x in operands]
            return cell_of(self.recording, Operation(name, tuple(args), None, column))
        title = f"{name.strip('_')}({self.title})"
        return cell_of(self.recording, Operation("column", (), None, column, title))

    def _is_as_doubles(self, column: Column, name: str, operands: Sequence[Any]) -> bool:
        """Say whether the results are those that the operation gives on doubles."""
        if column.types != {np.int64}:
            return column.types <= _DOUBLES
        floats = (x.column.floats(column.rows) if type(x) is Cell else float(x) for x in operands)
        return np.array_equal(UFUNCS[name](*floats), column.floats(column.rows))

    def _stacked(self, results: list[Any], name: str, twin: Any = None) -> Any:
        """Make a cell, or an array of cells. ``twin`` says how they follow from others."""
        shapes = {r.shape if isinstance(r, np.ndarray) else None for r in results}
        if len(shapes) > 1 or None in shapes:
            is_same = type(twin) is Cell and _agree(results, twin.on_path())
            return self._new(results, "positive" if is_same else name, [twin] * is_same)
        (shape,), table = shapes, np.array(results).reshape(len(results), -1)
        twins = np.array(twin, object).flat if np.shape(twin) == shape else repeat(None)
        cells = map(self._stacked, map(list, table.T), repeat(name), twins)
        return as_symbols(np.fromiter(cells, object).reshape(shape))

    def derive(self, name: str, compute: Callable[..., Any], operands: Sequence[Any]) -> Any:
        """Apply a function to cells of this choice, and to plain values."""
        if type(compute) is np.ufunc and name in UFUNCS and all(map(_is_float, operands)):
            rows = self.recording.rows[self.dimension]
            floats = (x.column.floats(rows) if type(x) is Cell else x for x in operands)
            return self._new(compute(*floats), name, operands)
        results = self._results(compute, operands)
        if isinstance(results[0], np.ndarray):
            return self._stacked(results, name)
        return self._new(results, name, operands)

    def derive_whole(self, real: Any, symbolic: Any, args: Sequence[Any], options: Any) -> Any:
        """Apply a function of arrays, which adds in an order of its own.

        The values come from the real function. The same on symbols shows which are linear.
        """
        recording, twin = self.recording, NotImplemented
        before = len(recording.operations)
        with recording.trial():
            twin = apply_function(real, symbolic, tuple(args), options)
        is_moved = len(recording.operations) == before and symbolic is not None
        if twin is None or (is_moved and isinstance(twin, np.ndarray) and twin.dtype == object):
            return twin  # a view, or a change in place
        results = self._results(functools.partial(real, **options), args)
        if _are_counts(results):
            return results[0]
        return self._stacked(results, getattr(real, "__name__", "function"), twin)

    def settled(self, convert: Callable[[Any], Any] = lambda value: value) -> Any:
        """Return a plain value, and keep only the rows that have it."""
        keys = map(equality, self._results(convert, [self]))
        self.recording.fork(self.dimension, keys, self.title)
        return convert(self.on_path()[0])

    def as_operand(self) -> int:
        """Return its operation. Rows that hold no number raise, as they would in the function."""
        if not self.column.is_numeric:
            self._results(_number, [self])
        return self.index

    def is_zero(self) -> bool:
        """Keep only rows that are 0, or only the others, and say which."""
        zeros = self.column.floats(self.recording.rows[self.dimension]) == 0
        if zeros.any():
            self.recording.fork(self.dimension, zeros.tolist(), "")
        return bool(zeros.any() and self.on_path()[0] == 0)

    def __hash__(self) -> int:  # type: ignore[override]
        self.recording.check_use()
        self.recording.policy.cells.add((self.dimension, self.title))
        self.recording.restart()  # as a key, the symbol could outlive the call in a cache

    def __bool__(self) -> bool:  # type: ignore[override]
        return bool(self.settled(bool))

    def __float__(self) -> float:  # type: ignore[override]
        return float(self.settled(float))

    def __int__(self) -> int:  # type: ignore[override]
        return int(self.settled(int))

    def __index__(self) -> int:  # type: ignore[override]
        if not all(hasattr(kind, "__index__") for kind in self.column.types):
            raise TypeError(f"{self.title} is not a whole number in every row")
        return int(self.settled(operator.index))

    __lt__, __le__, __gt__, __ge__ = map(_operator, ("lt", "le", "gt", "ge"))
    __eq__, __ne__, __and__, __or__ = map(_operator, ("eq", "ne", "and", "or"))
    __floordiv__, __mod__ = map(_operator, ("floordiv", "mod"))
    __rand__, __ror__, __rfloordiv__, __rmod__ = map(_reflected, ("and", "or", "floordiv", "mod"))
    __round__, __trunc__, __invert__ = _each(round), _each(math.trunc), _each(operator.invert)
    __floor__, __ceil__ = _each(math.floor), _each(math.ceil)


class ObjectCell(Cell):
    """Text, or any other object, for each row that is on the path."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.derive(name, getattr, (self, name))

    def real_class(self) -> Any:
        """Begin anew with real objects: `abc` looks at the symbol's own class too."""
        self.recording.need_plain(kinds.kinds_in(self.column))

    def __call__(self, *args: Any, **options: Any) -> Any:
        """Call each row's own function or method."""
        if one_choice((self, args)) is not None and not is_symbolic(list(options.values())):
            with contextlib.suppress(Entangled):
                call = functools.partial(operator.call, **options)
                return self.derive("call", call, (self, *args))
        return self.recording.copy(self.settled())(*args, **options)  # as an enum's method

    def __len__(self) -> int:
        return int(self.settled(len))

    def __iter__(self) -> Iterator[Any]:
        items = self.derive("items", tuple, [self])
        return iter([items[k] for k in range(len(items))])

    def __add__(self, other: Any) -> Any:
        return record("add", operator.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return record("add", operator.add, other, self)

    __getitem__, __contains__ = _each(operator.getitem), _each(operator.contains)


def _agree(real: Sequence[Any], twin: Sequence[Any]) -> bool:
    """Say whether results differ by rounding alone. Among objects, numpy may overlook a NaN."""
    ours, theirs = (np.fromiter(map(to_float, cells), float) for cells in (real, twin))
    size = np.abs(ours[np.isfinite(ours)]).max(initial=0)
    return bool(np.allclose(ours, theirs, 0, ROUNDING * size, equal_nan=True))


def _is_float(value: Any) -> bool:
    if type(value) is Cell:
        return value.column.types <= {float, np.float64}
    return type(value) in _DOUBLES


def _number(value: Any) -> Any:
    if not isinstance(value, (*REALS, complex)):
        raise TypeError(f"{type(value).__name__} is not a number")


def _are_counts(results: list[Any]) -> bool:
    """Recognize a shape or a size that all rows share, which the caller needs as it is."""
    first = results[0]
    counts = first if type(first) is tuple else (first,)
    return all(type(n) in (int, bool) for n in counts) and all(r == first for r in results)
