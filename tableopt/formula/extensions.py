"""What only an aggregate may do with symbols: choose, sort, round, and call `math`.

Where a call is beyond these functions they raise, and the aggregate is then called point by point.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tableopt.formula import kinds
from tableopt.formula.arrays import Bound, as_array, as_symbols, entry_type, statistic
from tableopt.formula.kinds import DOUBLE, FLOAT
from tableopt.formula.lookups import by_row
from tableopt.formula.operations import REALS, Operation
from tableopt.formula.symbols import (
    Symbol,
    applied,
    finished,
    is_symbolic,
    one_choice,
    operand,
    record,
    symbols_in,
    types_of,
)

_IN_MATH = {
    **{name: name for name in ("sqrt", "cbrt", "exp", "exp2", "expm1", "log", "log1p", "log2")},
    **{name: name for name in ("log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot")},
    **{name: name for name in ("fabs", "radians", "degrees", "floor", "ceil", "isnan", "isfinite")},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")},
    "pow": "power",
}
_ALONG = (
    *("sort", "cumsum", "cumprod", "median", "percentile", "quantile", "std", "var", "ptp"),
    *("nanmax", "nanmin", "nanmean", "nansum", "nanmedian", "nanstd"),
)


def _is_in_aggregate(values: Any) -> bool:
    symbol = next(symbols_in(values), None)
    return symbol is not None and symbol.recording.policy.is_aggregate


def _each(function: Any, types: kinds.Types, *args: Any) -> Any:
    def one(*items: Any) -> Any:
        return applied(function, types, *items) if is_symbolic(items) else function(*items)[()]

    arrays = (np.array(arg, object) for arg in args)
    return as_symbols(np.frompyfunc(one, len(args), 1)(*arrays))


def _where(original: Any, condition: Any, yes: Any, no: Any) -> Any:
    kind = kinds.common_type(entry_type(as_array(side, ndmin=1)) for side in (yes, no))
    if is_symbolic(condition):
        return _each(original, frozenset([kind]), condition, yes, no)
    return as_array(original(condition, *(np.array(side, object) for side in (yes, no))), kind)


def _rounded(original: Any, values: Any, *args: Any, **options: Any) -> Any:
    return _each(Bound(original, args, options), DOUBLE, values)


def _interp(original: Any, values: Any, *args: Any, **options: Any) -> Any:
    if is_symbolic(values):
        return _each(Bound(original, args, options), DOUBLE, values)
    knots, heights = args  # a measured curve, read at fixed places
    if options or is_symbolic(knots):
        raise TypeError("the knots must be constants")
    places, heights = original(values, knots, np.arange(len(knots))), as_symbols(heights)
    below = np.floor(places).astype(int)
    above = np.ceil(places).astype(int)
    return heights[below] + (places - below) * (heights[above] - heights[below])


def _norm(original: Any, values: Any, ord: Any = None, axis: Any = None) -> Any:
    sizes = abs(as_array(values, float, ndmin=1))
    is_of_matrix = np.ndim(axis) or (axis is None and sizes.ndim > 1)
    if ord == 0 or (is_of_matrix and ord not in (None, "fro")):
        raise TypeError("only norms of entries are traced")
    if ord in (np.inf, -np.inf):
        return (sizes.max if ord > 0 else sizes.min)(axis)
    power = 2 if ord in (None, "fro") else ord
    return sizes.sum(axis) if power == 1 else (sizes**power).sum(axis) ** (1 / power)


IN_NUMPY: dict[str, Callable[..., Any]] = {"where": _where, "interp": _interp, "norm": _norm}
IN_NUMPY |= dict.fromkeys(("round", "around"), _rounded)
IN_NUMPY |= dict.fromkeys(_ALONG, statistic)


def in_math(original: Any, *args: Any, **options: Any) -> Any:
    """Call a function of `math`, as numpy's where it is given an aggregate's symbols."""
    ufunc = getattr(np, _IN_MATH.get(original.__name__, ""), None)
    if ufunc is None or options or len(args) != ufunc.nin or not _is_in_aggregate(args):
        return original(*args, **options)
    return record(ufunc.__name__, original, *args)


def _compared(args: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
    """Return the arguments of ``max`` or ``min`` with an iterator listed, and what it compares."""
    return ((items := list(args[0]),), items) if len(args) == 1 else (args, args)


def _picks(items: Any) -> bool:
    """Say whether to record which of some numbers is picked; ``is`` could tell the real one."""
    if not (_is_in_aggregate(items) and all(isinstance(x, (Symbol, *REALS)) for x in items)):
        return False
    return (
        one_choice(items) is None and "float" not in next(symbols_in(items)).recording.policy.kinds
    )


def extreme(real: Any, ufunc: np.ufunc, *args: Any, **options: Any) -> Any:
    """Do what ``max`` or ``min`` does."""
    args, items = _compared(args)
    if "key" in options or not _picks(items):
        return by_row(real, real, *args, **options)

    def pick(a: Any, b: Any) -> Any:
        if (first := next(symbols_in((a, b)), None)) is None:
            return real(a, b)
        pair = operand(first.recording, a), operand(first.recording, b)
        return finished(first, Operation(ufunc.__name__, pair), types_of(a) | types_of(b))

    return functools.reduce(pick, items)


def in_order(items: Any, *, key: Any = None, reverse: bool = False) -> Any:
    """Do what ``sorted`` does."""
    items = list(items)
    if key or not _picks(items) or not all(types_of(item) in (FLOAT, DOUBLE) for item in items):
        return sorted(items, key=key, reverse=reverse)
    types = frozenset().union(*map(types_of, items))
    ordered = [item.result(item.index, types) for item in statistic(np.sort, items)]
    return ordered[:: -1 if reverse else 1]


def passing_on_gaps(real: Any, *args: Any, **options: Any) -> Any:
    """Do what ``max`` or ``min`` does on numbers, but give NaN for NaN, which they may skip."""
    args, items = _compared(args)
    has_gap = "key" not in options and any(isinstance(v, float) and v != v for v in items)
    return math.nan if has_gap else real(*args, **options)
