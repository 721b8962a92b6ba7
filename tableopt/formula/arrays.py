"""Arrays of symbols, and numpy's functions on them."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from tableopt.formula import kinds
from tableopt.formula.kinds import DOUBLE
from tableopt.formula.operations import REALS, UFUNCS, Operation
from tableopt.formula.symbols import (
    NamedSymbols,
    Symbol,
    SymbolSequence,
    cast,
    finished,
    is_symbolic,
    one_choice,
    operand,
    record,
    symbols_in,
    types_of,
)

SEQUENCES = (list, tuple, SymbolSequence)


class Symbols(np.ndarray[Any, Any]):
    """An array of symbols and numbers, on which numpy's functions are traced.

    Its entries have the type that those of the real array have.
    """

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, func: Any, types: Any, args: Any, options: Any) -> Any:
        return apply_function(func, unhooked(func), args, options)

    def __setitem__(self, key: Any, values: Any) -> None:
        types = types_of(self.flat[0]) if self.size else ()
        if types == DOUBLE:
            values = as_array(values, float)
        elif any(issubclass(kind, np.generic) for kind in types):
            values = as_array(values, entry_type(self))
        super().__setitem__(key, values)

    def dot(self, other: Any, out: Any = None) -> Any:
        """Go through the function, which numpy's own method does not."""
        return np.dot(self, other, out)

    def astype(self, dtype: Any, *others: Any, **options: Any) -> Any:
        """Stay symbolic."""
        return apply_function(np.array, as_array, (self, dtype), {})

    def std(self, *args: Any, **options: Any) -> Any:
        """Make one operation of it, in an aggregate."""
        return self._statistic(np.std, super().std, args, options)

    def var(self, *args: Any, **options: Any) -> Any:
        """Make one operation of it, in an aggregate."""
        return self._statistic(np.var, super().var, args, options)

    def _statistic(self, function: Any, method: Any, args: Any, options: Any) -> Any:
        symbol = next(symbols_in(self), None)
        if symbol is None or one_choice(self) is not None:
            return function(np.array(self, float) if symbol is None else self, *args, **options)
        if not symbol.recording.policy.is_aggregate:
            return method(*args, **options)
        return statistic(function, self, **dict(zip(["axis"], args, strict=False)), **options)

    def tobytes(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: they would be the symbols' addresses."""
        for symbol in symbols_in(self):
            symbol.recording.refuse("makes a key of an array", "Leave out the cache that does so.")
        raise TypeError("an array of objects has no bytes")


def as_symbols(values: Any) -> Any:
    """Return an array of objects as `Symbols`, and a single one as it is."""
    if isinstance(values, Symbol):
        return values
    is_objects = isinstance(values, np.ndarray) and values.dtype == object
    array = values if is_objects else np.array(values, object)
    return array.view(Symbols) if array.ndim else array.item()


def entry_type(array: Any) -> type:
    """Return the type that numpy would give to the entries of an array of objects."""
    return kinds.common_type(frozenset().union(*map(types_of, array.flat)))


def _scalars(values: Any) -> Any:
    """Return a plain array of objects, which keep their types unless they are doubles."""
    if isinstance(values, Symbol | np.generic):
        return np.fromiter([values], object).reshape(())
    if isinstance(values, np.ndarray) and values.dtype not in (object, float):
        return np.fromiter(values.flat, object).reshape(values.shape)
    return np.array(values, object)


def as_array(values: Any, dtype: Any = None, *, ndmin: int = 0, **options: Any) -> Any:
    """Do what ``np.array`` does: give all entries one of numpy's types."""
    array = np.array(_scalars(values), ndmin=ndmin)
    kind = entry_type(array) if dtype is None else np.dtype(dtype).type
    if not issubclass(kind, np.number | np.bool_ | np.object_):
        raise TypeError(f"symbols cannot be of the type {np.dtype(kind)}")
    flat = array.reshape(-1)
    for k, item in enumerate(() if kind is np.object_ else flat):
        if isinstance(item, (Symbol, *REALS)) or (item is None and dtype is not None):
            flat[k] = cast(item, kind)
    return as_symbols(flat.reshape(array.shape))


def as_argument(value: Any) -> Any:
    """Convert an argument as numpy's functions do, if it has symbols."""
    if not is_symbolic(value) or isinstance(value, NamedSymbols):
        return value
    if not isinstance(value, SEQUENCES):
        return as_symbols(value)
    return as_array(value) if len({np.shape(item) for item in value}) == 1 else value


def promoted(array: Any) -> Any:
    """Return an array that numpy has put together with all entries of one type."""
    types = frozenset().union(*map(types_of, array.flat))
    is_uniform = len(types) == 1 and all(issubclass(kind, np.generic) for kind in types)
    return array if is_uniform or not is_symbolic(array) else as_array(array)


def _python_numbers(values: Any) -> Any:
    """Return a plain array without numpy's scalars, whose operators would call ufuncs again."""
    array = _scalars(values)
    items = (item.item() if issubclass(type(item), np.generic) else item for item in array.flat)
    return np.fromiter(items, object, array.size).reshape(array.shape)


def along(function: Callable[..., Any], values: Any, axis: int | None, is_running: bool) -> Any:
    """Record a function of all entries along an axis as one operation, for an aggregate.

    It gives one number for each line, or if ``is_running`` one for each entry.
    """
    first, array = next(symbols_in(values)), np.array(values, object)
    array = array.ravel() if axis is None else np.moveaxis(array, axis, -1)
    recording, size = first.recording, array.shape[-1] if is_running else 1
    results = np.empty((*array.shape[:-1], size), object)
    for line in np.ndindex(array.shape[:-1]):
        args = tuple([operand(recording, value) for value in array[line]])
        whole = recording.add(Operation("whole", args, (function, size)))
        for k in range(size):
            results[*line, k] = finished(first, Operation("item", (whole,), k), DOUBLE)
    return as_symbols(np.moveaxis(results, -1, axis or 0) if is_running else results[..., 0])


class Bound:
    """A function with its other arguments. Equal ones make one step of a plan."""

    def __init__(self, function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> None:
        if is_symbolic([args, list(options.values())]):
            raise TypeError("only the first argument may vary")
        args = tuple(tuple(np.ravel(a).tolist()) if np.ndim(a) else a for a in args)
        self.parts = function, args, tuple(options.items())
        hash(self.parts)  # raises now, and not in a plan

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bound) and other.parts == self.parts

    def __hash__(self) -> int:
        return hash(self.parts)

    def __call__(self, values: Any, **axis: int) -> Any:
        """Apply it."""
        function, args, options = self.parts
        return function(values, *args, **dict(options), **axis)


def statistic(original: Any, values: Any, *args: Any, **options: Any) -> Any:
    """Trace one of numpy's functions along an axis, for an aggregate."""
    name = original.__name__
    axis = options.pop("axis", -1 if name == "sort" else None)
    if any(map(np.ndim, (*args, *options.values()))) or "keepdims" in options:
        raise TypeError("one number for each line is all that is traced")
    function = Bound(original, args, options)
    function(np.ones((1, 2)), axis=-1)  # raises if the axis was given by position
    return along(function, values, axis, name in ("sort", "cumsum", "cumprod"))


def combinations(weights: Any, errors: Any, values: Any, kind: type = np.float64) -> Any:
    """Record ``weights @ values`` for two matrices, as one operation for each entry."""
    first, types = next(symbols_in(values)), frozenset([kind])
    rows = [(tuple(w), tuple(e)) for w, e in zip(weights.tolist(), errors.tolist(), strict=True)]
    results = np.empty((len(weights), values.shape[1]), object)
    for k, column in enumerate(values.T):
        args = tuple([operand(first.recording, value) for value in column])
        for i, data in enumerate(rows):
            results[i, k] = finished(first, Operation("linear", args, data), types)
    return results


def _by_constants(a: Any, b: Any) -> Any:
    """Multiply a constant matrix and one of symbols quickly, or return None if they are others."""
    if is_flipped := is_symbolic(a):
        a, b = b, a
    if is_symbolic(a) or one_choice(b) is not None:
        return None
    weights, values = np.array(a), _scalars(b)
    weights, values = (weights.T, values.T) if is_flipped else (weights, values)
    fit = {weights.ndim, values.ndim} <= {1, 2} and weights.shape[-1] == len(values)
    if not (fit and weights.size and weights.dtype.kind in "fiub" and np.isfinite(weights).all()):
        return None
    if (kind := kinds.common_type([weights.dtype.type, entry_type(values)])) is np.bool_:
        return None
    flat = weights.reshape(-1, len(values)).astype(float)
    results = combinations(flat, 0 * flat, values.reshape(len(values), -1), kind)
    results = results.reshape(weights.shape[:-1] + values.shape[1:])
    return as_symbols(results.T if is_flipped else results)


def unhooked(function: Any) -> Any:
    """Return one of numpy's functions without its call of ``__array_function__``."""
    return function._implementation  # noqa: SLF001  (what ndarray.__array_function__ calls)


def apply_function(real: Any, symbolic: Any, args: tuple[Any, ...], options: Any) -> Any:
    """Trace a function of whole arrays. On the cells of one choice, ``real`` does the work."""
    is_product = getattr(real, "__name__", "") in ("dot", "matmul") and len(args) == 2
    if is_product and not options and (product := _by_constants(*args)) is not None:
        return product
    cell = None if is_symbolic(list(options.values())) else one_choice(args)
    if cell is not None and not cell.recording.is_trial:
        return cell.derive_whole(real, symbolic, args, options)
    result = symbolic(*args, **options)
    is_objects = isinstance(result, np.ndarray) and result.dtype == object
    return as_symbols(result) if is_objects else result


def _widened(ufunc: Any, values: Any, dtype: Any) -> Any:
    """Convert what is reduced as numpy does: a sum or a product has at least 64 bits."""
    if dtype is not None and np.dtype(dtype) != object:
        return as_array(values, dtype)
    kind = entry_type(_scalars(values))
    if ufunc in (np.add, np.multiply) and issubclass(kind, np.integer | np.bool_):
        return as_array(values, np.add.reduce(np.ones(1, kind)).dtype)
    return values


def apply_ufunc(ufunc: Any, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    """Trace one of numpy's elementwise functions, or its reduction."""
    name, dtype = ufunc.__name__, options.pop("dtype", None)
    if name == "clip":
        low = apply_ufunc(UFUNCS["maximum"], method, *inputs[:2])
        return apply_ufunc(UFUNCS["minimum"], method, low, inputs[2], out=out)
    is_plain = method == "__call__" and ufunc.signature is None
    if is_plain and dtype is not None:
        inputs = tuple(as_array(x, dtype) for x in inputs)
    if is_plain and out is None and all(isinstance(x, Symbol | float | int) for x in inputs):
        return record(name, ufunc, *inputs)
    inputs = tuple(as_array(x) if isinstance(x, SEQUENCES) else x for x in inputs)
    is_reduction = method in ("reduce", "accumulate")
    symbol = next(symbols_in(inputs), None)
    if method == "accumulate" and out is None and symbol is not None:
        is_doubles = entry_type(_scalars(inputs[0])) is np.float64
        if is_doubles and symbol.recording.policy.is_aggregate:
            return along(ufunc.accumulate, inputs[0], options.get("axis", 0), True)
    traced, convert = ufunc, _python_numbers  # with a signature, numpy uses the items' operators
    if ufunc.signature is None:
        each = functools.partial(record, name, ufunc)
        traced, convert = np.frompyfunc(each, ufunc.nin, 1, identity=ufunc.identity), _scalars

    def symbolic(*inputs: Any, **options: Any) -> Any:
        inputs = (_widened(ufunc, inputs[0], dtype),) if is_reduction else inputs
        result = getattr(traced, method)(*map(convert, inputs), **options)
        return as_symbols(result) if isinstance(result, np.ndarray) else result

    if is_plain:
        result = symbolic(*inputs, **options)
    else:
        real = ufunc if method == "__call__" else getattr(ufunc, method)
        if dtype is not None and np.dtype(dtype) != object:
            real = functools.partial(real, dtype=dtype)
        result = apply_function(real, symbolic, inputs, options)
    if out is None:
        return result
    out[0][...] = result
    return out[0]
