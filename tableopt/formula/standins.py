"""The numpy, math and builtins that a copy of the function sees. No other code meets them.

``np.array([a, b])`` is a plain array of objects, on which ``np.maximum`` would compare;
``float(a)`` must return a float; and ``type(a)`` would show the symbol. Without a symbol among its
arguments, a stand-in calls the original.
"""

import builtins
import functools
import math
from collections.abc import Callable, Iterable
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from tableopt.formula import extensions, systems
from tableopt.formula.arguments import whole_row
from tableopt.formula.arrays import (
    Symbols,
    apply_function,
    as_argument,
    as_array,
    as_symbols,
    entry_type,
    promoted,
)
from tableopt.formula.bytecode import Private
from tableopt.formula.lookups import LOOKUPS, RowWise, StandIn, by_row
from tableopt.formula.origins import origin
from tableopt.formula.symbols import Symbol, cast, one_choice, symbols_in
from tableopt.space import Row

_MODULES = np, np.linalg, math
_CONSTRUCTORS = np.array, np.asarray, np.asanyarray, np.ascontiguousarray
_OF_SEQUENCES = "stack", "concatenate", "concat", "block", "multi_dot"
_DISPATCHER = type(np.mean)


class _Numpy(StandIn):
    """One of numpy's functions."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        original, symbol = self.original, next(symbols_in(args), None)
        if symbol is None:
            return original(*args, **options)
        name = original.__name__
        if original in _CONSTRUCTORS:
            return _construct(original, *args, **options)
        if original is np.linalg.solve:
            return apply_function(original, systems.solve, args, options)
        # The cells of one choice are left to the real function, which computes them for each row.
        is_aggregate = symbol.recording.policy.is_aggregate
        if is_aggregate and name in extensions.IN_NUMPY and one_choice(args) is None:
            return extensions.IN_NUMPY[name](original, *args, **options)
        args = args if name.endswith(_OF_SEQUENCES) else tuple(map(as_argument, args))
        result = original(*args, **options)
        if not (isinstance(result, np.ndarray) and result.dtype == object):
            return result
        if name.endswith("_like") and isinstance(args[0], Symbols):
            filled = np.zeros(result.shape) if name == "empty_like" else result
            return as_array(filled, options.get("dtype") or entry_type(args[0]))
        return promoted(as_symbols(result)) if result.ndim else result.item()


def _construct(original: Any, values: Any, *args: Any, **options: Any) -> Any:
    dtype = args[0] if args else options.get("dtype")
    if dtype is object:
        return original(values, *args, **options)
    if original is not np.array and isinstance(values, Symbols) and not args and not options:
        return values
    return apply_function(original, as_array, (values, *args), options)


class _Module(Private, StandIn):
    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = stand_in(getattr(self.original, name))
        return value


class _LikeBuiltin(type):
    """Makes a class pass for the builtin that it derives from."""

    def __instancecheck__(cls, value: Any) -> bool:
        return bool(_isinstance(value, cls.__base__))

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(original_of(other), cls.__base__)  # type: ignore[arg-type]

    def __eq__(cls, other: object) -> bool:
        return bool(cls.__base__ == original_of(other))

    def __hash__(cls) -> int:
        return hash(cls.__base__)

    def __call__(cls, *args: Any, **options: Any) -> Any:
        if len(args) != 1:
            return cls.__base__(*args, **options)  # type: ignore[misc]
        return _float(*args) if cls.__base__ is float else stand_in(_type(*args))


_FLOAT: Any = _LikeBuiltin("float", (float,), {"dtype": np.dtype(float)})  # a type to numpy too
_TYPE: Any = _LikeBuiltin("type", (type,), {})
_REAL_TYPES = {own: real for real, own in LOOKUPS.items()} | {Symbols: np.ndarray}


def original_of(value: Any) -> Any:
    """See through a stand-in."""
    if type(value) is _LikeBuiltin:
        return value.__base__
    return value.original if issubclass(type(value), StandIn) else value


def _float(value: Any) -> Any:
    is_row = isinstance(value, Row) or whole_row(value) is not value
    inner = value[0] if is_row and len(value) == 1 else value
    return cast(inner, float) if isinstance(inner, Symbol) else float(inner)


def _asked(query: Callable[[Any], Any], value: Any) -> Any:
    """Answer a question about a value's type as the real call would."""
    value = whole_row(original_of(value))
    if isinstance(value, Symbol):
        return value.by_type(query)
    return query(value.view(np.ndarray) if isinstance(value, Symbols) else value)


def _type(value: Any) -> Any:
    kind = _asked(type, value)
    return _REAL_TYPES.get(kind, dict if kind.__name__ == "NamedSymbols" else kind)


def _isinstance(value: Any, classes: Any) -> Any:
    return _asked(lambda real: isinstance(real, classes), value)


def _hasattr(value: Any, name: str) -> Any:
    return _asked(lambda real: hasattr(real, name), value)


def _getattr(value: Any, name: Any, *default: Any) -> Any:
    name = name.settled(str) if isinstance(name, Symbol) else name
    return getattr(value, name) if not default or _hasattr(value, name) else default[0]


def _id(value: Any) -> Any:
    if isinstance(value := whole_row(value), Symbol) and value.dimension < 0:
        value.recording.refuse(f"takes the id of {value.title}", "Compare values with ==.")
    return _asked(id, value)


def _sum(items: Iterable[Any], /, start: Any = 0) -> Any:
    """From Python 3.12 on, a sum of floats is rounded otherwise than a sum of symbols."""
    return apply_function(builtins.sum, builtins.sum, (list(items), start), {})


BUILTINS: dict[str, Any] = {
    "float": _FLOAT,
    "type": _TYPE,
    "isinstance": _isinstance,
    "hasattr": _hasattr,
    "getattr": _getattr,
    "callable": functools.partial(_asked, callable),
    "id": _id,
    "len": lambda value: by_row(len, len, value) if isinstance(value, Symbol) else len(value),
    "sum": _sum,
    "max": functools.partial(extensions.extreme, max, np.maximum),
    "min": functools.partial(extensions.extreme, min, np.minimum),
    "sorted": extensions.in_order,
}
_BY_ID = {id(getattr(builtins, name)): own for name, own in BUILTINS.items()}


@functools.cache
def _stand_in(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _Module(value)
    if getattr(value, "__self__", None) is math:
        return RowWise(value, functools.partial(extensions.in_math, value))
    return _Numpy(value)


def stand_in(value: Any) -> Any:
    """Return the stand-in of a module or a function of numpy or math, and all else as it is."""
    kind = type(value)
    if kind is BuiltinFunctionType:
        is_wanted = value.__self__ is math or value in _CONSTRUCTORS
    elif kind is FunctionType:
        is_wanted = origin(value.__globals__) == "numerics" and value.__module__ == "numpy"
    else:
        is_wanted = kind in (np.ufunc, _DISPATCHER) or (kind is ModuleType and value in _MODULES)
    return _stand_in(value) if is_wanted else _BY_ID.get(id(value), value)
