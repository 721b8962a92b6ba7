"""Whether text can only be written out. Only then may a symbol's name stand in for its value."""

import functools
import inspect
import io
import logging
import warnings
from collections.abc import Hashable, Iterable
from types import CodeType, FrameType, FunctionType
from typing import Any, NamedTuple

from tableopt.formula.bytecode import (
    ATTRIBUTES,
    CALLS,
    UNKNOWN,
    Chain,
    Instruction,
    Lookup,
    global_names,
    global_value,
    lookup_in,
    steps_of,
    value_of,
)
from tableopt.formula.origins import is_users

_EFFECTS = ("STORE_ATTR", "STORE_SUBSCR", "STORE_GLOBAL", "STORE_DEREF", "STORE_SLICE")
_LOGGING = ("debug", "info", "warning", "error", "exception", "critical", "log", "getLogger")
_SINKS = (print, warnings.warn, *(getattr(logging, name) for name in _LOGGING))


class Log:
    """Marks a private list, which can keep an entry from the function."""

    withholds = False  # the next entry


class _Call(NamedTuple):
    first: int  # places among the steps
    last: int
    callee: Chain


def _is_attribute_at(step: Instruction, start: object) -> bool:
    return step.name in ATTRIBUTES and step.start == start


@functools.lru_cache(1024)
def _calls(code: CodeType) -> list[_Call]:
    """Return the calls of a name or its attribute, in whose arguments nothing is assigned."""
    steps, calls = steps_of(code), []
    for last, call in enumerate(steps):
        if call.name not in CALLS or None in call.start:
            continue
        # Of two names that one instruction handles, the second has no place of its own.
        roots = (
            k
            for k in range(last - 1, -1, -1)
            if steps[k].name == "NAME"
            and (steps[k].start == call.start or _is_attribute_at(steps[k + 1], call.start))
        )
        if (first := next(roots, None)) is None:
            continue
        links = []
        for step in steps[first + 1 : last]:
            if not _is_attribute_at(step, call.start):
                break
            links.append(step.value)
        inner = steps[first:last]
        kept = {step.value for step in inner if step.name == "STORE_FAST"}
        is_loop = any(step.name == "GET_ITER" for step in inner)  # a comprehension's own names
        if not any(step.name in _EFFECTS for step in inner) and (is_loop or not kept):
            calls.append(_Call(first, last, Chain(steps[first].value, None, tuple(links))))
    return calls


def _is_sink(callee: Any, seen: set[Hashable]) -> bool:
    """Say whether what is passed to a function can only be written out."""
    owner = getattr(callee, "__self__", None) if inspect.isroutine(callee) else None
    if any(callee is sink for sink in _SINKS):
        return True
    if isinstance(owner, logging.Logger | logging.LoggerAdapter | io.TextIOWrapper):
        return True
    if isinstance(owner, Log) and callee.__name__ == "append":
        owner.withholds = True
        return True
    if issubclass(type(callee), type):
        return issubclass(callee, BaseException)
    function = inspect.unwrap(callee.__func__ if inspect.ismethod(callee) else callee)
    if type(function) is not FunctionType:
        return False
    code, lookup = function.__code__, functools.partial(global_value, function.__globals__)
    count = code.co_argcount + code.co_kwonlyargcount
    count += sum(bool(code.co_flags & f) for f in (inspect.CO_VARARGS, inspect.CO_VARKEYWORDS))
    names = code.co_varnames[inspect.ismethod(callee) : count]
    return all(_is_only_logged(code, name, lookup, seen) for name in names)


def _is_only_logged(code: CodeType, name: str, lookup: Lookup, seen: set[Hashable]) -> bool:
    if (code, name) in seen:
        return True
    seen.add((code, name))
    loads = (k for k, step in enumerate(steps_of(code)) if step[:2] == ("NAME", name))
    is_seen = name in code.co_cellvars or global_names(code) & {"locals", "vars", "eval", "exec"}
    return not is_seen and all(_fate(code, k, lookup, seen) == "logged" for k in loads)


def _is_own_list(steps: list[Instruction], name: str | None) -> bool:
    """Say whether a variable is only ever assigned a new list."""
    stores = [k for k, step in enumerate(steps) if step[:2] == ("STORE_FAST", name)]
    return bool(stores) and all(steps[k - 1].name == "BUILD_LIST" for k in stores)


def _fate(code: CodeType, place: int, lookup: Lookup, seen: set[Hashable]) -> str:
    """Say where the result of a step goes: "logged", "returned" or "used"."""
    steps = steps_of(code)
    for first, last, callee in _calls(code):
        if not first <= place <= last:
            continue
        if callee.links == ("append",) and _is_own_list(steps, callee.name):
            if _is_only_logged(code, str(callee.name), lookup, seen):
                return "logged"
        elif (function := value_of(callee, lookup)) is not UNKNOWN and _is_sink(function, seen):
            named = (lookup(step.value) for step in steps[first:last] if step.name == "NAME")
            if io.StringIO not in map(type, named):  # which the function can read back
                return "logged"
    for k, (name, value, *_) in enumerate(steps[place + 1 :], place + 1):
        if name == "STORE_FAST":
            is_alone = steps[k + 1].name != "STORE_FAST"  # else, as in a, b = c, d, it may be b
            return "logged" if is_alone and _is_only_logged(code, value, lookup, seen) else "used"
        if name in ("RETURN_VALUE", "YIELD_VALUE", "LIST_APPEND"):
            is_pure = not any(step.name in _EFFECTS for step in steps)
            is_handed_back = name != "LIST_APPEND" or code.co_name == "<listcomp>"
            return "returned" if is_pure and is_handed_back else "used"
        if name.startswith(("STORE", "JUMP", "POP", "UNPACK", "COPY", "SWAP", "RAISE", "GET")):
            break
    return "used"


def is_logged(frames: Iterable[FrameType]) -> bool:
    """Say whether what is being computed can only be written out; the innermost frame first."""
    for frame in filter(is_users, frames):
        steps = steps_of(frame.f_code)
        place = sum(step.offset <= frame.f_lasti for step in steps) - 1
        if (fate := _fate(frame.f_code, place, lookup_in(frame), set())) != "returned":
            return fate == "logged"
    return False
