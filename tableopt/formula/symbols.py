"""A value that stands for a recorded operation, and the recording of single operations."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from tableopt.formula import bytecode, kinds, logs
from tableopt.formula.kinds import DOUBLE, FLOAT, TRUTHS, UNBOUNDED, Types
from tableopt.formula.operations import (
    FUNCTIONS,
    REALS,
    TOTAL,
    UFUNCS,
    Operation,
    describe,
    to_float,
)
from tableopt.formula.origins import asking_frame, frames_up, origin
from tableopt.formula.recording import Recording

_PLAIN_VALUE = "What has few values can be a Categorical of them, which takes any Python."
BRANCH = (
    "compares or branches on {}",
    "For if, min and max, write np.minimum, np.maximum or abs; for a condition, return a "
    f"constraint such as a - b; for a or 0, write a. {_PLAIN_VALUE}",
)
ROUNDING = (
    "rounds {}, or divides it with // or %",
    "Add an Integer dimension n for the whole part: for ceil(a), return the constraints a - n and "
    f"n - 1 - a; for b % a, write b - a * n and keep that between 0 and a - 1. {_PLAIN_VALUE}",
)
_COMPARISONS = "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"
_REFUSED = {
    **dict.fromkeys((*_COMPARISONS, "sign", "heaviside", "copysign"), BRANCH),
    **dict.fromkeys(("floor", "ceil", "trunc", "rint", "floor_divide", "remainder"), ROUNDING),
}
_LOGICAL = {"bitwise_and": np.logical_and, "bitwise_or": np.logical_or, "invert": np.logical_not}
_TESTS = {*_LOGICAL.values(), *(getattr(np, name) for name in _COMPARISONS)}
_RAISED = {"divide": (ZeroDivisionError,), "power": (ZeroDivisionError, OverflowError)}


class Symbol:
    """The result of a recorded operation, which has one of ``types`` in the real call.

    Whatever would show its value, or that it is no number, is refused. `operators.Number` adds
    the arithmetic.
    """

    dimension = -1  # the choice on which alone it depends, if there is one

    def __init__(self, recording: Recording, index: int, types: Types) -> None:
        self.recording, self.index, self.types = recording, index, types

    @property
    def title(self) -> str:
        """Its formula."""
        return describe(self.recording.operations, self.index)

    def result(self, index: int, types: Types) -> "Symbol":
        """Return the symbol of another operation."""
        raise NotImplementedError

    def as_operand(self) -> int:
        """Return its operation, for arithmetic with other dimensions."""
        return self.index

    def is_zero(self) -> bool:
        """Say whether it is known to be 0."""
        return False

    def by_type(self, query: Callable[[Any], Any]) -> Any:
        """Answer a question whose answer depends only on the type of the real value."""
        self.recording.check_use()
        first, *others = (query(kind(2)) for kind in self.types)
        if any(other != first for other in others):
            self.recording.need_one_type()
            self.recording.refuse(f"tests the type of {self.title}", "Convert it with float first.")
        return first

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """What `isinstance` sees: the real type, unless the tracer or numpy's insides ask."""
        frame = asking_frame(sys._getframe(1))  # noqa: SLF001
        asker = origin(frame.f_globals)
        is_inside = asker == "own" or (asker == "numerics" and frame.f_code.co_name != "isscalar")
        return type(self) if is_inside or not self.recording.is_open else self.real_class()

    def real_class(self) -> Any:
        """Return the type of the real value."""
        return self.by_type(type)

    def as_text(self, convert: Callable[[Any], str]) -> str:
        """Return its formula, if the text only goes to a log; else the real text."""
        recording, frame = self.recording, sys._getframe()  # noqa: SLF001
        if not recording.is_open:
            return self.title
        if not recording.is_by_row and logs.is_logged(frames_up(frame, recording.root)):
            recording.placeholders.add(self.title)
            return self.title
        return str(self.settled(convert))

    def settled(self, convert: Callable[[Any], Any]) -> Any:
        """Return something of the real value."""
        self.recording.refuse(f"turns {self.title} into text", _PLAIN_VALUE)

    def __repr__(self) -> str:
        return self.as_text(repr)

    def __str__(self) -> str:
        return self.as_text(str)

    def __format__(self, spec: str) -> str:
        return self.as_text(lambda value: format(value, spec))

    def __copy__(self, memo: object = None) -> "Symbol":
        return self

    __deepcopy__ = __copy__

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        self.recording.refuse(f"pickles {self.title}", "Leave out the cache that does so.")

    def __getattr__(self, name: str) -> Any:
        if name in FUNCTIONS:  # numpy calls these on the items of an array of objects
            return functools.partial(record, name, UFUNCS[name], self)
        is_real = not name.startswith("__") and any(hasattr(kind, name) for kind in self.types)
        if is_real and origin(sys._getframe(1).f_globals) == "user":  # noqa: SLF001
            self.recording.refuse(f"reads the attribute {name} of {self.title}", _PLAIN_VALUE)
        raise AttributeError(name)


class NamedSymbols(dict[Any, Any], bytecode.Private):
    """The outputs that an aggregate is given, by name."""


class SymbolSequence(bytecode.Private):
    """A sequence that reads its items when they are asked for."""

    def __iter__(self) -> Iterator[Any]:
        raise NotImplementedError


def symbols_in(value: Any) -> Iterator[Symbol]:
    """Yield the symbols in nested lists, tuples and arrays."""
    kind = type(value)
    if issubclass(kind, Symbol):
        yield value
    elif issubclass(kind, list | tuple | SymbolSequence):
        for item in value:
            if type(item) not in (float, int):
                yield from symbols_in(item)
    elif issubclass(kind, np.ndarray) and value.dtype == object:
        for item in value.flat:
            yield from symbols_in(item)
    elif kind is NamedSymbols:
        for item in value.values():
            yield from symbols_in(item)


def is_symbolic(value: Any) -> bool:
    """Say whether there is a symbol in a value."""
    return next(symbols_in(value), None) is not None


def one_choice(values: Any) -> Any:
    """Return one of the symbols in ``values`` if all are cells of one choice, and else None."""
    first = None
    for symbol in symbols_in(values):
        first = symbol if first is None else first
        if symbol.dimension < 0 or symbol.dimension != first.dimension:
            return None
    return first


def operand(recording: Recording, value: Any) -> int:
    """Return the operation that a symbol or a number is."""
    if type(value) is float:
        return recording.add(Operation("constant", (), value))
    if isinstance(value, Symbol):
        if value.recording is not recording:
            value.recording.check_use()
        return value.index if value.dimension < 0 else value.as_operand()
    if not isinstance(value, REALS):
        raise TypeError(f"{type(value).__name__} is not a number")
    return recording.add(Operation("constant", (), to_float(value)))


def types_of(value: Any) -> Types:
    """Return the types that a symbol or a number computes like."""
    if isinstance(value, Symbol):
        return value.types
    kind: Any = type(value)
    return FLOAT if kind is float else frozenset([kinds.number_type(kind)])


def record(name: str, compute: Callable[..., Any], *operands: Any) -> Any:
    """Apply the ufunc of that name to single values. ``compute`` is what does it on numbers."""
    first: Any = operands[0] if isinstance(operands[0], Symbol) else operands[-1]
    last: Any = operands[-1] if isinstance(operands[-1], Symbol) else first
    if len(operands) > 2:  # as for some of scipy's special functions
        first, last = (
            one_choice(operands) or next(symbols_in(operands), first),
            one_choice(operands),
        )
    if not isinstance(first, Symbol):
        return compute(*operands)
    if first.dimension >= 0 and last is not None and first.dimension == last.dimension:
        return first.derive(name, compute, operands)
    recording = first.recording
    if name not in UFUNCS:
        return _other(first, name, compute, operands)
    args = tuple(map(operand, (recording, recording), operands))
    types = kinds.result_types(compute, *map(types_of, operands))
    raises = None
    if name in _RAISED and not all(issubclass(kind, np.generic) for kind in types):
        raises = recording.policy.raising and not any(issubclass(k, np.generic) for k in types)
        if name == "divide" and raises and _is_zero(operands[1]):
            raise ZeroDivisionError("float division by zero")  # the function may have a handler
    if name == "add" and np.bool_ in types:  # numpy adds truths as "or"
        name = "maximum" if len(types) == 1 else _mixed(first)
    return finished(first, Operation(name, args, raises), types)


def _mixed(symbol: Symbol) -> NoReturn:
    symbol.recording.need_one_type()
    symbol.recording.refuse("adds numpy's truth values", "Convert them with float first.")


def _other(first: Symbol, name: str, compute: Any, operands: tuple[Any, ...]) -> Symbol:
    """Record a function that has no bounds, for an aggregate, or refuse it."""
    ufunc = compute if isinstance(compute, np.ufunc) else getattr(np, name)
    are_truths = all(types_of(x) <= TRUTHS for x in operands)
    if not (first.recording.policy.is_aggregate and ufunc.nout == 1):
        usual = f"calls {name}", f"These can: + - * / ** @, sum, prod, {', '.join(FUNCTIONS)}."
        what, advice = _REFUSED.get(name, usual)
        first.recording.refuse(what.format(first.title), advice)
    args = tuple([operand(first.recording, x) for x in operands])
    types = kinds.result_types(compute, *map(types_of, operands))
    if name in _LOGICAL and not (are_truths and types <= TRUTHS):  # ~True is -2
        first.recording.refuse(f"calls {name} on numbers", "Use it on numpy's comparisons.")
    return finished(first, Operation("apply", args, _LOGICAL.get(name, ufunc)), types)


def applied(function: Callable[..., Any], types: Types, *operands: Any) -> Symbol:
    """Record any elementwise function, for an aggregate."""
    first = next(symbols_in(operands))
    args = tuple([operand(first.recording, x) for x in operands])
    return finished(first, Operation("apply", args, function), types)


def finished(like: Symbol, operation: Operation, types: Types) -> Symbol:
    """Record an operation, if doubles compute it as its types do and ``is`` cannot tell."""
    recording, name = like.recording, operation.name
    index = recording.add(operation)
    symbol = like.result(index, types)
    if types != FLOAT and types != DOUBLE:
        _check_types(symbol, name)
    if name not in TOTAL and _may_fail(recording, operation) and (errors := _errors(name, types)):
        recording.risk(index, errors)
    return symbol


def _may_fail(recording: Recording, operation: Operation) -> bool:
    if operation.name == "divide" and recording.operations[operation.args[1]].name == "constant":
        return not recording.operations[operation.args[1]].data
    is_comparison = operation.name == "apply" and operation.data in _TESTS
    return not (operation.name == "variable" or is_comparison)


def _check_types(symbol: Symbol, name: str) -> None:
    recording, types = symbol.recording, symbol.types
    if recording.policy.kinds & kinds.kinds_of(types) & {"truth", "int"}:
        recording.refuse(f"may test {symbol.title} with is", "Write == for is.")
    if types <= TRUTHS:
        recording.known_ranges[symbol.index] = 0, 1
    for kind in types - UNBOUNDED - TRUTHS:
        is_whole = issubclass(kind, np.integer) and name != "reciprocal"
        if not (is_whole and kinds.fits(kind, recording.range_of(symbol.index))):
            recording.refuse(
                f"computes {symbol.title} as np.{kind.__name__}, which may wrap or round",
                "Convert its parts with float first.",
            )


def _errors(name: str, types: Types) -> tuple[type[Exception], ...]:
    """Return what an operation raises where it has no finite value."""
    if not all(issubclass(kind, np.generic) for kind in types):
        return _RAISED.get(name, (ZeroDivisionError, OverflowError, ValueError))
    modes = set(np.geterr().values())  # the tracer's own mode is to ignore
    return (FloatingPointError,) * ("raise" in modes) + (RuntimeWarning,) * ("warn" in modes)


def cast(value: Any, kind: type) -> Any:
    """Convert a symbol or a number to a type of number, as calling the type does."""
    if not isinstance(value, Symbol):
        return kind(math.nan if value is None else value)
    if value.types == {kind} and (value.dimension < 0 or value.column.is_numeric):
        return value
    is_cut = not issubclass(kind, float | np.floating) and not value.types <= TRUTHS
    is_whole = all(issubclass(own, int | np.integer) for own in value.types)
    if value.dimension < 0 and is_cut and not (is_whole and kind is not np.bool_):
        value.recording.refuse(ROUNDING[0].format(value.title), ROUNDING[1])
    return record("positive", kind, value)


def _is_zero(value: Any) -> bool:
    return value.is_zero() if isinstance(value, Symbol) else bool(value == 0)
