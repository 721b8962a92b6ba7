"""Watching the code that really runs on symbols, for what a symbol cannot notice.

The watcher is this thread's trace function for the time of one call.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FrameType
from typing import Any

from tableopt.formula import bytecode, kinds
from tableopt.formula.arguments import is_traced_row
from tableopt.formula.bytecode import UNKNOWN
from tableopt.formula.cells import Cell
from tableopt.formula.origins import origin
from tableopt.formula.private_copy import is_copied
from tableopt.formula.recording import Recording, Restart, Untraceable
from tableopt.formula.standins import original_of
from tableopt.formula.symbols import Symbol, is_symbolic

# A copy has stand-ins for these. Other code would see the symbol itself.
BLIND = frozenset({"type", "id", "hasattr", "getattr", "callable"})
# What code raises when it is given a symbol for a number.
SUSPECT = TypeError, AttributeError, ValueError, NotImplementedError
Site = tuple[CodeType, int, type]  # where an error arose, and its class


@contextmanager
def tracing(function: Callable[..., Any]) -> Iterator[None]:
    """Set this thread's trace function, and then give a debugger or a profiler its own back."""
    before = sys.gettrace()
    sys.settrace(function)
    try:
        yield
    finally:
        sys.settrace(before)


def _kinds(value: Any) -> frozenset[str] | set[str]:
    """Return the kinds that one side of an ``is`` may have in the real call."""
    if value is UNKNOWN:
        return kinds.KINDS
    if isinstance(value, Cell):
        return kinds.kinds_in(value.column)
    if isinstance(value, Symbol):
        return kinds.kinds_of(value.types)
    return {"row" if is_traced_row(value) else kinds.kind_of(value)}


def _is_plain(value: Any) -> bool:
    return not (value is UNKNOWN or isinstance(value, Symbol) or is_traced_row(value))


def _holds_symbols(frame: FrameType) -> bool:
    """Say whether a frame's variables have symbols, or objects and dicts that have."""
    for value in list(frame.f_locals.values()):
        if is_traced_row(value) or is_symbolic(value):
            return True
        is_object = type(value).__dictoffset__ and not issubclass(type(value), type)
        inner = value if type(value) is dict else vars(value) if is_object else {}
        if any(is_traced_row(item) or is_symbolic(item) for item in list(inner.values())):
            return True
    return False


class Watcher:
    """Tells a recording what the function does. ``errors`` arose where they may be caught.

    It raises nothing, which would end the watch. A call that must begin anew runs to its end first.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording, self._is_importing = recording, False
        self._dull: dict[int, Any] = {}  # the globals of code that needs no watching, by id
        self.errors: dict[Site, BaseException] = {}

    def __call__(self, frame: FrameType, event: str, arg: Any) -> Any:
        """Look at a frame as it begins."""
        names = frame.f_globals
        if id(names) in self._dull or self._is_importing:
            return None
        whose, code = origin(names), frame.f_code
        if whose == "user":
            self._recording.has_blocks |= bool(code.co_exceptiontable)
            if not is_copied(frame):
                with suppress(Restart):
                    self._foreign(frame)
            is_telling = code.co_exceptiontable or bytecode.identity_tests(code)
            return self._in_frame if is_telling else None
        if whose == "numerics":
            with suppress(Restart):
                self._library(frame)
        elif names.get("__name__") in ("importlib._bootstrap", "_frozen_importlib"):
            self._is_importing = True  # a module's own code meets no symbol
            return self._in_import
        else:
            self._dull[id(names)] = names
        return None

    def _in_import(self, frame: FrameType, event: str, arg: Any) -> Any:
        self._is_importing = event != "return"
        return self._in_import

    def _foreign(self, frame: FrameType) -> None:
        """Look at code that could not be copied, such as an enum's method."""
        recording = self._recording
        if recording.is_by_row or not _holds_symbols(frame):
            return
        if recording.policy.raising:  # its np.array would lose the types, and so what 1 / 0 gives
            recording.policy.raising = False
            recording.restart()
        for name in sorted(BLIND & bytecode.global_names(frame.f_code)):
            self._refuse(f"calls {name} in {frame.f_code.co_qualname}", "Write isinstance there.")

    def _library(self, frame: FrameType) -> None:
        """Note a function that treats NaN otherwise than other numbers, but not among objects."""
        module, recording = frame.f_globals["__name__"], self._recording
        name = frame.f_code.co_name
        is_special = "nan" in name or name in ("real", "imag") or module.startswith("numpy.ma")
        if module.startswith("numpy") and not is_special:
            return
        is_outermost = frame.f_back is None or origin(frame.f_back.f_globals) != "numerics"
        if is_outermost and not (recording.is_by_row or recording.is_trial):
            arguments = list(frame.f_locals.values())
            listed = [list(v.values()) if type(v) is dict else v for v in arguments]
            if is_symbolic(listed) and not name.endswith("dispatcher"):
                recording.may_skip_nan = True
                recording.need_plain(["none", "object"])

    def _in_frame(self, frame: FrameType, event: str, arg: Any) -> Any:
        code = frame.f_code
        if event == "line":
            for test in bytecode.identity_tests(code).get(frame.f_lineno, ()):
                lookup = bytecode.lookup_in(frame)
                with suppress(Restart):
                    self._test(*(bytecode.value_of(side, lookup) for side in test))
        elif event == "exception" and code.co_exceptiontable and not self._recording.is_by_row:
            self.errors[code, frame.f_lineno, arg[0]] = arg[1]
        return self._in_frame

    def _test(self, left: Any, right: Any) -> None:
        """See to it that ``left is right`` gives what it does in the real call."""
        if _is_plain(left) and _is_plain(right):
            if left is not right and original_of(left) is original_of(right):
                self._refuse(f"tests {left!r} with is", "Write == for is.")
        else:
            self._recording.need_plain(_kinds(left) & _kinds(right))

    def _refuse(self, what: str, advice: str) -> None:
        with suppress(Untraceable):  # it is remembered
            self._recording.refuse(what, advice)


def errors_of(func: Callable[[Any], Any], point: Any) -> set[Site]:
    """Return where errors arise in a call on plain values."""
    sites: set[Site] = set()

    def watch(frame: FrameType, event: str, arg: Any) -> Any:
        if event == "exception":
            sites.add((frame.f_code, frame.f_lineno, arg[0]))
        return watch if frame.f_code.co_exceptiontable else None

    with tracing(watch), suppress(Exception):
        func(point)
    return sites
