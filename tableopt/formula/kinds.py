"""The types of the numbers that symbols stand for, and what ``is`` can tell about a value."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from tableopt.formula.operations import REALS, Column, Operation
from tableopt.space import Row

Types = frozenset[type]
FLOAT, INT, DOUBLE = frozenset({float}), frozenset({int}), frozenset({np.float64})
TRUTHS = frozenset({bool, np.bool_})
UNBOUNDED = frozenset({float, int, bool, np.float64, Fraction, Decimal})  # as good as doubles
KINDS = frozenset({"none", "truth", "text", "int", "float", "row", "object"})
Range = tuple[float, float]


@functools.cache
def _kind_of_type(kind: type) -> str:
    if kind in (type(None), str, int, float, Row):
        return {type(None): "none", str: "text", int: "int", float: "float", Row: "row"}[kind]
    if kind in TRUTHS:
        return "truth"
    return "float" if issubclass(kind, np.number) else "object"  # numpy shares no scalars


def kind_of(value: Any) -> str:
    """Return the one of `KINDS` that a value has. NaN counts as none."""
    if issubclass(type(value), float) and math.isnan(value):
        return "none"
    kind: Any = type(value)
    return _kind_of_type(kind)


def kinds_of(types: Iterable[type]) -> set[str]:
    """Return the kinds that values of these types have, but for NaN."""
    return {_kind_of_type(kind) for kind in types}


def kinds_in(column: Column) -> set[str]:
    """Return the kinds of a column's cells."""
    kinds = kinds_of(column.types)
    if "float" in kinds and np.isnan(column.floats(column.rows)).any():
        kinds.add("none")
    return kinds


def equality(value: Any) -> Hashable:
    """Return a key that is equal for values which nothing but ``is`` can tell apart."""
    return (id(type(value)), repr(value)) if isinstance(value, (*REALS, str)) else id(value)


def identity(value: Any) -> Hashable:
    """Return a key that is equal for values which not even ``is`` tells apart."""
    is_fresh = isinstance(value, np.generic) or kind_of(value) == "none"
    return (equality(value), value is np.nan, value is math.nan) if is_fresh else id(value)


@functools.cache
def number_type(kind: type) -> type:
    """Return the type that a number computes like: ``int`` for an ``IntEnum``."""
    if kind in UNBOUNDED or issubclass(kind, np.generic):
        return kind
    return int if issubclass(kind, int) else float


@functools.lru_cache(4096)
def result_types(compute: Callable[..., Any], *operands: Types) -> Types:
    """Return the types that a function gives for arguments of these types, by trying it."""
    with np.errstate(all="ignore"):
        samples = itertools.product(*([kind(2) for kind in types] for types in operands))
        return frozenset({type(compute(*sample)) for sample in samples})


def common_type(types: Iterable[type]) -> type:
    """Return the type of the entries of an array that is made of such numbers."""
    numbers = [kind for kind in types if kind in (float, int, bool) or issubclass(kind, np.generic)]
    numbers = [kind for kind in numbers if not issubclass(kind, np.flexible)]
    return np.result_type(*numbers).type if numbers else np.float64


def whole_range(operation: Operation, args: list[Range]) -> Range:
    """Enclose the result of an operation of the kinds that give whole numbers."""
    name, data, column = operation.name, operation.data, operation.column
    if column is not None:
        cells = column.floats(column.rows)
        return float(np.fmin.reduce(cells)), float(np.fmax.reduce(cells))
    if name == "constant":
        return data, data
    if name == "linear":
        terms = [sorted([w * lo, w * hi]) for w, (lo, hi) in zip(data[0], args, strict=True) if w]
        return sum(low for low, _ in terms), sum(high for _, high in terms)
    if name not in _ENDS:
        return -math.inf, math.inf
    if name in ("absolute", "square", "power") and args[0][0] < 0 < args[0][1]:
        args = [(args[0][0], 0, args[0][1]), *args[1:]]  # type: ignore[list-item]
    with np.errstate(all="ignore"):
        ends = getattr(np, name)(*np.array(list(itertools.product(*args)), float).T)
    return float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends))


# Their extremes lie at the ends of the arguments' ranges, or at 0.
_ENDS = (
    *("add", "subtract", "multiply", "negative", "positive", "absolute", "square", "power"),
    *("maximum", "minimum", "fmax", "fmin"),
)


def fits(kind: type, values: Range) -> bool:
    """Say whether one of numpy's integers holds a range. 64 bits are taken to serve no bound."""
    limits: Any = np.iinfo(kind)
    if limits.dtype == np.int64 and not np.isfinite(values).all():
        return True
    return bool(limits.min <= values[0] and values[1] <= limits.max)
