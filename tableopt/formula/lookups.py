"""Functions and containers that take a whole column where they would need a plain value."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from tableopt.formula.arguments import whole_row
from tableopt.formula.bytecode import Private
from tableopt.formula.logs import Log
from tableopt.formula.recording import OTHERWISE, Entangled, Untraceable
from tableopt.formula.symbols import is_symbolic, one_choice

_PLAIN_KEYS = int, str, slice


def by_row(
    real: Callable[..., Any], other: Callable[..., Any], /, *args: Any, **options: Any
) -> Any:
    """Call ``real`` for each row if the arguments are of one choice alone, and else ``other``."""
    cells = tuple(map(whole_row, args))
    cell = None if is_symbolic(list(options.values())) else one_choice(cells)
    if cell is not None:
        with contextlib.suppress(Entangled):
            name = getattr(real, "__name__", "call")
            return cell.derive(name, functools.partial(real, **options), cells)
    return other(*args, **options)


def _looked_up(call: Callable[..., Any], key: Any, *args: Any) -> Any:
    return call(key, *args) if type(key) in _PLAIN_KEYS else by_row(call, call, key, *args)


class StandIn:
    """Takes the place of ``original`` in a copy of the function, and is equal to it."""

    def __init__(self, original: Any) -> None:
        self.original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)

    def __eq__(self, other: object) -> Any:
        return self.original == (other.original if isinstance(other, StandIn) else other)

    def __hash__(self) -> int:
        return hash(self.original)

    def __repr__(self) -> str:
        return repr(self.original)


class RowWise(StandIn):
    """A function or a frame. ``other`` is called on what is not of one choice alone."""

    def __init__(self, original: Any, other: Callable[..., Any] | None = None) -> None:
        super().__init__(original)
        self._other = original if other is None else other

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.original, name)
        return RowWise(value) if callable(value) or is_pandas(value) else value

    def __call__(self, *args: Any, **options: Any) -> Any:
        """Call it."""
        return by_row(self.original, self._other, *args, **options)

    def __getitem__(self, key: Any) -> Any:
        value = _looked_up(self.original.__getitem__, key)
        return RowWise(value) if is_pandas(value) else value

    def __array__(self, *args: Any, **options: Any) -> Any:
        return self.original.__array__(*args, **options)

    def __iter__(self) -> Iterator[Any]:
        yield from self.original


def is_pandas(value: Any) -> bool:
    """Recognize pandas' objects, without importing it."""
    return type(value).__module__.partition(".")[0] == "pandas"


class _Withheld:
    """An entry of a log, whose text was made of symbols."""

    def _refuse(self, *args: Any) -> NoReturn:
        raise Untraceable(
            "func reads text that it made of its arguments, which cannot be traced. Keep the "
            f"numbers instead. {OTHERWISE}"
        )

    __eq__ = __ne__ = __hash__ = __bool__ = __repr__ = _refuse


class _Lookup(Private):
    def __getitem__(self, key: Any) -> Any:
        get = super().__getitem__  # type: ignore[misc]
        return get(key) if type(key) in _PLAIN_KEYS else by_row(get, get, key)


class _Dict(_Lookup, dict[Any, Any]):
    def get(self, *args: Any) -> Any:
        return _looked_up(super().get, *args)

    def __contains__(self, key: Any) -> Any:
        return _looked_up(super().__contains__, key)


class _List(_Lookup, Log, list[Any]):
    def append(self, item: Any) -> None:
        super().append(_Withheld() if self.withholds else item)
        self.withholds = False


class _Tuple(_Lookup, tuple[Any, ...]):
    pass


class _Array(np.ndarray[Any, Any]):
    def __getitem__(self, key: Any) -> Any:
        return _looked_up(functools.partial(operator.getitem, self.view(np.ndarray)), key)

    def __array_wrap__(self, array: Any, *context: Any) -> Any:
        return array if array.ndim else array[()]


LOOKUPS: dict[type, Any] = {dict: _Dict, list: _List, tuple: _Tuple, np.ndarray: _Array}
