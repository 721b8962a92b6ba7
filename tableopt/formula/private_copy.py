"""A private copy of a function and of all that it reaches, made as it is reached.

The copy sees stand-ins where the original sees numpy, `math` and some builtins. What it writes, as
to a cache or a log, it writes to copies. The original, and all that it names, stay as they are.
"""

import abc
import builtins
import collections
import contextlib
import enum
import functools
import gc
import sys
from collections.abc import Callable, Iterator, Mapping
from types import (
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic

import numpy as np

from tableopt.formula.bytecode import Private
from tableopt.formula.lookups import LOOKUPS, RowWise, by_row, is_pandas
from tableopt.formula.origins import asking_frame, origin, origin_of_class
from tableopt.formula.recording import Restart
from tableopt.formula.standins import stand_in
from tableopt.formula.symbols import is_symbolic
from tableopt.space import Row

MOST_OBJECTS, DEEPEST = 10_000, 40  # that are copied; a function may name a whole application
MOST_HELD = 1_000_000  # objects that are looked at inside one that cannot be copied
_PLAIN = frozenset({float, int, str, bool, bytes, complex, type(None), np.float64, np.int64})
_COLLECTIONS = set, frozenset, collections.deque, collections.OrderedDict, collections.defaultdict
_ABOUT = "__name__", "__file__", "__package__"
_AT_CREATION = "__slots__", "__module__", "__orig_bases__"  # what a class is made with
_LEFT_OUT = "_abc_impl", "__abstractmethods__", "__init_subclass__"
_CACHED = type(functools.cache(len))
_PLAIN_BASES = object, tuple, list, dict, abc.ABC, Generic


class Names(dict[str, Any]):
    """The builtins of a copied function. Its module's names are looked up here too."""

    def __init__(self, copy: "Copy", module: dict[str, Any]) -> None:
        super().__init__({k: copy.substitute(v) for k, v in vars(builtins).items()})
        self._copy, self._module = copy, module
        self.scope: dict[str, Any] = {k: module[k] for k in _ABOUT if k in module}
        self.scope["__builtins__"] = self
        self.update(__import__=copy.load, globals=self._whole_scope)
        for name in self.keys() & module.keys():
            del self[name]

    def __missing__(self, name: str) -> Any:
        value = self.scope[name] = self._copy.of(self._module[name])
        return value

    def _whole_scope(self) -> dict[str, Any]:
        for name in self._module.keys() - self.scope.keys():
            self.__missing__(name)
        return self.scope


class _Module(Private):
    """One of the user's modules."""

    def __init__(self, copy: "Copy", module: ModuleType) -> None:
        vars(self).update(_copy=copy, _module=module, _names=copy.names(vars(module)))

    def __getattr__(self, name: str) -> Any:
        scope = self._names.scope
        return scope[name] if name in scope else self._copy.of(getattr(self._module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        self._names.scope[name] = value


def is_copied(frame: Any) -> bool:
    """Say whether a frame runs a copy."""
    return type(frame.f_builtins) is Names


def _is_users_class(kind: type) -> bool:
    """Recognize a class whose objects are all in their ``vars``, their slots or their items."""
    is_plain = all(b in _PLAIN_BASES or origin_of_class(b) == "user" for b in kind.__mro__)
    is_ours = kind.__module__.startswith("tableopt.") and ".cli." not in kind.__module__
    return is_plain and not (is_ours or kind in _PLAIN_BASES or hasattr(kind, "__del__"))


def _held(holder: Any) -> Iterator[Any]:
    """Yield the user's objects inside a table, a frame or an enum."""
    seen, stack = set[int](), [*holder] if isinstance(holder, enum.EnumType) else [holder]
    while stack and len(seen) < MOST_HELD:
        value = stack.pop()
        kind = type(value)
        if kind in _PLAIN or id(value) in seen or issubclass(kind, ModuleType):
            continue
        seen.add(id(value))
        if issubclass(kind, type | FunctionType) or _is_users_class(kind):
            yield value
        if issubclass(kind, np.ndarray):
            stack += value.ravel().tolist() if value.dtype == object else []
        elif not issubclass(kind, type | FunctionType):
            stack += gc.get_referents(value)


class Copy:
    """Maps values to their copies, each to one.

    Parameters
    ----------
    substitute : callable
        Gives the stand-in of a value, or the value itself.
    is_row_wise : bool
        Whether a function that is given one row alone is called for each real row, which makes a
        column of its results. Else two tables may take a call for each pair of rows.
    shared : dict
        What must not be copied, by id. Code that tells objects apart could otherwise meet both the
        copy and the original, which a table or an enum still holds. It grows.
    """

    def __init__(
        self,
        substitute: Callable[[Any], Any] = stand_in,
        is_row_wise: bool = False,
        shared: dict[int, Any] | None = None,
    ) -> None:
        self.substitute, self._is_row_wise = substitute, is_row_wise
        self._shared = {} if shared is None else shared
        self._copies: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id
        self._names: dict[int, Names] = {}
        self._holders: list[Any] = []  # that are not yet looked into
        self._depth = self.n_objects = 0
        self.is_stale = False  # something was copied that must be shared

    def anew(self) -> "Copy":
        """Return a copy to which nothing has been written."""
        return Copy(self.substitute, self._is_row_wise, self._shared)

    def names(self, module: dict[str, Any]) -> Names:
        """Return the copy of a module's names."""
        if id(module) not in self._names:
            self._names[id(module)] = Names(self, module)
        return self._names[id(module)]

    def load(self, name: str, *args: Any, **options: Any) -> Any:
        """Do what ``__import__`` does."""
        return self.of(builtins.__import__(name, *args, **options))

    def entry(self, function: Any) -> Any:
        """Return the copy of the function that is traced, which is never called row by row."""
        copy = self.of(function)
        if type(copy) is MethodType:
            return MethodType(getattr(copy.__func__, "as_a_whole", copy.__func__), copy.__self__)
        return vars(copy).get("as_a_whole", copy) if type(copy) is FunctionType else copy

    def of(self, value: Any) -> Any:
        """Return the copy of a value, or the value where it needs or can have none."""
        if type(value) in _PLAIN:
            return value
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if self._depth > DEEPEST:
            return value
        self._depth += 1
        try:
            copy = self._note(value, self._new(value))
        finally:
            self._depth -= 1
        if not self._depth and self.n_objects:
            self._share_held()
        return copy

    def _note(self, original: Any, copy: Any) -> Any:
        self._copies[id(original)], self._copies[id(copy)] = (original, copy), (copy, copy)
        return copy

    def _share_held(self) -> None:
        while self._holders:
            for value in _held(self._holders.pop()):
                kind = value if isinstance(value, type) else type(value)
                for own in (value, *kind.__mro__):
                    self._shared[id(own)] = own
                    is_twice = self._copies.get(id(own), (own, own))[1] is not own
                    self.is_stale |= is_twice and origin_of_class(kind) == "user"
        if self.is_stale:
            raise Restart

    def _new(self, value: Any) -> Any:
        kind = type(value)
        if (other := self.substitute(value)) is not value:
            return other
        if kind in LOOKUPS or kind in _COLLECTIONS:
            return self._container(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is ModuleType:
            return _Module(self, value) if origin(vars(value)) == "user" else value
        if kind is _CACHED:
            return self._cached(value)
        if kind is Row:
            return self._row(value)
        if (wrapper := self._wrapper(value)) is not None:
            return wrapper
        is_class = issubclass(kind, type)
        if kind is SimpleNamespace or _is_users_class(value if is_class else kind):
            if id(value) in self._shared or self.n_objects > MOST_OBJECTS:
                return value
            self.n_objects += 1
            return self._class(value) if is_class else self._object(value)
        module = kind.__module__
        if isinstance(value, enum.Enum | enum.EnumType) or module.startswith("tableopt.space"):
            self._holders.append(value)
        elif is_pandas(value) or (callable(value) and module.startswith("scipy.interp")):
            self._holders.append(value)
            return RowWise(value) if self._is_row_wise else value
        return value

    def _wrapper(self, value: Any) -> Any:
        """Copy what only holds functions, or return None."""
        kind, of = type(value), self.of
        if kind is MethodType and type(value.__func__) in (FunctionType, _CACHED):
            return MethodType(of(value.__func__), of(value.__self__))
        if kind is functools.partial:
            return kind(of(value.func), *map(of, value.args), **of(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(of(value.__func__))
        if kind is property:
            return kind(of(value.fget), of(value.fset), of(value.fdel))
        if kind is functools.cached_property:
            copy = kind(of(value.func))
            copy.attrname = value.attrname
            return copy
        return None

    def _container(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            if value.dtype != object:
                return value.view(LOOKUPS[kind])
            return np.fromiter(map(self.of, value.flat), object, value.size).reshape(value.shape)
        if kind in (tuple, frozenset):
            return LOOKUPS.get(kind, kind)(map(self.of, value))
        copy = self._note(value, LOOKUPS[kind]() if kind in LOOKUPS else value.copy())
        copy.clear()
        if isinstance(value, Mapping):
            copy.update({self._key(key): self.of(item) for key, item in value.items()})
        else:
            (copy.update if kind is set else copy.extend)(map(self.of, value))
        return copy

    def _key(self, key: Any) -> Any:
        return tuple(map(self._key, key)) if type(key) is tuple else self.of(key)

    def _row(self, row: Row) -> Row:
        cells, columns, position, label, specs, *rest = row.__reduce__()[1]
        others = dict(*rest)
        if _PLAIN.issuperset(map(type, (*cells, label, *others.values()))):
            return row
        others = {name: self.of(cell) for name, cell in others.items()}
        return Row(map(self.of, cells), columns, position, self.of(label), specs, others)

    def _function(self, function: FunctionType) -> Any:
        """Copy a function of the user's, or the closure of a library's wrapper around one."""
        is_users = origin(function.__globals__) == "user"
        if not (is_users or hasattr(function, "__wrapped__")):
            return function
        scope = self.names(function.__globals__).scope if is_users else function.__globals__
        cells = function.__closure__ or ()
        fresh = [cell for cell in cells if id(cell) not in self._copies]  # others share the rest
        for cell in fresh:
            self._note(cell, CellType())
        closure = tuple(map(self.of, cells))
        whole = FunctionType(function.__code__, scope, function.__name__, None, closure)
        copy = self._note(function, _row_wise(whole) if self._is_row_wise else whole)
        whole.__defaults__ = tuple(map(self.of, function.__defaults__ or ()))
        whole.__kwdefaults__ = {k: self.of(v) for k, v in (function.__kwdefaults__ or {}).items()}
        whole.__qualname__ = function.__qualname__
        own = {name: self.of(value) for name, value in vars(function).items()}
        vars(whole).update(own)
        vars(copy).update(own)
        for cell in fresh:
            with contextlib.suppress(ValueError):  # the variable is not yet assigned
                self.of(cell).cell_contents = self.of(cell.cell_contents)
        return copy

    def _cached(self, cached: Any) -> Any:
        """Let the user's cache see plain values alone."""

        def call(*args: Any, **options: Any) -> Any:
            values = [*args, *options.values()]
            if _PLAIN.issuperset(map(type, values)):
                return self.of(cached(*args, **options))
            return (uncached if is_symbolic(values) else private)(*args, **options)

        copy = self._note(cached, _row_wise(call))
        uncached = self.entry(cached.__wrapped__)
        private = functools.cache(uncached)
        vars(copy).update(cache_info=private.cache_info, cache_clear=private.cache_clear)
        return copy

    def _class(self, kind: type) -> type:
        if type(kind) not in (type, abc.ABCMeta):
            return kind
        bases = tuple(map(self.of, kind.__bases__))
        ancestors = {own for base in bases for own in base.__mro__} - {*_PLAIN_BASES}
        if any("__init_subclass__" in vars(own) for own in ancestors):  # a copy has no such hook
            return kind
        if id(kind) in self._copies:  # a base has named it
            return self._copies[id(kind)][1]  # type: ignore[no-any-return]

        def class_of(value: Any) -> type:
            """Code that is not copied knows only the original class."""
            frame = asking_frame(sys._getframe(1))  # noqa: SLF001
            is_foreign = origin(frame.f_globals) == "user" and not is_copied(frame)
            is_dispatch = frame.f_globals.get("__name__") == "functools"
            return kind if type(value) is copy and (is_foreign or is_dispatch) else type(value)

        names = {k: v for k, v in vars(kind).items() if k in _AT_CREATION}
        names |= {"__qualname__": kind.__qualname__, "__class__": property(class_of)}
        copy: type = self._note(kind, type(kind)(kind.__name__, bases, names))
        for name, value in vars(kind).items():
            is_made = type(value) in (MemberDescriptorType, GetSetDescriptorType) or name in names
            if not (is_made or name in _LEFT_OUT):
                is_data = name.startswith("__") and type(value) in LOOKUPS
                setattr(copy, name, value if is_data else self.of(value))
        return copy

    def _object(self, original: Any) -> Any:
        kind = self.of(type(original))
        if isinstance(original, tuple):
            copy = self._note(original, tuple.__new__(kind, map(self.of, original)))
        elif isinstance(original, dict):
            copy = self._note(original, dict.__new__(kind))
            dict.update(copy, {self._key(k): self.of(v) for k, v in dict.items(original)})
        elif isinstance(original, list):
            copy = self._note(original, list.__new__(kind))
            list.extend(copy, map(self.of, list.__iter__(original)))
        elif kind is SimpleNamespace:
            copy = self._note(original, SimpleNamespace())
        else:
            copy = self._note(original, object.__new__(kind))
        if kind.__dictoffset__:
            vars(copy).update({name: self.of(value) for name, value in vars(original).items()})
        for base in type(original).__mro__:
            for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
                if type(slot) is MemberDescriptorType:
                    with contextlib.suppress(AttributeError):  # the slot is empty
                        object.__setattr__(copy, name, self.of(slot.__get__(original)))
        return copy


def _row_wise(whole: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        return by_row(whole, whole, *args, **options)

    call.__name__ = whole.__name__
    vars(call).update(as_a_whole=whole, __wrapped__=whole)
    return call
